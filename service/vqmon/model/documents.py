"""The documents that the service takes and gives."""

import base64
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Generic, Literal, Self, TypeVar, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StringConstraints,
    field_validator,
    model_validator,
)

from vqmon.errors import UsageError
from vqmon.model import defaults
from vqmon.model.alarms import Alarm, AlarmRules, Severity
from vqmon.model.fields import Strict, optional
from vqmon.model.labels import Labels
from vqmon.model.operations import Silence
from vqmon.model.records import (
    Decoding,
    EventKind,
    EventRecord,
    FrameRecord,
    ReferenceStatus,
    RenditionStatus,
    State,
)
from vqmon.model.report import Report
from vqmon.model.sound import AudioRecord
from vqmon.model.source import Source
from vqmon.model.spec import Spec

JobState = Literal["queued", "running", "succeeded", "failed", "cancelled"]
_Url = Annotated[str, StringConstraints(pattern=r"^https?://[!-~]+$", max_length=2048)]
_Node = Annotated[str | None, Field(description="The Ray node that runs it just now")]
_Waiting = Annotated[str | None, Field(description="Why it has not started, where that is known")]
_Item = TypeVar("_Item")
_JOB_TYPES = ("job.succeeded", "job.failed", "job.cancelled")
_ALARM_TYPES = ("monitor.alarm_raised", "monitor.alarm_cleared")
_FOR_PEOPLE = (*_ALARM_TYPES, "monitor.alarm_acknowledged")
_TYPES = (*_JOB_TYPES, *_FOR_PEOPLE, *(f"monitor.{kind}" for kind in get_args(EventKind)))
# The series of a monitor's sound, in its history and in Prometheus. Each is a field of AudioRecord.
AUDIO_SERIES = ("audio_loudness_lufs", "audio_true_peak_dbtp", "audio_offset_seconds")


def audio_figures(record: Mapping[str, Any]) -> dict[str, float]:
    """An audio record's values by their series, without those that are null."""
    values = {key: record[key.removeprefix("audio_")] for key in AUDIO_SERIES}
    return {key: value for key, value in values.items() if value is not None}


def check_webhook_secret(secret: str | None) -> str | None:
    try:
        if (
            secret is None
            or len(base64.b64decode(secret.removeprefix("whsec_"), validate=True)) >= 16
        ):
            return secret
    except ValueError:
        pass
    raise ValueError(
        "give whsec_ and at least 16 bytes in base64, as from: openssl rand -base64 24"
    )


def shown_webhook_url(url: str) -> str:
    """A webhook's path is often its password."""
    return "/".join(Source(url).shown.partition("?")[0].split("/")[:3]) + "/***"


class Webhook(Strict):
    url: _Url
    secret: str | None = Field(None, description="By default, the server's", max_length=200)
    format: Literal["standard", "slack", "alertmanager"] = "standard"
    types: list[str] | None = Field(
        None,
        min_length=1,
        max_length=64,
        description="By default, jobs' ends, and a monitor's events (standard) or alarms (others)",
    )

    _check_secret = field_validator("secret")(check_webhook_secret)

    @model_validator(mode="after")
    def _check_types(self) -> Self:
        known = _ALARM_TYPES if self.format == "alertmanager" else _TYPES
        for type_ in self.types or ():
            if type_ not in known:
                raise ValueError(f"a type must be one of {', '.join(known)}")
        return self

    def wants(self, type_: str) -> bool:
        if self.types:
            return type_ in self.types
        if self.format == "standard":
            return type_ not in _FOR_PEOPLE
        return type_ in (*_JOB_TYPES, *(_FOR_PEOPLE if self.format == "slack" else _ALARM_TYPES))

    @property
    def shown_url(self) -> str:
        return shown_webhook_url(self.url)


class Resources(Strict):
    """What to ask of a Ray cluster."""

    label: str | None = Field(
        None, pattern=r"^[!-~]+$", max_length=128, description="A resource that the node must have"
    )
    cpus: float | None = Field(None, ge=0.01, le=1024, description="By default, the server's")
    gpus: float | None = Field(None, ge=0, le=1, description="A share of one; 0 runs on cpu")

    @field_validator("label")
    @classmethod
    def _check_label(cls, label: str | None) -> str | None:
        if label in ("CPU", "GPU", "memory", "object_store_memory", "bundle"):
            raise ValueError(f"Ray keeps the name {label} for itself")
        return label

    @field_validator("gpus")
    @classmethod
    def _check_gpus(cls, gpus: float | None) -> float | None:
        if gpus and gpus < 0.01:
            raise ValueError("give 0, or at least 0.01")
        return gpus


