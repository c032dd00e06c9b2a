"""`vqmon compare`."""

import contextlib
import functools
import os
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from pydantic import ValidationError

from vqmon.cli import display
from vqmon.cli.alerts import alert_of
from vqmon.cli.formats.libvmaf import as_libvmaf, check_fits_libvmaf
from vqmon.cli.formats.markdown import as_markdown
from vqmon.cli.progress import progress
from vqmon.cli.signals import Interruption, interruptible
from vqmon.errors import SourceError, UsageError
from vqmon.library.comparing import run_here, spec_of
from vqmon.model.records import PICTURE_TYPES, EvidenceRecord, Status
from vqmon.model.report import Report, error_of
from vqmon.model.sound import AudioRecord
from vqmon.model.source import RAW_SUFFIXES, Source
from vqmon.model.spec import Spec, explain
from vqmon.model.tables import frames_as_csv
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.report.builder import ReportBuilder

__all__ = ["Outputs", "alert_of", "main", "sources_of", "spec_of"]

_FORMATS = {".json": "json", ".csv": "csv", ".xml": "junit", ".md": "markdown"}


def sources_of(
    names: Sequence[str],
    *,
    no_reference: bool,
    raw: str | None,
    headers: Sequence[str],
    of_reference: dict[str, Any],
    of_distorted: dict[str, Any],
) -> tuple[Source | None, list[Source]]:
    if len(names) < 2 and not no_reference:
        raise UsageError("Give a reference and at least one distorted source, or --no-reference")
    if not all(":" in header for header in headers):
        raise UsageError("Give a header as 'Name: value'")
    fields = {name.strip(): value.strip() for name, _, value in (h.partition(":") for h in headers)}
    # --raw is for the sources that look raw, or for all if none does.
    raw_names = [
        name for name in names if name == "-" or name.lower().endswith(RAW_SUFFIXES)
    ] or names

    def source(name: str, own: dict[str, Any]) -> Source:
        given: dict[str, Any] = {
            "raw": raw if name in raw_names else None,
            "headers": fields or None,
        }
        given |= {option: value for option, value in own.items() if value is not None}
        try:
            return Source(name, **given)
        except ValidationError as error:
            raise UsageError(explain(error)) from None

    reference = None if no_reference else source(names[0], of_reference)
    return reference, [source(name, of_distorted) for name in names[not no_reference :]]


class Outputs(NamedTuple):
    format: str | None
    results: Path | None
    html: Path | None
    pictures: Path | None
    worst_count: int


def main(spec: Spec, backend: str, outputs: Outputs, server: str | None) -> int:
    """The exit status."""
    output = outputs.results
    by_suffix = _FORMATS.get(output.suffix.lower() if output else "")
    format_ = outputs.format or by_suffix or "table"
    if output and not (outputs.format or by_suffix) and output.suffix.lower() not in ("", ".txt"):
        print(
            f"vqmon: {output}: there is no format for {output.suffix}, so this is the table. "
            "The formats are table, json, csv, junit, markdown and libvmaf",
            file=sys.stderr,
        )
    if format_ == "libvmaf":
        check_fits_libvmaf(spec)
    for path in filter(None, (output, outputs.html)):
        if path.resolve() in [Path(source.source).resolve() for source in spec.sources]:
            raise UsageError(f"{path}: the output would overwrite a source")
        if not path.parent.is_dir():
            raise UsageError(f"{path}: there is no folder {path.parent}")
    worst_frames = outputs.worst_count if outputs.html or outputs.pictures else 0
    with interruptible() as interruption:
        options = RunOptions(backend, worst_frames=worst_frames, stop=interruption.stop)
        keep_frames = format_ in ("json", "csv", "libvmaf") or bool(outputs.html)
        compare = _compare if server is None else functools.partial(_compare_on, server)
        started = time.perf_counter()
        report, evidence, audio = compare(
            spec, options, interruption, keep_frames=keep_frames, keep_audio=bool(outputs.html)
        )
        seconds = time.perf_counter() - started
        _write(spec, report, evidence, audio, outputs._replace(format=format_), seconds)
    if error := error_of(report):
        raise SourceError(error)
    if not report.passed:
        return 1
    whole = all(rendition.complete for rendition in report.renditions)
    return 0 if whole else interruption.exit_status


