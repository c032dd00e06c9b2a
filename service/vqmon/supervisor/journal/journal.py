"""A comparison's records on their way to the feeds and the store."""

import asyncio
import copy
import logging
from collections import deque
from collections.abc import Callable, Sized
from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel, TypeAdapter

from vqmon.model.alarms import Alarm
from vqmon.model.documents import ServiceSpec, StateRecord, audio_figures
from vqmon.model.records import EventRecord, EvidenceRecord, FrameRecord, Handover, Still
from vqmon.model.sound import AudioRecord
from vqmon.store import pictures
from vqmon.store.comparisons import Comparison, Json
from vqmon.store.results import AudioEntry, Entry, Increment
from vqmon.supervisor.webhooks.messages import delivery_of, now_text
from vqmon.workers.messages import Place

_log = logging.getLogger(__name__)

RECENT_RECORDS = 1024
# A key in a monitor's checkpoint. Its other keys are streams, and none can have this name.
HANDOVER = ""
_HANDOVER = TypeAdapter(Handover)
# Feeds run ahead of the store. After a crash, numbering resumes past any that a client has seen.
SEQ_LEAP = 100_000
# While the store is down, a monitor goes on, and keeps only so much for it.
_MOST_UNSTORED = 20_000
_MOST_UNSTORED_DELIVERIES = 1000
_MOST_UNSTORED_EVIDENCE = 640


def with_seq(record: BaseModel, seq: int) -> str:
    """A record as it is sent and stored."""
    return f'{record.model_dump_json()[:-1]},"seq":{seq}}}'


def restarted(rendition: str, why: str, frame: int = 0, time: float = 0.0) -> EventRecord:
    now = datetime.now(UTC)
    return EventRecord(
        kind="restarted", rendition=rendition, frame=frame, time=time, detail=why, at=now
    )


