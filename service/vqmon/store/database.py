"""Opens the database, keeps other servers out of it, and brings its schema up to date."""

import asyncio
import contextlib
import fcntl
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from vqmon.errors import UsageError
from vqmon.store.engine import Engines
from vqmon.store.sqlite import Sqlite

_P = ParamSpec("_P")
_T = TypeVar("_T")
Operation = Callable[Concatenate[sa.Connection, _P], _T]


class Database:
    """Operations are functions of a connection. Each is one transaction, off the event loop."""

    def __init__(self, data_dir: Path, url: str | None = None) -> None:
        """With no URL, the database is SQLite in the data folder."""
        self._resources, where = contextlib.ExitStack(), str(data_dir)
        try:
            # Sources' passwords are stored here.
            data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock_folder(data_dir)
            if url:
                where = "database_url"
            self.engines = _postgres(url) if url else Sqlite(data_dir / "vqmon.db")
            self._resources.callback(self.engines.writer.dispose)
            self._resources.callback(self.engines.reader.dispose)
            # Many rows go in one statement, as each step in the driver must wait for the GIL.
            self.engines.writer.dialect.use_insertmanyvalues_wo_returning = True
            with self.engines.writer.begin() as connection:
                _migrate(connection)
                self.engines.claim(connection)
        except (OSError, sa.exc.SQLAlchemyError, CommandError, UsageError) as error:
            self._resources.close()
            raise UsageError(f"{where}: {_cause(error)}") from None
        # One writer keeps the writes in order.
        self._writer = self._resources.enter_context(ThreadPoolExecutor(1, "store-write"))
        self._readers = self._resources.enter_context(ThreadPoolExecutor(3, "store-read"))

    async def write(self, operation: Operation[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        """Goes through even if the caller is cancelled."""
        future = self._writer.submit(
            _run, self.engines.writer, lambda c: operation(c, *args, **kwargs)
        )
        return await asyncio.shield(asyncio.wrap_future(future))

    async def free(self, operation: Operation[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        """A write that makes room, and so may use the room that is kept for that."""
        try:
            return await self.write(operation, *args, **kwargs)
        except sa.exc.OperationalError:
            # Both are queued at once, so that no other write comes between them.
            self._writer.submit(self.engines.release_reserve)
            return await self.write(operation, *args, **kwargs)

    async def read(self, operation: Operation[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        future = self._readers.submit(
            _run, self.engines.reader, lambda c: operation(c, *args, **kwargs)
        )
        return await asyncio.wrap_future(future)

    def close(self) -> None:
        self._resources.close()

    def _lock_folder(self, data_dir: Path) -> None:
        lock = self._resources.enter_context((data_dir / "lock").open("w"))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UsageError("another vqmon server uses this folder. Give each its own") from None


def _run(engine: sa.Engine, operation: Callable[[sa.Connection], _T]) -> _T:
    with engine.begin() as connection:
        return operation(connection)


def _postgres(text: str) -> Engines:
    try:
        url = sa.make_url(text)
    except (ValueError, sa.exc.ArgumentError):
        url = None
    # What follows an @ in a password would be taken for the host, and shown in errors.
    if (
        url is None
        or url.get_backend_name() not in ("postgresql", "postgres")
        or "@" in (url.host or "")
    ):
        raise UsageError(
            "give postgresql://USER:PASSWORD@HOST/DATABASE, with special characters "
            "percent-encoded; or nothing, for SQLite in the data folder"
        )
    try:
        from vqmon.store.postgres import Postgres
    except ImportError:
        raise UsageError('PostgreSQL needs psycopg: pip install ".[cluster]"') from None
    return Postgres(url)


def _migrate(connection: sa.Connection) -> None:
    config = Config(attributes={"connection": connection})
    scripts = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    command.upgrade(config, "head")


def _cause(error: Exception) -> str:
    if isinstance(error, CommandError):
        return "a newer vqmon wrote this database. Upgrade, or restore a backup"
    if isinstance(error, sa.exc.DBAPIError):
        return str(error.orig).partition("\n")[0]
    return (error.strerror if isinstance(error, OSError) else None) or str(error)
