"""The media that monitors keep: a small picture each minute, and recordings of their alarms."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from vqmon.model.records import Still
from vqmon.store import comparisons
from vqmon.store.tables import recordings, stills

# Stands for an alarm's clip where a stream's name does. No stream can have it.
CLIP = ""
# Each part has its own transaction, so that other records do not wait long for the store.
_PART_BYTES = 1 << 20
# An export can name more alarms than a query may have parameters, which is 999 in older SQLite.
_IDS_PER_QUERY = 900


class Part(NamedTuple):
    alarm: str
    stream: str
    part: int
    data: bytes
    # Only the last part has the file's suffix, so a file that was cut short is never served.
    suffix: str | None


def parts_of(alarm: str, stream: str, suffix: str, data: bytes) -> Iterator[Part]:
    for number, start in enumerate(range(0, len(data), _PART_BYTES)):
        end = start + _PART_BYTES
        yield Part(alarm, stream, number, data[start:end], suffix if end >= len(data) else None)


def add(connection: sa.Connection, monitor: int, part: Part) -> None:
    """Safe to repeat, and does nothing for a monitor that has been deleted."""
    if comparisons.reached(connection, [monitor]):
        key = {"alarm": part.alarm, "stream": part.stream, "part": part.part}
        connection.execute(recordings.delete().filter_by(**key))
        more = {"comparison": monitor, "stored_at": time.time(), "size": len(part.data)}
        connection.execute(recordings.insert(), part._asdict() | more)


def streams_of(connection: sa.Connection, alarms: Collection[str]) -> dict[str, list[str]]:
    """Those that have a recording, by alarm."""
    c, found = recordings.c, defaultdict(list)
    query = sa.select(c.alarm, c.stream).where(c.suffix.is_not(None), c.stream != CLIP)
    ids = list(alarms)
    for start in range(0, len(ids), _IDS_PER_QUERY):
        own = query.where(c.alarm.in_(ids[start : start + _IDS_PER_QUERY]))
        for alarm, stream in connection.execute(own.order_by(c.stream)):
            found[alarm].append(stream)
    return found


def read(connection: sa.Connection, alarm: str, stream: str) -> tuple[str, bytes] | None:
    """The file's suffix, and its data."""
    query = recordings.select().filter_by(alarm=alarm, stream=stream).order_by(recordings.c.part)
    rows = connection.execute(query).all()
    is_whole = rows and rows[-1].suffix and rows[-1].part == len(rows) - 1
    return (rows[-1].suffix, b"".join(row.data for row in rows)) if is_whole else None


def remove_until(connection: sa.Connection, time: float, most: int | None = None) -> None:
    """Removes all that an alarm has, or nothing of it."""
    old = sa.select(recordings.c.alarm).where(recordings.c.stored_at <= time)
    old = old.order_by(recordings.c.stored_at).limit(most)
    connection.execute(recordings.delete().where(recordings.c.alarm.in_(old)))


def used_bytes(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.sum(recordings.c.size))) or 0


def add_stills(connection: sa.Connection, monitor: int, new: Sequence[Still]) -> None:
    for still in new:
        key = {"comparison": monitor, "stream": still.stream, "at": still.at}
        connection.execute(stills.delete().filter_by(**key))
        connection.execute(stills.insert(), key | {"jpeg": still.jpeg})


def nearest_still(connection: sa.Connection, monitor: int, stream: str, at: float) -> Still | None:
    own = sa.select(stills.c.at, stills.c.jpeg).filter_by(comparison=monitor, stream=stream)
    before = own.where(stills.c.at <= at).order_by(stills.c.at.desc()).limit(1)
    after = own.where(stills.c.at > at).order_by(stills.c.at).limit(1)
    found = [Still(stream, *row) for query in (before, after) for row in connection.execute(query)]
    return min(found, key=lambda still: abs(still.at - at), default=None)
