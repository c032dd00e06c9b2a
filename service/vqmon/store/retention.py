"""Removes old records. Monitors themselves, and jobs that have not ended, always stay."""

import sqlalchemy as sa

from vqmon.store.tables import batches, comparisons, events, evidence, minutes

_MONITORS = sa.select(comparisons.c.id).filter_by(kind="monitor")


def oldest(connection: sa.Connection) -> float | None:
    """The time of the oldest thing that could be removed."""
    times = [connection.scalar(sa.select(sa.func.min(comparisons.c.finished_at)))]
    for monitor in connection.scalars(_MONITORS).all():
        for table in (batches, events):
            first = sa.select(table.c.stored_at).where(table.c.comparison == monitor)
            times.append(connection.scalar(first.order_by(*table.primary_key).limit(1)))
    return min(filter(None, times), default=None)


def remove_until(connection: sa.Connection, time: float) -> None:
    connection.execute(comparisons.delete().where(comparisons.c.finished_at <= time))
    for table, is_old in (
        (batches, batches.c.stored_at <= time),
        (events, events.c.stored_at <= time),
        (evidence, evidence.c.stored_at <= time),
        (minutes, minutes.c.minute < int(time // 60)),
    ):
        connection.execute(table.delete().where(table.c.comparison.in_(_MONITORS), is_old))
