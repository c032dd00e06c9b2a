"""The alarms of monitors, standing and past."""

from collections.abc import Collection, Iterable
from typing import Any

import sqlalchemy as sa

from vqmon.model.alarms import Alarm
from vqmon.store.tables import alarms


def put(connection: sa.Connection, monitor: int, changed: Iterable[Alarm]) -> None:
    for alarm in changed:
        key = {"comparison": monitor, "id": alarm.id}
        until = alarm.until.timestamp() if alarm.until else None
        row = {"since": alarm.since.timestamp(), "until": until, "record": alarm.model_dump_json()}
        row |= {"kind": alarm.kind, "severity": alarm.severity, "told": alarm.told}
        connection.execute(alarms.delete().filter_by(**key))
        connection.execute(alarms.insert(), key | row)


def _alarm(row: sa.Row[Any]) -> Alarm:
    alarm = Alarm.model_validate_json(row.record)
    alarm.told = row.told
    return alarm


def standing(connection: sa.Connection, monitor: int) -> list[Alarm]:
    query = alarms.select().filter_by(comparison=monitor, until=None)
    return list(map(_alarm, connection.execute(query)))


def find(connection: sa.Connection, id_: str) -> tuple[int, Alarm] | None:
    """With its monitor."""
    row = connection.execute(alarms.select().filter_by(id=id_)).first()
    return (row.comparison, _alarm(row)) if row else None


def overlapping(start: float, end: float) -> sa.ColumnElement[bool]:
    return (alarms.c.since < end) & (alarms.c.until.is_(None) | (alarms.c.until >= start))


def during(
    connection: sa.Connection,
    monitors: Collection[int],
    start: float,
    end: float,
    limit: int | None,
    skipped: int = 0,
) -> list[Alarm]:
    """Those that lasted into this time, the latest first."""
    query = alarms.select().where(alarms.c.comparison.in_(monitors), overlapping(start, end))
    query = query.order_by(alarms.c.since.desc(), alarms.c.id).limit(limit)
    return list(map(_alarm, connection.execute(query.offset(sa.literal(skipped, sa.BigInteger)))))
