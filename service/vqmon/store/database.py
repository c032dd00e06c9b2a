"""Opens the database, keeps other servers out of it, and brings its schema up to date."""

import asyncio
import contextlib
import fcntl
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from vqmon.errors import UsageError

_P = ParamSpec("_P")
_T = TypeVar("_T")
Operation = Callable[Concatenate[sa.Connection, _P], _T]


def _prepare_sqlite(connection: Any, _: object) -> None:
    # The driver's own transactions leave out schema changes, so they are begun by hand.
    connection.isolation_level = None
    if not connection.execute("PRAGMA page_count").fetchone()[0]:
        connection.execute("PRAGMA auto_vacuum=INCREMENTAL")
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "busy_timeout=10000"):
        connection.execute(f"PRAGMA {pragma}")
    connection.execute(f"PRAGMA journal_size_limit={4 << 20}")


class Database:
    """Operations are functions of a connection. Each is one transaction, off the event loop."""

    def __init__(self, data_dir: Path) -> None:
        self._resources = contextlib.ExitStack()
        try:
            # Sources' passwords are stored here.
            data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock_folder(data_dir)
            self.engine = self._open_sqlite(data_dir)
            with self.engine.begin() as connection:
                config = Config(attributes={"connection": connection})
                scripts = Path(__file__).with_name("migrations")
                config.set_main_option("script_location", str(scripts).replace("%", "%%"))
                command.upgrade(config, "head")
        except (OSError, sa.exc.SQLAlchemyError, CommandError, UsageError) as error:
            self._resources.close()
            raise UsageError(f"{data_dir}: {_cause(error)}") from None
        # One writer keeps the writes in order.
        self._writer = self._resources.enter_context(ThreadPoolExecutor(1, "store-write"))
        self._readers = self._resources.enter_context(ThreadPoolExecutor(3, "store-read"))

    async def write(self, operation: Operation[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        """Goes through even if the caller is cancelled."""
        future = self._writer.submit(self._run, lambda c: operation(c, *args, **kwargs))
        return await asyncio.shield(asyncio.wrap_future(future))

    async def read(self, operation: Operation[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        future = self._readers.submit(self._run, lambda c: operation(c, *args, **kwargs))
        return await asyncio.wrap_future(future)

    def close(self) -> None:
        self._resources.close()

    def _run(self, operation: Callable[[sa.Connection], _T]) -> _T:
        with self.engine.begin() as connection:
            return operation(connection)

    def _lock_folder(self, data_dir: Path) -> None:
        lock = self._resources.enter_context((data_dir / "lock").open("w"))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UsageError("another vqmon server uses this folder. Give each its own") from None

    def _open_sqlite(self, data_dir: Path) -> sa.Engine:
        path = data_dir / "vqmon.db"
        path.touch(mode=0o600)
        engine = sa.create_engine(sa.URL.create("sqlite", database=str(path)), hide_parameters=True)
        self._resources.callback(engine.dispose)
        sa.event.listen(engine, "connect", _prepare_sqlite)
        sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
        return engine


def _cause(error: Exception) -> str:
    if isinstance(error, CommandError):
        return "a newer vqmon wrote this database. Upgrade, or restore a backup"
    if isinstance(error, sa.exc.DBAPIError):
        return str(error.orig).partition("\n")[0]
    return (error.strerror if isinstance(error, OSError) else None) or str(error)
