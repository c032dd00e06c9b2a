"""What a status says of one stream."""

from collections import deque
from typing import Any

from vqmon.base.clock import Clock
from vqmon.pipeline.input.stream import Stream

# A live stream's bit rate is taken over this time, and three of its segments.
_RATE_SECONDS = 5
# Coarse timestamps blur a measured frame rate by about this share.
_RATE_BLUR = 0.002


class ReceptionMeter:
    def __init__(self, stream: Stream, clock: Clock) -> None:
        self._stream, self._clock = stream, clock
        self._byte_counts: deque[tuple[float, int]] = deque()

    def read(self) -> dict[str, Any]:
        """The fields of StreamInfo and Reception."""
        stream = self._stream
        live, shown = stream.live, stream.source.shown
        frame = stream.latest if live else stream.first
        received = live.received_bytes if live else stream.size_bytes
        segments = stream.delivery.segments
        fields: dict[str, Any] = {
            "source": shown,
            "up": not stream.window.silent and frame is not None,
            "error": stream.error,
            "segments": segments and segments.model_copy(),
            "received_bytes": received,
            "received_frames": live.end if live else stream.frame_count,
        }
        if frame is None:
            return fields
        seconds, declared = stream.seconds, frame.connection.frame_rate
        rate = 1 / stream.window.period if live else stream.frame_count / seconds
        if live:
            seconds, received = self._lately(received, frame.connection.burst_seconds)
        elif stream.origin and stream.origin.mark.size is None:
            seconds -= stream.origin.mark.time
        agrees = declared and abs(rate / declared - 1) < _RATE_BLUR
        return fields | {
            "codec": frame.connection.codec,
            "width": frame.format.width,
            "height": frame.format.height,
            "bit_depth": frame.format.bit_depth,
            "pixel_format": frame.format.pixel_format,
            "frame_rate": round(declared if declared and agrees else rate, 3),
            "bits_per_second": round(8 * received / seconds) if seconds else None,
            "duration_seconds": round(stream.seconds, 6),
            "transfer": frame.format.transfer_name,
        }

    def _lately(self, received: int, burst_seconds: float) -> tuple[float, int]:
        """Some recent seconds, and the bytes that came in them."""
        counts, now = self._byte_counts, self._clock.now()
        counts.append((now, received))
        while now - counts[0][0] > _RATE_SECONDS + 3 * burst_seconds:
            counts.popleft()
        return now - counts[0][0], received - counts[0][1]
