"""Cuts a file's frames to its in and out points. What is left counts from 0."""

import dataclasses
import math

from vqmon.media.frame import FrameInfo
from vqmon.media.index import ROUNDING_SECONDS, Origin
from vqmon.model.source import Source
from vqmon.sources.delivery import Delivery, Notice


class Trim:
    """It sees each of a decoder's frames once, in order."""

    def __init__(self, source: Source) -> None:
        self._in = (source.in_seconds or 0) - ROUNDING_SECONDS
        self._out = (source.out_seconds or math.inf) - ROUNDING_SECONDS
        self.has_out = source.out_seconds is not None
        # The out point has come. No later frame or fault belongs to the comparison.
        self.is_over = False
        # How much of the file it has seen, and the time of the last frame kept, from the first.
        self.seen_seconds = self.kept_time = 0.0
        self.kept_bytes = self.skipped_bytes = 0
        self._time: float | None = None
        self._first: FrameInfo | None = None
        self._first_time, self._last_packet = 0.0, 0
        self._origin: Origin | None = None

    def start_at(self, origin: Origin) -> None:
        """Its first frame lies inside the part, and has its number already."""
        self._origin, self.kept_bytes = origin, origin.mark.size or 0

    def kept(self, frame: FrameInfo, period: float) -> FrameInfo | None:
        """None for a frame outside the part. `period` is for frames with no timestamps."""
        origin = self._origin
        start = origin.in_time + origin.mark.time if origin else 0
        time = self._time = start if self._time is None else self._time + (frame.step or period)
        self.seen_seconds = time + (frame.step or period)
        self.is_over = time >= self._out
        if self.is_over:
            return None
        if time < self._in:
            self.skipped_bytes += frame.packet_bytes
            return None
        if self._first is None:
            self._first, self._first_time = frame, origin.in_time if origin else time
        self.kept_time = time - self._first_time
        self.kept_bytes += frame.packet_bytes
        self._last_packet = max(self._last_packet, frame.packet)
        first = self._first
        if not first.position:
            return frame
        # A copy, because the decoder numbers its next frame from this one.
        return dataclasses.replace(
            frame,
            position=frame.position - first.position,
            number=frame.number - first.number,
            step=None if frame is first else frame.step,
        )

    def holds_gap_before(self, packet: int) -> bool:
        first = self._first
        if first is None or (first.position and packet <= first.packet):
            return False
        return not self.is_over or packet <= self._last_packet

    def frames_of(self, total: int, rate: float) -> int:
        """About how many of a file's frames lie in the part."""
        return max(math.ceil(min(self._out * rate, total)) - math.ceil(self._in * rate), 0)


class TrimmedDelivery(Delivery):
    """Gives only the notices of segments that lie within the part."""

    def __init__(self, whole: Delivery, trim: Trim) -> None:
        super().__init__()
        self._whole, self._trim = whole, trim

    def notices_from(self, number: int) -> list[Notice]:
        notices = self._whole.notices_from(number)
        return [notice for notice in notices if self._trim.holds_gap_before(notice.packet)]
