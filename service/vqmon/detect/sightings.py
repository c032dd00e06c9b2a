"""Where one pair is wrong in a few small boxes, and whether those look like graphics."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vqmon.base.arrays import STEPS_PER_LEVEL, Floats, Mask
from vqmon.base.region import Region
from vqmon.media.difference import Difference
from vqmon.media.graphics import CENTRE, REGION_SIZE, boxes_of
from vqmon.media.thumbnails import THUMBNAIL_SHAPE

# All levels are 8-bit.
# Graphics may cover so much of a picture within its centre. More hides the programme.
_MOST_CENTRAL_SHARE = 0.04
# A cell is a part of one from this difference on, and so many times the pair's loss.
_CELL_LEVELS, _CELL_LOSSES = 8, 1.5
# A row or a column of cells is a part of it with this share of the cells that the fullest has.
_LINE_FILL = 0.25
# What is drawn steps by this much from cell to cell, across and down, in this share of its cells.
# A dead block steps neither way, and a smear only across.
_STEP_LEVELS, _STEP_SHARE = 10, 0.02
# Text steps so many times as much as the picture under it, and this much more.
_TEXT_RATIO, _TEXT_LEVELS = 1.4, 5
# A row of a ticker's band has this share of the picture's deviation, at most.
_BAND_SHARE = 0.25
CELL_SIZE = 1 / THUMBNAIL_SHAPE[1], 1 / THUMBNAIL_SHAPE[0]


class Sighting(NamedTuple):
    # To within a cell of a thumbnail.
    outline: Region
    # Something is drawn in it, and that stands out from the picture as text does.
    has_marks: bool
    has_text: bool


def graphic_boxes(regions: Mask) -> list[Region] | None:
    """Boxes around wrong regions, if graphics could be so large, and lie there."""
    boxes = boxes_of(regions)
    return boxes if boxes and spares_centre(boxes) else None


def spares_centre(boxes: Iterable[Region]) -> bool:
    return sum(box.shared(CENTRE).area for box in boxes) <= _MOST_CENTRAL_SHARE


def sighting_of(box: Region, difference: Difference, loss: float) -> Sighting:
    x, y, around = difference.reference, difference.distorted, box.grown(*REGION_SIZE)
    rows, columns = around.cells(THUMBNAIL_SHAPE)
    halves = slice(None), *around.cells(x.chroma.shape)
    colour = np.abs(y.chroma[halves] - x.chroma[halves]).max(axis=0).repeat(2, 0).repeat(2, 1)
    errors = np.maximum(np.abs(y.luma[rows, columns] - x.luma[rows, columns]), colour // 2)
    cells = errors > (_CELL_LEVELS + _CELL_LOSSES * loss) * STEPS_PER_LEVEL
    if cells.any():
        counts = cells.sum(axis=1), cells.sum(axis=0)
        down, across = (own >= _LINE_FILL * own.max() for own in counts)
        box = Region.around(down[:, None] & across).placed(around).grown(*CELL_SIZE)
    cut = box.cells(THUMBNAIL_SHAPE)
    return _judged(box, x.luma[cut] / STEPS_PER_LEVEL, y.luma[cut] / STEPS_PER_LEVEL)


def _judged(box: Region, x: Floats, y: Floats) -> Sighting:
    """By the two sides' cells in the box. Off the edge, the text may be the reference's."""
    if min(y.shape) < 4:
        return Sighting(box, has_marks=False, has_text=False)
    steps = [np.abs(np.diff(side)) for side in (x, y)]
    of_x, of_y = (np.sort(own, axis=None)[-(own.size // 10) - 1] for own in steps)
    # The box has a margin, and its own edges are no marks.
    inside = y[2:-2, 3:-3] if len(y) > 6 else y[1:-1, 3:-3]
    across, down = (np.abs(np.diff(inside, axis=axis)) for axis in (1, 0))
    has_marks = all((own > _STEP_LEVELS).sum() > _STEP_SHARE * own.size for own in (across, down))
    has_band = (y.std(axis=1) < _BAND_SHARE * x.std(axis=1)).any()
    has_text = has_marks and (has_band or of_y > _TEXT_RATIO * of_x + _TEXT_LEVELS)
    has_lost_text = of_y * _TEXT_RATIO + _TEXT_LEVELS < of_x and box.bottom < 1 - REGION_SIZE[1] / 2
    # A dead block loses detail too, and has an edge that the reference lacks.
    edges = np.abs(np.diff(y, axis=0)).mean(axis=1) - np.abs(np.diff(x, axis=0)).mean(axis=1)
    is_block = not has_marks and edges.max() > _STEP_LEVELS / 2
    return Sighting(box, has_marks, bool(has_text or (has_lost_text and not is_block)))
