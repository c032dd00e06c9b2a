"""A picture that is black while the reference is not."""

from vqmon.detect.observation import Observation, ended, event_at
from vqmon.media.frame import FrameInfo
from vqmon.model.records import Event


class BlackDetector:
    def __init__(self) -> None:
        self.since: FrameInfo | None = None

    def see(self, seen: Observation) -> list[Event]:
        if not seen.distorted.shade.is_black(reference_is_lit=seen.reference is not None):
            return self.settle(seen.distorted.time)
        if self.since or not seen.is_wrongly_black:
            return []
        self.since = seen.distorted
        return [event_at(self.since, "black")]

    def settle(self, time: float) -> list[Event]:
        first, self.since = self.since, None
        return ended("black", first, time)
