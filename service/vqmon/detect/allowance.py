"""How much of a pair's difference its compression explains, and what is left over.

An encoder's errors grow with the detail that it takes out, and are largest at edges. So each limit
is a floor, plus a multiple of the picture's loss, plus for one region a share of its contrast. All
are in 8-bit levels. They lie just above the worst of some hundreds of plain encodes, so lower ones
fail starved rungs, and higher ones only miss more. `python -m benchmarks.intact` measures both.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vqmon.base.arrays import Floats
from vqmon.media.difference import Difference, Errors

# For one region.
_SPOT_FLOORS = Errors(luma=13, colour=10, added_detail=11, added_noise=25)
_SPOT_LOSSES = Errors(luma=2.0, colour=2.2, added_detail=1.5, added_noise=1.5)
_SPOT_CONTRASTS = Errors(luma=0.15, colour=0.15, added_detail=0.3, added_noise=0.3)
# So many regions must be over their limits. Three are half a percent of the picture.
_FEWEST_REGIONS = 3
# A fault that leaves less than this share of the picture is of all of it.
_LEAST_REST = 0.25
# For the root mean square of all regions.
_SPREAD_FLOORS = Errors(luma=5, colour=3, added_detail=3.5, added_noise=7)
_SPREAD_LOSSES = Errors(luma=0.55, colour=0.55, added_detail=0.7, added_noise=0.3)
# For the whole picture's means, which compression keeps better than anything else.
_LUMA_FLOOR, _LUMA_LOSSES, _COLOUR_FLOOR = 5.0, 0.15, 3.2
# Noise raises the loss as well, but shows where the reference is smoothest, which an encoder leaves
# smooth. For the median detail that is added in that share of the regions.
_SMOOTH_SHARE, _SMOOTH_FLOOR, _SMOOTH_LOSSES, _SMOOTH_CONTRASTS = 0.25, 2.2, 0.3, 0.2
# A wrong picture has lost the reference's detail too. So a loss is believed only up to the first of
# these, or up to the second where the right pictures before it have led there.
_USUAL_LOSS, _STARVED_LOSS, _LOSS_GROWTH = 12.0, 24.0, 1.25
# Beyond the usual loss, a picture lags behind its motion, and errors grow so many times as fast.
_STARVED_GAIN = 3.5
# In a narrower picture, a cell averages fewer pixels, and every loss is larger.
_NARROW_PIXELS = 256

Regions = NDArray[np.bool_]
_COLOUR, _DETAIL = map(Errors._fields.index, ("colour", "added_detail"))

_FLOORS, _LOSSES, _CONTRASTS = (
    np.array(own, np.float32)[:, None, None]
    for own in (_SPOT_FLOORS, _SPOT_LOSSES, _SPOT_CONTRASTS)
)


class Excess(NamedTuple):
    # The regions that are wrong, or None. They all are, if the fault has no one place.
    of_picture: Regions | None
    # The same for the colour of the picture as a whole, where its luma is right.
    of_colour: Regions | None


def believed_loss(own: float, recent: float, size: tuple[int, int]) -> float:
    """From a pair's `own` loss, and that of the `recent` pairs that were right."""
    scale = max(_NARROW_PIXELS / max(size), 1)
    most = min(max(_USUAL_LOSS * scale, _LOSS_GROWTH * recent), _STARVED_LOSS * scale)
    return min(max(own, recent), most)


def spots_of(difference: Difference, loss: float) -> Regions | None:
    """The regions whose difference is more than that loss explains, if there are any."""
    loss = _with_starving(loss)
    if not any(_beyond(difference.peaks, _SPOT_FLOORS, _SPOT_LOSSES, loss)):
        return None
    regions: Regions = np.logical_or.reduce(_spots(difference, loss))
    return regions if regions.any() else None


