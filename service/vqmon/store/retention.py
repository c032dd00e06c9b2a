"""Removes old records. Monitors themselves, and jobs that have not ended, always stay."""

from collections.abc import Collection

import sqlalchemy as sa

from vqmon.store import recordings, tables
from vqmon.store.tables import (
    alarms,
    audio,
    batches,
    comparisons,
    events,
    evidence,
    metadata,
    minutes,
    silences,
    stills,
    watches,
)

# By the column that orders a table's rows.
_REMOVED_AT_ONCE = (
    (batches.c.last_seq, 1000),
    (audio.c.last_number, 1000),
    (events.c.seq, 1000),
    (minutes.c.minute, 5000),
    (evidence.c.id, 1),
    (stills.c.at, 100),
    (tables.recordings.c.stored_at, 1),
)


def _endless(live_jobs: Collection[int]) -> sa.Select[int]:
    """Those whose records would grow for ever."""
    is_endless = (comparisons.c.kind == "monitor") | comparisons.c.id.in_(live_jobs)
    return sa.select(comparisons.c.id).where(is_endless)


def oldest(connection: sa.Connection, live_jobs: Collection[int] = ()) -> float | None:
    """The time of the oldest thing that could be removed."""
    columns = comparisons.c.finished_at, stills.c.at, tables.recordings.c.stored_at
    times = [connection.scalar(sa.select(sa.func.min(column))) for column in columns]
    for owner in connection.scalars(_endless(live_jobs)).all():
        for table in (batches, audio, events):
            first = sa.select(table.c.stored_at).where(table.c.comparison == owner)
            times.append(connection.scalar(first.order_by(*table.primary_key).limit(1)))
    return min(filter(None, times), default=None)


def remove_until(connection: sa.Connection, time: float, live_jobs: Collection[int] = ()) -> None:
    connection.execute(comparisons.delete().where(comparisons.c.finished_at <= time))
    for table, is_old in (
        (batches, batches.c.stored_at <= time),
        (audio, audio.c.stored_at <= time),
        (events, events.c.stored_at <= time),
        (evidence, evidence.c.stored_at <= time),
        (minutes, minutes.c.minute < int(time // 60)),
    ):
        connection.execute(
            table.delete().where(table.c.comparison.in_(_endless(live_jobs)), is_old)
        )
    connection.execute(stills.delete().where(stills.c.at <= time))
    recordings.remove_until(connection, time)


def close_accounts_until(connection: sa.Connection, time: float) -> None:
    """What availability is made of goes only with age, and all together, or it would flatter."""
    for table in (alarms, silences, watches):
        connection.execute(table.delete().where(table.c.until <= time))
    connection.execute(watches.update().where(watches.c.since < time).values(since=time))


def remove_some(connection: sa.Connection, comparison: int) -> bool:
    """Removes about a megabyte of its oldest records. Whether it may have more."""
    for key, count in _REMOVED_AT_ONCE:
        assert key.table is not None
        own = key.table.c.comparison == comparison
        query = sa.select(key).where(own).order_by(key).offset(count).limit(1)
        if (last := connection.scalar(query)) is not None:
            connection.execute(sa.delete(metadata.tables[key.table.name]).where(own, key <= last))
            return True
    return False
