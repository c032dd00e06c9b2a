"""The monitors, as the API and the config file add, change and delete them."""

import asyncio
import contextlib
import logging
import time

from sqlalchemy.exc import DBAPIError

from vqmon.errors import UsageError, VqmonError
from vqmon.model.documents import ServiceSpec, StoredEvent
from vqmon.model.operations import NewSilence, Reloaded, Silence
from vqmon.model.source import SHARING_ADVICE, is_trimmed
from vqmon.model.spec import MOST_HELD_SECONDS, ONLY_FILES_REACH_FAR
from vqmon.model.unmasking import unmasked
from vqmon.store import alarms, availability, comparisons, deliveries, results, retention
from vqmon.store.comparisons import Comparison
from vqmon.store.database import Database
from vqmon.supervisor.journal.recorder import Recorder
from vqmon.supervisor.launcher import Launcher
from vqmon.supervisor.monitors.edits import Edit
from vqmon.supervisor.monitors.ports import unicast_ports
from vqmon.supervisor.monitors.replays import Replays
from vqmon.supervisor.monitors.run import MonitorRun
from vqmon.supervisor.monitors.silences import Silences
from vqmon.supervisor.refusals import (
    BusyError,
    ConflictError,
    NotFoundError,
)

_log = logging.getLogger(__name__)
_CHECK_SECONDS = 1


