"""What the rows of pictures say about their fields."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np

from vqmon.align import tuning
from vqmon.align.spatial.fit import error
from vqmon.base.arrays import Plane, Thumbnail

# A picture with no motion shows nothing of how it was scanned.
Scanned = Literal["still", "progressive", "tff", "bff"]


def choose_field(fields: Sequence[Thumbnail], distorted: Thumbnail, due: int) -> int:
    """The order says which of the two is `due`, unless the content clearly says otherwise."""
    errors = [np.square(field - distorted, dtype=float).sum() for field in fields]
    return 1 - due if tuning.OTHER_FIELD_RATIO * errors[1 - due] < errors[due] else due


def scan_of(before: Plane, own: Plane, after: Plane) -> Scanned:
    """Holds the top field against three bottom fields: its own, and those of both neighbours.

    In a progressive frame its own fits far best. In an interlaced one, a neighbour's is as near in
    time as its own: the earlier neighbour's if the top field comes first. In film that was pulled
    down, a neighbour's can fit far better than its own, and that counts as progressive.
    """

    def combing(other: Plane) -> float:
        bottom = other[1:-1:2]
        return sum(error(own[first::2][: len(bottom)], bottom) for first in (0, 2))

    itself, earlier, later = combing(own), combing(before), combing(after)
    if min(earlier, later) < (1 - tuning.FILM_SHARE) * itself:
        return "progressive"
    motion = max(earlier, later) - itself
    if motion < tuning.COMBING_SHARE * itself + tuning.STILL_ERROR:
        return "still"
    if min(earlier, later) - itself > tuning.PROGRESSIVE_SHARE * motion:
        return "progressive"
    return "tff" if earlier < later else "bff"


def usual_scan(scans: Iterable[Scanned]) -> Scanned:
    """Interlaced only if most frames that move agree on the order. In film, most do not."""
    counts = Counter(scan for scan in scans if scan != "still")
    if counts.total() < 2:
        return "still"
    scan, count = counts.most_common(1)[0]
    return scan if 2 * count > counts.total() else "progressive"


def field_errors(
    distorted: Plane, around: Mapping[int, Plane], bit_depth: int = 8
) -> dict[int, tuple[float, float]]:
    """For each reference frame, the errors of the even rows and of the odd ones."""
    return {
        step: (
            error(plane[0::2], distorted[0::2], bit_depth),
            error(plane[1::2], distorted[1::2], bit_depth),
        )
        for step, plane in around.items()
    }


def best_weave(errors: Mapping[int, tuple[float, float]]) -> tuple[int, int]:
    """From which frames the even and the odd rows come, counted from the pair's own.

    One of them is always the pair's own, so that a frozen or late picture is not flattered.
    """
    gains = [
        (errors[step][parity] / errors[0][parity], parity, step)
        for step in errors
        for parity in (0, 1)
    ]
    ratio, parity, step = min(gains)
    if ratio > tuning.OTHER_FRAME_RATIO:
        return 0, 0
    return (0, step) if parity else (step, 0)


def is_woven_anew(errors: Mapping[int, tuple[float, float]]) -> bool:
    """Whether fields of two frames fit clearly better than any whole frame."""
    even, odd = best_weave(errors)
    whole = min(map(sum, errors.values()))
    return errors[even][0] + errors[odd][1] < tuning.WEAVE_RATIO * whole
