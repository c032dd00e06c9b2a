"""The records of jobs and monitors. They are stored as the JSON that the feed sent."""

import functools
import itertools
import json
import math
import time
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

import sqlalchemy as sa
from pydantic_core import from_json
from sqlalchemy.dialects import postgresql, sqlite

from vqmon.model.alarms import Alarm
from vqmon.model.records import Still
from vqmon.store import alarms, availability, comparisons, deliveries, pictures, recordings, tables
from vqmon.store.comparisons import Json
from vqmon.store.deliveries import Delivery
from vqmon.store.pictures import Item
from vqmon.store.tables import batches, events, minutes

# A frame is stored within this long of its arrival, even behind the longest delay.
_LATEST_STORING_SECONDS = 700
_PAGE = 64
_LARGEST_BATCH = 1000


class Entry(NamedTuple):
    seq: int
    text: str


class AudioEntry(NamedTuple):
    # Its place among the comparison's audio records, from 1.
    number: int
    # That of the last record of another type before it.
    seq: int
    text: str


_Entry = TypeVar("_Entry", Entry, AudioEntry)


@dataclass
class Figures:
    frames: int = 0
    total: float = 0
    least: float = math.inf
    most: float = -math.inf

    def add(self, score: float) -> None:
        self.frames += 1
        self.total += score
        if score < self.least:
            self.least = score
        if score > self.most:
            self.most = score

    def extend(self, scores: Sequence[float]) -> None:
        self.frames += len(scores)
        self.total += sum(scores)
        self.least, self.most = min(self.least, *scores), max(self.most, *scores)


# By the start of a step in time, the rendition and the metric.
Steps = dict[tuple[int, str, str], Figures]


@dataclass
class Increment:
    """What a comparison has added since it was last stored. It is stored in one transaction."""

    comparison: int
    frames: list[Entry] = field(default_factory=list)
    # Event and state records, each with its type.
    others: list[tuple[str, Entry]] = field(default_factory=list)
    # Their numbers are consecutive.
    audio: list[AudioEntry] = field(default_factory=list)
    minutes: Steps = field(default_factory=lambda: defaultdict(Figures))
    evidence: list[Item] = field(default_factory=list)
    deliveries: list[Delivery] = field(default_factory=list)
    alarms: dict[str, Alarm] = field(default_factory=dict)
    stills: list[Still] = field(default_factory=list)
    # The spans in which it was watched, by their ids.
    watches: dict[int, tuple[float, float]] = field(default_factory=dict)
    # New values for the comparison's own row.
    changes: Json = field(default_factory=dict)

    @property
    def is_success(self) -> bool:
        """It says that a job has succeeded, which must not be stored without its report."""
        return self.changes.get("state") == "succeeded"

    def is_within(self, last_seq: int, last_audio: int) -> bool:
        """Whether it has records, and those up to `last_seq` and `last_audio` include them."""
        if self.audio:
            return self.audio[-1].number <= last_audio
        return bool(self.frames or self.others) and self.changes["last_seq"] <= last_seq


def append(connection: sa.Connection, increments: Sequence[Increment]) -> None:
    """Safe to repeat, as a connection can break after a commit and before its answer."""
    stored = comparisons.reached(connection, [new.comparison for new in increments])
    insert(
        connection,
        [
            new
            for new in increments
            if new.comparison in stored and not new.is_within(*stored[new.comparison])
        ],
    )


