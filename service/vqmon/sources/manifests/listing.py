"""What a manifest says, in one form for HLS and DASH."""

import codecs
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from vqmon.errors import SourceError
from vqmon.sources.manifests.resources import Resource

# Enough to get past an XML declaration and a packager's comments.
HEAD_BYTES = 2048


class Timespan(NamedTuple):
    """In seconds."""

    start: float
    end: float


class Clip(NamedTuple):
    """The part of a segment that its period shows, in seconds from the segment's start."""

    start: float
    end: float
    # Where its start is only reckoned from a usual length: about which timestamps it spans.
    nominal: Timespan | None = None
    # Frames that end within this much after `end` are shown too, if no later ones follow.
    slack_seconds: float = 0


class Placement(NamedTuple):
    """Where a DASH representation's own timestamps lie on the MPD's timeline."""

    # What is added to them: the period's start, less the presentationTimeOffset.
    shift_seconds: float
    period: Timespan
    # The period's end is rounded, and may be too early by this much.
    slack_seconds: float


class Segment(NamedTuple):
    # A sequence number in HLS, and a time in DASH. The next segment's position is this one's end.
    position: float
    end: float
    seconds: float
    media: Resource
    init: Resource | None = None
    discontinuity: bool = False
    # The manifest itself says that it is missing.
    is_gap: bool = False
    # How long an ad break lasts from this segment's start. 0 ends one, and None says nothing.
    cue_seconds: float | None = None
    # When it starts, in seconds since 1970.
    date: float | None = None
    clip: Clip | None = None
    # Nothing but a rounded duration says that it exists.
    is_doubtful: bool = False
    # How far it reaches past its period's end. Live, it can be had only that much later.
    overhang_seconds: float = 0
    placement: Placement | None = None

    @property
    def shift_seconds(self) -> float:
        """What leads from its own timestamps to the clock that all the manifest's tracks share."""
        return self.placement.shift_seconds if self.placement else 0

    @property
    def middle(self) -> float:
        return (self.position + self.end) / 2


class Listing(NamedTuple):
    """The segments of one variant, on one host."""

    segments: Sequence[Segment]
    ended: bool
    # The longest that a segment lasts.
    target_seconds: float
    # About how many seconds a step of 1 in position is.
    unit_seconds: float = 1
    # Positions count from this date.
    epoch: float | None = None
    # The segments follow from the time of day, and no packager has said that they exist.
    by_clock: bool = False
    # What is not valid or not followed, and does not stop us.
    flaws: tuple[str, ...] = ()
    # 0 for the variant's own, and then its spares.
    host: int = 0


class SoundId(NamedTuple):
    """Tells a sound track from the others, through new URLs, ids and periods."""

    language: str | None
    # In HLS, its group and its name.
    label: tuple[str, ...] = ()
    # Audio description or commentary.
    is_secondary: bool = False
    # How many others come before it that are alike in all this.
    rank: int = 0


class Variant(NamedTuple):
    # Its playlist's path, or its id. A packager may change it.
    key: str
    width: int
    height: int
    bandwidth: int
    codec: str = ""
    # In HLS: its own playlist and then its spares', and the variables that they may import.
    playlists: tuple[Resource, ...] = ()
    variables: tuple[tuple[str, str], ...] = ()
    # How many variants before it are its spares.
    rank: int = 0
    # In HLS: its AUDIO group, and whether its CODECS name sound.
    sound_group: str | None = None
    names_sound: bool = False
    # It is no video, but this sound track.
    sound: SoundId | None = None


class Sound(NamedTuple):
    """A sound track that the manifest lists."""

    id: SoundId
    language: str | None
    is_default: bool
    # None if it is inside the video's segments.
    variant: Variant | None
    # Why it cannot be fetched.
    flaw: str | None = None


class Sounds(NamedTuple):
    """Those that go with one variant."""

    tracks: Sequence[Sound] = ()
    # The manifest says that the variant's own segments have sound.
    is_muxed: bool = False


def kind_of(head: bytes) -> Literal["hls", "dash"] | None:
    """A manifest is known by its content, whatever its name."""
    text = text_of(head[:HEAD_BYTES]).lstrip()
    if text.startswith("#EXTM3U"):
        return "hls"
    is_mpd = text.startswith("<") and re.search(r"<(\w+:|!DOCTYPE\s+)?MPD\b", text)
    return "dash" if is_mpd else None


def text_of(data: bytes) -> str:
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if wide else "utf-8-sig", "replace")


def drm_error(name: str) -> SourceError:
    return SourceError(f"it is protected by DRM ({name[:60]}). Watch a clear or AES-128 copy")


def unsupported(feature: str) -> SourceError:
    return SourceError(f"the manifest uses {feature[:80]}, which is not supported")
