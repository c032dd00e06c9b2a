"""Frames that show the picture before them again, in place of the one that was due."""

from vqmon.align import tuning
from vqmon.align.window import distance
from vqmon.detect.observation import Observation, event_at
from vqmon.media.frame import FrameInfo
from vqmon.model.records import Event

# A picture is a copy if it moved by less than this share of what the reference did.
_COPY_SHARE = 0.1
# The copy must add this to the pair's error, plus so many times what that was. With less, a
# starved encoder that skips small motion judders; with more, a quiet scene cannot.
_LEAST_MOTION, _MOTION_ERRORS = 0.5, 1.0
# Copies are one fault, unless this much time lies between them.
_PAUSE_SECONDS = 2.0


class JudderDetector:
    """A longer run of copies is a freeze, which is another event."""

    def __init__(self) -> None:
        # Whether the latest frame is a copy.
        self.is_copy = False
        self._last: Observation | None = None
        self._run: list[FrameInfo] = []
        self._first: FrameInfo | None = None
        self._count, self._end = 0, 0.0

    def see(self, seen: Observation, *, is_frozen: bool) -> list[Event]:
        last, self._last = self._last, seen
        self.is_copy = not is_frozen and last is not None and _is_copy(last, seen)
        if is_frozen:
            self._run = []
        elif self.is_copy:
            self._run = [*self._run[: tuning.LONGEST_REPEAT_FRAMES], seen.distorted]
        elif self._run:
            return self._end_run(seen.distorted.time)
        elif self._first and seen.distorted.time > self._end + _PAUSE_SECONDS:
            return self.settle(seen.distorted.time)
        return []

    def settle(self, time: float) -> list[Event]:
        events = self._end_run(time) if self._run else []
        first, count, self._first, self._count = self._first, self._count, None, 0
        self._last = None
        if first is None:
            return []
        seconds = round(self._end - first.time, 6)
        return [*events, event_at(first, "frames_repeated", count=count, duration_seconds=seconds)]

    def _end_run(self, time: float) -> list[Event]:
        run, self._run = self._run, []
        self._count, self._end = self._count + len(run), time
        if self._first:
            return []
        self._first = run[0]
        return [event_at(run[0], "frames_repeated")]


def _is_copy(last: Observation, seen: Observation) -> bool:
    frame, match, earlier = seen.distorted, seen.reference, last.reference
    if match is None or earlier is None or match.position <= earlier.position:
        return False
    due = distance(match, earlier)
    if due < _LEAST_MOTION or distance(frame, last.distorted) >= _COPY_SHARE * due:
        return False
    is_fair = seen.held and not (frame.damaged or match.damaged or frame.in_break or seen.is_dark)
    error = distance(last.distorted, earlier)
    return is_fair and distance(frame, match) - error > _LEAST_MOTION + _MOTION_ERRORS * error
