"""Turns one segment after another into packets on one timeline.

Each segment is demuxed by itself, which shows whether it is sound before any of it is used, and
holds no frames back. The decoder goes on from one to the next, until a discontinuity starts a new
connection.
"""

import contextlib
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.container import Opened, open_segment
from vqmon.sources.delivery import Delivery
from vqmon.sources.errors import NoVideoError
from vqmon.sources.manifests.clipping import ALL, clipped
from vqmon.sources.manifests.limits import MOST_SEGMENT_BYTES
from vqmon.sources.manifests.listing import Clip, Timespan
from vqmon.sources.manifests.loading import Loaded
from vqmon.sources.manifests.transport import Mender, may_end_inside_pes, rest_of_pes
from vqmon.sources.packets import WRAP_SECONDS, Connection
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
    # By its own timestamps, what its period shows.
    shown: Timespan = ALL
    # By its own timestamps, how long after the last piece's end it starts, and how long it lasts.
    lead_seconds: float = 0
    seconds: float = 0
    # What leads from the timeline to the clock of the manifest's sound.
    manifest_shift: float = 0

    def ticks_of(self, data: "av.Packet[Any]") -> int | None:
        ticks = _own_ticks(data)
        return None if ticks is None else ticks + self.shift

    def hides(self, data: "av.Packet[Any]") -> bool:
        if self.shown is ALL or (seconds := _seconds_of(data)) is None:
            return False
        return not self.shown.start <= seconds < self.shown.end


class _Unfinished(NamedTuple):
    """A segment whose last video packet may go on in the next."""

    data: bytes
    packets: int


