"""Finds a packet of a file, without reading all that lies before it."""

import itertools
from typing import Any, NamedTuple

import av

from vqmon.sources.container import Opened
from vqmon.sources.packets import Bookmark, Connection

# H.264 and HEVC hold back no more.
_MOST_DELAYED_FRAMES = 16


class Shortcut(NamedTuple):
    """Where reading can begin, at a keyframe, and how much video lies before that."""

    entrance: Bookmark
    frames: int
    # None where the frames were reckoned from the time, and not counted.
    size: int | None


def shortcut_in(opened: Opened, ticks: int, first: Bookmark) -> Shortcut | None:
    """To that time or a little before, if the format tells frame numbers without being read."""
    video, name = opened.video, opened.container.format.name
    if name in ("yuv4mpegpipe", "rawvideo"):
        # Each tick is a frame. The size of the last may have been rounded up.
        number = min(ticks, (opened.container.size or 0) // first.size * 63 // 64 - 1)
        entrance = Bookmark(number, number, None, first.size)
        return Shortcut(entrance, number, number * first.size) if number > 0 else None
    entries = video.index_entries
    # A file in fragments lists only those that have been read.
    if not name.startswith("mov") or not 0 < video.frames <= len(entries):
        return None
    # The index has the times of decoding, and a keyframe is shown a few frames after its own.
    delay = _MOST_DELAYED_FRAMES * (video.duration or 0) // video.frames
    if (number := entries.search_timestamp(ticks - delay)) <= 0:
        return None
    sizes = [own.size for own in itertools.islice(entries, number) if not own.is_discard]
    entry = entries[number]
    entrance = Bookmark(number, entry.timestamp, entry.pos, entry.size)
    return Shortcut(entrance, len(sizes), sum(sizes)) if all(sizes) else None


def seek(start: Bookmark, opened: Opened, connection: Connection) -> bool:
    """Formats with an index seek by time. In the others, a time may be missing, or occur twice."""
    # FLV has no index, so FFmpeg would read all that lies before a time.
    by_byte = connection.may_jump or start.ticks is None or opened.container.format.name == "flv"
    try:
        if by_byte and start.byte is not None:
            opened.container.seek(start.byte, unsupported_byte_offset=True)
        elif start.ticks is not None:
            opened.container.seek(start.ticks, stream=opened.video)
        else:
            return False
    except av.FFmpegError:
        return False
    return True


def is_at(start: Bookmark, data: "av.Packet[Any]", ticks: int | None) -> bool:
    if start.byte is None:
        return (ticks, data.size) == (start.ticks, start.size)
    return (data.pos, data.size) == (start.byte, start.size)


def is_past(start: Bookmark, data: "av.Packet[Any]") -> bool:
    if start.byte is None:
        return (data.dts or 0) > (start.ticks or 0)
    return (data.pos or 0) > start.byte
