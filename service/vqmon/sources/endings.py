"""Tells whether a file ended before it should have. Most demuxers take that for an ordinary end."""

from dataclasses import dataclass, field
from typing import Any

import av

from vqmon.sources.container import Opened

# Muxers differ on whether the duration includes the last frame, and the audio's padding.
_DURATION_SLACK_SECONDS = 0.5
# These state their duration in their header. For most others, FFmpeg measures or guesses it.
_STATES_DURATION = ("matroska,webm", "flv", "mxf", "ivf")
# These mark a packet as corrupt after any loss, and not only where the file ends inside it.
_BROADCAST = ("mpegts", "mpeg")
_TS_PACKET_BYTES = (188, 192, 204)
_INSIDE_A_FRAME = "the file ends in the middle of a frame"


@dataclass
class Progress:
    """How far the packets of all of a file's streams have come."""

    end_byte: int = 0
    end_seconds: float = 0.0
    last_is_corrupt: bool = False
    # By stream.
    _tick_seconds: dict[int, float] = field(default_factory=dict)

    def see(self, packet: "av.Packet[Any]") -> None:
        if not packet.size:
            return
        self.end_byte = max(self.end_byte, (packet.pos or 0) + packet.size)
        self.last_is_corrupt = packet.is_corrupt
        ticks = packet.dts if packet.pts is None else packet.pts
        if (index := packet.stream_index) not in self._tick_seconds:
            self._tick_seconds[index] = float(packet.time_base or 0)
        if ticks is not None:
            end = (ticks + (packet.duration or 0)) * self._tick_seconds[index]
            self.end_seconds = max(self.end_seconds, end)


def shortfall(opened: Opened, progress: Progress) -> str | None:
    """What shows that the source was cut off, if anything does."""
    name, entries = opened.container.format.name, opened.video.index_entries
    size = max(opened.container.size or 0, 0) if opened.repeatable else 0
    if size and len(entries) and size < (needed := entries[-1].pos + entries[-1].size):
        return f"the file has {size} bytes, and its index needs {needed}"
    declared = _declared_seconds(opened)
    if progress.end_seconds < declared - _DURATION_SLACK_SECONDS:
        return f"it ends at {progress.end_seconds:.2f} s of the {declared:.2f} s that it declares"
    if progress.last_is_corrupt and name not in _BROADCAST:
        return _INSIDE_A_FRAME
    if name in ("yuv4mpegpipe", "rawvideo") and progress.end_byte < size:
        return _INSIDE_A_FRAME
    if name == "mpegts" and size and _ends_inside_a_packet(opened, size):
        return "the file ends in the middle of a transport packet"
    return None


def _declared_seconds(opened: Opened) -> float:
    """0 where the header does not say."""
    container, video = opened.container, opened.video
    # The duration is that of the longest track, which may be one that is not read.
    if opened.chosen.choice is not None:
        return 0
    if container.format.name == "avi" and opened.repeatable and (tick := video.time_base):
        # A writer that could not go back to its header leaves 2**30 there.
        frames = video.frames if video.frames < 2**30 else 0
        return frames * tick.numerator / tick.denominator
    if container.format.name in _STATES_DURATION and container.duration:
        seconds = container.duration / av.time_base
        # The same in IVF, with 2**32 - 1 ticks.
        return 0 if video.duration == 2**32 - 1 else seconds
    return 0


def _ends_inside_a_packet(opened: Opened, size: int) -> bool:
    """A capture may also begin inside a packet, so a file's last bytes have the final word."""
    if any(size % length == 0 for length in _TS_PACKET_BYTES):
        return False
    if opened.file is None:
        return True
    tail = opened.file.tail(3 * max(_TS_PACKET_BYTES))
    # Each packet starts with the sync byte 0x47. The extra 4 bytes of 192 come before it.
    return not any(
        tail[-(188 if length == 192 else length) :: -length][:3] == b"GGG"
        for length in _TS_PACKET_BYTES
    )