class Demuxer:
    def __init__(self, source: Source, delivery: Delivery) -> None:
        self._source, self._delivery, self._mender = source, delivery, Mender()
        self.connection: Connection | None = None
        self._init = b""
        self._stream: tuple[object, ...] = ()
        # What is added to the segments' own ticks, and where the last one ended.
        self._shift = 0
        self._end: int | None = None
        self._unfinished: _Unfinished | None = None

    def demux(
        self,
        loaded: Loaded,
        clip: Clip | None = None,
        *,
        discontinuity: bool = False,
        restarted: bool = False,
        lost_seconds: float = 0,
    ) -> Piece:
        """One with no video gives a piece only if it goes on from the last. Otherwise it raises."""
        known = None if discontinuity or restarted else self.connection
        data, change = self._whole(loaded, follows_on=bool(known) and not lost_seconds), None
        if known and loaded.init != self._init:
            known, change = None, "it has another initialisation section"
        connection, packets = known, self._same_video(data) if known else []
        if connection is None or not packets:
            try:
                connection, packets = self._connect(data, loaded.init)
            except NoVideoError:
                if known is None or lost_seconds:
                    raise
                return self._without_video(known, data)
            change = "its video has another PID or codec" if known else change
            connection.continues = self.connection is not None and not restarted
        piece = Piece(connection, data, packets, 0, False, change, False, None)
        if clip:
            timed = [(_seconds_of(own), own.is_keyframe) for own in packets]
            needed, shown = clipped(clip, timed, 1 / (connection.frame_rate or 25))
            piece = piece._replace(video=packets[needed], shown=shown)
        shift_before = self._shift
        if restarted:
            self._shift, self._end = 0, None
        visible = [own for own in piece.video if not piece.hides(own)]
        lead, seconds = self._place(visible, connection, lost_seconds, anew=discontinuity)
        joins = connection is self.connection and self._shift == shift_before and not lost_seconds
        is_ts = connection.container == "mpegts" and not clip
        piece = piece._replace(
            shift=self._shift,
            joins=joins,
            unfinished=is_ts and may_end_inside_pes(data, connection.video.id),
            finished=self._finished_by(data, connection) if joins else None,
            lead_seconds=lead,
            seconds=seconds,
        )
        self.connection = connection
        self._unfinished = _Unfinished(data, len(packets)) if piece.unfinished else None
        return piece

    def lead_of(self, loaded: Loaded) -> float | None:
        """How long after the last piece's end it would start, by its own timestamps."""
        data = loaded.init + loaded.media if loaded.init else Mender().mended(loaded.media)[0]
        with contextlib.suppress(SourceError):
            ticks = [own for own in map(_own_ticks, self._same_video(data)) if own is not None]
            if ticks and self._end is not None:
                return (min(ticks) + self._shift - self._end) / TICKS_PER_SECOND
        return None

    def _whole(self, loaded: Loaded, *, follows_on: bool) -> bytes:
        if not loaded.media:
            raise SourceError("it is empty")
        if loaded.init:
            return loaded.init + loaded.media
        data, stray = self._mender.mended(loaded.media, follows_on=follows_on)
        if stray:
            self._delivery.warn("stray", ["segments start with bytes that are not MPEG-TS"])
        return data

    def _connect(self, data: bytes, init: bytes) -> tuple[Connection, list["av.Packet[Any]"]]:
        with open_segment(self._source, data, probe=True) as container:
            if container.format.name.endswith(("_pipe", "image2", "gif", "apng")):
                raise SourceError("it is an image, and not video")
            opened = Opened(container, choose_video(self._source, container))
            packets, has_others = _video_packets(container, opened.video)
            if not packets:
                is_sound = has_others or container.format.name == "mpegts"
                raise (NoVideoError if is_sound else SourceError)("it has no video")
            connection = Connection.to(self._source, opened, Fraction(1, TICKS_PER_SECOND))
            self._init, self._stream = init, _identity(opened.video)
        connection.may_jump = False
        return connection, packets

    def _same_video(self, data: bytes) -> list["av.Packet[Any]"]:
        """The packets of the connection's video. None at all, if it has no such track."""
        with open_segment(self._source, data, probe=False) as container:
            same = [s for s in container.streams.video if _identity(s) == self._stream]
            return _video_packets(container, same[0])[0] if same else []

    def _without_video(self, connection: Connection, data: bytes) -> Piece:
        """It has sound alone, or lies wholly within one frame."""
        finished = self._finished_by(data, connection)
        goes_on = bool(self._unfinished) and (
            finished is None or may_end_inside_pes(data, connection.video.id)
        )
        self._unfinished = self._unfinished if goes_on else None
        return Piece(connection, data, [], self._shift, True, None, goes_on, finished)

    def _finished_by(self, data: bytes, connection: Connection) -> "av.Packet[Any] | None":
        before = self._unfinished
        if before is None or not (rest := rest_of_pes(data, connection.video.id)):
            return None
        if len(before.data) + len(rest) > MOST_SEGMENT_BYTES:
            raise SourceError(f"a frame is larger than the limit, {MOST_SEGMENT_BYTES:,} bytes")
        self._unfinished = before._replace(data=before.data + rest)
        return next(iter(self._same_video(self._unfinished.data)[before.packets - 1 :]), None)

    def _place(
        self,
        packets: list["av.Packet[Any]"],
        connection: Connection,
        lost_seconds: float,
        *,
        anew: bool,
    ) -> tuple[float, float]:
        """Where timestamps jump or wrap, a segment goes right after the last and what was lost.

        Gives its `lead_seconds` and its `seconds`.
        """
        times = sorted(ticks for ticks in map(_own_ticks, packets) if ticks is not None)
        if not times:
            return 0, 0
        lead = 0.0
        if self._end is not None:
            step = (times[0] + self._shift - self._end) / TICKS_PER_SECOND
            least, most = _BELIEVABLE_SECONDS
            if anew or not least < step < most + 2 * lost_seconds:
                self._shift = self._end + round(lost_seconds * TICKS_PER_SECOND) - times[0]
            if not anew:
                lead = (step + WRAP_SECONDS / 2) % WRAP_SECONDS - WRAP_SECONDS / 2 - lost_seconds
        usual = round(TICKS_PER_SECOND / (connection.frame_rate or 25))
        self._end = times[-1] + self._shift + (times[-1] - times[-2] if times[1:] else usual)
        return lead, (self._end - self._shift - times[0]) / TICKS_PER_SECOND


def _identity(video: av.VideoStream) -> tuple[object, ...]:
    return video.id, video.codec_context and video.codec_context.name


def _own_ticks(data: "av.Packet[Any]") -> int | None:
    pts, tick = data.pts, data.time_base
    if pts is None or not tick:
        return None
    return round(pts * (TICKS_PER_SECOND * tick.numerator / tick.denominator))


def _seconds_of(data: "av.Packet[Any]") -> float | None:
    ticks = _own_ticks(data)
    return None if ticks is None else ticks / TICKS_PER_SECOND


def _video_packets(
    container: InputContainer, video: av.VideoStream
) -> tuple[list["av.Packet[Any]"], bool]:
    """Also whether any other track has packets."""
    packets, has_others = [], False
    try:
        for data in container.demux():
            if data.size and data.stream_index == video.index:
                packets.append(data)
            elif data.size:
                has_others = True
    except av.FFmpegError:
        raise SourceError("it is damaged") from None
    except IndexError:
        pass  # PyAV's flush fails this way if streams were added on the way.
    return packets, has_others
