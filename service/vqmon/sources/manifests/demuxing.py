"""Turns one segment after another into packets on one timeline.

Each segment is demuxed by itself, which shows whether it is sound before any of it is used, and
holds no frames back. The decoder goes on from one to the next, until a discontinuity starts a new
connection.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.container import Opened, open_segment
from vqmon.sources.manifests.joins import may_end_inside_pes, rest_of_pes
from vqmon.sources.manifests.loading import Loaded
from vqmon.sources.packets import Connection
from vqmon.sources.tracks import choose_video

TICKS_PER_SECOND = 90_000
# Between two segments, timestamps are believed if they step by this much, beyond what was lost.
_BELIEVABLE_SECONDS = -0.5, 10.0


class Piece(NamedTuple):
    """One segment, demuxed."""

    connection: Connection
    # With its initialisation section.
    data: bytes
    video: list["av.Packet[Any]"]
    # What puts the ticks of all its tracks on the timeline.
    shift: int
    # It goes on from the piece before, with nothing lost and no jump.
    joins: bool
    # Why it needed a new connection, where the manifest did not ask for one.
    change: str | None
    # The next segment may hold the rest of its last video packet.
    unfinished: bool
    # The last video packet of the piece before, if this one held the rest of it.
    finished: "av.Packet[Any] | None"

    def ticks_of(self, data: "av.Packet[Any]") -> int | None:
        ticks = _own_ticks(data)
        return None if ticks is None else ticks + self.shift


class Demuxer:
    def __init__(self, source: Source) -> None:
        self._source = source
        self.connection: Connection | None = None
        self._init = b""
        self._stream: tuple[object, ...] = ()
        # What is added to the segments' own ticks, and where the last one ended.
        self._shift = 0
        self._end: int | None = None
        self._unfinished: Piece | None = None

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
        if connection and not (packets := self._same_video(data)):
            connection, change = None, "its video has another PID or codec"
        if connection is None:
            with open_segment(self._source, data, probe=True) as container:
                opened = Opened(container, choose_video(self._source, container))
                packets = _video_packets(container, opened.video)
                connection = Connection.to(self._source, opened, Fraction(1, TICKS_PER_SECOND))
                self._init, self._stream = loaded.init, _identity(opened.video)
            connection.may_jump = False
            connection.continues = self.connection is not None and not restarted
        shift_before = self._shift
        if restarted:
            self._shift, self._end = 0, None
        self._place(packets, connection, lost_seconds, anew=discontinuity)
        joins = connection is self.connection and self._shift == shift_before and not lost_seconds
        is_ts = connection.container == "mpegts"
        piece = Piece(
            connection,
            data,
            packets,
            self._shift,
            joins,
            change,
            unfinished=is_ts and may_end_inside_pes(data, connection.video.id),
            finished=self._finished_by(loaded.media) if joins else None,
        )
        self.connection, self._unfinished = connection, piece if piece.unfinished else None
        return piece

    def _same_video(self, data: bytes) -> list["av.Packet[Any]"]:
        """The packets of the connection's video. None at all, if it has no such track."""
        with open_segment(self._source, data, probe=False) as container:
            same = [s for s in container.streams.video if _identity(s) == self._stream]
            return _video_packets(container, same[0]) if same else []

    def _finished_by(self, media: bytes) -> "av.Packet[Any] | None":
        before = self._unfinished
        if before is None or not (rest := rest_of_pes(media, before.connection.video.id)):
            return None
        whole = self._same_video(before.data + rest)
        return next(iter(whole[len(before.video) - 1 :]), None)

    def _place(
        self,
        packets: list["av.Packet[Any]"],
        connection: Connection,
        lost_seconds: float,
        *,
        anew: bool,
    ) -> None:
        """Where timestamps jump or wrap, a segment goes right after the last and what was lost."""
        times = sorted(ticks for ticks in map(_own_ticks, packets) if ticks is not None)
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


def _own_ticks(data: "av.Packet[Any]") -> int | None:
    pts, tick = data.pts, data.time_base
    if pts is None or not tick:
        return None
    return round(pts * (TICKS_PER_SECOND * tick.numerator / tick.denominator))


def _video_packets(container: InputContainer, video: av.VideoStream) -> list["av.Packet[Any]"]:
    packets = []
    try:
        for data in container.demux(video):
            if data.size:
                packets.append(data)
    except av.FFmpegError:
        raise SourceError("it is damaged") from None
    except IndexError:
        pass  # PyAV's flush fails this way if streams were added on the way.
    if not packets:
        raise SourceError("it has no video")
    return packets