def insert(connection: sa.Connection, increments: Sequence[Increment]) -> None:
    """For comparisons that exist, and records that are not stored yet."""
    comparisons.update(
        connection, {new.comparison: new.changes for new in increments if new.changes}
    )
    now = time.time()
    frame_rows, audio_rows, event_rows, minute_rows = [], [], [], []
    for increment in increments:
        owner = increment.comparison
        frame_rows += [
            {"comparison": owner, "last_seq": last.seq, "stored_at": now, "frames": data}
            for last, data in _packed(increment.frames)
        ]
        audio_rows += [
            {
                "comparison": owner,
                "last_number": last.number,
                "last_seq": last.seq,
                "stored_at": now,
                "records": data,
            }
            for last, data in _packed(increment.audio)
        ]
        event_rows += [
            {"comparison": owner, "seq": seq, "type": type_, "stored_at": now, "record": text}
            for type_, (seq, text) in increment.others
        ]
        minute_rows += [
            {
                "comparison": owner,
                "minute": minute,
                "rendition": name,
                "metric": key,
                **vars(figures),
            }
            for (minute, name, key), figures in increment.minutes.items()
        ]
        deliveries.add(connection, increment.deliveries)
        alarms.put(connection, owner, increment.alarms.values())
        pictures.add(connection, owner, increment.evidence)
        recordings.add_stills(connection, owner, increment.stills)
    availability.note_watches(connection, {new.comparison: new.watches for new in increments})
    for table, rows in ((batches, frame_rows), (tables.audio, audio_rows), (events, event_rows)):
        if rows:
            connection.execute(table.insert(), rows)
    if minute_rows:
        connection.execute(_add_to_minutes(connection.dialect.name), minute_rows)


def _packed(entries: Sequence[_Entry]) -> Iterator[tuple[_Entry, bytes]]:
    """Each batch's last entry, and its data."""
    for start in range(0, len(entries), _LARGEST_BATCH):
        part = entries[start : start + _LARGEST_BATCH]
        yield part[-1], zlib.compress("\n".join(entry.text for entry in part).encode())


def _unpacked(data: bytes) -> list[str]:
    return zlib.decompress(data).decode().split("\n")


@functools.cache
def _add_to_minutes(dialect: str) -> sa.Insert:
    upsert = sqlite.insert(minutes) if dialect == "sqlite" else postgresql.insert(minutes)
    old, new = minutes.c, upsert.excluded
    return upsert.on_conflict_do_update(
        index_elements=list(minutes.primary_key),
        set_={
            "frames": old.frames + new.frames,
            "total": old.total + new.total,
            "least": sa.case((new.least < old.least, new.least), else_=old.least),
            "most": sa.case((new.most > old.most, new.most), else_=old.most),
        },
    )


def clear(connection: sa.Connection, comparison: int) -> None:
    for table in (batches, tables.audio, events, tables.evidence):
        connection.execute(table.delete().where(table.c.comparison == comparison))


class Span(NamedTuple):
    """Seconds since 1970, from `start` up to `end`."""

    start: float = 0
    end: float = math.inf

    def holds(self, record: Json) -> bool:
        return "at" not in record or self.start <= at_of(record) < self.end


ALWAYS = Span()


def at_of(record: Json) -> float:
    return datetime.fromisoformat(record["at"]).timestamp()


def _last_before(
    connection: sa.Connection, key: sa.ColumnClause[Any], comparison: int, time: float
) -> int:
    """The key of a comparison's last row that was stored before that time, or 0."""
    assert key.table is not None
    columns = key.table.c
    query = sa.select(key).where(columns.comparison == comparison, columns.stored_at < time)
    return int((time and connection.scalar(query.order_by(columns.stored_at.desc()).limit(1))) or 0)


def _batches(
    connection: sa.Connection, key: sa.ColumnClause[Any], comparison: int, after: int, span: Span
) -> Iterator[sa.Row[Any]]:
    """The rows of the key's table that may have records after `after` and within the span."""
    table = key.table
    assert table is not None
    own = table.c.comparison == comparison
    after = max(after, _last_before(connection, key, comparison, span.start))
    while True:
        query = table.select().where(own, key > after).order_by(key)
        rows = connection.execute(query.limit(_PAGE)).all()
        for row in rows:
            if row.stored_at > span.end + _LATEST_STORING_SECONDS:
                return
            yield row
        if len(rows) < _PAGE:
            return
        after = getattr(rows[-1], key.name)


