"""The documents of an operator's shift: silences, availability, and reading the config again."""

from datetime import UTC, datetime
from typing import Annotated, Self

from pydantic import AfterValidator, AwareDatetime, BaseModel, Field, model_validator

from vqmon.model.alarms import AlarmKind, Remark
from vqmon.model.fields import MonitorName
from vqmon.model.labels import Labels, has_all

_YEARS = range(1970, 3000)


def _in_utc(moment: datetime) -> datetime:
    if moment.year not in _YEARS:
        raise ValueError(f"give a time from {_YEARS[0]} to {_YEARS[-1]}")
    return moment.astimezone(UTC)


Moment = Annotated[AwareDatetime, AfterValidator(_in_utc)]


class NewSilence(Remark):
    monitor: MonitorName | None = None
    labels: Labels = Field({}, description="It covers each monitor that has all of these")
    kinds: list[AlarmKind] | None = Field(
        None, min_length=1, max_length=64, description="By default, every kind of alarm"
    )
    start: Moment | None = Field(None, description="By default, now")
    end: Moment

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.monitor is None) == (not self.labels):
            raise ValueError("give either a monitor, or labels")
        return self


class Silence(BaseModel):
    id: str
    monitor: str | None
    labels: dict[str, str]
    kinds: list[AlarmKind] | None
    start: datetime
    end: datetime
    by: str | None
    note: str | None
    created_at: datetime
    monitors: list[str] = Field(description="Those that it has covered so far")

    def is_for(self, monitor: str, labels: dict[str, str]) -> bool:
        return self.monitor == monitor if self.monitor else has_all(labels, self.labels)

    def covers(self, kind: AlarmKind) -> bool:
        return self.kinds is None or kind in self.kinds


class Availability(BaseModel):
    """The five times add up to the span."""

    monitor: str
    labels: dict[str, str]
    good_seconds: float
    degraded_seconds: float = Field(description="With a warning")
    down_seconds: float = Field(description="With a critical alarm")
    silenced_seconds: float
    unwatched_seconds: float = Field(description="vqmon was not watching it")
    availability: float | None = Field(
        description="The share of the first three that was not down. Null if they are all 0"
    )


class Reloaded(BaseModel):
    """The config file's monitors, by what has happened to them."""

    added: list[str] = []
    restarted: list[str] = []
    removed: list[str] = []
    kept: list[str] = Field([], description="They went on running, perhaps with other labels")
    needs_restart: list[str] = Field(
        [], description="Other settings that have changed. They hold from the server's next start"
    )
