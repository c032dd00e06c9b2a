"""One monitor at work: takes in its worker's records, and replaces the worker when it is lost."""

import asyncio
import contextlib
import logging
import time
import uuid
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from vqmon.base.backoff import Backoff
from vqmon.model.alarms import REFERENCE, UNRECORDED, Alarm, AlarmKind, Symptom
from vqmon.model.documents import Level, Monitor, ServiceSpec, StoredEvent
from vqmon.model.operations import Silence
from vqmon.model.records import (
    Ask,
    EventKind,
    EventRecord,
    EvidenceRecord,
    FrameRecord,
    Preview,
    Raised,
    Recordings,
    Status,
    Still,
)
from vqmon.model.sound import AudioRecord
from vqmon.store.deliveries import Delivery
from vqmon.supervisor.journal.journal import Journal, restarted
from vqmon.supervisor.launcher import Faults, Launcher
from vqmon.supervisor.monitors.alarms import AlarmBoard
from vqmon.supervisor.monitors.announcer import Announcer
from vqmon.supervisor.monitors.edits import Edit
from vqmon.supervisor.monitors.gauges import Gauges
from vqmon.supervisor.monitors.numbering import Numbering
from vqmon.supervisor.monitors.previews import Previews
from vqmon.supervisor.monitors.replays import Replays
from vqmon.supervisor.monitors.vigil import UNWATCHED_SECONDS, Vigil
from vqmon.workers.messages import (
    Listening,
    Message,
    Place,
    Result,
    Results,
    TaskFailedError,
    WorkerLostError,
)

_log = logging.getLogger(__name__)
_LONGEST_PAUSE_SECONDS = 30
# A worker that has run this long has outlived the troubles of those before it.
_HEALTHY_SECONDS = 600
# These alarms of the reference are events too, since its renditions then have none.
_REFERENCE_EVENTS: dict[AlarmKind, EventKind] = {
    "black": "reference_black",
    "freeze": "reference_freeze",
}


