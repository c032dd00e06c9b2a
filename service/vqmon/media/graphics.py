"""What may be a clock, a ticker, a logo or subtitles: a few small boxes in a picture."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vqmon.base import simd
from vqmon.base.arrays import Floats, Mask, Thumbnail
from vqmon.base.region import GRID, Region

# Graphics cover up to a sixth of a picture, which is this much once rounded out to whole regions.
MOST_SHARE = 0.25
# More boxes are the edges of a scene.
_MOST_BOXES = 8
# Graphics keep clear of this part, where the subject is.
CENTRE = Region(0.25, 0.27, 0.75, 0.67)
REGION_SIZE = 1 / GRID[1], 1 / GRID[0]
# A line of text is this wide and this low, and a logo or a clock covers up to this share.
_LINE_WIDTH, _LINE_HEIGHT, BADGE_AREA = 0.35, 0.23, 0.06
# Words are one box unless so many columns of regions lie between them.
_GAP_COLUMNS = 3
# Rows that are this full are a ticker's. It is a box of its own, though a logo may touch it.
_STRIP_SHARE = 0.7


class Changes(NamedTuple):
    """How each region differs between two thumbnails, in 8-bit levels."""

    # The mean square of its cells, the largest of its 2x2 means, and the square of its mean.
    errors: Floats
    spots: Floats
    areas: Floats
    # The largest of its cells.
    sizes: Floats


def boxes_of(mask: Mask) -> list[Region] | None:
    """Boxes around the true regions of a grid. None if they are too many or too large."""
    if np.count_nonzero(mask) > MOST_SHARE * mask.size:
        return None
    boxes = []
    for rows in _bands(mask):
        for columns in _runs(mask[rows].any(axis=0), _GAP_COLUMNS):
            for own in _runs(mask[rows, columns].any(axis=1), 1):
                top, bottom = rows.start + own.start, rows.start + own.stop
                inner = np.flatnonzero(mask[top:bottom, columns].any(axis=0)).tolist()
                left, right = columns.start + inner[0], columns.start + inner[-1] + 1
                boxes.append(
                    Region(left / GRID[1], top / GRID[0], right / GRID[1], bottom / GRID[0])
                )
    is_small = len(boxes) <= _MOST_BOXES and sum(box.area for box in boxes) <= MOST_SHARE
    return boxes if is_small else None


def is_central(box: Region) -> bool:
    x, y = (box.left + box.right) / 2, (box.top + box.bottom) / 2
    return CENTRE.left < x < CENTRE.right and CENTRE.top < y < CENTRE.bottom


def is_line(box: Region) -> bool:
    """As a ticker or subtitles are."""
    return box.width >= _LINE_WIDTH and box.height <= _LINE_HEIGHT and not is_central(box)


def place_of(box: Region) -> str:
    """Such as `at the top left`."""
    row = ("top", "", "bottom")[min(int(1.5 * (box.top + box.bottom)), 2)]
    column = ("left", "", "right")[min(int(1.5 * (box.left + box.right)), 2)]
    return f"at the {row} {column}".replace("  ", " ").strip() if row or column else "in the middle"


def grown(mask: Mask) -> Mask:
    """With the regions around them, into which a graphic's edges spill."""
    wide = mask.copy()
    wide[:, 1:] |= mask[:, :-1]
    wide[:, :-1] |= mask[:, 1:]
    tall = wide.copy()
    tall[1:] |= wide[:-1]
    tall[:-1] |= wide[1:]
    return tall


def halved(values: Floats) -> Floats:
    rows = values[0::2] + values[1::2]
    means: Floats = (rows[:, 0::2] + rows[:, 1::2]) / 4
    return means


def peaks_of(values: NDArray[Any]) -> NDArray[Any]:
    """The largest of each 2x2."""
    rows = np.maximum(values[0::2], values[1::2])
    peaks: NDArray[Any] = np.maximum(rows[:, 0::2], rows[:, 1::2])
    return peaks


def changes_of(a: Thumbnail, b: Thumbnail) -> Changes:
    grids = np.empty((len(Changes._fields), *GRID), np.float32)
    simd.kernels().compare_cells(a, b, None, out=grids)
    return Changes(*grids)


def errors_of(a: Thumbnail, b: Thumbnail) -> Floats:
    return changes_of(a, b).errors


def _bands(mask: Mask) -> Iterator[slice]:
    is_strip = (mask.mean(axis=1) > _STRIP_SHARE).tolist()
    start = 0
    for _, rows in itertools.groupby(is_strip):
        end = start + len(list(rows))
        for own in _runs(mask[start:end].any(axis=1), 1):
            yield slice(start + own.start, start + own.stop)
        start = end


def _runs(line: Mask | np.bool_, gap: int) -> list[slice]:
    runs: list[slice] = []
    for index in np.flatnonzero(line).tolist():
        is_new = not runs or index - runs[-1].stop >= gap
        runs.append(slice(index if is_new else runs.pop().start, index + 1))
    return runs
