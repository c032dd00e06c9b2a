"""Colour bars, or a flat colour, in place of a programme."""

from vqmon.detect.observation import Observation, event_at
from vqmon.media.frame import FrameInfo
from vqmon.model.fields import Side
from vqmon.model.records import Event

# A shorter one is a flash, or a part of a programme.
LASTING_SECONDS = 2.0


class PatternDetector:
    """A pattern that the reference has too is the reference's."""

    def __init__(self, side: Side) -> None:
        self._side = side
        # The rendition's frame at which the pattern began, and whether that has been told.
        self._first: FrameInfo | None = None
        self._pattern: str | None = None
        self._is_told = False

    @property
    def since(self) -> FrameInfo | None:
        return self._first if self._is_told else None

    def see(self, seen: Observation) -> list[Event]:
        frame, pattern = seen.distorted, seen.reference.pattern if seen.reference else None
        if self._side == "rendition":
            pattern = None if pattern == frame.pattern or frame.in_break else frame.pattern
        events = self.settle(frame.time) if pattern != self._pattern else []
        if pattern is None or self._is_told:
            return events
        self._first, self._pattern = self._first or frame, pattern
        self._is_told = frame.time + seen.period - self._first.time >= LASTING_SECONDS - 1e-3
        return [*events, self._event(None)] if self._is_told else events

    def settle(self, time: float) -> list[Event]:
        events = [self._event(round(time - self.since.time, 6))] if self.since else []
        self._first, self._pattern, self._is_told = None, None, False
        return events

    def _event(self, seconds: float | None) -> Event:
        fields = {"stream": self._side, "detail": self._pattern, "duration_seconds": seconds}
        return event_at(self._first, "test_pattern", **fields)
