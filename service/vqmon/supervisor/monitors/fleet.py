"""The monitors, as the API and the config file add, change and delete them."""

import asyncio
import contextlib
import logging
import time

from sqlalchemy.exc import DBAPIError

from vqmon.errors import UsageError, VqmonError
from vqmon.model.documents import ServiceSpec, StoredEvent
from vqmon.model.source import SHARING_ADVICE, is_trimmed
from vqmon.model.spec import MOST_HELD_SECONDS, ONLY_FILES_REACH_FAR
from vqmon.model.unmasking import unmasked
from vqmon.store import alarms, comparisons, deliveries, results, retention
from vqmon.store.comparisons import Comparison
from vqmon.store.database import Database
from vqmon.supervisor.journal.recorder import Recorder
from vqmon.supervisor.launcher import Launcher
from vqmon.supervisor.monitors.ports import unicast_ports
from vqmon.supervisor.monitors.run import MonitorRun
from vqmon.supervisor.refusals import (
    BusyError,
    ConflictError,
    NotFoundError,
)

_log = logging.getLogger(__name__)
_CHECK_SECONDS = 1


class Monitors:
    def __init__(
        self, database: Database, recorder: Recorder, launcher: Launcher, backend: str
    ) -> None:
        self._database, self._recorder, self._launcher = database, recorder, launcher
        self._backend = backend
        self._changing = asyncio.Lock()
        self.runs: dict[str, MonitorRun] = {}
        # Those of the config file that have yet to be stored.
        self._undeclared: dict[str, ServiceSpec] = {}

    async def resume(self) -> None:
        """Starts the stored monitors, and makes those of the config file agree with it."""
        declared = self._launcher.settings.monitors
        for name, spec in declared.items():
            try:
                await self._check(spec)
            except VqmonError as error:
                raise UsageError(f"monitors.{name}: {error}") from None
        rows = await self._database.read(comparisons.unfinished, "monitor")
        # One that has left the file stays stored, so that a slip does not cost its history.
        for row in (row for row in rows if row.name in declared or not row.from_config):
            await self._add_run(row, resumed=True)
        # Workers that ran already would slow the loading of the rest.
        for run in self.runs.values():
            run.start("the service started again")
        self._undeclared = dict(declared)
        if not await self._declare():
            _log.error("The config file's monitors cannot be stored. They start once they can")
        await self._recorder.try_flush()

    async def stop(self) -> None:
        await asyncio.gather(*(run.stop() for run in self.runs.values()))

    async def keep_checking(self) -> None:
        while True:
            due = time.monotonic() + _CHECK_SECONDS
            await asyncio.sleep(_CHECK_SECONDS)
            late = time.monotonic() - due
            for run in self.runs.values():
                run.check(late)

    async def keep_declaring(self) -> None:
        """For monitors of the config file that the store had no room for."""
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            await self._declare()

    async def _declare(self) -> bool:
        for name, spec in list(self._undeclared.items()):
            with contextlib.suppress(DBAPIError):
                await self._put(name, spec, from_config=True)
                del self._undeclared[name]
        return not self._undeclared

    def find(self, name: str) -> MonitorRun:
        if name not in self.runs:
            raise NotFoundError("There is no such monitor. See /v1/monitors")
        return self.runs[name]

    async def put(self, name: str, spec: ServiceSpec) -> tuple[MonitorRun, bool]:
        """The monitor, and whether it is new."""
        self._refuse_if_declared(name)
        if name in self.runs:
            spec = unmasked(spec, self.runs[name].journal.spec)
        await self._check(spec)
        result = await asyncio.shield(self._put(name, spec, from_config=False))
        await self._recorder.try_flush()
        return result

    async def delete(self, name: str) -> None:
        self._refuse_if_declared(name)
        await asyncio.shield(self._delete(name))

    def _refuse_if_declared(self, name: str) -> None:
        if name in self._launcher.settings.monitors:
            raise ConflictError("The config file declares this monitor. Change it there")

    def _refuse_if_port_is_held(self, name: str, spec: ServiceSpec) -> None:
        """On a cluster, two monitors may be on different nodes."""
        others = {} if self._launcher.settings.ray else self.runs
        holders = {
            port: f"The monitor {other} has"
            for other, run in others.items()
            for port in unicast_ports(run.journal.spec)
            if other != name
        }
        for port in unicast_ports(spec):
            if port in holders:
                raise ConflictError(f"{holders[port]} the UDP port {port}. {SHARING_ADVICE}")
            holders[port] = "Another of this monitor's sources has"

    async def _check(self, spec: ServiceSpec) -> None:
        if spec.max_offset_seconds > MOST_HELD_SECONDS:
            raise UsageError(ONLY_FILES_REACH_FAR)
        if spec.gates:
            raise UsageError("Gates judge a job's report, and a monitor has none. Use alerts")
        if spec.scores_a_part:
            raise UsageError("A monitor has no start or duration. To score a part, submit a job")
        if spec.excerpts or spec.parts > 1:
            raise UsageError("A monitor has no parts or excerpts. Those are for a job")
        if any(map(is_trimmed, spec.sources)):
            raise UsageError("A monitor has no in or out point. To score a part, submit a job")
        if spec.allow:
            raise UsageError("Only a job's report has defects to allow. A monitor has alarms")
        await self._launcher.check(spec)

    async def _add_run(self, row: Comparison, *, resumed: bool) -> MonitorRun:
        read = self._database.read
        last_event = await read(results.last_event, row.id) if resumed else None
        standing = await read(alarms.standing, row.id) if resumed else []
        journal = self._recorder.journal_of(row, resumed=resumed)
        self.runs[row.name] = MonitorRun(
            journal,
            self._launcher,
            self._backend,
            StoredEvent(**last_event) if last_event else None,
            standing,
        )
        return self.runs[row.name]

    async def _put(
        self, name: str, spec: ServiceSpec, *, from_config: bool
    ) -> tuple[MonitorRun, bool]:
        async with self._changing:
            run, is_new = self.runs.get(name), name not in self.runs
            if is_new and len(self.runs) >= (limit := self._launcher.settings.max_monitors):
                raise BusyError(
                    f"There are {limit} monitors already. Delete one, or raise max_monitors"
                )
            if not from_config:
                self._refuse_if_port_is_held(name, spec)
            if run is None:
                row = Comparison(
                    "monitor", name, spec.stored(), "connecting", from_config=from_config
                )
                row = await self._database.write(comparisons.monitor_or_add, row)
                run = await self._add_run(row, resumed=row.last_seq > 0)
            changed = run.journal.row.spec != spec.stored()
            if changed and not from_config:
                # If the store cannot take it, the request fails here, and nothing changes.
                await self._database.write(
                    comparisons.update, {run.journal.row.id: {"spec": spec.stored()}}
                )
            if changed:
                await run.stop()
                run.change(spec)
            run.journal.update(spec=spec.stored(), from_config=from_config)
            if changed or is_new:
                run.start("its spec was changed" if changed else None)
        return run, is_new

    async def _delete(self, name: str) -> None:
        async with self._changing:
            run = self.find(name)
            await self._remove(run.journal.row.id)
            del self.runs[name]
            await run.stop()
            await self._database.free(deliveries.add, run.end())

    async def _remove(self, id_: int) -> None:
        """A transaction needs as much room as it frees, so the records go a few at a time."""
        while await self._database.free(retention.remove_some, id_):
            pass
        await self._database.free(comparisons.remove, id_)
