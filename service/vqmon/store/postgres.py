"""PostgreSQL as the store, for one server at a time."""

import uuid
from typing import Any

import psycopg
import sqlalchemy as sa

from vqmon.store.tables import metadata, owner

_LOCK = int.from_bytes(b"vqmon")
# A dead peer is noticed within half a minute, by us and by the database, which frees the lock.
_CLIENT_DEFAULTS = {"connect_timeout": "10", "keepalives_idle": "10", "tcp_user_timeout": "25000"}
_SESSION = (
    "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3"
)
_SAMPLED_BYTES = 4 << 20
# A row's header, and its index entries.
_ROW_OVERHEAD_BYTES = 120


class Postgres:
    def __init__(self, url: sa.URL) -> None:
        url = url.set(drivername="postgresql+psycopg", query=_CLIENT_DEFAULTS | dict(url.query))
        options: dict[str, Any] = {"hide_parameters": True, "pool_pre_ping": True}
        self.writer = sa.create_engine(url, pool_size=1, max_overflow=0, **options)
        self.reader = sa.create_engine(url, isolation_level="REPEATABLE READ", **options)
        self._token: str | None = None
        sa.event.listen(self.writer, "connect", self._lock)

    def claim(self, connection: sa.Connection) -> None:
        self._token = uuid.uuid4().hex
        connection.execute(owner.delete())
        connection.execute(owner.insert(), {"token": self._token})

    def used_bytes(self, connection: sa.Connection) -> int:
        """The files do not shrink when rows go, so this weighs a sample of the rows themselves."""
        total = 0.0
        for table in metadata.sorted_tables:
            size = connection.execute(sa.select(sa.func.pg_relation_size(table.name))).scalar_one()
            share = min(_SAMPLED_BYTES / max(size, 1), 1.0)
            sample = table.tablesample(sa.func.system(100 * share), seed=sa.literal(0))
            sums = (sa.func.sum(sa.func.pg_column_size(column)) for column in sample.c)
            rows, *sizes = connection.execute(sa.select(sa.func.count(), *sums)).one()
            total += (rows * _ROW_OVERHEAD_BYTES + sum(filter(None, sizes))) / share
        return round(total)

    def keep_reserve(self) -> None:
        """The disk is the database server's own affair."""

    def release_reserve(self) -> None:
        """There is none."""

    def shrink(self, connection: sa.Connection) -> None:
        """Autovacuum makes the room ready for new rows."""

    def _lock(self, connection: psycopg.Connection[Any], _: object) -> None:
        """The lock lasts as long as the connection that writes, so no write is made without it."""
        try:
            connection.execute(f"{_SESSION}; SET LOCAL lock_timeout = '3s'")
            connection.execute(f"SELECT pg_advisory_lock({_LOCK})")
        except psycopg.errors.LockNotAvailable:
            connection.close()
            raise psycopg.OperationalError(
                "another vqmon server uses this database. Give each its own"
            ) from None
        if self._token and connection.execute("SELECT token FROM owner").fetchall() != [
            (self._token,)
        ]:
            connection.close()
            raise psycopg.OperationalError(
                "another vqmon server has used this database since this one started. Restart it"
            )
        connection.commit()
