"""Silences: coming, standing and past."""

import sqlalchemy as sa

from vqmon.model.operations import Silence
from vqmon.store.tables import silences


def put(connection: sa.Connection, silence: Silence) -> None:
    remove(connection, silence.id)
    times = {"since": silence.start.timestamp(), "until": silence.end.timestamp()}
    row = {"id": silence.id, "record": silence.model_dump_json()}
    connection.execute(silences.insert(), row | times)


def remove(connection: sa.Connection, id_: str) -> None:
    connection.execute(silences.delete().filter_by(id=id_))


def during(connection: sa.Connection, start: float, end: float) -> list[Silence]:
    """By their starts."""
    query = sa.select(silences.c.record).where(silences.c.since < end, silences.c.until > start)
    records = connection.scalars(query.order_by(silences.c.since, silences.c.id))
    return list(map(Silence.model_validate_json, records))
