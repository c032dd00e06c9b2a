"""A connection to a source, and its packets."""

import functools
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, cast

import av

from vqmon.model.source import Source
from vqmon.sources.container import SILENCE_SECONDS, Opened
from vqmon.sources.cropping import Margins, container_crop
from vqmon.sources.files import File
from vqmon.sources.programs import Program
from vqmon.sources.tracks import Track

# FFmpeg's AVFMT_NOTIMESTAMPS and AVFMT_TS_DISCONT.
_NO_TIMESTAMPS, _DISCONTINUOUS = 0x80, 0x200
_CAMERA_TICK = Fraction(1, 90_000)
# MPEG's clock has 33 bits.
WRAP_SECONDS = 2**33 / 90_000


def is_camera(opened: Opened) -> bool:
    """An MJPEG camera sends no timestamps. FFmpeg would make some up, at 25 frames a second."""
    return opened.live and opened.container.format.name == "mpjpeg"


def declared_rate(opened: Opened) -> float | None:
    """None where the container only repeats its clock rate."""
    rate = 0 if is_camera(opened) else float(opened.video.guessed_rate or 0)
    return rate if 0 < rate <= 480 else None


def has_timestamps(source: Source, opened: Opened) -> bool:
    if source.raw:
        return source.raw_layout()[2] is not None
    if opened.container.format.name == "image2":
        return False
    return is_camera(opened) or not opened.container.format.flags & _NO_TIMESTAMPS


def _lead_seconds(opened: Opened) -> float:
    video, start = opened.video, opened.container.start_time
    if video.start_time is None or video.time_base is None or start is None:
        return 0
    return max(float(video.start_time * video.time_base) - start / av.time_base, 0)


@dataclass(eq=False)
class Connection:
    """What is known of a source, and above all of its video. It outlasts its container."""

    video: Track
    # The video, and then the tracks that go with it.
    tracks: tuple[Track, ...]
    # FFmpeg's name for the format.
    container: str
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
    has_unknown_sound: bool = False
    # Its video has B-frames.
    reorders: bool = False
    # How long after its other tracks a file's video starts.
    lead_seconds: float = 0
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
    def to(cls, source: Source, opened: Opened, time_base: Fraction | None = None) -> "Connection":
        """`time_base` is for a reader that puts all tracks on a timeline of its own."""
        video, container = opened.video, opened.container
        track = Track.of(video, _CAMERA_TICK if is_camera(opened) else time_base)
        rate = declared_rate(opened)
        seconds = (container.duration or 0) / av.time_base
        return cls(
            video=track,
            tracks=(track, *(Track.of(stream, time_base) for stream in opened.chosen.beside)),
            container=container.format.name,
            frame_rate=rate,
            frames=video.frames or round(seconds * (rate or 0)) or None,
            pixel_aspect=float(video.sample_aspect_ratio or 1),
            live=opened.live,
            has_timestamps=has_timestamps(source, opened),
            may_jump=opened.live or bool(container.format.flags & _DISCONTINUOUS),
            unordered=container.format.name == "avi",
            patience_seconds=opened.patience_seconds,
            choice=opened.chosen.choice,
            other_programs=opened.chosen.other_programs,
            file=opened.file,
            crop=container_crop(container, video),
            has_unknown_sound=opened.chosen.has_unknown_sound,
            reorders=bool(video.codec_context and video.codec_context.has_b_frames),
            lead_seconds=_lead_seconds(opened),
        )

    @functools.cached_property
    def codec(self) -> str:
        return self.video.codec

    @property
    def height(self) -> int:
        """Of the video, as it starts. 0 if that is not known yet."""
        return cast("av.VideoCodecContext", self.video.parameters.new_context()).height

    @property
    def time_base(self) -> Fraction:
        return self.video.time_base

    @functools.cached_property
    def tick(self) -> float:
        """The time base, in seconds."""
        return float(self.time_base)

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
    # Counts a track's packets over all its connections.
    number: int
    # As the demuxer gave it, timestamps included. Threads share it, so it must not be changed.
    data: "av.Packet[Any]"
    # Its time on the timeline that all the connection's tracks share, in its track's time base.
    # A live stream's first few frames of sound may have none: FFmpeg needs their sample rate.
    ticks: int | None
    arrived: float
    connection: Connection
    track: Track
    # Its manifest marks it as a part of an ad break.
    in_break: bool = False
    # It lies outside its period, and is decoded only because later frames refer to it.
    is_hidden: bool = False
    # The seconds that lead from a video packet's `ticks` to the clock of its manifest's sound.
    manifest_shift: float = 0

    @property
    def bookmark(self) -> Bookmark:
        return Bookmark(self.number, self.ticks, self.data.pos, self.data.size)