def records_around(
    connection: sa.Connection,
    key: sa.ColumnClause[Any],
    data: sa.ColumnClause[Any],
    comparison: int,
    span: Span,
) -> Iterator[Json]:
    """Those of a table's batches that may lie within the span."""
    for row in _batches(connection, key, comparison, 0, span):
        lines = zlib.decompress(getattr(row, data.name))
        yield from from_json(b"[%b]" % lines.replace(b"\n", b","))


def _frames(
    connection: sa.Connection, comparison: int, after: int, span: Span
) -> Iterator[tuple[Json, str]]:
    for row in _batches(connection, batches.c.last_seq, comparison, after, span):
        for text in _unpacked(row.frames):
            record = json.loads(text)
            if record["seq"] > after and span.holds(record):
                yield record, text


def frames(
    connection: sa.Connection, comparison: int, after: int, limit: int, span: Span = ALWAYS
) -> list[Entry]:
    found = zip(range(limit), _frames(connection, comparison, after, span), strict=False)
    return [Entry(record["seq"], text) for _, (record, text) in found]


def _audio(
    connection: sa.Connection, comparison: int, after: int, span: Span
) -> Iterator[tuple[Json, AudioEntry]]:
    for row in _batches(connection, tables.audio.c.last_number, comparison, after, span):
        texts = _unpacked(row.records)
        for number, text in enumerate(texts, row.last_number - len(texts) + 1):
            record = json.loads(text)
            if number > after and span.holds(record):
                yield record, AudioEntry(number, record["seq"], text)


def audio(
    connection: sa.Connection, comparison: int, after: int, limit: int, span: Span = ALWAYS
) -> list[AudioEntry]:
    """`after` is a number."""
    found = itertools.islice(_audio(connection, comparison, after, span), limit)
    return [entry for _, entry in found]


def audio_from(
    connection: sa.Connection, comparison: int, after: int, seq: int, limit: int
) -> list[AudioEntry]:
    """As `audio`, but a first page passes over the batches that end before `seq`."""
    if seq and not after:
        c = tables.audio.c
        earlier = sa.select(c.last_number).where(c.comparison == comparison, c.last_seq < seq)
        after = connection.scalar(earlier.order_by(c.last_number.desc()).limit(1)) or 0
    return audio(connection, comparison, after, limit)


def others(
    connection: sa.Connection,
    comparison: int,
    after: int,
    limit: int,
    span: Span = ALWAYS,
    types: Sequence[str] = ("event",),
) -> list[Entry]:
    query = sa.select(events.c.seq, events.c.record).where(
        events.c.comparison == comparison, events.c.type.in_(types)
    )
    after = max(after, _last_before(connection, events.c.seq, comparison, span.start))
    reach, found = Span(0, span.end + _LATEST_STORING_SECONDS), list[Entry]()
    # The time is inside the record, so rows are filtered after reading, a page at a time.
    while len(found) < limit:
        page = query.where(events.c.seq > after).order_by(events.c.seq).limit(max(limit, _PAGE))
        rows = connection.execute(page).all()
        found += [Entry(*row) for row in rows if span.holds(json.loads(row.record))]
        if len(rows) < max(limit, _PAGE) or not reach.holds(json.loads(rows[-1].record)):
            break
        after = rows[-1].seq
    return found[:limit]


def last_event(connection: sa.Connection, comparison: int) -> Json | None:
    query = sa.select(events.c.record).filter_by(comparison=comparison, type="event")
    text = connection.scalar(query.order_by(events.c.seq.desc()).limit(1))
    return None if text is None else dict(json.loads(text))


def everything(connection: sa.Connection, comparison: int, after: int, limit: int) -> list[Entry]:
    """Records of all types, in the feed's order."""
    rest = others(connection, comparison, after, limit, types=("event", "state"))
    return sorted(frames(connection, comparison, after, limit) + rest)[:limit]
