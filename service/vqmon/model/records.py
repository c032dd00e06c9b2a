"""What a comparison says while it runs. Only these cross from a worker to the service."""

from datetime import datetime
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field, InstanceOf

from vqmon.errors import VqmonError
from vqmon.model.alarms import AlarmKind, Symptom
from vqmon.model.defects import Defect
from vqmon.model.fields import Side, optional
from vqmon.model.sound import Audio, AudioRecord, RenditionAudio

EventKind = Literal[
    "frames_dropped",
    "frames_repeated",
    "freeze",
    "black",
    "decode_errors",
    "format_changed",
    "alignment_lost",
    "alignment_locked",
    "signal_lost",
    "signal_restored",
    "quality_low",
    "quality_restored",
    "restarted",
    "segment_failed",
    "segment_late",
    "discontinuity",
    "ad_break",
    "frames_reordered",
    "frames_inserted",
    "colour_fault",
    "picture_fault",
    "stale_manifest",
    "ladder_changed",
    "failover",
    "audio_missing",
    "silence",
    "out_of_sync",
    "audio_fault",
    "overlay",
    "test_pattern",
    "reference_black",
    "reference_freeze",
]
Decoding = Literal["all", "keyframes"]
State = Literal["connecting", "aligning", "scoring", "reconnecting"]


class Frame(BaseModel):
    frame: int
    reference_frame: int | None
    time: float
    scores: dict[str, float]
    at: datetime | None = optional("When a monitor's frame arrived")


class Event(BaseModel):
    kind: EventKind
    frame: int
    time: float
    count: int | None = optional()
    duration_seconds: float | None = optional("Given once an event that lasts has ended")
    stream: Side | None = optional("Which side it happened to")
    metric: str | None = optional()
    detail: str | None = optional()
    region: str | None = optional("Where in the picture: x,y,w,h, in fractions of its size")
    at: datetime | None = optional("When a monitor noticed it")

    @property
    def identity(self) -> tuple[object, ...]:
        """An event that lasts comes again when it ends, with the same identity.

        By then more may be known of a freeze's graphics, and of the box that an overlay needs.
        """
        which = self.time if self.kind == "freeze" else (self.detail or "").partition("; ")[0]
        return self.kind, self.frame, self.stream, self.metric, which

    @property
    def is_end(self) -> bool:
        return self.duration_seconds is not None


class FrameRecord(Frame):
    type: Literal["frame"] = "frame"
    rendition: str


class EventRecord(Event):
    type: Literal["event"] = "event"
    rendition: str


Reason = Literal["worst", "quality_low", "quality_restored"]
PICTURE_TYPES = {"reference": "image/jpeg", "distorted": "image/jpeg", "heat": "image/png"}


class Evidence(Frame):
    """A frame whose pictures were kept."""

    id: str
    rendition: str
    reason: Reason
    metric: str
    pictures: list[str]


class EvidenceRecord(Evidence):
    data: dict[str, bytes] = Field(exclude=True)


class Adjustment(BaseModel):
    kind: str
    detail: str


class StreamInfo(BaseModel):
    """A source, and the format of a file's first frame or a live stream's latest."""

    source: str
    codec: str | None = None
    width: int | None = None
    height: int | None = None
    bit_depth: int | None = None
    pixel_format: str | None = None
    frame_rate: float | None = None
    bits_per_second: int | None = None
    duration_seconds: float | None = Field(None, description="How much video was read")
    transfer: str | None = Field(None, description="The transfer function: SDR, PQ or HLG")
    audio: Audio | None = Field(None, description="Null with no sound")