class MonitorRun:
    def __init__(
        self,
        journal: Journal,
        launcher: Launcher,
        replays: Replays,
        backend: str,
        last_event: StoredEvent | None,
        alarms: list[Alarm],
    ) -> None:
        self.journal, self.last_event = journal, last_event
        self.gauges, self.previews = Gauges(), Previews()
        self.board = AlarmBoard(journal.row.name, journal.spec, alarms)
        self.announcer, self.vigil = Announcer(journal), Vigil(journal)
        # When a worker last gave a status.
        self._watched_at = time.monotonic()
        self._launcher, self._replays, self._backend = launcher, replays, backend
        # Reaches the worker, while there is one.
        self._ask: Callable[[Ask], object] | None = None
        # Why the spec did not work, until a frame has been scored again.
        self._fatal: list[Symptom] = []
        # The starts of the reference's events, by alarm.
        self._reference_events: dict[str, list[EventRecord]] = {}
        self._faults = Faults()
        self._numbering = Numbering(journal.row)
        self._task: asyncio.Task[None] | None = None

    @property
    def labels(self) -> dict[str, str]:
        return self.journal.spec.labels

    @property
    def renditions(self) -> list[str]:
        """Until a ladder's variants are known, it stands for them under its own name."""
        spec, status, names = self.journal.spec, self.gauges.status, []
        present = [rendition.name for rendition in status.renditions] if status else []
        present = present or [
            own
            for own in self._numbering.renditions
            if own not in dict(self.journal.handover.retired)
        ]
        for name, source in spec.renditions.items():
            variants = [own for own in present if spec.is_variant(own, name)]
            names += variants if source.track == "all" and variants else [name]
        return names

    def start(self, why: str | None) -> None:
        self.journal.update(state="connecting", error=None)
        self._watched_at = time.monotonic()
        self._task = asyncio.create_task(self._supervise(why))

    async def stop(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        self.vigil.stop()
        self._lose_worker()

    def change(self, spec: ServiceSpec) -> None:
        """While it is stopped. Only the alarms about other sources or rules end."""
        journal, edit = self.journal, Edit(self.journal.spec, spec)
        self._tell(self.board.end([a for a in self.board.alarms if not edit.keeps(a)], "edit"))
        for alarm in self.board.alarms if edit.has_new_receiver else ():
            alarm.told = False
        journal.note_handover(edit.left_of(journal.handover))
        self.board = AlarmBoard(journal.row.name, spec, self.board.alarms)
        journal.spec, self.gauges, self._fatal = spec, Gauges(), []

    def retire(self, watched_until: float | None = None) -> None:
        """It is stopped for good. Its alarms end now, or when it was last watched."""
        ago = time.time() - watched_until if watched_until else 0
        self._tell(self.board.end(self.board.alarms, "removal", ago))
        self.journal.close()

    def end(self) -> list[Delivery]:
        """It has been deleted. Gives the messages that its receiver is still owed."""
        self.retire()
        return self.journal.take().deliveries

    def check(self, late_seconds: float) -> None:
        """Does what no status from a worker would prompt. The server may itself be late for it."""
        journal, now = self.journal, time.monotonic()
        self._watched_at = min(self._watched_at + late_seconds, now)
        self.vigil.go_on()
        if now - self._watched_at > UNWATCHED_SECONDS:
            why = journal.row.error or journal.place.waiting or "its worker gives no news"
            symptom = Symptom("not_measured", None, now - self._watched_at, f"not running: {why}")
            self._tell(self.board.see(self._fatal or [symptom], now, blind=True))

    def see_silences(self, standing: Sequence[Silence]) -> None:
        name = self.journal.row.name
        self.announcer.silences = [own for own in standing if own.is_for(name, self.labels)]
        self.announcer.review(self.board.alarms, time.monotonic())

    def describe(self, webhook_error: str | None) -> Monitor:
        row, status = self.journal.row, self.gauges.status
        errors = [stream.error for stream in self.gauges.streams().values() if stream.error]
        return Monitor.model_validate(
            vars(row)
            | vars(self.journal.place)
            | {
                "spec": self.journal.spec.shown(),
                "backend": status and status.backend,
                "error": row.error or (status and status.error) or next(iter(errors), None),
                "health": self.board.health,
                "alarms": self.board.alarms,
                "labels": self.labels,
                "silences": self.announcer.silences,
                "levels": {
                    name: Level(
                        loudness_lufs=own["audio_loudness_lufs"],
                        true_peak_dbtp=own["audio_true_peak_dbtp"],
                    )
                    for name, own in self.gauges.audio().items()
                },
                "warnings": [
                    *self.journal.spec.warnings,
                    *self._faults.warnings,
                    *filter(None, [self.journal.loss]),
                    *([f"Its webhook fails: {webhook_error}"] if webhook_error else []),
                ],
                "reference": status and status.reference,
                "renditions": [
                    dict(rendition, scores=self.gauges.scores.get(rendition.name, {}))
                    for rendition in (status.renditions if status else ())
                ],
                "last_event": self.last_event,
            }
        )

    def _see(self, message: Message) -> None:
        match message:
            case Results(records=records, status=status):
                for record in records:
                    self._numbering.shift(record, record.rendition)
                self._add(records)
                if status:
                    self._see_status(status)
                self.journal.publish()
            case EvidenceRecord():
                self._numbering.shift(message, message.rendition)
                self.journal.keep(message.model_copy(update={"id": uuid.uuid4().hex[:16]}))
            case Preview():
                self.previews.see(message)
            case Still():
                self.journal.keep_still(message)
            case Recordings():
                self._replays.keep(self.journal.row.id, message)
            case Listening(ask):
                self._ask = ask
                self.previews.connect(ask)
            case Place():
                self.journal.move(message)

    def _see_status(self, status: Status) -> None:
        journal = self.journal
        self.gauges.see_status(status)
        journal.note_handover(status.handover)
        self._watched_at = time.monotonic()
        self.vigil.hear()
        self._tell(self.board.see([*status.symptoms, *self._fatal], self._watched_at))
        recovered = journal.row.error is None or status.state == "scoring"
        if status.state != journal.row.state and recovered:
            journal.update(state=status.state, error=None)

    def _add(self, records: Sequence[Result]) -> None:
        for record in records:
            if isinstance(record, AudioRecord):
                self.gauges.see_audio(record)
                self.journal.add_audio(record)
                continue
            self.gauges.see_record(record)
            seq = self.journal.add(record)
            if isinstance(record, EventRecord):
                self.last_event = StoredEvent(**dict(record), seq=seq)
                self.announcer.tell(self.last_event)
            elif isinstance(record, FrameRecord):
                self._fatal = []
        self._numbering.note(records)

    def _tell(self, alarms: list[Alarm]) -> None:
        for alarm in alarms:
            self.announcer.see(alarm)
            if alarm.rendition == REFERENCE and alarm.kind in _REFERENCE_EVENTS:
                self._add(self._events_of(alarm))
            if self._ask and not alarm.until and self._launcher.keeps_media(self.journal.spec):
                shows = alarm.kind not in UNRECORDED
                is_recorded = shows and self._replays.expect(self.journal.row.id, alarm)
                self._ask(Raised(alarm.id, alarm.kind, alarm.rendition, is_recorded))

    def _events_of(self, alarm: Alarm) -> list[EventRecord]:
        """One for each rendition, as with the reference's other events."""
        now, kind = datetime.now(UTC), _REFERENCE_EVENTS[alarm.kind]
        starts = self._reference_events.pop(alarm.id, None) or [
            EventRecord(
                kind=kind,
                rendition=name,
                **self._numbering.place_before(name, (now - alarm.since).total_seconds()),
                stream="reference",
                detail=alarm.detail,
                at=now,
            )
            for name in self.renditions
        ]
        if alarm.until is None:
            self._reference_events[alarm.id] = starts
            return starts
        end = {"duration_seconds": (alarm.until - alarm.since).total_seconds(), "at": now}
        return [start.model_copy(update=end) for start in starts]

    def _lose_worker(self) -> None:
        self.gauges.lose_worker()
        self.vigil.lose()
        self._ask = None
        self.previews.connect(None)
        self.journal.move(Place())

    async def _supervise(self, why: str | None) -> None:
        """A worker retries its sources itself. This loop only replaces the worker."""
        journal, backoff = self.journal, Backoff(_LONGEST_PAUSE_SECONDS)
        while True:
            started = time.monotonic()
            names = self.renditions if why else []
            self._numbering.restart([*names, REFERENCE] if why else [])
            for name in names:
                base = self._numbering.bases[name]
                self._add([restarted(name, str(why), int(base["frame"]), base["time"])])
            why = await self._run_worker()
            _log.warning("A monitor stopped", extra={"monitor": journal.row.name, "cause": why})
            self._lose_worker()
            journal.update(state="reconnecting", error=why)
            if time.monotonic() - started > _LONGEST_PAUSE_SECONDS:
                backoff.reset()
            await asyncio.sleep(backoff.next_pause())

    async def _run_worker(self) -> str:
        """Why it stopped."""
        started, run = (
            time.monotonic(),
            self._launcher.run(self.journal, on_cpu=self._faults.on_cpu),
        )
        try:
            async with contextlib.aclosing(run) as messages:
                async for message in messages:
                    self._see(message)
        except WorkerLostError as error:
            if time.monotonic() - started > _HEALTHY_SECONDS:
                self._faults.forgive()
            self._faults.add(error, self._backend)
            return str(error)
        except TaskFailedError as error:
            self._fatal = [Symptom("not_measured", None, 0, f"not running: {error}", is_fatal=True)]
            self._ask = None
            self._tell(self.board.see(self._fatal, time.monotonic(), blind=True))
            return str(error)
        except Exception:
            _log.exception("A monitor could not be run", extra={"monitor": self.journal.row.name})
        return "an internal error"
