"""Turns one segment after another into packets on one timeline.

Each segment is demuxed by itself, so that no demuxer holds its last frames back. The decoder goes
on from one to the next, until a discontinuity starts a new connection.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import av

from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.container import Opened, open_segment
from vqmon.sources.manifests.loading import Loaded
from vqmon.sources.packets import Connection
from vqmon.sources.tracks import choose_track

TICKS_PER_SECOND = 90_000
# Between two segments, timestamps are believed if they step by this much, beyond what was lost.
_BELIEVABLE_SECONDS = -0.5, 10.0


class Timed(NamedTuple):
    data: "av.Packet[Any]"
    ticks: int | None


class Piece(NamedTuple):
    connection: Connection
    packets: list[Timed]
    # Why it needed a new connection, where the manifest did not ask for one.
    change: str | None


class Demuxer:
    def __init__(self, source: Source) -> None:
        self._source = source
        self.connection: Connection | None = None
        self._init = b""
        self._stream: tuple[object, ...] = ()
        # What is added to the segments' own ticks, and where the last one ended.
        self._shift = 0
        self._end: int | None = None

    def demux(
        self,
        loaded: Loaded,
        *,
        discontinuity: bool = False,
        restarted: bool = False,
        lost_seconds: float = 0,
    ) -> Piece:
        data, change = loaded.init + loaded.media, None
        connection = None if discontinuity or restarted else self.connection
        if connection and loaded.init != self._init:
            connection, change = None, "it has another initialisation section"
        if connection:
            with open_segment(self._source, data, probe=False) as container:
                same = [s for s in container.streams.video if _identity(s) == self._stream]
                packets = _packets(container, same[0]) if same else []
            if not same:
                connection, change = None, "its video has another PID or codec"
        if connection is None:
            with open_segment(self._source, data, probe=True) as container:
                opened = Opened(container, choose_track(self._source, container))
                packets = _packets(container, opened.video)
                connection = Connection.to(self._source, opened)
                self._init, self._stream = loaded.init, _identity(opened.video)
            connection.time_base = Fraction(1, TICKS_PER_SECOND)
            connection.may_jump = False
            connection.continues = self.connection is not None and not restarted
        if restarted:
            self._shift, self._end = 0, None
        self._place(packets, connection, lost_seconds, anew=discontinuity)
        self.connection = connection
        shifted = [
            Timed(data, None if ticks is None else ticks + self._shift) for data, ticks in packets
        ]
        return Piece(connection, shifted, change)

    def _place(
        self,
        packets: list[Timed],
        connection: Connection,
        lost_seconds: float,
        *,
        anew: bool,
    ) -> None:
        """Where timestamps jump or wrap, a segment goes right after the last and what was lost."""
        times = sorted(ticks for _, ticks in packets if ticks is not None)
        if not times:
            return
        if self._end is not None:
            step = (times[0] + self._shift - self._end) / TICKS_PER_SECOND
            least, most = _BELIEVABLE_SECONDS
            if anew or not least < step < most + 2 * lost_seconds:
                self._shift = self._end + round(lost_seconds * TICKS_PER_SECOND) - times[0]
        usual = round(TICKS_PER_SECOND / (connection.frame_rate or 25))
        self._end = times[-1] + self._shift + (times[-1] - times[-2] if times[1:] else usual)


def _identity(video: av.VideoStream) -> tuple[object, ...]:
    return video.id, video.codec_context and video.codec_context.name


def _packets(container: av.container.InputContainer, video: av.VideoStream) -> list[Timed]:
    tick, packets = video.time_base, []
    scale = TICKS_PER_SECOND * tick.numerator / tick.denominator if tick else 0
    try:
        for data in container.demux(video):
            if data.size:
                packets.append(
                    Timed(data, None if data.pts is None or not scale else round(data.pts * scale))
                )
    except av.FFmpegError:
        raise SourceError("it is damaged") from None
    except IndexError:
        pass  # PyAV's flush fails this way if streams were added on the way.
    if not packets:
        raise SourceError("it has no video")
    return packets