class ServiceSpec(Spec):
    model_config = ConfigDict(
        title="Spec",
        json_schema_extra={
            "examples": [
                {
                    "reference": "master.mov",
                    "distorted": {"720p": "720p.mp4", "360p": "360p.mp4"},
                    "metrics": ["fast_ms_ssim", "psnr"],
                    "gates": ["intact", "fast_ms_ssim.p5>=0.95"],
                },
                {
                    "reference": "udp://127.0.0.1:5000",
                    "distorted": "udp://127.0.0.1:5002",
                    "alerts": [{"metric": "fast_ms_ssim", "threshold": 0.96, "hysteresis": 0.01}],
                },
            ]
        },
    )

    webhook: _Url | Webhook | None = None
    worst_frames: int = Field(
        defaults.WORST_FRAMES, ge=0, le=20, description="How many a job keeps of each rendition"
    )
    resources: Resources | None = None
    alarms: AlarmRules = Field(AlarmRules(), description="For monitors")
    decode: Decoding = Field(
        "all", description="A monitor with no reference may decode only keyframes while all is well"
    )
    labels: Labels = Field({}, description="For finding it. Changing them restarts nothing")
    recordings: bool = Field(True, description="False keeps no pictures or packets of a monitor")

    @model_validator(mode="after")
    def _check_decode(self) -> Self:
        if self.decode == "keyframes" and self.reference is not None:
            raise UsageError("decode: keyframes is for a monitor with no reference")
        if self.decode == "keyframes" and any(own.every > 1 for own in self.selections):
            raise UsageError("With decode: keyframes, few frames are scored. Leave out every")
        return self

    @property
    def hook(self) -> Webhook | None:
        return Webhook(url=self.webhook) if isinstance(self.webhook, str) else self.webhook

    def shown(self) -> dict[str, Any]:
        shown = super().shown()
        if self.hook:
            # With none of the newer fields it is shown as a URL, as clients expect.
            own = self.hook.model_dump(exclude_defaults=True, include={"format", "types"})
            shown["webhook"] = {"url": self.hook.shown_url, **own} if own else self.hook.shown_url
        return shown


class Job(BaseModel):
    id: str
    state: JobState
    progress: float | None = Field(description="From 0 to 1, where the length is known")
    eta_seconds: float | None = Field(
        None, description="While it runs, about how much longer it will take"
    )
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    labels: dict[str, str] = {}
    spec: dict[str, Any]
    report: Report | None
    error: str | None
    node: _Node
    waiting: _Waiting


class StateRecord(BaseModel):
    """A job or a monitor has a new state."""

    type: Literal["state"] = "state"
    state: str
    at: str
    error: str | None = optional()


class StoredFrame(FrameRecord):
    seq: int


class StoredEvent(EventRecord):
    seq: int


class StoredAudio(AudioRecord):
    seq: int = Field(description="That of the last record of another type before it")


class MonitoredRendition(RenditionStatus):
    scores: dict[str, float] = Field(description="The latest; empty while the stream is down")


class Level(BaseModel):
    loudness_lufs: float
    true_peak_dbtp: float


class Monitor(BaseModel):
    name: str
    state: State
    health: Literal["ok", Severity] = Field(description="The severity of its worst alarm")
    alarms: list[Alarm]
    silences: list[Silence] = Field([], description="Those that cover it just now")
    from_config: bool = Field(False, description="Then only the config file can change it")
    created_at: datetime
    labels: dict[str, str] = {}
    spec: dict[str, Any]
    backend: str | None
    error: str | None
    warnings: list[str]
    reference: ReferenceStatus | None
    renditions: list[MonitoredRendition]
    levels: dict[str, Level] = Field({}, description="The latest second of each stream's sound")
    last_event: StoredEvent | None
    node: _Node
    waiting: _Waiting


class Page(BaseModel, Generic[_Item]):
    items: list[_Item]
    next: int | None = Field(description="Give it as `after` for the next page; null at the end")


class Point(BaseModel):
    at: datetime
    frames: int = Field(description="For sound, the seconds")
    min: float
    mean: float
    max: float


class Series(BaseModel):
    rendition: str
    metric: str
    points: list[Point]


class History(BaseModel):
    step_seconds: int
    series: list[Series]
    alarms: list[Alarm] = Field(description="Those that lasted into this time, oldest first")


class Receiver(BaseModel):
    """A webhook URL whose last delivery failed."""

    url: str
    error: str
    failing_since: datetime
    waiting: int = Field(description="Messages that will be tried again")
    gone: bool = Field(
        description="It answered 410, so it gets nothing until a spec names it again"
    )


class Upload(BaseModel):
    source: str = Field(examples=["upload:5f0c6a1e9d2b4c7f8a3e1d6b9c0f2a47"])
    size_bytes: int


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class Problem(BaseModel):
    """RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    instance: str | None = optional()
