"""Results for people to read."""

import sys
from collections import Counter
from collections.abc import Iterator
from typing import TextIO

from vqmon.cli.terminal import Style, Terminal
from vqmon.model.capabilities import Capabilities
from vqmon.model.defects import Defect
from vqmon.model.gates import INTACT, number_text
from vqmon.model.records import Event, StreamInfo
from vqmon.model.report import GateResult, Rendition, Report, Summary
from vqmon.model.sound import SILENT_DB, Audio, RenditionAudio

_FIGURES = ("mean", "min", "p1", "p5", "p50", "max")
_MOST_EVENTS = 20


def describe_defect(defect: Defect) -> str:
    words = str(defect.kind)
    if defect.time is not None:
        words += f" at {defect.time:.2f} s"
    if defect.duration_seconds:
        words += f" for {defect.duration_seconds:.2f} s"
    if defect.detail != defect.kind.replace("_", " "):
        words += f": {defect.detail}"
    return words + " (allowed)" * defect.allowed


def verdict_of(rendition: Rendition) -> str | None:
    """Whether it is intact, with the kinds of its defects. None where that is not known."""
    if rendition.intact is None:
        return None
    defects = [own for own in rendition.defects or () if own.allowed == rendition.intact]
    counts = Counter(defect.kind for defect in defects)
    kinds = ", ".join(kind if n == 1 else f"{kind} ({n})" for kind, n in counts.items())
    if not rendition.intact:
        return f"no: {kinds}"
    return f"yes, allowing {kinds}" if kinds else "yes"


def value_of(gate: GateResult) -> str | None:
    """None for `intact`, which has no number to show."""
    if gate.value is None or gate.gate.rstrip().endswith(INTACT):
        return None
    return number_text(gate.value)


def score_text(summary: Summary, figure: str) -> str:
    return f"{getattr(summary, figure):.{5 if summary.max < 2 else 3}f}"


def describe_event(event: Event) -> str:
    unit = "packet" if event.kind == "decode_errors" else "frame"
    parts = [
        event.count and f"{event.count} {unit}{'s' * (event.count > 1)}",
        event.duration_seconds is not None and f"lasted {event.duration_seconds:.2f} s",
        event.stream and f"in the {event.stream}",
        event.metric,
        event.detail,
    ]
    said = ", ".join(part for part in parts if part)
    return f"{event.kind} at frame {event.frame} ({event.time:.2f} s){': ' * bool(said)}{said}"


def describe_sound(audio: Audio) -> str:
    """The track, its levels and its lip-sync, as far as they are known."""
    track = [
        audio.codec,
        audio.channels and f"{audio.channels} channel{'s' * (audio.channels > 1)}",
        audio.sample_rate and f"{audio.sample_rate / 1000:g} kHz",
        audio.language,
    ]
    parts = [", ".join(fact for fact in track if fact), _describe_levels(audio)]
    if isinstance(audio, RenditionAudio) and audio.offset_seconds is not None:
        late = round(1000 * audio.offset_seconds)
        sync = f"lip-sync {abs(late)} ms" + (" late" if late > 0 else " early" if late else "")
        worst = audio.worst_offset_seconds
        parts.append(sync if worst is None else f"{sync}, at worst {1000 * worst:.0f} ms")
    return "; ".join(filter(None, parts))


def _describe_levels(audio: Audio) -> str:
    if audio.channels is None:
        return "it could not be read"
    if audio.true_peak_dbtp is not None and audio.true_peak_dbtp <= SILENT_DB:
        return "silent"
    levels = {
        "{:.1f} LUFS": audio.loudness_lufs,
        "range {:.1f} LU": audio.loudness_range_lu,
        "true peak {:.1f} dBTP": audio.true_peak_dbtp,
    }
    words = [form.format(value) for form, value in levels.items() if value is not None]
    return ", ".join(words) or "no level was measured"


def _describe_stream(stream: StreamInfo) -> str:
    if stream.width is None:
        return stream.source
    facts = [
        f"{stream.width}x{stream.height}",
        stream.codec,
        stream.pixel_format,
        f"{stream.frame_rate or 0:g} fps",
    ]
    if stream.bits_per_second:
        facts.append(f"{stream.bits_per_second / 1000:,.0f} kbit/s")
    return f"{stream.source}  ({', '.join(map(str, facts))})"


