"""How often `intact` fails a visibly broken title, and how often it passes a plain encode."""

import argparse
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import vqmon
from benchmarks import titles
from benchmarks.breakages import HELD_OUT, KINDS
from benchmarks.timing import print_table

PLAIN = "plain"


class Trial(NamedTuple):
    kind: str
    facts: dict[str, str]
    is_visibly_broken: bool
    defects: list[str]


def trial(kind: str, seed: int) -> Trial:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        title = titles.plain(seed, folder) if kind == PLAIN else titles.broken(kind, seed, folder)
        defects = []
        if kind == PLAIN or title.is_visibly_broken:
            (rendition,) = vqmon.compare(title.master, title.encode).renditions
            defects = [defect.kind for defect in rendition.defects]
    if bool(defects) != title.is_visibly_broken:
        print(f"Wrong: {kind} {seed}, {', '.join(title.facts.values())}: {defects}", flush=True)
    return Trial(kind, title.facts, title.is_visibly_broken, defects)


def row(label: str, trials: Sequence[Trial], is_right: Callable[[Trial], bool]) -> list[object]:
    right = sum(map(is_right, trials))
    return [label, len(trials), f"{right} ({right / max(len(trials), 1):.1%})"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100_000)
    parser.add_argument("--plain", type=int, default=432, help="how many plain encodes")
    parser.add_argument("--each", type=int, default=4, help="how many titles of each broken kind")
    arguments = parser.parse_args()
    jobs = [(PLAIN, arguments.seed + n) for n in range(arguments.plain)]
    jobs += [(kind, arguments.seed + n) for kind in KINDS for n in range(arguments.each)]
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, *zip(*jobs, strict=True)))

    visible = [own for own in trials if own.is_visibly_broken]
    groups = {
        f"The {len(HELD_OUT)} kinds that were held out": [t for t in visible if t.kind in HELD_OUT],
        f"All {len(KINDS)} kinds": visible,
    }
    print_table(
        ["Broken titles", "Visibly broken", "Not intact"],
        [row(label, own, lambda t: bool(t.defects)) for label, own in groups.items()],
    )
    plain = [own for own in trials if own.kind == PLAIN]
    groups = {"all": plain}
    for fact in ("grade", "codec", "programme", "done"):
        for own in plain:
            groups.setdefault(f"{fact}: {own.facts[fact]}", []).append(own)
    print_table(
        ["Plain encodes", "Titles", "Intact"],
        [row(label, own, lambda t: not t.defects) for label, own in groups.items()],
    )


if __name__ == "__main__":
    main()
