"""Measures rivals in turns, so that a busy machine slows them all alike."""

import itertools
import os
import platform
import re
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

WORK = Path(__file__).resolve().parents[1] / "build" / "bench"
Samples = list[float]


def machine() -> str:
    name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{name[1] if name else platform.machine()}, {len(os.sched_getaffinity(0))} cores"


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def interleaved(
    rivals: Mapping[str, Callable[[], float]], rounds: int, *, warm_up: bool = True
) -> dict[str, Samples]:
    """Each rival measures itself. A round that warms up does not count."""
    samples: dict[str, Samples] = {name: [] for name in rivals}
    for _ in range(rounds + warm_up):
        for name, measure in rivals.items():
            samples[name].append(measure())
    return {name: values[warm_up:] for name, values in samples.items()}


def ratios(a: Samples, b: Samples) -> Samples:
    return [x / y for x, y in zip(a, b, strict=True)]


def spread(samples: Samples, scale: float = 1) -> str:
    """The median, and the quartiles."""
    low, middle, high = (scale * q for q in statistics.quantiles(samples, method="inclusive"))
    digits = 2 if middle < 10 else 1 if middle < 100 else 0
    return f"{middle:.{digits}f} ({low:.{digits}f}-{high:.{digits}f})"


def percentile(samples: Samples, percent: int) -> float:
    return statistics.quantiles(samples, n=100, method="inclusive")[percent - 1]


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in itertools.chain([headings, ["---"] * len(headings)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print(flush=True)
