"""A change of size, pixel format, colour tags or rotation in mid-stream."""

from vqmon.detect.observation import Observation, event_at
from vqmon.media.picture import Format
from vqmon.model.fields import Side
from vqmon.model.records import Event


class FormatDetector:
    def __init__(self, side: Side) -> None:
        self._side = side
        self._format: Format | None = None

    def see(self, seen: Observation) -> list[Event]:
        events = []
        for frame in seen.new_frames(self._side):
            if frame.in_break and seen.reference is None:
                # An ad has a format of its own.
                continue
            earlier, self._format = self._format, frame.format
            changed = earlier is not None and frame.format is not earlier
            if earlier and changed and (detail := frame.format.change_from(earlier)):
                events.append(
                    event_at(seen.distorted, "format_changed", stream=self._side, detail=detail)
                )
        return events

    def settle(self, time: float) -> list[Event]:
        return []
