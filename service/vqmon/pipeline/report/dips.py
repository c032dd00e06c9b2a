"""Keeps a rendition's worst frames by one metric, each from a dip of its own."""

import bisect
import itertools
from array import array
from typing import NamedTuple

import numpy as np

from vqmon.metrics.registry import metric_of
from vqmon.pipeline.score.request import Scored

# Frames that are closer than this show the same moment, whatever the score does between them.
MOMENT_SECONDS = 1.0
# A level is the median score of this long. With less, one keyframe would end a dip. With more, a
# short recovery would be missed.
_LEVEL_SECONDS = 0.25
# The usual level is better than this share of the levels. With less, a long dip would become the
# usual level. With more, black or credits would, and the rest of a film would be one dip.
_USUAL_SHARE = 0.75


class _Low(NamedTuple):
    # Higher is better, whatever the metric.
    quality: float
    # The index of the level in which it lies.
    place: int
    frame: Scored


class WorstFrames:
    """Two frames are from different dips if, between them, the score comes at least half of the
    way back from the better one to its usual level. It holds one frame more than it gives.
    """

    def __init__(self, key: str, count: int) -> None:
        self._key, self._count = key, count
        self._sign = 1 if metric_of(key).higher_is_better else -1
        self._levels, self._ranked = array("d"), array("d")
        # The level that is being gathered: its start, its scores and its worst frame.
        self._since = 0.0
        self._qualities: list[float] = []
        self._lowest: _Low | None = None
        self._kept: list[_Low] = []

    def see(self, frame: Scored) -> None:
        if self._key not in frame.scores or not self._count:
            return
        if frame.time - self._since >= _LEVEL_SECONDS:
            self._end_level()
            self._since = frame.time
        self._qualities.append(quality := self._sign * frame.scores[self._key])
        if self._lowest is None or quality < self._lowest.quality:
            self._lowest = _Low(quality, len(self._levels), frame)

    def finish(self) -> list[Scored]:
        """Worst first."""
        self._end_level()
        return [low.frame for low in self._kept]

    def _end_level(self) -> None:
        if self._lowest is None:
            return
        self._levels.append(level := sorted(self._qualities)[len(self._qualities) // 2])
        bisect.insort(self._ranked, level)
        lows, self._kept = [*self._kept, self._lowest], []
        self._qualities, self._lowest = [], None
        # The usual level moves, so those that were kept are judged again.
        for low in sorted(lows, key=lambda low: low[:2]):
            if len(self._kept) < self._count and self._stands_apart(low):
                self._kept.append(low)

    def _stands_apart(self, low: _Low) -> bool:
        """From those that are kept, which are all worse."""
        if any(abs(low.frame.time - own.frame.time) < MOMENT_SECONDS for own in self._kept):
            return False
        usual = self._ranked[int(_USUAL_SHARE * len(self._ranked))]
        if low.quality >= usual:
            return True
        places = sorted([low.place, *(own.place for own in self._kept)])
        at, levels = places.index(low.place), np.frombuffer(self._levels)
        around = places[max(at - 1, 0) : at + 2]
        return all(
            levels[first + 1 : last].max(initial=-np.inf) >= (low.quality + usual) / 2
            for first, last in itertools.pairwise(around)
        )
