"""What is wrong with a monitor now: the symptoms that a worker sees, and the alarms they raise."""

from datetime import datetime
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from vqmon.model.fields import Side, Strict, optional

AlarmKind = Literal[
    "no_signal",
    "unstable",
    "slow_delivery",
    "black",
    "freeze",
    "losing_video",
    "not_aligned",
    "quality_low",
    "not_measured",
    "overloaded",
    "picture_fault",
    "colour_fault",
    "ladder_changed",
    "audio_missing",
    "silence",
    "out_of_sync",
    "audio_fault",
    "loudness",
    "test_pattern",
]
# No recording would show these.
UNRECORDED: tuple[AlarmKind, ...] = (
    "slow_delivery",
    "ladder_changed",
    "not_measured",
    "overloaded",
)
Severity = Literal["warning", "critical"]
Ending = Literal["edit", "removal"]
Health = Literal["ok", "warning", "critical"]
# Stands for the reference wherever a rendition's name does.
REFERENCE = "reference"


class Symptom(NamedTuple):
    """A fault that is there at this moment."""

    kind: AlarmKind
    # A rendition's name, REFERENCE, or None for the monitor as a whole.
    rendition: str | None
    # How long it has lasted. None if it is enough to keep an alarm up, and not to raise one.
    seconds: float | None
    detail: str
    # No reference shows that it is a fault, so it is given as long as a reference's.
    may_be_content: bool = False
    # It will not pass by itself, and nothing is watched meanwhile. It is critical at once.
    is_fatal: bool = False
    # It began this much earlier than `seconds` says, in a time that its delay does not count.
    grace_seconds: float = 0


class Remark(Strict):
    by: str | None = Field(None, max_length=128, pattern=r"^[^\x00-\x1f\x7f]*$")
    note: str | None = Field(None, max_length=1000, pattern=r"^[^\x00]*$")


class Acknowledgement(BaseModel):
    by: str | None
    note: str | None
    at: datetime


class Alarm(BaseModel):
    id: str
    monitor: str
    rendition: str | None = Field(description="Or `reference`; null for the whole monitor")
    kind: AlarmKind
    severity: Severity
    stream: Side | None = Field(description="The side at fault; null if neither is")
    since: datetime = Field(description="When the fault began")
    detail: str
    until: datetime | None = optional("When the fault ended, once the alarm has cleared")
    ended_by: Ending | None = optional("What was done to its monitor, if that has cleared it")
    labels: dict[str, str] = Field({}, description="Its monitor's")
    silenced: bool = Field(False, description="A silence covers it, or did when it cleared")
    acknowledged: Acknowledgement | None = None
    recordings: list[str] | None = optional("Under /v1/alarms: the streams that have one")
    # Whether its raising has been announced.
    told: bool = Field(False, exclude=True)


class AlarmRule(Strict):
    enabled: bool = True
    after_seconds: float | None = Field(
        None, ge=0, le=86_400, description="How long the fault must last"
    )
    severity: Severity | None = None


class PictureAlarmRule(AlarmRule):
    reference_after_seconds: float | None = Field(
        None, ge=0, le=86_400, description="The same for the reference, where it may be content"
    )


class AlarmRules(Strict):
    """What is left out keeps its default."""

    no_signal: AlarmRule = AlarmRule()
    unstable: AlarmRule = AlarmRule()
    slow_delivery: AlarmRule = AlarmRule()
    black: PictureAlarmRule = PictureAlarmRule()
    freeze: PictureAlarmRule = PictureAlarmRule()
    losing_video: AlarmRule = AlarmRule()
    not_aligned: AlarmRule = AlarmRule()
    quality_low: AlarmRule = AlarmRule()
    not_measured: AlarmRule = AlarmRule()
    overloaded: AlarmRule = AlarmRule()
    picture_fault: AlarmRule = AlarmRule()
    colour_fault: AlarmRule = AlarmRule()
    ladder_changed: AlarmRule = AlarmRule()
    audio_missing: PictureAlarmRule = PictureAlarmRule()
    silence: PictureAlarmRule = PictureAlarmRule()
    out_of_sync: AlarmRule = AlarmRule()
    audio_fault: AlarmRule = AlarmRule()
    loudness: AlarmRule = AlarmRule()
    test_pattern: PictureAlarmRule = PictureAlarmRule()
