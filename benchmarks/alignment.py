"""The share of frames that are paired rightly, by content and by timestamp, over random edits."""

import argparse
import random
import tempfile
from pathlib import Path

from benchmarks.timing import print_table
from tests.support import repeats
from tests.support.edits import RATES
from tests.support.trials import CLIPS, ORDINARY_MOTION, Clip, accuracy

CRFS = (23, 30, 36, 40)
WAYS = ("content", "timestamps")


def larger_sample(first_seed: int, crf: int = 36, edits: int = 20) -> None:
    """In the other tables, one hard edit moves a cell by whole percents. These include theirs."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in ORDINARY_MOTION:
            clip, first = Clip(name, Path(folder)), first_seed + 1000 * CLIPS.index(name) + 10 * crf
            outcomes = [next(clip.trial(crf, seed)) for seed in range(first, first + edits)]
            rows.append([name, sum(o.frames for o in outcomes), f"{accuracy(outcomes):.2%}"])
    print_table([f"{edits} edits at CRF {crf}", "Frames", "Right"], rows)


def near_repeats(seed: int, trials: int = 20) -> None:
    luck, rows = random.Random(seed), []
    with tempfile.TemporaryDirectory() as folder:
        for edit in ("late", "early", "cut"):
            shares = [
                repeats.share_right(
                    Path(folder),
                    luck.choice(["testsrc", "testsrc2"]),
                    edit,
                    luck.randrange(10, 25 * repeats.RATE),
                    luck.choice([23, 28, 35]),
                )
                for _ in range(trials)
            ]
            rows.append([edit, f"{sum(share > 0.95 for share in shares)} of {trials}"])
    print_table(["Test patterns", "With over 95% of frames right"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edits", type=int, default=3, help="for each clip and CRF")
    parser.add_argument("--seed", type=int, default=90_000)
    arguments = parser.parse_args()
    trials, converted = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        for number, name in enumerate(CLIPS):
            clip = Clip(name, Path(folder))
            for crf in CRFS:
                seeds = (
                    arguments.seed + 1000 * number + 10 * crf + n for n in range(arguments.edits)
                )
                trials[name, crf] = [list(clip.trial(crf, seed, WAYS)) for seed in seeds]
                first = arguments.seed + 500 + 1000 * number + 10 * crf
                converted[name, crf] = [
                    list(clip.trial(crf, seed, WAYS[:1], pace))
                    for seed, pace in enumerate(RATES, first)
                ]

    def row(label: str, names: list[str]) -> list[str]:
        cells = []
        for crf in CRFS:
            by_way = zip(*(trial for name in names for trial in trials[name, crf]), strict=True)
            cells.append("{:.2%} ({:.0%})".format(*map(accuracy, by_way)))
        return [label, *cells]

    print("By content (and by timestamp)\n")
    print_table(
        ["Clip", *(f"CRF {crf}" for crf in CRFS)],
        [*(row(n, [n]) for n in CLIPS), row("all", CLIPS)],
    )

    def converted_row(label: str, names: list[str]) -> list[str]:
        cells = ([trial[0] for name in names for trial in converted[name, crf]] for crf in CRFS)
        return [label, *(f"{accuracy(cell):.2%}" for cell in cells)]

    print("\nEdits at half, five sixths and six fifths of the frame rate\n")
    print_table(
        ["Clip", *(f"CRF {crf}" for crf in CRFS)],
        [*(converted_row(n, [n]) for n in CLIPS), converted_row("all", CLIPS)],
    )
    larger_sample(arguments.seed)
    near_repeats(arguments.seed)


if __name__ == "__main__":
    main()