class Monitors:
    def __init__(
        self,
        database: Database,
        recorder: Recorder,
        launcher: Launcher,
        replays: Replays,
        backend: str,
    ) -> None:
        self._database, self._recorder, self._launcher = database, recorder, launcher
        self._replays, self._backend, self._silences = replays, backend, Silences(database)
        self._changing = asyncio.Lock()
        self.runs: dict[str, MonitorRun] = {}
        # Those of the config file, and those of them that have yet to be stored.
        self._declared = launcher.settings.monitors
        self._undeclared: dict[str, ServiceSpec] = {}

    @property
    def declares_any(self) -> bool:
        return bool(self._declared)

    async def resume(self) -> None:
        """Starts the stored monitors, and makes those of the config file agree with it."""
        await self._check_declared(declared := self._declared)
        await self._silences.resume()
        for row in await self._database.read(comparisons.unfinished, "monitor"):
            if row.name in declared or not row.from_config:
                await self._add_run(row, resumed=True)
            # One that has left the file stays stored, so that a slip does not cost its history.
            elif await self._database.read(alarms.standing, row.id):
                await self._add_run(row, resumed=True)
                until = await self._database.read(availability.watched_until, row.id)
                self.runs.pop(row.name).retire(until)
        # Workers that ran already would slow the loading of the rest.
        for run in self.runs.values():
            run.start("the service started again")
        self._undeclared = dict(declared)
        if not await self._declare():
            _log.error("The config file's monitors cannot be stored. They start once they can")
        await self._recorder.try_flush()

    async def reload(self, declared: dict[str, ServiceSpec]) -> Reloaded:
        """Makes the monitors agree with the config file again. One that is refused changes none."""
        await self._check_declared(declared)
        return await asyncio.shield(self._reload(declared))

    async def stop(self) -> None:
        await asyncio.gather(*(run.stop() for run in self.runs.values()))

    async def keep_checking(self) -> None:
        while True:
            due = time.monotonic() + _CHECK_SECONDS
            await asyncio.sleep(_CHECK_SECONDS)
            late = time.monotonic() - due
            for run in self.runs.values():
                run.check(late)
            self._show_silences()

    async def keep_declaring(self) -> None:
        """Stores the monitors of the config file that had no room, and whom silences cover."""
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            async with self._changing:
                await self._declare()
            with contextlib.suppress(DBAPIError):
                await self._silences.review(self._labels())

    async def silence(self, new: NewSilence) -> Silence:
        silence = await asyncio.shield(self._silences.add(new, self._labels()))
        self._show_silences()
        return silence

    async def end_silence(self, id_: str) -> None:
        await asyncio.shield(self._silences.end(id_))
        self._show_silences()

    def _labels(self) -> dict[str, dict[str, str]]:
        return {name: run.labels for name, run in self.runs.items()}

    def _show_silences(self) -> None:
        standing = self._silences.standing()
        for run in self.runs.values():
            run.see_silences(standing)

    async def _check_declared(self, declared: dict[str, ServiceSpec]) -> None:
        for name, spec in declared.items():
            try:
                await self._check(spec)
            except VqmonError as error:
                raise UsageError(f"monitors.{name}: {error}") from None

    async def _declare(self) -> bool:
        for name, spec in list(self._undeclared.items()):
            with contextlib.suppress(DBAPIError):
                await self._apply(name, spec, from_config=True)
                del self._undeclared[name]
        return not self._undeclared

    async def _reload(self, declared: dict[str, ServiceSpec]) -> Reloaded:
        async with self._changing:
            done = Reloaded(
                removed=[n for n in self._declared if n in self.runs and n not in declared]
            )
            staying = {n: run.journal.spec for n, run in self.runs.items() if n not in done.removed}
            if len(staying | declared) > (limit := self._launcher.settings.max_monitors):
                raise UsageError(f"That would be more than {limit} monitors. Raise max_monitors")
            for name, spec in declared.items():
                is_new = name not in staying
                if is_new or Edit(staying[name], spec).needs_restart:
                    self._refuse_if_port_is_held(name, spec, staying | declared)
                    (done.added if is_new else done.restarted).append(name)
                else:
                    done.kept.append(name)
            # All stop before any starts, as one may take over another's port.
            await asyncio.gather(*(self.runs[n].stop() for n in (*done.removed, *done.restarted)))
            for name in done.removed:
                self.runs.pop(name).retire()
            self._declared, self._undeclared = declared, dict(declared)
            await self._declare()
            await self._recorder.try_flush()
        return done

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
        result = await asyncio.shield(self._put(name, spec))
        await self._recorder.try_flush()
        return result

    async def delete(self, name: str) -> None:
        self._refuse_if_declared(name)
        await asyncio.shield(self._delete(name))

    def _refuse_if_declared(self, name: str) -> None:
        if name in self._declared:
            raise ConflictError("The config file declares this monitor. Change it there")

    def _refuse_if_full(self) -> None:
        if len(self.runs) >= (limit := self._launcher.settings.max_monitors):
            raise BusyError(
                f"There are {limit} monitors already. Delete one, or raise max_monitors"
            )

    def _refuse_if_port_is_held(
        self, name: str, spec: ServiceSpec, specs: dict[str, ServiceSpec]
    ) -> None:
        """On a cluster, two monitors may be on different nodes."""
        others = {} if self._launcher.settings.ray else specs
        holders = {
            port: f"The monitor {other} has"
            for other, its_spec in others.items()
            for port in unicast_ports(its_spec)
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
            self._replays,
            self._backend,
            StoredEvent(**last_event) if last_event else None,
            standing,
        )
        self.runs[row.name].announcer.silences = [
            own for own in self._silences.standing() if own.is_for(row.name, journal.spec.labels)
        ]
        return self.runs[row.name]

    async def _put(self, name: str, spec: ServiceSpec) -> tuple[MonitorRun, bool]:
        async with self._changing:
            self._refuse_if_declared(name)
            if is_new := name not in self.runs:
                self._refuse_if_full()
            self._refuse_if_port_is_held(
                name, spec, {n: r.journal.spec for n, r in self.runs.items()}
            )
            return await self._apply(name, spec, from_config=False), is_new

    async def _apply(self, name: str, spec: ServiceSpec, *, from_config: bool) -> MonitorRun:
        run, is_new = self.runs.get(name), name not in self.runs
        if run is None:
            self._refuse_if_full()
            row = Comparison("monitor", name, spec.stored(), "connecting", from_config=from_config)
            row = await self._database.write(comparisons.monitor_or_add, row)
            run = await self._add_run(row, resumed=row.last_seq > 0)
        if run.journal.row.spec != spec.stored() and not from_config:
            # If the store cannot take it, the request fails here, and nothing changes.
            await self._database.write(
                comparisons.update, {run.journal.row.id: {"spec": spec.stored()}}
            )
        if restarts := Edit(run.journal.spec, spec).needs_restart:
            await run.stop()
            run.change(spec)
        run.journal.spec = spec
        run.journal.update(spec=spec.stored(), from_config=from_config)
        run.see_silences(self._silences.standing())
        if restarts or is_new:
            run.start("its spec was changed" if restarts else None)
        return run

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
