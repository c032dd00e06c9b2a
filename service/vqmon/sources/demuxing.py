"""Reads an open container's packets, and tells how it ended."""

import errno
import itertools
from collections.abc import Iterator

import av

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.container import Opened
from vqmon.sources.endings import Progress, shortfall
from vqmon.sources.packets import BEGINNING, Bookmark, Connection, Packet, is_camera
from vqmon.sources.seeking import is_at, is_past, seek
from vqmon.sources.subscriptions import Subscriptions

# A demuxer holds back one packet, and its parser another.
_HELD_BACK = 2


def read_packets(
    source: Source,
    opened: Opened,
    connection: Connection,
    clock: Clock,
    subscriptions: Subscriptions,
    first_number: int = 0,
    start: Bookmark = BEGINNING,
) -> Iterator[Packet]:
    """Gives the video, and delivers the tracks that have subscribers on the way.

    It ends when the source does, or when a live one has sent no video for too long. There is no
    video at all if seeking does not lead to a `start` that is given.
    """
    if (is_seeking := start.number > 0) and not seek(start, opened, connection):
        return
    subscriptions.connect(connection)
    video, wanted = connection.video, subscriptions.wanted
    numbers = itertools.count(first_number + start.number)
    count, old, last_video = start.number, 0, clock.now()
    progress, by_arrival = Progress(), is_camera(opened)
    try:
        # Every stream is read: asking for video alone would block for as long as audio flows.
        for data in opened.container.demux():
            now = clock.now()
            if not connection.live:
                progress.see(data)
            if data.stream_index != video.index or not data.size:
                if data.size and (track := wanted.get(data.stream_index)):
                    subscriptions.deliver(track, data, data.pts, now, connection)
                if connection.live and now - last_video > connection.patience_seconds:
                    return
                continue
            ticks = data.dts if connection.unordered else data.pts
            if by_arrival:
                ticks = round(now / video.time_base)
            elif not connection.has_timestamps:
                ticks = None
            if is_seeking := is_seeking and not is_at(start, data, ticks):
                if is_past(start, data):
                    return
                continue
            count += 1
            # When a read times out, the demuxer gives up the packets that it was holding back.
            # They are old, and no sign of a signal.
            timed_out = connection.live and now - last_video > 0.95 * connection.patience_seconds
            if timed_out and old < _HELD_BACK:
                old += 1
            else:
                last_video, old = now, 0
            if video.index in wanted:
                subscriptions.deliver(video, data, ticks, last_video, connection)
            yield Packet(next(numbers), data, ticks, last_video, connection, video)
    except av.FFmpegError as error:
        if not (opened.live and _is_normal_end(source, error)):
            connection.failure = f"reading failed: {error.strerror}"
    except IndexError:
        pass  # PyAV's flush fails this way if streams were added on the way.
    if opened.feed and opened.feed.failure:
        if not connection.live:
            raise SourceError(f"{source.shown}: {opened.feed.failure}")
        connection.failure = opened.feed.failure
    is_mp4 = opened.container.format.name.startswith("mov")
    if is_mp4 and not count and not opened.repeatable and len(opened.video.index_entries):
        raise SourceError(
            f"{source.shown}: this MP4 has its index at its end, and a pipe cannot go back to the "
            "video. Give the file itself, or write it with -movflags +faststart"
        )
    if not connection.live:
        connection.failure = shortfall(opened, progress) or connection.failure
        if connection.failure:
            connection.missing = max((connection.frames or 0) - count, 1)


def _is_normal_end(source: Source, error: av.FFmpegError) -> bool:
    """A live sender may fall silent or close. FFmpeg's RTMP reader calls a close an I/O error."""
    closed = source.scheme in ("rtmp", "rtmps") and error.errno == errno.EIO
    return closed or isinstance(error, av.ExitError | TimeoutError | EOFError)
