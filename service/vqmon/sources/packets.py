"""The video packets of one connection to a source."""

import errno
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import av

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.container import SILENCE_SECONDS, Opened
from vqmon.sources.cropping import Margins, container_crop
from vqmon.sources.endings import Progress, shortfall
from vqmon.sources.files import File
from vqmon.sources.programs import Program

# FFmpeg's AVFMT_NOTIMESTAMPS and AVFMT_TS_DISCONT.
_NO_TIMESTAMPS, _DISCONTINUOUS = 0x80, 0x200
# A demuxer holds back one packet, and its parser another.
_HELD_BACK = 2
_CAMERA_TICK = Fraction(1, 90_000)


def _is_camera(opened: Opened) -> bool:
    """An MJPEG camera sends no timestamps. FFmpeg would make some up, at 25 frames a second."""
    return opened.live and opened.container.format.name == "mpjpeg"


def declared_rate(opened: Opened) -> float | None:
    """None where the container only repeats its clock rate."""
    rate = 0 if _is_camera(opened) else float(opened.video.guessed_rate or 0)
    return rate if 0 < rate <= 480 else None


def has_timestamps(source: Source, opened: Opened) -> bool:
    if source.raw:
        return source.raw_layout()[2] is not None
    if opened.container.format.name == "image2":
        return False
    return _is_camera(opened) or not opened.container.format.flags & _NO_TIMESTAMPS


@dataclass(eq=False)
class Connection:
    """What is known of a source's video, in a form that outlasts its container."""

    # Only this context knows the container's rotation and colour tags.
    context: av.VideoCodecContext
    codec: str
    time_base: Fraction
    frame_rate: float | None
    frames: int | None
    pixel_aspect: float
    live: bool
    has_timestamps: bool
    # Timestamps may wrap or start again, as in MPEG-TS.
    may_jump: bool
    # The timestamps are in decoding order, as in AVI.
    unordered: bool
    choice: str | None
    other_programs: list[Program]
    file: File | None
    # How long a live one may send no video, and still go on from where it was.
    patience_seconds: float
    crop: Margins | None = None
    # How much of the stream comes at once.
    burst_seconds: float = 0
    # It follows on from the connection before it with no loss, and on the same timeline.
    continues: bool = False
    # Packets that the file promised and did not hold.
    missing: int = 0
    # Why it ended abnormally, once it has.
    failure: str | None = None
    # A live source had more to send, and we stopped listening.
    hung_up: bool = False

    @classmethod
    def to(cls, source: Source, opened: Opened) -> "Connection":
        video, container = opened.video, opened.container
        tick = _CAMERA_TICK if _is_camera(opened) else video.time_base or Fraction(1, 25)
        rate = declared_rate(opened)
        seconds = (container.duration or 0) / av.time_base
        return cls(
            context=video.codec_context,
            codec=video.codec_context.codec.canonical_name,
            time_base=Fraction(tick.numerator, tick.denominator),
            frame_rate=rate,
            frames=video.frames or round(seconds * (rate or 0)) or None,
            pixel_aspect=float(video.sample_aspect_ratio or 1),
            live=opened.live,
            has_timestamps=has_timestamps(source, opened),
            may_jump=opened.live or bool(container.format.flags & _DISCONTINUOUS),
            unordered=container.format.name == "avi",
            patience_seconds=opened.patience_seconds,
            choice=opened.track.choice,
            other_programs=opened.track.other_programs,
            file=opened.file,
            crop=container_crop(container, video),
        )

    @property
    def silence_seconds(self) -> float:
        """How long without video means that the signal is lost."""
        return 2.5 * self.burst_seconds or SILENCE_SECONDS


class Bookmark(NamedTuple):
    """Enough of a packet to find it again."""

    number: int
    ticks: int | None = None
    byte: int | None = None
    size: int = 0


BEGINNING = Bookmark(0)


class Packet(NamedTuple):
    # Counts a source's packets over all its connections.
    number: int
    # Its pts is replaced by `number`. The decoder copies that to the frame, which ties each frame
    # to its packet whatever the real timestamps are like.
    data: "av.Packet[Any]"
    ticks: int | None
    arrived: float
    connection: Connection
    # Its manifest marks it as a part of an ad break.
    in_break: bool = False

    @property
    def bookmark(self) -> Bookmark:
        return Bookmark(self.number, self.ticks, self.data.pos, self.data.size)


def read_packets(
    source: Source, opened: Opened, connection: Connection, clock: Clock, first_number: int = 0
) -> Iterator[Packet]:
    """Ends when the source does, or when a live one has sent no video for too long."""
    numbers = itertools.count(first_number)
    count, old, last_video = 0, 0, clock.now()
    progress, by_arrival = Progress(), _is_camera(opened)
    try:
        # Every stream is read: asking for video alone would block for as long as audio flows.
        for data in opened.container.demux():
            now = clock.now()
            if not connection.live:
                progress.see(data)
            if data.stream_index != opened.video.index or not data.size:
                if connection.live and now - last_video > connection.patience_seconds:
                    return
                continue
            ticks = data.dts if connection.unordered else data.pts
            if by_arrival:
                ticks = round(now / _CAMERA_TICK)
            data.pts = number = next(numbers)
            count += 1
            # When a read times out, the demuxer gives up the packets that it was holding back.
            # They are old, and no sign of a signal.
            timed_out = connection.live and now - last_video > 0.95 * connection.patience_seconds
            if timed_out and old < _HELD_BACK:
                old += 1
            else:
                last_video, old = now, 0
            yield Packet(
                number, data, ticks if connection.has_timestamps else None, last_video, connection
            )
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
