"""How the two pictures of a pair differ, region by region. All measures are in 8-bit levels."""

from typing import NamedTuple

import numpy as np

from vqmon.base import simd
from vqmon.base.arrays import STEPS_PER_LEVEL, Floats, Mask, Plane
from vqmon.base.region import GRID
from vqmon.media.miniatures import Miniature
from vqmon.media.picture import Orientation

# A picture's loss is that of the region at this quantile. A fault in a smaller part of the picture
# than the rest cannot raise it. At a lower one, a plain sky sets it.
_LOSS_QUANTILE = 0.85
# Where few regions have detail, as in credits, it is the median of those with this much contrast.
_DETAIL_CONTRAST = 7.0
# Chroma is coded coarsely, and scalers disagree on where it lies. So colour bleeds over an edge, by
# up to this share of the deviation there. With less, test cards have faults of colour.
_BLEED = 0.4


class Errors(NamedTuple):
    """The ways in which a region can be wrong."""

    # The size of the difference between the two means, in Y, and in U and V together beyond bleed.
    luma: float
    colour: float
    # The deviation of the rendition's cells that the reference's do not account for.
    added_detail: float
    # The same of a few pixels, beyond that of the reference's, and half the region's contrast.
    added_noise: float


class Difference(NamedTuple):
    # A grid for each of the `Errors`.
    errors: Floats
    # For each region, the deviation of the reference's cells, and how much of it is lost.
    contrast: Floats
    lost: Floats
    # The largest of each grid, and its root mean square.
    peaks: Errors
    spreads: Errors
    # The rendition's mean less the reference's, in Y, U and V.
    means: tuple[float, ...]
    # The deviation of the reference's cells that the rendition's do not hold. Compression takes
    # detail out all over a picture, so this says how hard it has been.
    loss: float
    reference: Miniature
    distorted: Miniature
    # What turns the grids upright. Two sides that are turned alike are compared as they are coded.
    turn: Orientation
    # The regions that have been left out.
    hidden: Mask | None = None

    def without(self, regions: Mask) -> "Difference":
        """Of the rest of the picture. The regions have no errors, and count in no summary."""
        hidden = regions if self.hidden is None else regions | self.hidden
        errors, kept = self.errors * ~hidden, max(int((~hidden).sum()), 1)
        cells = hidden.repeat(2, 0).repeat(2, 1)
        x, y = self.reference, self.distorted
        y = Miniature(
            np.where(cells.repeat(2, 0).repeat(2, 1), x.luma, y.luma),
            np.where(cells, x.chroma, y.chroma),
        )
        totals = (y.luma - x.luma).sum() / 4, *(y.chroma - x.chroma).sum(axis=(1, 2))
        loss = max(
            _quantile(self.lost[~hidden], _LOSS_QUANTILE),
            _quantile(self.lost[~hidden & (self.contrast > _DETAIL_CONTRAST)], 0.5),
        )
        return self._replace(
            errors=errors,
            peaks=Errors(*errors.max(axis=(1, 2)).tolist()),
            spreads=Errors(*np.sqrt(np.square(errors).sum(axis=(1, 2)) / kept).tolist()),
            means=tuple(float(total) / (4 * kept * STEPS_PER_LEVEL) for total in totals),
            loss=loss,
            distorted=y,
            hidden=hidden,
        )


def _quantile(values: Floats, share: float) -> float:
    return float(np.sort(values)[int(share * (len(values) - 1))]) if len(values) else 0


def difference_of(
    reference: Miniature,
    distorted: Miniature,
    x: Plane,
    y: Plane,
    bit_depth: int,
    turn: Orientation,
) -> Difference:
    """`x` and `y` are the two lumas as they are scored."""
    grids = np.empty((len(Errors._fields) + 2, *GRID), np.float32)
    peaks, spreads, means, loss = simd.kernels().compare_regions(
        *reference,
        *distorted,
        x,
        y,
        bit_depth,
        (_LOSS_QUANTILE, _DETAIL_CONTRAST, _BLEED),
        out=grids,
    )
    summary = Errors(*peaks), Errors(*spreads), tuple(means), loss
    return Difference(grids[:-2], grids[-2], grids[-1], *summary, reference, distorted, turn)
