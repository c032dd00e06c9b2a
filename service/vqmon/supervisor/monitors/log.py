"""The alarms and the availability of all monitors, now and in the past."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from vqmon.model.alarms import Acknowledgement, Alarm, Remark
from vqmon.model.labels import has_all
from vqmon.model.operations import Availability
from vqmon.store import alarms, availability, comparisons
from vqmon.store.comparisons import Labelled
from vqmon.store.database import Database
from vqmon.store.results import Span
from vqmon.supervisor.journal.recorder import Recorder
from vqmon.supervisor.monitors.alarms import worst_first
from vqmon.supervisor.monitors.run import MonitorRun
from vqmon.supervisor.refusals import FullError, NotFoundError


class Choice(NamedTuple):
    """Of monitors: by a name, and by the labels that they have now."""

    monitor: str | None
    labels: dict[str, str]

    def takes(self, name: str, labels: dict[str, str]) -> bool:
        return self.monitor in (None, name) and has_all(labels, self.labels)


class Log:
    """A monitor that has left the config file keeps its past."""

    def __init__(
        self, database: Database, recorder: Recorder, runs: Mapping[str, MonitorRun]
    ) -> None:
        self._database, self._recorder, self._runs = database, recorder, runs

    def standing(self, choice: Choice) -> list[Alarm]:
        runs = (run for name, run in self._runs.items() if choice.takes(name, run.labels))
        return worst_first(alarm for run in runs for alarm in run.board.alarms)

    async def during(
        self, choice: Choice, span: Span, limit: int | None, skipped: int
    ) -> list[Alarm]:
        """The latest first."""
        monitors = await self._chosen(choice)
        ids, labels = [own.id for own in monitors], {own.name: own.labels for own in monitors}
        stored = await self._database.read(alarms.during, ids, *span, limit, skipped)
        standing = {alarm.id: alarm for alarm in self.standing(choice)}
        for alarm in stored:
            alarm.labels = labels[alarm.monitor]
        return [standing.get(alarm.id, alarm) for alarm in stored]

    async def find(self, id_: str) -> tuple[int, Alarm]:
        """With its monitor's id. A standing alarm is the board's own, and no copy."""
        for run in self._runs.values():
            for alarm in run.board.alarms:
                if alarm.id == id_:
                    return run.journal.row.id, alarm
        await self._recorder.try_flush()
        if id_.isalnum() and (found := await self._database.read(alarms.find, id_)):
            return found
        raise NotFoundError("There is no such alarm, or it has expired. See /v1/alarms")

    async def acknowledge(self, id_: str, remark: Remark) -> Alarm:
        monitor, alarm = await self.find(id_)
        acknowledgement = Acknowledgement(**dict(remark), at=datetime.now(UTC))
        if (run := self._runs.get(alarm.monitor)) is None:
            alarm.acknowledged = acknowledgement
            await self._database.write(alarms.put, monitor, [alarm])
            return alarm
        run.announcer.acknowledge(alarm, acknowledgement)
        await self._recorder.try_flush()
        if self._recorder.failing:
            raise FullError("It is acknowledged, but that cannot be stored just now. See /readyz")
        return alarm

    async def availability(self, choice: Choice, span: Span) -> list[Availability]:
        for run in self._runs.values():
            run.vigil.go_on()
        monitors = await self._chosen(choice)
        rows = await self._database.read(availability.account, monitors, *span)
        seconds = round(span.end - span.start, 3)
        return [own for own in rows if own.monitor in self._runs or own.unwatched_seconds < seconds]

    async def _chosen(self, choice: Choice) -> list[Labelled]:
        await self._recorder.try_flush()
        monitors = await self._database.read(comparisons.monitors)
        return [own for own in monitors if choice.takes(own.name, own.labels)]
