"""Frames that show the picture before them again, in place of the one that was due."""

import math
from collections import deque

from vqmon.align import tuning
from vqmon.detect.observation import Observation, event_at
from vqmon.media.frame import FrameInfo
from vqmon.model.records import Event

# A picture is a copy if it moved by less than this share of what the reference did.
_COPY_SHARE = 0.1
# The copy must more than double the pair's error, and add this besides. With less, a starved
# encoder that skips small motion judders; with more, a quiet scene cannot.
_LEAST_MOTION = 0.5
# By this time after a copy, it would have shown as the start of a freeze, which is another event.
_FREEZE_SECONDS = 0.5
# Copies are one fault, unless this much time lies between them.
_PAUSE_SECONDS = 2.0


class JudderDetector:
    def __init__(self) -> None:
        # Whether the latest frame is a copy.
        self.is_copy = False
        # The pairs before it, back to one that is more than a reference frame earlier.
        self._recent: deque[Observation] = deque()
        self._waiting: deque[Observation] = deque()
        self._first: FrameInfo | None = None
        self._count, self._end = 0, 0.0

    def see(self, seen: Observation, frozen_since: FrameInfo | None) -> list[Event]:
        recent, waiting = self._recent, self._waiting
        self.is_copy = bool(recent) and _is_copy(recent[-1], seen)
        # A faster rendition repeats every frame, and its pairs may be one frame off.
        reach = (
            1
            if seen.pace > 1 - tuning.SAME_RATE_TOLERANCE
            else math.ceil(1 / seen.pace - tuning.SAME_RATE_TOLERANCE) + 1
        )
        while len(recent) > reach:
            recent.popleft()
        if self.is_copy and (reach == 1 or _is_copy(recent[0], seen)):
            waiting.append(seen)
        recent.append(seen)
        while frozen_since and waiting and waiting[-1].distorted.time >= frozen_since.time:
            waiting.pop()
        return self._count_until(seen.distorted.time - _FREEZE_SECONDS)

    def settle(self, time: float) -> list[Event]:
        self._recent.clear()
        return self._count_until(math.inf)

    def _count_until(self, time: float) -> list[Event]:
        events = []
        while self._waiting and self._waiting[0].distorted.time <= time:
            copy = self._waiting.popleft()
            if self._first is None:
                self._first = copy.distorted
                events.append(event_at(self._first, "frames_repeated"))
            self._count, self._end = self._count + 1, copy.distorted.time + copy.period
        if (first := self._first) and time > self._end + _PAUSE_SECONDS:
            ending = {"count": self._count, "duration_seconds": round(self._end - first.time, 6)}
            events.append(event_at(first, "frames_repeated", **ending))
            self._first, self._count = None, 0
        return events


def _is_copy(last: Observation, seen: Observation) -> bool:
    frame, match, earlier = seen.distorted, seen.reference, last.reference
    if match is None or earlier is None or match.position <= earlier.position:
        return False
    due = seen.distance(match, earlier)
    if due < _LEAST_MOTION or seen.distance(frame, last.distorted) >= _COPY_SHARE * due:
        return False
    if not seen.is_telling or seen.is_dark:
        return False
    return seen.distance(frame, match) > _LEAST_MOTION + 2 * seen.distance(last.distorted, earlier)
