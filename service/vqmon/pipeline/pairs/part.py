"""Keeps the pairs from `start_seconds` on, for `duration_seconds`."""

import math
from collections import deque

from vqmon.align.temporal.aligner import Pair
from vqmon.media.frame import FrameInfo
from vqmon.media.index import ROUNDING_SECONDS
from vqmon.model.spec import Spec


class Part:
    """In files, it also keeps the few on either side that a temporal metric reads."""

    def __init__(self, spec: Spec, *, live: bool) -> None:
        self._start = spec.start_seconds - ROUNDING_SECONDS
        self._end = self._start + (spec.duration_seconds or math.inf)
        reaches = [own.metric.neighbours or (0, 0) for own in spec.selections]
        before, after = (0 if live else max(own[side] for own in reaches) for side in (0, 1))
        self._after = after
        self._before: deque[Pair] = deque(maxlen=before)
        # The last pair before it, and how many have come after it.
        self.passed_over: Pair | None = None
        self._beyond = 0

    @property
    def is_over(self) -> bool:
        return self._beyond >= max(self._after, 1)

    def holds(self, frame: FrameInfo) -> bool:
        return self._start <= frame.time < self._end

    def kept(self, pair: Pair) -> list[Pair]:
        """It is shown each pair in turn."""
        if pair.distorted.time < self._start:
            self._before.append(pair)
            self.passed_over = pair
            return []
        if pair.distorted.time >= self._end:
            self._beyond += 1
            return [pair] if self._beyond <= self._after else []
        kept = [*self._before, pair]
        self._before.clear()
        return kept

    def go_back(self) -> None:
        """The latest pairs will come again."""
        self._before.clear()
        self._beyond = 0
