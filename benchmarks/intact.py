"""How often `intact` fails a visibly broken title, and how often it passes a plain encode."""

import argparse
import functools
import pickle
import shutil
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


def title_of(kind: str, seed: int, folder: Path) -> titles.Title:
    """It is made only if an earlier run has not left it in the `folder`."""
    record = folder / "title.pickle"
    if not record.exists():
        folder.mkdir(parents=True, exist_ok=True)
        title = titles.plain(seed, folder) if kind == PLAIN else titles.broken(kind, seed, folder)
        record.write_bytes(pickle.dumps(title))
    return pickle.loads(record.read_bytes())


def trial(kind: str, seed: int, *, root: Path, keeps: bool) -> Trial:
    folder = root / f"{kind}-{seed}"
    title, defects = title_of(kind, seed, folder), []
    if kind == PLAIN or title.is_visibly_broken:
        (rendition,) = vqmon.compare(title.master, title.encode).renditions
        defects = [defect.kind for defect in rendition.defects]
    if not keeps:
        shutil.rmtree(folder)
    if bool(defects) != title.is_visibly_broken:
        print(f"Wrong: {kind} {seed}, {', '.join(title.facts.values())}: {defects}", flush=True)
    return Trial(kind, title.facts, title.is_visibly_broken, defects)


def row(label: str, trials: Sequence[Trial], is_right: Callable[[Trial], bool]) -> list[object]:
    right = sum(map(is_right, trials))
    return [label, len(trials), f"{right} ({right / max(len(trials), 1):.1%})"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=300_000)
    parser.add_argument("--plain", type=int, default=432, help="how many plain encodes")
    parser.add_argument("--each", type=int, default=4, help="how many titles of each broken kind")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the titles for later runs")
    arguments = parser.parse_args()
    jobs = [(PLAIN, arguments.seed + n) for n in range(arguments.plain)]
    jobs += [(kind, arguments.seed + n) for kind in KINDS for n in range(arguments.each)]
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor() as pool:
        run = functools.partial(
            trial, root=arguments.keep or Path(scratch), keeps=bool(arguments.keep)
        )
        trials = list(pool.map(run, *zip(*jobs, strict=True)))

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
