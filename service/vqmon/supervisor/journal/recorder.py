"""Writes the journals to the store."""

import asyncio
import logging

from sqlalchemy.exc import DBAPIError

from vqmon.store import results
from vqmon.store.comparisons import Comparison
from vqmon.store.database import Database
from vqmon.store.results import Increment
from vqmon.supervisor.journal.journal import Journal

_log = logging.getLogger(__name__)
_FLUSH_SECONDS = 0.5


class Recorder:
    """Stores every journal's new records, in one transaction, twice a second."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = asyncio.Lock()
        self._waiting: set[Journal] = set()
        self._taken: dict[Journal, Increment] = {}
        self._takings = self._stored_takings = 0
        self.failing = False

    def journal_of(self, row: Comparison, *, resumed: bool) -> Journal:
        return Journal(row, self._waiting.add, resumed=resumed)

    async def keep_flushing(self) -> None:
        while True:
            await asyncio.sleep(_FLUSH_SECONDS)
            await self.flush()

    async def flush(self) -> None:
        """Returns once everything added so far is stored, however long the store is down."""
        needed = self._takings + 1
        while not await asyncio.shield(self._try(needed)):
            await asyncio.sleep(_FLUSH_SECONDS)

    async def _try(self, needed: int) -> bool:
        async with self._lock:
            # A failed write is retried first. All the waiting journals share one transaction.
            while self._stored_takings < needed:
                if not self._taken:
                    self._takings += 1
                    self._taken = {journal: journal.take() for journal in self._waiting}
                    self._waiting.clear()
                try:
                    if self._taken:
                        await self._database.write(results.append, list(self._taken.values()))
                except DBAPIError as error:
                    if not self.failing:
                        _log.error("Records cannot be stored", extra={"cause": str(error.orig)})
                    self.failing = True
                    return False
                for journal, increment in self._taken.items():
                    journal.stored_seq = increment.changes["last_seq"]
                    journal.publish()
                self._taken, self._stored_takings, self.failing = {}, self._takings, False
            return True
