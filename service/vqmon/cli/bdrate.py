"""`vqmon bdrate`."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from vqmon.cli.likeness import check_alike
from vqmon.cli.terminal import Terminal
from vqmon.errors import UsageError
from vqmon.metrics.bdrate import Difference, Point, bd_rate
from vqmon.metrics.registry import metric_of
from vqmon.model.report import ENOUGH_COVERAGE, Report
from vqmon.model.spec import explain

# With less, the figure speaks for only a part of either ladder.
_FULL_OVERLAP = 0.5


def main(anchor: Path, test: Path, metrics: Sequence[str] | None, format_: str) -> None:
    reports = {anchor: _read(anchor), test: _read(test)}
    renditions = [rendition for report in reports.values() for rendition in report.renditions]
    shared = [key for key in renditions[0].summary if all(key in r.summary for r in renditions)]
    for key in metrics or shared or ["any one metric"]:
        if key not in shared:
            choice = f"Choose from {', '.join(shared)}" if shared else "Score them alike"
            raise UsageError(f"Not every rendition of both reports has {key}. {choice}")
    doubts = check_alike(reports[anchor], reports[test], metrics or shared)
    found = {key: _difference(reports[anchor], reports[test], key) for key in metrics or shared}

    doubts += _doubts(reports)
    doubts += [
        f"{key}: the curves share only {own.overlap:.0%} of their range"
        for key, own in found.items()
        if own.overlap < _FULL_OVERLAP
    ]
    for doubt in doubts:
        Terminal(sys.stderr).line(f"vqmon: {doubt}")
    if format_ == "json":
        print(json.dumps({key: {"bd_rate_percent": own.percent} for key, own in found.items()}))
        return
    rows = [
        [key, f"{own.percent:+.2f}%", f"{own.low:.4g}", f"{own.high:.4g}"]
        for key, own in found.items()
    ]
    Terminal(sys.stdout).table(["metric", "BD-rate", "from score", "to score"], rows)


def _read(path: Path) -> Report:
    """A report, or a job that holds one."""
    try:
        document = json.loads(path.read_bytes())
        is_job = isinstance(document, dict) and "report" in document
        report = Report.model_validate(document["report"] if is_job else document)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except ValidationError as error:
        raise UsageError(f"{path}: this is not a report ({explain(error.errors()[:1])})") from None
    except (ValueError, RecursionError):
        raise UsageError(
            f"{path}: this is not JSON. Make it with vqmon compare -o {path}"
        ) from None
    if not report.renditions:
        raise UsageError(f"{path}: the report has no renditions")
    for own in report.renditions:
        if own.complete is False or not own.aligned:
            state = "not complete" if own.complete is False else "not aligned"
            raise UsageError(f"{path}: {own.name} is {state}, so its scores cannot be used")
        if not own.bits_per_second or own.bits_per_second < 0:
            raise UsageError(f"{path}: {own.name} has no bit rate")
    return report


def _difference(anchor: Report, test: Report, key: str) -> Difference:
    curves = (
        [Point(r.name, r.bits_per_second or 0, r.summary[key].mean) for r in report.renditions]
        for report in (anchor, test)
    )
    try:
        return bd_rate(*curves, higher_is_better=metric_of(key).higher_is_better)
    except UsageError as error:
        raise UsageError(f"{key}: {error}") from None


def _doubts(reports: dict[Path, Report]) -> list[str]:
    return [
        f"{path}: {own.name} covers only {own.coverage:.0%} of its reference"
        for path, report in reports.items()
        for own in report.renditions
        if own.coverage is not None and own.coverage < ENOUGH_COVERAGE
    ]
