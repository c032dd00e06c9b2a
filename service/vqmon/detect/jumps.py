"""Errors that jump within a scene, far above the rendition's own recent ones.

The allowance's floors leave room for steady differences, such as another scaler's. A rendition
that has just shown that it has none needs less room, so a fainter fault can be told.
"""

import itertools
import math
from collections import deque

import numpy as np

from vqmon.align.window import distance
from vqmon.detect.allowance import Excess, excess_beyond, explained_by
from vqmon.detect.observation import Observation
from vqmon.media.difference import Difference, Errors
from vqmon.media.frame import FrameInfo

# In 8-bit levels, for one region and for all. With less, a fade or a drop in quality is a fault.
_SPOT_FLOORS = Errors(luma=8, colour=3, added_detail=5, added_noise=6)
_SPREAD_FLOORS = Errors(luma=2.5, colour=0.6, added_detail=0.8, added_noise=2)
_FLOORS = _SPOT_FLOORS + _SPREAD_FLOORS
# Within a scene, a plain encode's spreads rise to this many times their recent worst.
_SWING = 1.5
# With fewer pairs, a keyframe alone sets the level. With more, an earlier scene does for longer.
_FEWEST_PAIRS, _MOST_PAIRS = 5, 50
# So many of the newest pairs do not count yet, or a fault that grows would set its own level.
_NEWEST_PAIRS = 6
# A reference that changes by more than this error may be in a new scene, which has its own errors.
_CUT_ERROR = 600


class Jumps:
    def __init__(self) -> None:
        # The peaks and the spreads of the latest pairs that were right.
        self._recent: deque[tuple[Errors, Errors]] = deque(maxlen=_MOST_PAIRS)
        self._references: deque[FrameInfo] = deque(maxlen=_NEWEST_PAIRS + 2)
        self._treated_as: object = None

    def excess_of(self, seen: Observation, difference: Difference, loss: float) -> Excess | None:
        """Of a pair that the allowance passes. If it has none, it joins the recent ones."""
        assert seen.reference is not None
        if (treated_as := (seen.distorted.format, seen.registration)) != self._treated_as:
            self._treated_as = treated_as
            self._recent.clear()
        self._references.append(seen.reference)
        spreads = _uneven(difference)
        # An encoder's quality may drop at once, so here the whole of its loss is believed.
        explained = explained_by(max(loss, difference.loss))
        errors = zip(difference.peaks + spreads, _FLOORS, explained, strict=True)
        is_suspect = any(error > floor + own for error, floor, own in errors)
        if is_suspect and (pairs := self._of_this_scene()):
            usual = (np.max(pairs, axis=0) * [[1], [_SWING]]).ravel()
            of_spots, of_spreads = (np.maximum(usual, explained) + _FLOORS).reshape(2, -1)
            if excess := excess_beyond(difference, of_spots, Errors(*(spreads > of_spreads))):
                return excess
        self._recent.append((difference.peaks, spreads))
        return None

    def _of_this_scene(self) -> list[tuple[Errors, Errors]]:
        """The recent errors that say what to expect of the newest pair, if any do."""
        pairs = list(self._recent)
        cuts = [distance(*both) > _CUT_ERROR for both in itertools.pairwise(self._references)]
        if len(pairs) < _FEWEST_PAIRS or cuts[-1]:
            return []
        return pairs if any(cuts) else pairs[: max(len(pairs) - _NEWEST_PAIRS, _FEWEST_PAIRS)]


def _uneven(difference: Difference) -> Errors:
    """The spreads, less what all regions share. In a fade or a flat scene, that can jump."""
    (luma, colour, detail, noise), (y, u, v) = difference.spreads, difference.means
    luma, colour = max(luma * luma - y * y, 0), max(colour * colour - u * u - v * v, 0)
    return Errors(math.sqrt(luma), math.sqrt(colour), detail, noise)
