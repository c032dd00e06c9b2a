"""Decides whether a rendition passes its gates, and says why not."""

from collections import Counter
from collections.abc import Callable, Sequence

from vqmon.model.defects import Defect
from vqmon.model.gates import AUDIO, EVENTS, INTACT, Gate, number_text
from vqmon.model.report import GateResult, Rendition
from vqmon.model.sound import Audio

_WHY_NULL = {
    "coverage": "only a reference that is a file has a coverage",
    "frames_unaligned": "only alignment by content, with a reference, counts such frames",
    "speed": "the speed could not be measured against a reference",
    "bits_per_second": "the bit rate is not known",
    "mean_error": "it needs two excerpts that have scores",
    INTACT: "only a comparison with a reference, and with no excerpts, can tell whether a "
    "rendition is intact",
}
_MOST_DETAILS = 3


def judge(
    rendition: Rendition, gates: Sequence[Gate], worst_mean: Callable[[str, float], float]
) -> list[GateResult]:
    """`worst_mean` takes the key of a score that the rendition has, and a window's seconds."""
    own = [gate for gate in gates if gate.is_for(rendition.name)]
    results = []
    for gate in own:
        value = _value(gate, rendition, worst_mean)
        reason = _objection(gate, rendition, own) or _shortfall(gate, value, rendition)
        results.append(
            GateResult(gate=gate.text, passed=reason is None, value=value, reason=reason)
        )
    return results


def _value(
    gate: Gate, rendition: Rendition, worst_mean: Callable[[str, float], float]
) -> float | None:
    if gate.metric == EVENTS:
        return float(sum(event.kind == gate.figure for event in rendition.events))
    parts: dict[str, object] = {AUDIO: rendition.audio, **rendition.summary}
    subject = rendition if gate.metric is None else parts.get(gate.metric)
    if subject is None:
        return None
    if gate.metric and gate.window_seconds:
        return worst_mean(gate.metric, gate.window_seconds)
    value = getattr(subject, gate.figure)
    return None if value is None else float(value)


def _objection(gate: Gate, rendition: Rendition, gates: Sequence[Gate]) -> str | None:
    """Why the gate cannot pass, whatever its value."""
    if rendition.error:
        return "the rendition could not be read"
    if gate.figure == INTACT:
        # The objections below are defects to it, which the spec may allow.
        return None
    if rendition.complete is False:
        return "the comparison is not complete"
    if not rendition.aligned:
        return "the rendition is not aligned with the reference"
    count = rendition.frames_unaligned
    if count and not any(g.figure == "frames_unaligned" and g.admits(count) for g in gates):
        return f"{count} frames did not match the reference"
    return None


def _shortfall(gate: Gate, value: float | None, rendition: Rendition) -> str | None:
    if value is None and gate.metric == AUDIO:
        return _why_no_figure(gate.figure, rendition.audio)
    if value is None:
        return _WHY_NULL.get(gate.figure, "no frame was scored")
    if gate.admits(value):
        return None
    if gate.figure == INTACT:
        return f"it has {_in_words([d for d in rendition.defects or () if not d.allowed])}"
    return f"the value is {number_text(value)}"


def _why_no_figure(figure: str, audio: Audio | None) -> str:
    if audio is None:
        return "it has no sound"
    if audio.channels is None:
        return "its sound could not be read"
    if "offset" in figure:
        return "its lip-sync error could not be told"
    return "its sound is silent, or too short to measure"


def _in_words(defects: Sequence[Defect]) -> str:
    """Every kind, with its count and its first case."""
    firsts = {defect.kind: defect for defect in reversed(defects)}
    kinds: list[str] = []
    for kind, count in Counter(defect.kind for defect in defects).items():
        first, words = firsts[kind], str(kind) if count == 1 else f"{kind} {count} times"
        if first.time is not None:
            words += f"{', first' * (count > 1)} at {first.time:.2f} s"
        if len(kinds) < _MOST_DETAILS and first.detail != kind.replace("_", " "):
            words += f" ({first.detail})"
        kinds.append(words)
    return "; ".join(kinds)
