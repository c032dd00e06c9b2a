"""Content that stops matching the reference, and matches again."""

from vqmon.detect.observation import Observation, event_at
from vqmon.media.frame import FrameInfo
from vqmon.model.records import Event


class LockDetector:
    def __init__(self) -> None:
        self.locked = False
        # The first pair's frame, if it was in step at once. That is no event: files always are.
        self.first: FrameInfo | None = None

    def see(self, seen: Observation) -> list[Event]:
        if self.locked and not seen.held:
            self.locked = False
            return [event_at(seen.distorted, "alignment_lost")]
        if self.locked or not seen.held or seen.reference is None:
            return []
        self.locked = True
        if seen.earlier_reference is None:
            self.first = seen.distorted
            return []
        return [event_at(seen.distorted, "alignment_locked")]

    def settle(self, time: float) -> list[Event]:
        return []
