"""Removes old records. Monitors themselves, and jobs that have not ended, always stay."""

import sqlalchemy as sa

from vqmon.store.tables import batches, comparisons, events, metadata, minutes

_MONITORS = sa.select(comparisons.c.id).filter_by(kind="monitor")


def used_bytes(connection: sa.Connection) -> int:
    if connection.dialect.name == "sqlite":
        pages, free, size = (
            connection.exec_driver_sql(f"PRAGMA {name}").scalar_one()
            for name in ("page_count", "freelist_count", "page_size")
        )
        return int((pages - free) * size)
    # PostgreSQL's files do not shrink when rows go, so the rows themselves are measured.
    sizes = (
        connection.scalar(sa.text(f"SELECT sum(pg_column_size(t.*)) FROM {name} t"))
        for name in metadata.tables
    )
    return int(sum(size or 0 for size in sizes))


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
        (minutes, minutes.c.minute < int(time // 60)),
    ):
        connection.execute(table.delete().where(table.c.comparison.in_(_MONITORS), is_old))
    if connection.dialect.name == "sqlite":
        # Each step of this statement gives back one page.
        for _ in range(
            min(connection.exec_driver_sql("PRAGMA freelist_count").scalar_one(), 20_000)
        ):
            connection.exec_driver_sql("PRAGMA incremental_vacuum(1)")