def _write(
    spec: Spec,
    report: Report,
    evidence: list[EvidenceRecord],
    audio: list[AudioRecord],
    outputs: Outputs,
    seconds: float,
) -> None:
    format_, output = outputs.format, outputs.results
    with _opened(output) as file:
        if format_ == "table":
            display.print_report(report, file)
        elif format_ == "json":
            print(report.to_json(), file=file)
        elif format_ == "junit":
            from vqmon.cli.formats.junit import as_junit

            file.write(as_junit(report))
        elif format_ == "markdown":
            file.write(as_markdown(report))
        elif format_ == "libvmaf":
            file.write(as_libvmaf(report, seconds))
        else:
            frames = (dict(f, rendition=r.name) for r in report.renditions for f in r.frames or ())
            file.write(frames_as_csv(frames, spec.score_keys, header=True))
    if format_ != "table" or output:
        _print_troubles(report)
    if outputs.html:
        from vqmon.web.report_file import report_as_html

        with _opened(outputs.html) as file:
            file.write(report_as_html(report, evidence, audio))
    if outputs.pictures:
        _write_pictures(outputs.pictures, evidence)


def _write_pictures(folder: Path, evidence: list[EvidenceRecord]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for item in evidence:
            for name, data in item.data.items():
                suffix = PICTURE_TYPES[name].removeprefix("image/").replace("jpeg", "jpg")
                stem = f"{item.rendition.replace('/', '-')}-{item.frame:06}-{name}"
                (folder / f"{stem}.{suffix}").write_bytes(data)
    except OSError as error:
        raise UsageError(f"{folder}: {error.strerror}") from None


def _compare(
    spec: Spec,
    options: RunOptions,
    interruption: Interruption,
    *,
    keep_frames: bool,
    keep_audio: bool,
) -> tuple[Report, list[EvidenceRecord], list[AudioRecord]]:
    evidence, audio = [], []
    builder = ReportBuilder(spec, keep_frames=keep_frames)
    with progress() as show, contextlib.closing(run_here(spec, options)) as records:
        for record in records:
            builder.add(record)
            if isinstance(record, EvidenceRecord):
                evidence.append(record)
            elif isinstance(record, AudioRecord) and keep_audio:
                audio.append(record)
            elif isinstance(record, Status):
                interruption.can_finish = True
                frames = sum(rendition.frames_scored for rendition in record.renditions)
                show(f"{frames} frames" if frames else record.state, record.progress)
    return builder.build(), evidence, audio


def _compare_on(
    server: str,
    spec: Spec,
    options: RunOptions,
    interruption: Interruption,
    *,
    keep_frames: bool,
    keep_audio: bool,
) -> tuple[Report, list[EvidenceRecord], list[AudioRecord]]:
    from vqmon.cli.remote import Remote

    with progress() as show, contextlib.closing(Remote(server)) as remote:
        return remote.compare(
            spec,
            interruption,
            show,
            worst_frames=options.worst_frames,
            keep_frames=keep_frames,
            keep_audio=keep_audio,
        )


@contextlib.contextmanager
def _opened(output: Path | None) -> Iterator[TextIO]:
    if output is None:
        try:
            yield sys.stdout
            sys.stdout.flush()
        except OSError as error:
            # Python flushes once more as it exits, and would change the status if that failed.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise UsageError(f"standard output: {error.strerror}") from None
        return
    try:
        with output.open("w", encoding="utf-8", errors="replace") as file:
            yield file
    except OSError as error:
        raise UsageError(f"{output}: {error.strerror}") from None


def _print_troubles(report: Report) -> None:
    lines = list(report.warnings)
    for rendition in report.renditions:
        lines += [f"{rendition.name}: {warning}" for warning in rendition.warnings]
        lines += [
            f"{rendition.name}: {g.gate} failed: {g.reason}"
            for g in rendition.gates
            if not (g.passed or rendition.error)
        ]
    for line in lines:
        print(f"vqmon: {line}", file=sys.stderr)
