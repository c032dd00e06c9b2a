"""Runs jobs in turn, until each has an end that is stored."""

import asyncio
import logging
import time
import uuid
from collections import Counter

from vqmon.errors import UsageError
from vqmon.model.alarms import AlarmRules
from vqmon.model.documents import Job, JobState, ServiceSpec
from vqmon.model.report import Report, error_of
from vqmon.store import comparisons
from vqmon.store.comparisons import Comparison, Json
from vqmon.store.database import Database
from vqmon.supervisor.jobs.run import JobRun
from vqmon.supervisor.jobs.turns import Turn, Turns
from vqmon.supervisor.journal.journal import Journal
from vqmon.supervisor.journal.recorder import Recorder
from vqmon.supervisor.launcher import Launcher
from vqmon.supervisor.refusals import (
    BusyError,
    ConflictError,
    NotFoundError,
)
from vqmon.workers.messages import Place, TaskFailedError

_log = logging.getLogger(__name__)
# A cancelled job has this long to give its report, and is then killed.
_LAST_WORDS_SECONDS = 5


class Jobs:
    def __init__(
        self, database: Database, recorder: Recorder, launcher: Launcher, backend: str
    ) -> None:
        self._database, self._recorder, self._launcher = database, recorder, launcher
        self._backend = backend
        self._turns = Turns(launcher.settings.max_running_jobs, launcher.settings.max_live_jobs)
        self._admitting = asyncio.Lock()
        # The jobs that have not ended.
        self.journals: dict[str, Journal] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._runs: dict[str, JobRun] = {}
        self.ended: Counter[str] = Counter()
        self.totals: Counter[str] = Counter()

    async def resume(self) -> None:
        for row in await self._database.read(comparisons.unfinished, "job"):
            self._start(row, resumed=True).update(state="queued")

    async def stop(self) -> None:
        """Leaves the jobs as they are in the store, to run at the next start."""
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    async def submit(self, spec: ServiceSpec, key: str | None) -> Journal:
        if spec.alarms != AlarmRules() or (spec.hook and spec.hook.format == "alertmanager"):
            raise UsageError(
                "Only a monitor has alarms. For a job, use gates and another webhook format"
            )
        if spec.decode != "all":
            raise UsageError("Only a monitor decodes keyframes alone. For a job, give excerpts")
        if not spec.recordings:
            raise UsageError("Only a monitor has recordings. For a job, set worst_frames to 0")
        earlier = await self._with_key(spec, key)
        if earlier is None:
            await self._launcher.check(spec)
        # A client that goes away must not leave a job that is stored and not started.
        return earlier or await asyncio.shield(self._admit(spec, key))

    async def find(self, id_: str) -> Journal:
        if id_ in self.journals:
            return await self._settled(self.journals[id_])
        row = await self._database.read(comparisons.find_job, name=id_) if id_.isalnum() else None
        if row is None:
            raise NotFoundError("There is no such job, or it has expired. See /v1/jobs")
        return self._journal_of(row)

    async def cancel(self, journal: Journal) -> None:
        await asyncio.shield(self._cancel(journal))
        await self.wait(journal)

    async def _cancel(self, journal: Journal) -> None:
        run = self._runs.get(journal.row.name)
        if run is None or run.is_over:
            return
        task = self._tasks[journal.row.name]
        run.cancelled.set()
        if run.is_scoring:
            await asyncio.wait([task], timeout=_LAST_WORDS_SECONDS)
        if not run.is_over:
            task.cancel()
            await self._end(run, "cancelled")

    def live_ids(self) -> list[int]:
        return [journal.row.id for journal in self.journals.values() if journal.is_live]

    async def wait(self, journal: Journal) -> None:
        while not journal.closed:
            await journal.changed()

    def describe(self, journal: Journal) -> Job:
        row = journal.row
        run = self._runs.get(row.name)
        progress = 1.0 if row.state == "succeeded" else run.progress if run else 0.0
        return Job.model_validate(
            vars(row)
            | vars(journal.place)
            | {"id": row.name, "spec": journal.spec.shown(), "progress": progress}
            | {"labels": journal.spec.labels}
            | {"eta_seconds": run.pace.eta_seconds if run and row.state == "running" else None}
        )

    async def page(
        self, before: int | None, limit: int, state: JobState | None, labels: dict[str, str]
    ) -> list[Journal]:
        rows = await self._database.read(comparisons.jobs, before, limit, state, labels)
        return [await self._settled(self._journal_of(row)) for row in rows]

    async def _settled(self, journal: Journal) -> Journal:
        """A job is not shown as ended until all of it can be read from the store."""
        if journal.row.finished_at is not None:
            await self.wait(journal)
        return journal

    def _journal_of(self, row: Comparison) -> Journal:
        journal = self.journals.get(row.name)
        if journal is None:
            journal = self._recorder.journal_of(row, resumed=False)
            journal.closed = True
        return journal

    async def _with_key(self, spec: ServiceSpec, key: str | None) -> Journal | None:
        row = await self._database.read(comparisons.find_job, idempotency_key=key) if key else None
        if row and row.spec != spec.stored():
            raise ConflictError("This Idempotency-Key was used for another spec. Use a new key")
        return self._journal_of(row) if row else None

    async def _admit(self, spec: ServiceSpec, key: str | None) -> Journal:
        async with self._admitting:
            if earlier := await self._with_key(spec, key):
                return earlier
            limit = self._launcher.settings.max_queued_jobs
            apart = sum(run.is_scoring and run.journal.is_live for run in self._runs.values())
            if len(self.journals) - apart >= limit + self._launcher.settings.max_running_jobs:
                raise BusyError(f"{limit} jobs are waiting already. Try again later")
            row = Comparison("job", uuid.uuid4().hex, spec.stored(), "queued", idempotency_key=key)
            row.id = await self._database.write(comparisons.add, row)
            return self._start(row, resumed=False)

    def _start(self, row: Comparison, *, resumed: bool) -> Journal:
        journal = self.journals[row.name] = self._recorder.journal_of(row, resumed=resumed)
        run = self._runs[row.name] = JobRun(
            journal, Turn(self._turns), self._database, self._recorder, self._launcher, self.totals
        )
        self._tasks[row.name] = asyncio.create_task(self._run(run))
        return journal

    async def _run(self, run: JobRun) -> None:
        report, error = None, None
        try:
            report = await run.report(self._backend)
            error = error_of(Report.model_validate(report))
        except TaskFailedError as failure:
            error = str(failure)
        except Exception:
            _log.exception("A job could not be run", extra={"job": run.journal.row.name})
            error = "An internal error. The server's log has the details"
        state: JobState = "failed" if report is None or error else "succeeded"
        # A job that finished before its worker got the cancellation counts as succeeded.
        whole = report is not None and all(r["complete"] for r in report["renditions"])
        if run.cancelled.is_set() and not whole:
            state = "cancelled"
        await self._end(run, state, report, error)

    async def _end(
        self, run: JobRun, state: JobState, report: Json | None = None, error: str | None = None
    ) -> None:
        """Clients take a report to mean that all of a job is stored, so a loss leaves it none."""
        run.is_over, journal, name = True, run.journal, run.journal.row.name
        journal.move(Place())
        await self._recorder.flush()
        if loss := journal.loss:
            state, report = "failed" if state == "succeeded" else state, None
            error = f"{error}. {loss}" if error else loss
        await self._store_end(journal, state, report, error)
        if journal.loss != loss:
            # The end itself was rejected. Of a success, nothing was stored.
            if state == "succeeded":
                await self._store_end(journal, state := "failed", None, journal.loss)
            else:
                journal.update(report=None, error=journal.loss)
                await self._recorder.flush()
        del self.journals[name], self._tasks[name], self._runs[name]
        self.ended[state] += 1
        journal.close()
        cause = error or journal.row.error
        _log.info("A job ended", extra={"job": name, "state": state, "cause": cause})

    async def _store_end(
        self, journal: Journal, state: JobState, report: Json | None, error: str | None
    ) -> None:
        journal.update(state=state, finished_at=time.time(), report=report, error=error)
        journal.notify(f"job.{state}", self.describe(journal))
        await self._recorder.flush()
