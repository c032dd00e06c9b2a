"""The default store: one file in the data folder."""

import contextlib
import os
import shutil
from pathlib import Path
from typing import Any

import sqlalchemy as sa

# Enough for the log of one step of a removal, while the records that have waited are stored too.
_RESERVE_BYTES = 3 << 20


def _prepare(connection: Any, _: object) -> None:
    # The driver's own transactions leave out schema changes, so they are begun by hand.
    connection.isolation_level = None
    if not connection.execute("PRAGMA page_count").fetchone()[0]:
        connection.execute("PRAGMA auto_vacuum=INCREMENTAL")
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "busy_timeout=10000"):
        connection.execute(f"PRAGMA {pragma}")
    connection.execute(f"PRAGMA journal_size_limit={4 << 20}")


def _pragma(connection: sa.Connection, name: str) -> int:
    return int(connection.exec_driver_sql(f"PRAGMA {name}").scalar_one())


class Sqlite:
    def __init__(self, path: Path) -> None:
        path.touch(mode=0o600)
        self._reserve = path.with_name("reserve")
        engine = sa.create_engine(sa.URL.create("sqlite", database=str(path)), hide_parameters=True)
        sa.event.listen(engine, "connect", _prepare)
        sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
        self.writer = self.reader = engine

    def claim(self, connection: sa.Connection) -> None:
        """The folder's lock cannot be lost, and is claim enough."""

    def used_bytes(self, connection: sa.Connection) -> int:
        pages, free, size = (
            _pragma(connection, name) for name in ("page_count", "freelist_count", "page_size")
        )
        return (pages - free) * size

    def keep_reserve(self) -> None:
        with contextlib.suppress(OSError):
            has_room = shutil.disk_usage(self._reserve.parent).free > 2 * _RESERVE_BYTES
            if has_room and not self._reserve.exists():
                # A file system may store zeros in no room at all.
                self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))

    def release_reserve(self) -> None:
        with contextlib.suppress(OSError):
            self._reserve.unlink()
        # The log is then written from its start again, and need not grow.
        with contextlib.closing(self.writer.raw_connection()) as raw:
            raw.cursor().execute("PRAGMA wal_checkpoint(RESTART)")

    def shrink(self, connection: sa.Connection) -> None:
        # Python's driver steps this statement once, which gives back one page.
        for _ in range(min(_pragma(connection, "freelist_count"), 20_000)):
            connection.exec_driver_sql("PRAGMA incremental_vacuum(1)")