class RenditionInfo(StreamInfo):
    name: str
    audio: RenditionAudio | None = Field(None, description="Null with no sound")
    aligned: bool = False
    frames_scored: int = 0
    frames_skipped: int = Field(0, description="Left out by vqmon, under overload")
    frames_dropped: int = Field(0, description="Reference frames that the rendition lost")
    frames_unmatched: int = Field(0, description="Frames that the reference does not have")
    reference_frames_unmatched: int = Field(
        0, description="Before the first pair or after the last"
    )
    decode_errors: int = 0
    frames_unaligned: int | None = Field(
        None, description="Frames whose content did not match. Null unless align is content"
    )
    coverage: float | None = Field(
        None, description="The share of a file reference's duration that scored frames stand for"
    )
    complete: bool | None = Field(
        None, description="False if it or the reference ended abnormally. Null until the end"
    )
    speed: float | None = Field(
        None, description="Seconds of the reference for each of its own. Null until the end"
    )
    adjustments: list[Adjustment] = []
    warnings: list[str] = []
    notes: list[str] = []


class Segments(BaseModel):
    """How a manifest's segments have come."""

    ok: int = 0
    late: int = 0
    failed: int = 0
    download_seconds: float = 0
    media_seconds: float = 0


class Reception(BaseModel):
    """How a stream is coming in."""

    up: bool = False
    error: str | None = None
    received_bytes: int = 0
    received_frames: int = 0
    segments: Segments | None = None


class ReferenceStatus(Reception, StreamInfo):
    pass


class RenditionStatus(Reception, RenditionInfo):
    pixels_scored: int = 0
    delay_seconds: float | None = None
    decoding: Decoding = Field("all", description="Which frames are being decoded just now")
    frozen: bool = False
    black: bool = False


class Handover(NamedTuple):
    """What a monitor's next worker must know."""

    # Digests of the sources whose manifests have been live. If one has ended, it is off the air.
    live_manifests: tuple[str, ...] = ()
    # The alerts that await `quality_restored`, as renditions and indices among the spec's alerts.
    low_alerts: tuple[tuple[str, int], ...] = ()
    # The renditions that have left their manifests, and when, in seconds since 1970.
    retired: tuple[tuple[str, float], ...] = ()
    # The streams whose sound has been heard, so that a lack of it is a fault.
    heard: tuple[str, ...] = ()


class Status(BaseModel):
    """A snapshot. It comes a few times a second, and is always the last record."""

    state: State
    live: bool
    backend: str
    warnings: list[str]
    # From 0 to 1, where the length is known.
    progress: float | None
    stage_seconds: dict[str, float]
    reference: ReferenceStatus | None
    renditions: list[RenditionStatus]
    # Why a ladder's manifest cannot be read.
    error: str | None = None
    # By rendition, the defects that no event tells of. They are known at the end.
    defects: dict[str, list[Defect]] = {}
    # By rendition, why it could not be read. The others go on.
    failures: dict[str, InstanceOf[VqmonError]] = Field({}, exclude=True)
    # With excerpts, by rendition and score.
    mean_errors: dict[str, dict[str, float | None]] = {}
    # These two are a monitor's.
    symptoms: list[Symptom] = []
    handover: Handover = Handover()


class Preview(NamedTuple):
    """A small picture of a stream's latest frame."""

    # A rendition's name, or `reference`.
    stream: str
    jpeg: bytes


class Still(NamedTuple):
    """Such a picture, to be kept."""

    stream: str
    # When its frame arrived, in seconds since 1970.
    at: float
    jpeg: bytes


class Raised(NamedTuple):
    """Tells a worker of an alarm. It answers with stills, and perhaps with `Recordings`."""

    alarm: str
    kind: AlarmKind
    rendition: str | None
    is_recorded: bool


class Recordings(NamedTuple):
    """The files share a timeline, on which the fault begins at a fixed time."""

    alarm: str
    # Each one's stream, suffix and data.
    files: tuple[tuple[str, str, bytes], ...]

    @property
    def size(self) -> int:
        return sum(len(data) for _, _, data in self.files)


# A stream's name asks a monitor for a `Preview` of it.
Ask = str | Raised
Media = EvidenceRecord | Preview | Still | Recordings
Record = FrameRecord | EventRecord | AudioRecord | Media | Status
