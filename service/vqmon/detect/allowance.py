"""How much of a pair's difference its compression explains, and what is left over.

An encoder's errors grow with the detail that it takes out, and are largest at edges. So each limit
is a floor, plus a multiple of the picture's loss, plus for one region a share of its contrast. All
are in 8-bit levels. They lie just above the worst of some hundreds of plain encodes, so lower ones
fail starved rungs, and higher ones only miss more. `python -m benchmarks.intact` measures both.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vqmon.media.difference import Difference, Errors

# For one region.
_SPOT_FLOORS = Errors(luma=13, colour=10, added_detail=11, added_noise=25)
_SPOT_LOSSES = Errors(luma=2.0, colour=2.2, added_detail=1.5, added_noise=1.5)
_SPOT_CONTRASTS = Errors(luma=0.15, colour=0.15, added_detail=0.3, added_noise=0.3)
# So many regions must be over their limits. Three are half a percent of the picture.
_FEWEST_REGIONS = 3
# For the root mean square of all regions.
_SPREAD_FLOORS = Errors(luma=5, colour=3, added_detail=3.5, added_noise=7)
_SPREAD_LOSSES = Errors(luma=0.55, colour=0.55, added_detail=0.7, added_noise=0.3)
# For the whole picture's means, which compression keeps better than anything else.
_LUMA_FLOOR, _LUMA_LOSSES, _COLOUR_FLOOR = 5.0, 0.15, 3.2
# A wrong picture has lost the reference's detail too. So a loss is believed only up to the first of
# these, or up to the second where the right pictures before it have led there.
_USUAL_LOSS, _STARVED_LOSS, _LOSS_GROWTH = 12.0, 24.0, 1.25
# Beyond the usual loss, a picture lags behind its motion, and errors grow so many times as fast.
_STARVED_GAIN = 3.5
# In a narrower picture, a cell averages fewer pixels, and every loss is larger.
_NARROW_PIXELS = 256

_FLOORS, _LOSSES, _CONTRASTS = (
    np.array(own, np.float32)[:, None, None]
    for own in (_SPOT_FLOORS, _SPOT_LOSSES, _SPOT_CONTRASTS)
)


class Excess(NamedTuple):
    # The regions that are wrong. They all are, if the fault has no one place.
    regions: NDArray[np.bool_]
    # Luma is as it should be, and the colour of the picture as a whole is not.
    is_of_colour: bool


def believed_loss(own: float, recent: float, size: tuple[int, int]) -> float:
    """From a pair's `own` loss, and that of the `recent` pairs that were right."""
    scale = max(_NARROW_PIXELS / max(size), 1)
    most = min(max(_USUAL_LOSS * scale, _LOSS_GROWTH * recent), _STARVED_LOSS * scale)
    return min(max(own, recent), most)


def excess_of(difference: Difference, loss: float) -> Excess | None:
    """None if compression that takes out `loss` explains the difference."""
    loss += (_STARVED_GAIN - 1) * max(loss - _USUAL_LOSS, 0)
    luma, u, v = difference.means
    spread = Errors(*_beyond(difference.spreads, _SPREAD_FLOORS, _SPREAD_LOSSES, loss))
    of_colour = bool(spread.colour) or u * u + v * v > _COLOUR_FLOOR**2
    of_luma = any(spread._replace(colour=False)) or abs(luma) > _LUMA_FLOOR + _LUMA_LOSSES * loss
    if not (
        of_colour or of_luma or any(_beyond(difference.peaks, _SPOT_FLOORS, _SPOT_LOSSES, loss))
    ):
        return None
    spots = difference.errors > _FLOORS + _LOSSES * loss + _CONTRASTS * difference.contrast
    counts = Errors(*spots.sum(axis=(1, 2)).tolist())
    regions: NDArray[np.bool_] = np.logical_or.reduce(spots)
    has_place = max(counts) >= _FEWEST_REGIONS
    if not (of_colour or of_luma or has_place):
        return None
    is_luma_right = not of_luma and max(counts._replace(colour=0)) < _FEWEST_REGIONS
    if not has_place or _is_wrong_elsewhere(difference, regions, loss):
        regions = np.ones_like(regions)
    return Excess(regions, is_of_colour=of_colour and is_luma_right)


def _beyond(errors: Errors, floors: Errors, losses: Errors, loss: float) -> list[bool]:
    return [
        e > floor + share * loss for e, floor, share in zip(errors, floors, losses, strict=True)
    ]


def _is_wrong_elsewhere(difference: Difference, regions: NDArray[np.bool_], loss: float) -> bool:
    if regions.all():
        return False
    medians = Errors(*np.median(difference.errors[:, ~regions], axis=1).tolist())
    return any(_beyond(medians, _SPREAD_FLOORS, _SPREAD_LOSSES, loss))
