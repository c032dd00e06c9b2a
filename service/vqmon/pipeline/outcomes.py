"""What a step of a comparison gives. A job or a monitor makes records of it."""

from datetime import datetime
from typing import NamedTuple

from vqmon.model.fields import fields_of
from vqmon.model.records import Event, EventRecord, Reason
from vqmon.model.sound import AudioRecord
from vqmon.pipeline.score.request import Scored


class Found(NamedTuple):
    rendition: str
    event: Event

    def record(self, at: datetime | None = None) -> EventRecord:
        return EventRecord(**fields_of(Event, self.event) | {"at": at}, rendition=self.rendition)


class Turn(NamedTuple):
    """The frame at which an alert's score went low, or came back."""

    frame: Scored
    metric: str
    reason: Reason


class Heard(NamedTuple):
    """A second of sound, and when it arrived."""

    record: AudioRecord
    arrived: float


Outcome = Scored | Found | Turn | Heard
