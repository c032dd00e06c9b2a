"""Jobs and monitors."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from vqmon.store.tables import comparisons

Json = dict[str, Any]
Kind = Literal["job", "monitor"]


@dataclass
class Comparison:
    kind: Kind
    name: str
    spec: Json
    state: str
    id: int = 0
    created_at: float = field(default_factory=time.time)
    started_at: float | None = None
    finished_at: float | None = None
    error: str | None = None
    report: Json | None = None
    idempotency_key: str | None = None
    from_config: bool = False
    last_seq: int = 0
    last_audio: int = 0
    checkpoint: Json = field(default_factory=dict)


class Labelled(NamedTuple):
    id: int
    name: str
    labels: dict[str, str]


def _all(connection: sa.Connection, query: sa.Select[Any]) -> list[Comparison]:
    return [Comparison(**row) for row in connection.execute(query).mappings()]


def add(connection: sa.Connection, comparison: Comparison) -> int:
    values = {name: value for name, value in asdict(comparison).items() if name != "id"}
    query = comparisons.insert().values(values).returning(comparisons.c.id)
    return int(connection.execute(query).scalar_one())


def reached(connection: sa.Connection, ids: Sequence[int]) -> dict[int, tuple[int, int]]:
    """The `last_seq` and `last_audio` of those that still exist."""
    c = comparisons.c
    query = sa.select(c.id, c.last_seq, c.last_audio).where(c.id.in_(ids))
    return {row.id: (row.last_seq, row.last_audio) for row in connection.execute(query)}


def update(connection: sa.Connection, changes: Mapping[int, Json]) -> None:
    """New values, by id. Rows that change alike go in one statement."""
    alike = defaultdict(list)
    for id_, values in changes.items():
        alike[frozenset(values)].append(values | {"row": id_})
    for rows in alike.values():
        connection.execute(
            comparisons.update().where(comparisons.c.id == sa.bindparam("row")), rows
        )


def remove(connection: sa.Connection, id_: int) -> None:
    connection.execute(comparisons.delete().where(comparisons.c.id == id_))


def find_job(connection: sa.Connection, /, **values: str) -> Comparison | None:
    found = _all(connection, comparisons.select().filter_by(kind="job", **values))
    return found[0] if found else None


def unfinished(connection: sa.Connection, kind: Kind) -> list[Comparison]:
    query = comparisons.select().filter_by(kind=kind, finished_at=None)
    return _all(connection, query.order_by(comparisons.c.id))


def monitors(connection: sa.Connection) -> list[Labelled]:
    """By name."""
    query = sa.select(*comparisons.c["id", "name", "spec"]).filter_by(kind="monitor")
    found = (
        Labelled(id_, name, spec.get("labels", {})) for id_, name, spec in connection.execute(query)
    )
    return sorted(found, key=lambda monitor: monitor.name)


def jobs(
    connection: sa.Connection,
    before: int | None,
    limit: int,
    state: str | None,
    labels: Mapping[str, str],
) -> list[Comparison]:
    """Newest first."""
    query = comparisons.select().filter_by(kind="job", **({"state": state} if state else {}))
    for name, value in labels.items():
        query = query.where(comparisons.c.spec["labels", name].as_string() == value)
    if before is not None:
        query = query.where(comparisons.c.id < sa.literal(before, sa.BigInteger))
    return _all(connection, query.order_by(comparisons.c.id.desc()).limit(limit))


def monitor_or_add(connection: sa.Connection, monitor: Comparison) -> Comparison:
    """The stored monitor of that name, if there is one, and otherwise this one, now stored."""
    found = _all(connection, comparisons.select().filter_by(kind="monitor", name=monitor.name))
    return found[0] if found else replace(monitor, id=add(connection, monitor))
