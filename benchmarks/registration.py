"""How often registration finds a random reading, and how often it corrects a plain encode.

With --description: how often a wrong description is a defect, and how often a right one is.
"""

import argparse
import itertools
import multiprocessing
import tempfile
from pathlib import Path

from benchmarks.timing import print_table
from tests.support import descriptions, registrations
from tests.support.trials import CLIPS

CRFS = (20, 30, 40)
PLAIN_CRFS = (23, 30, 36, 40, 45, 51)
# These may rightly have a defect of format. The other kinds must have none.
_FAULTY = (registrations.shifted, registrations.woven, registrations.rgb_master)


def _run(task: tuple) -> tuple[bool, bool]:
    kind, name, crf, seed = task
    with tempfile.TemporaryDirectory() as folder:
        is_exact, is_right, rendition = registrations.trial(*task, Path(folder))
    said = registrations.false_findings(rendition)
    if kind is registrations.plain:
        is_exact = is_right = not said
    elif kind not in _FAULTY and (defects := descriptions.format_defects(rendition)):
        print(f"Not intact: {kind.__name__}, {name}, CRF {crf}, seed {seed}: {defects}", flush=True)
    if not is_right:
        print(f"Wrong: {kind.__name__}, {name}, CRF {crf}, seed {seed}: {said}", flush=True)
    return is_exact, is_right


def _describe(task: tuple) -> tuple[bool, bool]:
    """Whether it got the right verdict, and whether it was said to be off centre."""
    kind, name, seed = task
    with tempfile.TemporaryDirectory() as folder:
        rendition, how = descriptions.trial(kind, name, seed, Path(folder))
    defects = descriptions.format_defects(rendition)
    words = descriptions.WRONG.get(kind)
    is_right = any(words in detail for detail in defects) if words else not defects
    is_off = any("Its scaler" in warning for warning in rendition.warnings)
    if not is_right or is_off != (kind is descriptions.off_centre):
        said = [*defects, *rendition.warnings, *registrations.corrections(rendition)]
        verdict = f"intact: {rendition.intact}"
        print(f"Wrong: {kind.__name__}, {name}, {how}, seed {seed}: {said}, {verdict}", flush=True)
    return is_right, is_off


def _descriptions(arguments: argparse.Namespace) -> None:
    kinds = [*descriptions.WRONG, *descriptions.RIGHT, descriptions.off_centre]
    cells = [
        *itertools.product(kinds, CLIPS, range(arguments.trials)),
        *itertools.product([descriptions.plain], descriptions.CONTENT, range(3 * arguments.plain)),
    ]
    tasks = [(*cell[:2], arguments.seed + number) for number, cell in enumerate(cells)]
    with multiprocessing.Pool(arguments.processes) as pool:
        outcomes = list(zip(tasks, pool.map(_describe, tasks, 5), strict=True))
    rows = []
    for kind in dict.fromkeys(task[0] for task in tasks):
        right, off = zip(*(outcome for task, outcome in outcomes if task[0] is kind), strict=True)
        counts = (f"{sum(own)} of {len(own)}" for own in (right, off))
        rows.append([kind.__name__.replace("_", " "), *counts])
    print_table(["Kind", "The right verdict", "Said to be off centre"], rows)


def _registrations(arguments: argparse.Namespace) -> None:
    cells = [
        *itertools.product(registrations.KINDS, CLIPS, CRFS, range(arguments.trials)),
        *itertools.product([registrations.plain], CLIPS, PLAIN_CRFS, range(arguments.plain)),
    ]
    tasks = [(*cell[:3], arguments.seed + number) for number, cell in enumerate(cells)]
    with multiprocessing.Pool(arguments.processes) as pool:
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=3, help="for each kind, clip and CRF")
    parser.add_argument("--plain", type=int, default=10, help="for each clip and CRF")
    parser.add_argument("--seed", type=int, default=1_200_000)
    parser.add_argument("--processes", type=int, help="by default, one for each core")
    parser.add_argument("--description", action="store_true", help="measure the format defects")
    arguments = parser.parse_args()
    (_descriptions if arguments.description else _registrations)(arguments)


if __name__ == "__main__":
    main()
