"""Tells a row that the database will never take from a store that is down, and stores the rest."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import sqlalchemy as sa

from vqmon.store import results
from vqmon.store.results import Increment

_T = TypeVar("_T")
# PostgreSQL's classes of error for a value beyond a limit, and for one that a trigger refuses.
_REJECTING_CLASSES = ("54", "P0")


class Rejection(NamedTuple):
    rows: int
    # Why the first of them was rejected.
    cause: str


def is_rejection(error: Exception) -> bool:
    """Whether the data is at fault. If not, it is the store, and the same write may work later."""
    if not isinstance(error, sa.exc.DBAPIError):
        return not isinstance(error, sa.exc.TimeoutError | sa.exc.DisconnectionError | MemoryError)
    if error.connection_invalidated:
        return False
    if sqlstate := getattr(error.orig, "sqlstate", None):
        # A server that has run out of transaction ids reports a limit too, for any row.
        if sqlstate.startswith(_REJECTING_CLASSES):
            return "wraparound" not in str(error.orig)
    elif isinstance(error, sa.exc.ProgrammingError):
        # The driver could not bind a value. From a server, this would be a missing right or table.
        return True
    return isinstance(error, sa.exc.IntegrityError | sa.exc.DataError)


def cause_of(error: Exception) -> str:
    """Safe to log. A database's further lines quote the row, which may hold a secret."""
    if isinstance(error, sa.exc.DBAPIError):
        return str(error.orig).partition("\n")[0]
    return type(getattr(error, "orig", error)).__name__


def append_the_rest(
    connection: sa.Connection, increments: Sequence[Increment], rejected: dict[int, Rejection]
) -> None:
    """As `results.append`, but it leaves out the rows that are rejected.

    It notes them in `rejected`, by comparison. A result would be lost if the connection broke
    after the commit, and a repeat would then find nothing left to reject.
    """
    for increment, error in _sift(connection, increments, results.append):
        causes = [error] if increment.is_success else list(_sift_rows(connection, increment))
        if causes:
            rejected[increment.comparison] = Rejection(len(causes), cause_of(causes[0]))


def _sift_rows(connection: sa.Connection, increment: Increment) -> Iterator[Exception]:
    empty = Increment(increment.comparison)

    def write(name: str, kind: type, connection: sa.Connection, rows: Sequence[Any]) -> None:
        results.insert(connection, [replace(empty, **{name: kind(rows)})])

    for name, held in vars(increment).items():
        if isinstance(held, list | dict):
            kind, rows = (dict, list(held.items())) if isinstance(held, dict) else (list, held)
            for _, error in _sift(connection, rows, functools.partial(write, name, kind)):
                yield error


def _sift(
    connection: sa.Connection,
    items: Sequence[_T],
    write: Callable[[sa.Connection, Sequence[_T]], None],
) -> list[tuple[_T, Exception]]:
    """Writes all the items that it can, by halving those that fail. Gives the others."""
    try:
        if items:
            with connection.begin_nested():
                write(connection, items)
        return []
    except Exception as error:
        if not is_rejection(error):
            raise
        if len(items) == 1:
            return [(items[0], error)]
    middle = len(items) // 2
    return _sift(connection, items[:middle], write) + _sift(connection, items[middle:], write)
