"""How the two pictures of a pair differ, region by region. All measures are in 8-bit levels."""

from typing import NamedTuple

import numpy as np

from vqmon.base import simd
from vqmon.base.arrays import Floats, Mask, Plane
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
_SETTINGS = _LOSS_QUANTILE, _DETAIL_CONTRAST, _BLEED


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
    # A grid for each of the `Errors`, the contrast, the lost detail, and the three means.
    grids: Floats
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

    @property
    def errors(self) -> Floats:
        errors = self.grids[: len(Errors._fields)]
        return errors if self.hidden is None else errors * ~self.hidden

    @property
    def contrast(self) -> Floats:
        """For each region, the deviation of the reference's cells."""
        contrast: Floats = self.grids[len(Errors._fields)]
        return contrast

    def without(self, regions: Mask) -> "Difference":
        """Of the rest of the picture. The regions have no errors, and count in no summary."""
        hidden = regions if self.hidden is None else regions | self.hidden
        peaks, spreads, means, loss = simd.kernels().summarise_regions(
            self.grids, hidden, _SETTINGS
        )
        summary = Errors(*peaks), Errors(*spreads), tuple(means), loss
        return Difference(self.grids, *summary, self.reference, self.distorted, self.turn, hidden)


def difference_of(
    reference: Miniature,
    distorted: Miniature,
    x: Plane,
    y: Plane,
    bit_depth: int,
    turn: Orientation,
) -> Difference:
    """`x` and `y` are the two lumas as they are scored."""
    grids = np.empty((len(Errors._fields) + 5, *GRID), np.float32)
    peaks, spreads, means, loss = simd.kernels().compare_regions(
        *reference, *distorted, x, y, bit_depth, _SETTINGS, out=grids
    )
    summary = Errors(*peaks), Errors(*spreads), tuple(means), loss
    return Difference(grids, *summary, reference, distorted, turn)