def excess_of(difference: Difference, loss: float) -> Excess | None:
    """None if compression that takes out `loss` explains the difference."""
    loss = _with_starving(loss)
    luma, u, v = difference.means
    spread = Errors(*_beyond(difference.spreads, _SPREAD_FLOORS, _SPREAD_LOSSES, loss))
    of_colour = bool(spread.colour) or u * u + v * v > _COLOUR_FLOOR**2
    of_luma = any(spread._replace(colour=False)) or abs(luma) > _LUMA_FLOOR + _LUMA_LOSSES * loss
    of_luma = of_luma or _is_noisy(difference, loss)
    if not (
        of_colour or of_luma or any(_beyond(difference.peaks, _SPOT_FLOORS, _SPOT_LOSSES, loss))
    ):
        return None
    spots = _spots(difference, loss)
    is_over = spots.sum(axis=(1, 2)) >= _FEWEST_REGIONS
    has_place, in_luma = is_over.any(), np.delete(is_over, _COLOUR).any()
    regions: Regions = np.logical_or.reduce(spots)
    if not has_place or any(_wrong_in(difference, ~regions, loss)):
        regions = np.ones_like(regions)
    if not (of_luma or in_luma):
        if of_colour:
            return Excess(None, regions)
        return Excess(regions, None) if has_place else None
    # A logo must not hide that the rest has lost its colour.
    of_logo: Regions = np.logical_or.reduce(np.delete(spots, _COLOUR, axis=0))
    rest = _wrong_in(difference, ~of_logo, loss)
    if in_luma and rest.colour and not any(rest._replace(colour=False)):
        return Excess(of_logo, np.ones_like(regions))
    return Excess(regions, None)


def explained_by(loss: float) -> list[float]:
    """What a loss adds to each limit: those for one region, and then those for all."""
    loss = _with_starving(loss)
    return [share * loss for share in _SPOT_LOSSES + _SPREAD_LOSSES]


def excess_beyond(difference: Difference, spot_limits: Floats, spread: Errors) -> Excess | None:
    """By other limits for one region. `spread` says which measures are wrong over all of them."""
    spots = difference.errors > spot_limits[:, None, None] + _CONTRASTS * difference.contrast
    is_over = spots.sum(axis=(1, 2)) >= _FEWEST_REGIONS
    regions: Regions = np.logical_or.reduce(spots)
    if not any(spread):
        return Excess(regions, None) if is_over.any() else None
    in_luma = any(spread._replace(colour=False)) or np.delete(is_over, _COLOUR).any()
    regions = regions if is_over.any() else np.ones_like(regions)
    return Excess(regions, None) if in_luma else Excess(None, regions)


def _spots(difference: Difference, loss: float) -> Regions:
    return difference.errors > _FLOORS + _LOSSES * loss + _CONTRASTS * difference.contrast


def _with_starving(loss: float) -> float:
    return loss + (_STARVED_GAIN - 1) * max(loss - _USUAL_LOSS, 0)


def _is_noisy(difference: Difference, loss: float) -> bool:
    limit = _SMOOTH_FLOOR + _SMOOTH_LOSSES * loss
    # Noise is everywhere, so this spares most pairs the rest.
    if difference.spreads.added_detail <= limit:
        return False
    contrast = difference.contrast.ravel()
    count = int(_SMOOTH_SHARE * contrast.size)
    smooth = np.argpartition(contrast, count)[:count]
    added = difference.errors[_DETAIL].ravel()[smooth] - _SMOOTH_CONTRASTS * contrast[smooth]
    return bool(2 * np.count_nonzero(added > limit) > count)


def _beyond(errors: Errors, floors: Errors, losses: Errors, loss: float) -> list[bool]:
    return [
        e > floor + share * loss for e, floor, share in zip(errors, floors, losses, strict=True)
    ]


def _wrong_in(difference: Difference, regions: Regions, loss: float) -> Errors:
    """Which measures are wrong in most of those regions. A fault spills into a few around it."""
    if regions.mean() < _LEAST_REST:
        return Errors(*[True] * len(Errors._fields))
    medians = Errors(*np.median(difference.errors[:, regions], axis=1).tolist())
    return Errors(*_beyond(medians, _SPREAD_FLOORS, _SPREAD_LOSSES, loss))