class Journal:
    def __init__(
        self, row: Comparison, on_news: Callable[["Journal"], None], *, resumed: bool
    ) -> None:
        """`on_news` is called whenever there is something new to `take`."""
        self.row = row
        self.spec = ServiceSpec.model_validate(row.spec)
        self.recent: deque[Entry] = deque(maxlen=RECENT_RECORDS)
        # Records up to `floor` have left `recent`, and those up to `stored_seq` are in the store.
        self.floor = self.stored_seq = row.last_seq
        self.recent_audio: deque[AudioEntry] = deque(maxlen=RECENT_RECORDS)
        self.stored_audio = row.last_audio
        self.rejected_rows = 0
        self.closed = False
        self.place = Place()
        self._on_news = on_news
        self._increment = Increment(row.id)
        self._changed = asyncio.Event()
        if resumed:
            self.update(last_seq=row.last_seq + SEQ_LEAP)

    @property
    def unstored(self) -> int:
        increment = self._increment
        return len(increment.frames) + len(increment.others) + len(increment.audio)

    @property
    def loss(self) -> str | None:
        """What to tell a client, if the database has rejected anything."""
        if not self.rejected_rows:
            return None
        return (
            f"Some results could not be stored: the database rejected {self.rejected_rows} of the "
            "rows. The server's log says why"
        )

    def add(self, record: FrameRecord | EventRecord | StateRecord) -> int:
        """Gives the record its `seq`."""
        self.row.last_seq = seq = self.row.last_seq + 1
        entry = Entry(seq, with_seq(record, seq))
        if len(self.recent) == RECENT_RECORDS:
            self.floor = self.recent[0].seq
        self.recent.append(entry)
        increment = self._increment
        if isinstance(record, FrameRecord):
            if self._has_room(increment.frames, _MOST_UNSTORED):
                increment.frames.append(entry)
            self._add_to_minute(record, record.scores)
        elif self._has_room(increment.others, _MOST_UNSTORED):
            increment.others.append((record.type, entry))
        self._on_news(self)
        return seq

    def add_audio(self, record: AudioRecord) -> None:
        """It repeats the last `seq`, so that a feed without sound has no holes in its numbers."""
        row = self.row
        row.last_audio += 1
        entry = AudioEntry(row.last_audio, row.last_seq, with_seq(record, row.last_seq))
        self.recent_audio.append(entry)
        if self._has_room(self._increment.audio, _MOST_UNSTORED):
            self._increment.audio.append(entry)
        self._add_to_minute(record, audio_figures(vars(record)))
        self._on_news(self)

    def _add_to_minute(self, record: FrameRecord | AudioRecord, values: dict[str, float]) -> None:
        if record.at:
            minute = int(record.at.timestamp() // 60)
            for key, value in values.items():
                self._increment.minutes[minute, record.rendition, key].add(value)

    def _has_room(self, unstored: Sized, most: int) -> bool:
        """A job loses nothing: its worker is held back instead."""
        return self.row.kind == "job" or len(unstored) < most

    @property
    def is_live(self) -> bool:
        """Whether it has a live source, as far as is known yet."""
        return self.row.kind == "monitor" or bool(self.row.checkpoint.get("live"))

    @property
    def handover(self) -> Handover:
        return _HANDOVER.validate_python(self.row.checkpoint.get(HANDOVER, ()))

    def note_handover(self, handover: Handover) -> None:
        if handover != self.row.checkpoint.get(HANDOVER):
            self.row.checkpoint[HANDOVER] = handover
            self._on_news(self)

    def keep_alarm(self, alarm: Alarm) -> None:
        if self._has_room(self._increment.alarms, _MOST_UNSTORED):
            self._increment.alarms[alarm.id] = alarm.model_copy()
            self._on_news(self)

    def keep_still(self, still: Still) -> None:
        if self._has_room(self._increment.stills, _MOST_UNSTORED_EVIDENCE):
            self._increment.stills.append(still)
            self._on_news(self)

    def note_watch(self, since: float, until: float) -> None:
        self._increment.watches[int(1000 * since)] = since, until
        self._on_news(self)

    def forget_records(self) -> None:
        """They have been removed from the store."""
        self.recent.clear()
        self.recent_audio.clear()
        self.floor, self.rejected_rows = self.stored_seq, 0

    def keep(self, item: EvidenceRecord) -> None:
        if len(self._increment.evidence) < _MOST_UNSTORED_EVIDENCE:
            self._increment.evidence.append(pictures.Item(item.model_dump(mode="json"), item.data))
            self._on_news(self)

    def update(self, **changes: Any) -> None:
        """Changes the comparison's row. A new state is also a record."""
        new_state = changes.get("state", self.row.state) != self.row.state
        vars(self.row).update(changes)
        self._increment.changes |= changes
        self._on_news(self)
        if new_state:
            self.add(self.state_record())
            self.publish()

    def move(self, place: Place) -> None:
        self.place = place
        if place.node:
            _log.info("Work was placed", extra={self.row.kind: self.row.name, "node": place.node})

    def state_record(self) -> StateRecord:
        return StateRecord(state=self.row.state, at=now_text(), error=self.row.error)

    def notify(self, type_: str, data: BaseModel | Json) -> None:
        """Queues a webhook, which is stored together with what it tells of."""
        hook = self.spec.hook
        waiting = self._increment.deliveries
        if hook and hook.wants(type_) and self._has_room(waiting, _MOST_UNSTORED_DELIVERIES):
            waiting.append(delivery_of(hook, type_, data))
            self._on_news(self)

    def publish(self) -> None:
        """Wakes the feeds."""
        self._changed.set()
        self._changed.clear()

    async def changed(self) -> None:
        await self._changed.wait()

    def close(self) -> None:
        self.closed = True
        self.publish()

    def take(self) -> Increment:
        increment, self._increment = self._increment, Increment(self.row.id)
        increment.changes |= {
            "last_seq": self.row.last_seq,
            "last_audio": self.row.last_audio,
            "checkpoint": {name: copy.copy(v) for name, v in self.row.checkpoint.items()},
        }
        return increment
