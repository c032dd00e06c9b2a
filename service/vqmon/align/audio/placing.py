"""Finds the time of a sound's timestamps among its stream's frames, through jumps and restarts."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from vqmon.media.sound.metering import Block
from vqmon.sources.packets import WRAP_SECONDS

# Far less than a lip-sync error that is worth measuring, and more than floats lose in a month.
_SAME_SHIFT_SECONDS = 1e-4
# New sound may overlap what was placed by this much. Any earlier, and it is of a later stretch.
_OVERLAP_SECONDS = 2.0
# Sound may start or end this far outside its video, and still belong with it.
_NEAR_SECONDS = 30.0
# Once the sound's clock has jumped, the video's must follow within this time.
_PATIENCE_SECONDS = 10.0
# A live block that has waited this much longer than the frames is on another clock.
_STALE_SECONDS = 30.0
# A search may take the frames this far ahead of the sound in one go.
_KEPT_SECONDS = 700


class Mark(NamedTuple):
    """A frame's time, its timestamp on its sound's clock, and when it arrived."""

    time: float
    stamp: float
    arrived: float


class _Stretch(NamedTuple):
    """Frames whose timestamps go on as their time does."""

    start: float
    last: Mark

    def time_of(self, stamp: float) -> float:
        half = WRAP_SECONDS / 2
        return self.last.time + (stamp - self.last.stamp + half) % WRAP_SECONDS - half

    def distance(self, time: float) -> float:
        return max(self.start - time, time - self.last.time, 0)


class Placing:
    def __init__(self, *, live: bool) -> None:
        self._live = live
        # The stretch that has the latest block, and those after it.
        self._stretches: list[_Stretch] = []
        self._placed: float | None = None
        # The video's time when the first of the present blocks that fit nowhere came up.
        self._astray_since: float | None = None
        # How far from its video the latest block lay that had no place.
        self.astray_seconds: float | None = None

    def see(self, marks: Iterable[Mark]) -> None:
        stretches = self._stretches
        for mark in marks:
            last = stretches[-1] if stretches else None
            if last and abs(last.time_of(mark.stamp) - mark.time) < _SAME_SHIFT_SECONDS:
                stretches[-1] = _Stretch(last.start, mark)
            else:
                stretches.append(_Stretch(mark.time, mark))
        while stretches[1:] and stretches[0].last.time < stretches[-1].last.time - _KEPT_SECONDS:
            del stretches[0]

    def time_of(self, block: Block, *, is_over: bool) -> float | None:
        """None if more frames must come to tell, and NaN if it has no place among them."""
        if not (stretches := self._stretches):
            return math.nan if is_over else None
        floor = -math.inf if self._placed is None else self._placed - _OVERLAP_SECONDS
        times = [stretch.time_of(block.stamp) for stretch in stretches]
        fitting = [index for index, time in enumerate(times) if time >= floor]
        newest = stretches[-1].last
        if not fitting:
            self._astray_since = self._astray_since or newest.time
            has_waited = newest.time > self._astray_since + _PATIENCE_SECONDS
            return self._astray(times[-1]) if is_over or has_waited else None
        # After a jump, the later of two stretches that have the timestamp is meant.
        order = fitting if block.follows else reversed(fitting)
        index = min(order, key=lambda n: stretches[n].distance(times[n]))
        time, is_last = times[index], index == len(stretches) - 1
        if is_last and time > newest.time and not is_over:
            is_stale = self._live and newest.arrived > block.arrived + _STALE_SECONDS
            return self._astray(time) if is_stale else None
        goes_on = block.follows and not index and self._astray_since is None
        is_far = stretches[index].distance(time) > _NEAR_SECONDS
        if is_far and not (goes_on and self._placed is not None):
            return self._astray(time)
        if not is_last and time > stretches[index + 1].start:
            return math.nan
        del stretches[:index]
        self._placed, self._astray_since = time, None
        return time

    def _astray(self, time: float) -> float:
        self.astray_seconds = time - self._stretches[-1].last.time
        return math.nan
