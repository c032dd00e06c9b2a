"""How often registration finds a random reading, and how often it corrects a plain encode."""

import argparse
import itertools
import multiprocessing
import tempfile
from pathlib import Path

from benchmarks.timing import print_table
from tests.support import registrations
from tests.support.trials import CLIPS

CRFS = (20, 30, 40)
PLAIN_CRFS = (23, 30, 36, 40, 45, 51)


def _run(task: tuple) -> tuple[bool, bool]:
    kind, name, crf, seed = task
    with tempfile.TemporaryDirectory() as folder:
        is_exact, is_right, rendition = registrations.trial(*task, Path(folder))
    said = registrations.false_findings(rendition)
    if kind is registrations.plain:
        is_exact = is_right = not said
    if not is_right:
        print(f"Wrong: {kind.__name__}, {name}, CRF {crf}, seed {seed}: {said}", flush=True)
    return is_exact, is_right


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=3, help="for each kind, clip and CRF")
    parser.add_argument("--plain", type=int, default=10, help="for each clip and CRF")
    parser.add_argument("--seed", type=int, default=1_200_000)
    arguments = parser.parse_args()
    cells = [
        *itertools.product(registrations.KINDS, CLIPS, CRFS, range(arguments.trials)),
        *itertools.product([registrations.plain], CLIPS, PLAIN_CRFS, range(arguments.plain)),
    ]
    tasks = [(*cell[:3], arguments.seed + number) for number, cell in enumerate(cells)]
    with multiprocessing.Pool() as pool:
        outcomes = dict(zip(tasks, pool.map(_run, tasks, 5), strict=True))

    def row(label: str, kinds: list) -> list[str]:
        texts = []
        for crf in CRFS:
            own = [o for (kind, _, at, _), o in outcomes.items() if kind in kinds and at == crf]
            texts.append(f"{sum(o[1] for o in own)} ({sum(o[0] for o in own)}) of {len(own)}")
        return [label, *texts]

    print("\nThe right reading, or its score to within 0.1 dB (and the very reading)\n")
    rows = [row(kind.__name__.replace("_", " "), [kind]) for kind in registrations.KINDS]
    print_table(["Kind", *(f"CRF {crf}" for crf in CRFS)], [*rows, row("all", registrations.KINDS)])
    plain = [right for (kind, *_), (_, right) in outcomes.items() if kind is registrations.plain]
    print(f"\nOf {len(plain)} plain encodes, {plain.count(False)} got a correction or a warning")


if __name__ == "__main__":
    main()
