"""`vqmon evaluate`."""

import csv
import json
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import track

from vqmon.cli.opinions import Opinion, read_opinions
from vqmon.cli.terminal import Terminal
from vqmon.errors import UsageError, VqmonError
from vqmon.library.comparing import compare
from vqmon.metrics.agreement import agreement
from vqmon.metrics.registry import METRICS, select


def main(path: Path, metrics: Sequence[str] | None, format_: str, backend: str) -> None:
    opinions = read_opinions(path)
    blind = next((opinion for opinion in opinions if opinion.reference is None), None)
    unreferenced = not any(opinion.reference for opinion in opinions)
    metrics = metrics or (
        ["nrss"]
        if unreferenced
        else [
            name
            for name, known in METRICS.items()
            if not (known.is_slow or known.curves or known.reads == "bitstream")
        ]
    )
    for text in metrics:
        if select(text).metric.needs_reference and blind:
            raise UsageError(
                f"{path}, line {blind.line}: {text} needs a reference, and none is given"
            )
    rows = [row for text in metrics for row in _evaluate(path, text, opinions, backend)]

    if format_ == "json":
        print(json.dumps({"results": rows}, indent=2))
    elif format_ == "csv":
        writer = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    else:
        headings = ["metric", "group", "pairs", "SROCC", "linear", "LCC", "RMSE", "seconds"]
        Terminal(sys.stdout).table(headings, map(_cells, rows), words=2)


def _cells(row: dict[str, Any]) -> list[str]:
    figures = [
        "-" if row[n] is None else f"{row[n]:.4f}" for n in ("srocc", "linear", "lcc", "rmse")
    ]
    return [
        row["metric"],
        row["group"] or "all",
        str(row["pairs"]),
        *figures,
        f"{row['seconds']:.1f}",
    ]


def _evaluate(
    path: Path, metric: str, opinions: list[Opinion], backend: str
) -> Iterator[dict[str, Any]]:
    """One row for all pairs, whose group is None, and one for each group."""
    console = Console(stderr=True)
    shown = track(
        opinions, metric, console=console, transient=True, disable=not console.is_terminal
    )
    results = [(opinion, *_value(path, metric, opinion, backend)) for opinion in shown]
    for group in dict.fromkeys([None, *(opinion.group for opinion in opinions)]):
        chosen, values, seconds = zip(
            *(r for r in results if group in (None, r[0].group)), strict=True
        )
        figures = agreement(values, [opinion.score for opinion in chosen])
        yield {
            "metric": metric,
            "group": group,
            "pairs": len(values),
            **figures._asdict(),
            "seconds": sum(seconds),
        }


def _value(path: Path, metric: str, opinion: Opinion, backend: str) -> tuple[float, float]:
    """The mean over a pair's frames, and the seconds that it took, decoding included."""
    known, started = select(metric), time.perf_counter()
    reference = opinion.reference if known.metric.needs_reference else None
    try:
        # A database may distort its pictures on purpose, in ways that registration would undo.
        (rendition,) = compare(
            reference, opinion.distorted, metrics=[metric], match="tags", backend=backend
        ).renditions
        if known.name not in rendition.summary:
            raise UsageError(f"no frame has a score of {known.name}")
    except VqmonError as error:
        raise UsageError(f"{path}, line {opinion.line}: {error}") from None
    for warning in rendition.warnings:
        print(f"vqmon: {path}, line {opinion.line}: {warning}", file=sys.stderr)
    return rendition.summary[known.name].mean, time.perf_counter() - started
