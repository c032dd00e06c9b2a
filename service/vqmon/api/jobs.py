"""Runs jobs in turn, until each has an end that is stored."""

import asyncio
import contextlib
import logging
import time
import uuid
from collections import Counter

from starlette.exceptions import HTTPException

from vqmon.api.journal import Journal, Recorder
from vqmon.api.launcher import Faults, Launcher
from vqmon.api.problems import busy
from vqmon.api.schemas import Job, JobState, ServiceSpec
from vqmon.store import comparisons, records
from vqmon.store.comparisons import Comparison, Json
from vqmon.store.database import Database
from vqmon.workers.task import Place, TaskFailedError, WorkerLostError

_log = logging.getLogger(__name__)
_MOST_ATTEMPTS = 4
_MOST_UNSTORED = 5000


class Jobs:
    def __init__(
        self, database: Database, recorder: Recorder, launcher: Launcher, backend: str
    ) -> None:
        self._database, self._recorder, self._launcher = database, recorder, launcher
        self._backend = backend
        self._turns = asyncio.Semaphore(launcher.settings.max_running_jobs)
        self._admitting = asyncio.Lock()
        # Those that have not ended.
        self.journals: dict[str, Journal] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._progress: dict[str, float | None] = {}
        self.ended: Counter[str] = Counter()
        self.frames_scored = 0

    async def resume(self) -> None:
        for row in await self._database.read(comparisons.unfinished, "job"):
            self._start(row, resumed=True).update(state="queued")

    async def stop(self) -> None:
        """Leaves the jobs as they are in the store, to run at the next start."""
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    async def submit(self, spec: ServiceSpec, key: str | None) -> Journal:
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
            raise HTTPException(404, "There is no such job, or it has expired. See /v1/jobs")
        return self._journal_of(row)

    async def cancel(self, journal: Journal) -> None:
        task = self._tasks.get(journal.row.name)
        if task and journal.row.finished_at is None:
            task.cancel()
            await self._end(journal, "cancelled")
        await self.wait(journal)

    async def wait(self, journal: Journal) -> None:
        while not journal.closed:
            await journal.changed()

    def describe(self, journal: Journal) -> Job:
        row = journal.row
        progress = 1.0 if row.state == "succeeded" else self._progress.get(row.name, 0.0)
        return Job.model_validate(
            vars(row)
            | journal.place._asdict()
            | {"id": row.name, "spec": journal.spec.shown(), "progress": progress}
        )

    async def page(self, before: int | None, limit: int, state: JobState | None) -> list[Journal]:
        rows = await self._database.read(comparisons.jobs, before, limit, state)
        return [await self._settled(self._journal_of(row)) for row in rows]

    async def _settled(self, journal: Journal) -> Journal:
        """A job is not shown as ended until all of it can be read from the store."""
        if journal.row.finished_at is not None:
            await self.wait(journal)
        return journal

    def _journal_of(self, row: Comparison) -> Journal:
        journal = self.journals.get(row.name)
        if journal is None:
            journal = Journal(row, self._recorder, resumed=False)
            journal.closed = True
        return journal

    async def _with_key(self, spec: ServiceSpec, key: str | None) -> Journal | None:
        row = await self._database.read(comparisons.find_job, idempotency_key=key) if key else None
        if row and row.spec != spec.stored():
            raise HTTPException(
                409, "This Idempotency-Key was used for another spec. Use a new key"
            )
        return self._journal_of(row) if row else None

    async def _admit(self, spec: ServiceSpec, key: str | None) -> Journal:
        async with self._admitting:
            if earlier := await self._with_key(spec, key):
                return earlier
            limit = self._launcher.settings.max_queued_jobs
            if len(self.journals) >= limit + self._launcher.settings.max_running_jobs:
                raise busy(f"{limit} jobs are waiting already. Try again later")
            row = Comparison("job", uuid.uuid4().hex, spec.stored(), "queued", idempotency_key=key)
            row.id = await self._database.write(comparisons.add, row)
            return self._start(row, resumed=False)

    def _start(self, row: Comparison, *, resumed: bool) -> Journal:
        journal = self.journals[row.name] = Journal(row, self._recorder, resumed=resumed)
        self._tasks[row.name] = asyncio.create_task(self._run(journal))
        return journal

    async def _run(self, journal: Journal) -> None:
        async with self._turns:
            outcome: Json
            try:
                outcome = {"report": await self._attempts(journal)}
            except TaskFailedError as error:
                outcome = {"error": str(error)}
            except Exception:
                _log.exception("A job could not be run", extra={"job": journal.row.name})
                outcome = {"error": "An internal error. The server's log has the details"}
        await self._end(journal, "failed" if "error" in outcome else "succeeded", **outcome)

    async def _attempts(self, journal: Journal) -> Json:
        faults = Faults()
        while True:
            try:
                report = await self._attempt(journal, faults.on_cpu)
                return report | {"warnings": report["warnings"] + faults.warnings}
            except WorkerLostError as error:
                _log.warning(
                    "A worker was lost", extra={"job": journal.row.name, "cause": str(error)}
                )
                faults.add(str(error), self._backend)
                if faults.count == _MOST_ATTEMPTS:
                    raise TaskFailedError(
                        f"{faults.count} workers were lost. The last: {error}"
                    ) from None

    async def _attempt(self, journal: Journal, on_cpu: bool) -> Json:
        """Runs from the start. Files give the same records again, and those stored are passed over.

        Live sources do not, so what was stored of them is dropped.
        """
        row = journal.row
        if row.checkpoint.get("live"):
            await self._recorder.flush()
            await self._database.write(records.clear, row.id)
            row.checkpoint.clear()
        seen: Counter[str] = Counter()
        report = None
        async with contextlib.aclosing(
            self._launcher.run(journal.spec, monitor=False, on_cpu=on_cpu)
        ) as batches:
            async for batch in batches:
                if batch.place:
                    _move(journal, batch.place)
                for record in batch.records:
                    if _is_new(record, row.checkpoint, seen):
                        journal.add(record)
                        self.frames_scored += record["type"] == "frame"
                journal.publish()
                if batch.evidence:
                    journal.keep(batch.evidence)
                if batch.status:
                    row.checkpoint["live"] = batch.status["live"]
                    self._progress[row.name] = batch.status["progress"]
                if journal.unstored > _MOST_UNSTORED:
                    await self._recorder.flush()
                report = batch.report
        assert report is not None
        return report.to_dict()

    async def _end(self, journal: Journal, state: JobState, **outcome: object) -> None:
        name = journal.row.name
        journal.move(Place())
        journal.update(state=state, finished_at=time.time(), **outcome)
        journal.notify(f"job.{state}", self.describe(journal).model_dump(mode="json"))
        await self._recorder.flush()
        del self.journals[name], self._tasks[name]
        self._progress.pop(name, None)
        self.ended[state] += 1
        journal.close()
        _log.info("A job ended", extra={"job": name, "state": state, "cause": journal.row.error})


def _move(journal: Journal, place: Place) -> None:
    journal.move(place)
    if place.waiting:
        journal.update(state="queued")
    elif journal.row.state != "running":
        journal.update(state="running", started_at=time.time())


def _is_new(record: Json, checkpoint: Json, seen: Counter[str]) -> bool:
    """Frames come in order. Events are told apart by how many of their kind came before."""
    is_frame = record["type"] == "frame"
    key = "frame" if is_frame else f"{record['kind']} {record.get('metric', '')}"
    seen[place := f"{key}/{record['rendition']}"] += 1
    position = record["frame"] + 1 if is_frame else seen[place]
    if position <= checkpoint.get(place, 0):
        return False
    checkpoint[place] = position
    return True
