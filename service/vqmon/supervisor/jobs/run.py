"""One job at work: waits for its turn, and tries again when its worker is lost."""

import asyncio
import contextlib
import logging
import time
from collections import Counter

from vqmon.model.records import EvidenceRecord
from vqmon.model.sound import AudioRecord
from vqmon.model.source import LIVE_SCHEMES
from vqmon.store import results
from vqmon.store.comparisons import Json
from vqmon.store.database import Database
from vqmon.supervisor.jobs.pace import Pace
from vqmon.supervisor.jobs.replay import DivergedError, Replay
from vqmon.supervisor.jobs.turns import Turn
from vqmon.supervisor.journal.journal import Journal, restarted
from vqmon.supervisor.journal.recorder import Recorder
from vqmon.supervisor.launcher import Faults, Launcher
from vqmon.workers.messages import Finished, Place, Results, TaskFailedError, WorkerLostError

_log = logging.getLogger(__name__)
_MOST_ATTEMPTS = 4
# With so many records waiting for the store, the worker is held back.
_MOST_UNSTORED = 5000
_LIVE_RESTART = "a live source cannot be read again"
_NO_LIVE_TURN = "Waiting for a live job to end. See max_live_jobs"
_DIVERGED = "the sources or the back end gave other records than in an earlier attempt"


class JobRun:
    def __init__(
        self,
        journal: Journal,
        turn: Turn,
        database: Database,
        recorder: Recorder,
        launcher: Launcher,
        totals: Counter[str],
    ) -> None:
        """`totals` is where it counts the frames that it scores."""
        self.journal, self._turn, self._totals = journal, turn, totals
        self._database, self._recorder, self._launcher = database, recorder, launcher
        self.cancelled = asyncio.Event()
        self.progress: float | None = 0.0
        self.pace = Pace()
        # Its worker has its sources open, and so could give a report.
        self.is_scoring = False
        # Its outcome is settled, and only waits for the store.
        self.is_over = False
        self._warnings: list[str] = []
        if any(source.scheme in LIVE_SCHEMES for source in journal.spec.sources):
            journal.row.checkpoint["live"] = True

    async def report(self, backend: str) -> Json:
        faults, report = Faults(), None
        with contextlib.closing(self._turn):
            while report is None:
                await self._turn.take(live=self.journal.is_live)
                try:
                    report = await self._attempt(await self._replay(), faults.on_cpu)
                except DivergedError:
                    await self._start_afresh(_DIVERGED)
                except WorkerLostError as error:
                    fields = {"job": self.journal.row.name, "cause": str(error)}
                    _log.warning("A worker was lost", extra=fields)
                    faults.add(error, backend)
                    if faults.count == _MOST_ATTEMPTS or self.cancelled.is_set():
                        raise TaskFailedError(
                            f"{faults.count} workers were lost. The last: {error}"
                        ) from None
                finally:
                    self.is_scoring = False
        return report | {"warnings": [*report["warnings"], *faults.warnings, *self._warnings]}

    async def _replay(self) -> Replay:
        """What earlier attempts stored, as far as it will come again."""
        if self.journal.row.started_at is None:
            return Replay()
        await self._recorder.flush()
        replay = await Replay.of(self._database, self.journal.row.id)
        if self.journal.is_live and not replay.is_empty:
            await self._start_afresh(_LIVE_RESTART)
            return Replay()
        return replay

    async def _start_afresh(self, why: str) -> None:
        """Removes the job's records, so that those of two attempts are never mixed."""
        journal = self.journal
        await self._recorder.flush()
        await self._database.write(results.clear, journal.row.id)
        journal.forget_records()
        for name in journal.spec.renditions:
            journal.add(restarted(name, why))
        self._warnings = [f"The job started afresh, as {why}"]

    async def _attempt(self, replay: Replay, on_cpu: bool) -> Json | None:
        """None if it proves to be live, and must wait for a live job's turn."""
        journal, report = self.journal, None
        run = self._launcher.run(journal, on_cpu=on_cpu, cancelled=self.cancelled)
        async with contextlib.aclosing(run) as messages:
            async for message in messages:
                match message:
                    case Results(status=status):
                        if status and status.live and not await self._go_live():
                            self._move(Place(waiting=_NO_LIVE_TURN))
                            return None
                        await self._see(message, replay)
                    case EvidenceRecord():
                        journal.keep(message)
                    case Place():
                        self._move(message)
                    case Finished():
                        report = message.report
        assert report is not None
        if not self.cancelled.is_set():
            replay.end()
        return report.to_dict()

    async def _go_live(self) -> bool:
        self.journal.row.checkpoint["live"] = True
        if at_hand := self._turn.is_at_hand(live=True):
            await self._turn.take(live=True)
        return at_hand

    async def _see(self, new: Results, replay: Replay) -> None:
        journal = self.journal
        for record in filter(replay.is_new, new.records):
            if isinstance(record, AudioRecord):
                journal.add_audio(record)
            else:
                journal.add(record)
            self._totals["frames_scored"] += record.type == "frame"
        journal.publish()
        if new.status:
            self.is_scoring, self.progress = True, new.status.progress
            self.pace.see(self.progress)
        if journal.unstored > _MOST_UNSTORED:
            await self._recorder.flush()

    def _move(self, place: Place) -> None:
        self.journal.move(place)
        if place.waiting:
            self.journal.update(state="queued")
        elif self.journal.row.state != "running":
            self.journal.update(state="running", started_at=time.time())
