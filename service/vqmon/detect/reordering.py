"""Frames that are shown in the wrong order."""

from vqmon.align import tuning
from vqmon.base import simd
from vqmon.detect.observation import Observation, event_at
from vqmon.media.frame import FrameInfo
from vqmon.model.records import Event

# The fault comes back with every group of pictures, so only a longer pause ends it.
_PAUSE_SECONDS = 2.0


class ReorderDetector:
    def __init__(self) -> None:
        self._first: FrameInfo | None = None
        self._count, self._end = 0, 0.0
        self._last: Observation | None = None

    def see(self, seen: Observation) -> list[Event]:
        frame, last, self._last = seen.distorted, self._last, seen
        if not (seen.reordered or (last and _are_swapped_fields(last, seen))):
            return self.settle(frame.time) if frame.time > self._end + _PAUSE_SECONDS else []
        self._count, self._end = self._count + 1, frame.time + seen.period
        if self._first:
            return []
        self._first = frame
        return [event_at(frame, "frames_reordered")]

    def settle(self, time: float) -> list[Event]:
        first, count, self._first, self._count = self._first, self._count, None, 0
        if first is None:
            return []
        seconds = round(self._end - first.time, 6)
        return [event_at(first, "frames_reordered", count=count, duration_seconds=seconds)]


def _are_swapped_fields(last: Observation, seen: Observation) -> bool:
    """Two frames that each show a field of one reference frame, the later field first."""
    match, order = seen.reference, seen.registration.fields
    if match is None or match is not last.reference or seen.distorted.field_order:
        return False
    if not (match.field_thumbnails and seen.is_telling):
        return False
    is_misflagged = order in ("tff", "bff") and order != match.field_order
    fields = match.field_thumbnails[:: -1 if is_misflagged else 1]
    (due, swapped), (also_swapped, also_due) = (
        simd.kernels().distances(own.distorted.thumbnail, fields) for own in (last, seen)
    )
    return due + also_due > tuning.REORDER_RATIO * (swapped + also_swapped)
