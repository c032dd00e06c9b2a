"""Follows a picture that stands still while a few small regions of it move."""

import bisect
import math
from collections import deque

import numpy as np

from vqmon.align.window import distance_beside
from vqmon.base.arrays import Mask
from vqmon.base.region import GRID, Region, covered
from vqmon.detect.movers import Movers, has_stopped_dead
from vqmon.detect.stillness import Motion, small_motion
from vqmon.media.frame import Backdrop, FrameInfo, Place
from vqmon.media.graphics import BADGE_AREA, boxes_of, grown, is_central

# It looks this often, and at once if a frame changes by so many times more than those before.
_LOOK_SECONDS, _JUMP_RATIO, _LEAST_JUMP_ERROR = 0.19, 4, 0.05
# A backdrop begins once it has stood for this long.
_FIRST_SECONDS = 0.39
# For this long an encoder may still refine it, by so many times a pulse. What moves after that is
# no remnant of the motion before it.
_SETTLING_SECONDS, _SETTLING_LENIENCY = 1.2, 2
# How far back frames are kept: to see how the picture stopped, and to find a logo's loop.
_PAST_SECONDS, _LOOP_SECONDS = 4, 12
# A living thing that has not moved for this long is a part of the backdrop from then on.
_RESTING_SECONDS = 3
# A change of so many regions more is no flicker at the edge of a graphic.
_SPILL_REGIONS = 2
_JUDGING_SECONDS = 0.9
_NOTHING = np.zeros(GRID, bool)
_NO_MOTION = Motion(_NOTHING, np.zeros(GRID))


class Backdrops:
    def __init__(self) -> None:
        self._frames: deque[FrameInfo] = deque()
        self._present: _Present | None = None
        self._looked_at = -math.inf
        # The largest change from one frame to the next, since the look before the last.
        self._steps = [0.0, 0.0]

    def see(self, frame: FrameInfo) -> Backdrop | None:
        frames, present = self._frames, self._present
        step = distance_beside(None, frame, frames[-1]) if present else 0
        frames.append(frame)
        has_jumped = step > _JUMP_RATIO * max(self._steps) + _LEAST_JUMP_ERROR
        self._steps[1] = max(self._steps[1], step)
        if frame.time < self._looked_at + _LOOK_SECONDS and not has_jumped:
            return present.backdrop if present else None
        self._looked_at, self._steps = frame.time, [self._steps[1], 0]
        if not (present and present.takes(frames)):
            self._present = present = self._begin(frame)
        keep = _LOOP_SECONDS if present else _PAST_SECONDS
        while len(frames) > 1 and frames[1].time < frame.time - keep:
            frames.popleft()
        return present.backdrop if present else None

    def _begin(self, frame: FrameInfo) -> "_Present | None":
        frames = self._frames
        at = bisect.bisect(frames, frame.time - _FIRST_SECONDS, key=lambda own: own.time) - 1
        motion = small_motion(frame, frames[at], _NOTHING) if at >= 0 else None
        if motion is None or (boxes := boxes_of(motion.regions)) is None:
            return None
        anchor, around = frames[at], grown(motion.regions)
        while at and frames[at].time > anchor.time - _FIRST_SECONDS:
            earlier = small_motion(anchor, frames[at - 1], motion.regions)
            if earlier is None or np.count_nonzero(earlier.regions & ~around) > _SPILL_REGIONS:
                break
            at -= 1
        return _Present(frames[at], anchor, motion.regions, boxes)


class _Present:
    """One backdrop, from frame to frame."""

    def __init__(self, first: FrameInfo, anchor: FrameInfo, moved: Mask, boxes: list[Region]):
        self._first, self._anchor, self._latest = first, anchor, anchor
        self._since = Place(first.position, first.time)
        self._moved, self._boxes = moved, boxes
        self._is_settled = self._has_stopped_dead = False
        self._movers, self._judged_at = Movers(), -math.inf
        self.backdrop = self._described(is_frozen=False)

    def takes(self, frames: deque[FrameInfo]) -> bool:
        """Whether the latest of the frames still has this backdrop."""
        frame, leniency = frames[-1], 1 if self._is_settled else _SETTLING_LENIENCY
        motion = small_motion(frame, self._anchor, self._moved, leniency)
        if motion is None:
            return False
        if (motion.regions & ~self._moved).any():
            self._moved = self._moved | motion.regions
            if (boxes := boxes_of(self._moved)) is None:
                return False
            self._boxes = boxes
        if self._is_settled:
            self._judge(frames)
        elif frame.time > self._first.time + _SETTLING_SECONDS:
            past = [own for own in frames if own.position <= self._first.position]
            self._has_stopped_dead = has_stopped_dead(past, grown(self._moved))
            self._is_settled, self._anchor, self._moved, self._boxes = True, frame, _NOTHING, []
        else:
            self.backdrop = self._described(is_frozen=False)
        self._latest = frame
        return True

    def _judge(self, frames: deque[FrameInfo]) -> None:
        """Once a second, it tells the things that live from graphics."""
        frame, is_frozen = frames[-1], self.backdrop.is_frozen
        step = small_motion(frame, self._latest, self._moved) if self._boxes else None
        self._movers.see(frame, step or _NO_MOTION)
        if frame.time >= self._judged_at + _JUDGING_SECONDS:
            self._judged_at = frame.time
            living = self._movers.living(self._moved, frames) if self._boxes else []
            if self._has_stopped_dead:
                living = [box for box in living if is_central(box) and box.area > BADGE_AREA]
            living = [box for box in living if not self._lay_to_rest(box, frame)]
            has_shown = frame.time > self._first.time + _SETTLING_SECONDS + _RESTING_SECONDS
            is_frozen = not living and (has_shown or self._has_stopped_dead)
        self.backdrop = self._described(is_frozen=is_frozen)

    def _lay_to_rest(self, box: Region, frame: FrameInfo) -> bool:
        """Whether a living thing has stopped. If so, the backdrop dates from then."""
        last = self._movers.last_moved(box) or self._since
        if frame.time <= last.time + _RESTING_SECONDS:
            return False
        self._since, self._anchor = max(self._since, last), frame
        self._moved = self._moved & ~covered([box], GRID)
        self._boxes = boxes_of(self._moved) or []
        return True

    def _described(self, *, is_frozen: bool) -> Backdrop:
        return Backdrop(self._since, tuple(self._boxes), is_frozen)