def _describe_frames(rendition: Rendition) -> str:
    total = rendition.frames_scored
    counts = {key: total if s.count is None else s.count for key, s in rendition.summary.items()}
    scored = f"{total} scored"
    if set(counts.values()) != {total}:
        each = ", ".join(f"{count} scored by {key}" for key, count in counts.items())
        scored = f"{total} compared, {each or '0 scored'}" if total else scored
    others = {
        "skipped": rendition.frames_skipped,
        "unaligned": rendition.frames_unaligned,
        "not in the reference": rendition.frames_unmatched,
        "only in the reference": rendition.reference_frames_unmatched,
    }
    return ", ".join([scored, *(f"{n} {what}" for what, n in others.items() if n)])


def _notes(rendition: Rendition) -> Iterator[tuple[Style, str, str]]:
    """Style, label and text."""
    if rendition.error:
        yield "bold red", "error", rendition.error
    if rendition.frames_scored or not rendition.error:
        yield "dim", "frames", _describe_frames(rendition)
    if rendition.coverage is not None:
        yield "dim", "coverage", f"{rendition.coverage:.1%}"
    for key, summary in rendition.summary.items():
        if summary.mean_error is not None:
            mean, error = (score_text(summary, figure) for figure in ("mean", "mean_error"))
            yield "dim", "estimate", f"the title's mean {key} is {mean} ± {error}, at 95%"
    if rendition.audio:
        yield "dim", "sound", describe_sound(rendition.audio)
    for note in rendition.notes:
        yield "dim", "note", note
    for adjustment in rendition.adjustments:
        yield "dim", "adjusted", f"{adjustment.kind}: {adjustment.detail}"
    for event in rendition.events[:_MOST_EVENTS]:
        yield "yellow", "event", describe_event(event)
    if len(rendition.events) > _MOST_EVENTS:
        yield (
            "yellow",
            "event",
            f"{len(rendition.events) - _MOST_EVENTS} more; --format json has them all",
        )
    for warning in rendition.warnings:
        yield "bold yellow", "warning", warning
    yield from _verdict(rendition)
    for gate in rendition.gates:
        if not gate.passed:
            yield "bold red", "FAILED", f"{gate.gate}: {gate.reason}"
        else:
            value = value_of(gate)
            yield "green", "passed", gate.gate + (f": the value is {value}" if value else "")


def _verdict(rendition: Rendition) -> Iterator[tuple[Style, str, str]]:
    # The others have just been listed as events.
    told = {(event.kind, event.time) for event in rendition.events}
    defects = [own for own in rendition.defects or () if (own.kind, own.time) not in told]
    defects = [own for own in defects if own.detail != rendition.error]
    for defect in defects[:_MOST_EVENTS]:
        yield "yellow", "defect", describe_defect(defect)
    if len(defects) > _MOST_EVENTS:
        yield "yellow", "defect", f"{len(defects) - _MOST_EVENTS} more; --format json has them all"
    if verdict := verdict_of(rendition):
        yield "green" if rendition.intact else "bold red", "intact", verdict


def print_report(report: Report, file: TextIO) -> None:
    terminal = Terminal(file)
    if report.reference:
        terminal.line(_describe_stream(report.reference), label="reference  ")
        if report.reference.audio:
            terminal.line(describe_sound(report.reference.audio), label="  sound     ", style="dim")
    for rendition in report.renditions:
        terminal.line(_describe_stream(rendition), label=f"\n{rendition.name}  ")
        rows = [
            [key, *(score_text(summary, figure) for figure in _FIGURES)]
            for key, summary in rendition.summary.items()
        ]
        if rows or not rendition.error:
            terminal.table(["metric", *_FIGURES], rows, indent="  ")
        for style, label, text in _notes(rendition):
            terminal.line(text, label=f"  {label:<10}", style=style)
    for warning in report.warnings:
        terminal.line(warning, label="\nwarning  ", style="bold yellow")


def print_capabilities(found: Capabilities) -> None:
    terminal = Terminal(sys.stdout)
    terminal.line(f"vqmon {found.version}, with FFmpeg {found.ffmpeg}")
    terminal.line(f"Back end: {found.backend} ({found.backend_reason})")
    terminal.line(f"Instruction set: {found.instruction_set}")
    terminal.line(f"URL schemes: {', '.join(found.schemes)}\n")
    rows = [
        [
            metric.name,
            f"{metric.lowest:g} to {metric.highest:g}"
            if metric.highest
            else f"from {metric.lowest:g}",
            "higher" if metric.higher_is_better else "lower",
            metric.description,
            ", ".join(f"{option}={'|'.join(values)}" for option, values in metric.options.items()),
        ]
        for metric in found.metrics
    ]
    terminal.table(["metric", "range", "better", "what it is", "options"], rows, words=5)
