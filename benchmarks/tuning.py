"""How many frames are paired wrongly when each number of alignment is halved, doubled or dropped.

The clips are encoded and decoded once, and each run aligns their thumbnails alone.
"""

import argparse
import itertools
import math
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.alignment import CRFS
from tests.support import clips, edits
from tests.support.thumbnails import align, frames_of
from tests.support.trials import CLIPS, Clip
from vqmon import Source
from vqmon.align import tuning
from vqmon.media.picture import Orientation, format_of
from vqmon.media.thumbnails import thumbnail_of

# The value at which the rule that a number belongs to has no effect.
WITHOUT = {
    "BACKWARDS_COST": tuning.JUMP_COST,
    "BLACK_MISMATCH_RATIO": math.inf,
    "BRIGHTNESS_IGNORED": 0,
    "CHANGE_WEIGHT": 0,
    "DOUBT": 0,
    "EDGE_COST": math.inf,
    "EXPECTED_CHANGE_RATIO": math.inf,
    "FLAT_VARIANCE": 0,
    "MOST_AGAINST": 1e9,
    "NUDGE_COST": 0,
    "REFINED_SHARE": tuning.UNCHANGED_SHARE,
    "REPEAT_WEIGHT": 0,
    "SLOW_PROBE_FACTOR": 1,
    "TELLING_AGREEMENT": math.inf,
    "TIE_RATIO": 1,
}
# Progressive files never reach these.
UNREACHED = ("LIVE_", "CATCH_UP", "PATIENCE", "SAME_OFFSET", "SLATE", "FROZEN", "OTHER_FIELD")


def decoded(path: Path) -> tuple[list, list[float]]:
    pictures = clips.read(path)
    format_ = format_of(pictures[0], Source("-"), 1, Orientation())
    return [thumbnail_of(p, format_) for p in pictures], [p.time for p in pictures]


def trials(count: int, seed: int) -> list[Callable[[], int]]:
    """Each aligns one edit, and gives the number of wrong pairs."""

    def trial(
        reference: tuple, distorted: tuple, edit: edits.Edit, same: Callable
    ) -> Callable[[], int]:
        def run() -> int:
            pairs, _ = align(frames_of(*reference), frames_of(*distorted))
            return len(edits.wrong([p.reference and p.reference.number for p in pairs], edit, same))

        return run

    made = []
    with tempfile.TemporaryDirectory() as folder:
        for number, name in enumerate(CLIPS):
            clip = Clip(name, Path(folder))
            reference = decoded(clip.path)
            for crf in CRFS:
                for n in range(count):
                    edit, encode = clip.edited(crf, seed + 1000 * number + 10 * crf + n)
                    made.append(trial(reference, decoded(encode), edit, clip.same))
    return made


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="by default, all that files reach")
    parser.add_argument("--edits", type=int, default=2, help="for each clip and CRF")
    parser.add_argument("--seed", type=int, default=90_000)
    arguments = parser.parse_args()
    runs = trials(arguments.edits, arguments.seed)
    print(f"As tuned: {sum(run() for run in runs)} wrong pairs in {len(runs)} edits\n")
    print("| Number | Halved | Doubled | Without |\n| --- | --- | --- | --- |")
    # Registration's numbers come last, and have a benchmark of their own.
    own = itertools.takewhile(lambda name: name != "SPECIMEN_FRAMES", list(vars(tuning)))
    reached = [n for n in own if n.isupper() and not any(word in n for word in UNREACHED)]
    for name in arguments.names or reached:
        tuned, cells = getattr(tuning, name), []
        for value in (type(tuned)(tuned / 2), tuned * 2, WITHOUT.get(name)):
            setattr(tuning, name, value)
            try:
                cells.append("" if value is None else str(sum(run() for run in runs)))
            except (ArithmeticError, AssertionError, IndexError, ValueError):
                cells.append("fails")
        setattr(tuning, name, tuned)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
