"""Finds a packet of a file again, without reading all that lies before it."""

from collections.abc import Iterator

import av

from vqmon.base.clock import Clock
from vqmon.model.source import Source
from vqmon.sources.container import Opened
from vqmon.sources.demuxing import read_packets
from vqmon.sources.packets import Bookmark, Connection, Packet
from vqmon.sources.subscriptions import Subscriptions


def packets_from(
    start: Bookmark, source: Source, opened: Opened, connection: Connection, clock: Clock
) -> Iterator[Packet]:
    """With the numbers that they had before. None at all, if seeking does not lead to `start`."""
    if not _seek(start, opened, connection):
        return
    shift = None
    for packet in read_packets(source, opened, connection, clock, Subscriptions()):
        if shift is None and _is_at(start, packet):
            shift = start.number - packet.number
        if shift is not None:
            yield packet._replace(number=packet.number + shift)
        elif _is_past(start, packet):
            return


def _seek(start: Bookmark, opened: Opened, connection: Connection) -> bool:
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


def _is_at(start: Bookmark, packet: Packet) -> bool:
    if start.byte is None:
        return (packet.ticks, packet.data.size) == (start.ticks, start.size)
    return (packet.data.pos, packet.data.size) == (start.byte, start.size)


def _is_past(start: Bookmark, packet: Packet) -> bool:
    if start.byte is None:
        return (packet.data.dts or 0) > (start.ticks or 0)
    return (packet.data.pos or 0) > start.byte
