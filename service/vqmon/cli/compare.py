"""`vqmon compare`."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

from pydantic import ValidationError

from vqmon._compare import spec_of
from vqmon.errors import UsageError
from vqmon.media.source import RAW_SUFFIXES, Source
from vqmon.pipeline.comparison import Setting, run
from vqmon.pipeline.records import Status
from vqmon.pipeline.report import Report, ReportBuilder
from vqmon.pipeline.spec import Spec, explain
from vqmon.pipeline.tables import frames_as_csv

__all__ = ["main", "sources_of", "spec_of"]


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


def main(spec: Spec, backend: str, format_: str | None, output: Path | None) -> bool:
    """Whether every gate passed."""
    by_suffix = {".json": "json", ".csv": "csv"}.get(output.suffix.lower() if output else "")
    format_ = format_ or by_suffix or "table"
    if output and output.resolve() in [Path(source.source).resolve() for source in spec.sources]:
        raise UsageError(f"{output}: the output would overwrite a source")
    if output and not output.parent.is_dir():
        raise UsageError(f"{output}: there is no folder {output.parent}")
    report = _compare(spec, backend, keep_frames=format_ != "table")
    with _opened(output) as file:
        if format_ == "table":
            from vqmon.cli import display

            display.print_report(report, file)
        elif format_ == "json":
            print(report.to_json(), file=file)
        else:
            frames = (dict(f, rendition=r.name) for r in report.renditions for f in r.frames or ())
            file.write(frames_as_csv(frames, spec.score_keys, header=True))
    if format_ != "table" or output:
        _print_troubles(report)
    return report.passed


def _compare(spec: Spec, backend: str, *, keep_frames: bool) -> Report:
    builder = ReportBuilder(spec, keep_frames=keep_frames)
    with contextlib.ExitStack() as stack:
        show = None
        if sys.stderr.isatty():
            from vqmon.cli import display

            show = stack.enter_context(display.progress_bar())
        records = stack.enter_context(contextlib.closing(run(spec, Setting(backend))))
        status = None
        try:
            for record in records:
                builder.add(record)
                if isinstance(record, Status):
                    status = record
                    if show:
                        show(status)
        except KeyboardInterrupt:
            # A live stream has no end of its own, so Ctrl-C is how it gets its report.
            if status is None or not status.live:
                raise
    return builder.build()


@contextlib.contextmanager
def _opened(output: Path | None) -> Iterator[TextIO]:
    if output is None:
        yield sys.stdout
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
            if not g.passed
        ]
    for line in lines:
        print(f"vqmon: {line}", file=sys.stderr)
