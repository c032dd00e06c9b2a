"""A picture that is black while the reference is not."""

from vqmon.detect.observation import Observation, ended, event_at
from vqmon.media.frame import FrameInfo
from vqmon.model.records import Event

# With no reference, black behind graphics must last this long. Rolling credits look like it as they
# come and go.
_BEHIND_GRAPHICS_SECONDS = 4


class BlackDetector:
    def __init__(self) -> None:
        self.since: FrameInfo | None = None
        self._first: FrameInfo | None = None

    def see(self, seen: Observation) -> list[Event]:
        frame = seen.distorted
        if not frame.shade.is_black(reference_is_lit=seen.reference is not None):
            return self.settle(frame.time)
        if self.since or not seen.is_wrongly_black:
            return []
        self._first = self._first or frame
        is_sure = frame.shade.is_bare or seen.reference is not None
        if not is_sure and frame.time < self._first.time + _BEHIND_GRAPHICS_SECONDS:
            return []
        self.since = self._first
        return [event_at(self.since, "black")]

    def settle(self, time: float) -> list[Event]:
        first, self.since, self._first = self.since, None, None
        return ended("black", first, time)
