"""Writes the journals to the store."""

import asyncio
import logging

from vqmon.store import rejections, results
from vqmon.store.comparisons import Comparison
from vqmon.store.database import Database
from vqmon.store.rejections import Rejection
from vqmon.store.results import Increment
from vqmon.supervisor.journal.journal import Journal

_log = logging.getLogger(__name__)
_FLUSH_SECONDS = 0.5


class Recorder:
    """Stores every journal's new records, in one transaction, twice a second.

    A store that is down is waited for. A row that it rejects is left out, and its journal is told.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = asyncio.Lock()
        self._waiting: set[Journal] = set()
        self._taken: dict[Journal, Increment] = {}
        self._rejected: dict[int, Rejection] = {}
        self._takings = self._stored_takings = 0
        self.failing = False

    def journal_of(self, row: Comparison, *, resumed: bool) -> Journal:
        return Journal(row, self._waiting.add, resumed=resumed)

    async def keep_flushing(self) -> None:
        while True:
            await asyncio.sleep(_FLUSH_SECONDS)
            await self.flush()

    async def flush(self) -> None:
        """Returns once everything added so far is stored or rejected, however long that takes."""
        needed = self._takings + 1
        while not await asyncio.shield(self._try(needed)):
            await asyncio.sleep(_FLUSH_SECONDS)

    async def try_flush(self) -> None:
        """The same, but what the store cannot take now is left for later."""
        await asyncio.shield(self._try(self._takings + 1))

    async def _try(self, needed: int) -> bool:
        async with self._lock:
            # A failed write is retried first.
            while self._stored_takings < needed:
                if not self._taken:
                    self._takings += 1
                    self._taken = {journal: journal.take() for journal in self._waiting}
                    self._waiting.clear()
                try:
                    await self._write(list(self._taken.values()))
                except Exception as error:
                    if not self.failing:
                        cause = rejections.cause_of(error)
                        _log.error("Records cannot be stored", extra={"cause": cause})
                    self.failing = True
                    return False
                for journal, increment in self._taken.items():
                    if rejection := self._rejected.pop(increment.comparison, None):
                        _note(journal, rejection)
                    journal.stored_seq = increment.changes["last_seq"]
                    journal.stored_audio = increment.changes["last_audio"]
                    journal.publish()
                self._taken, self._stored_takings, self.failing = {}, self._takings, False
            return True

    async def _write(self, increments: list[Increment]) -> None:
        try:
            if increments:
                await self._database.write(results.append, increments)
        except Exception as error:
            if not rejections.is_rejection(error):
                raise
            await self._database.write(rejections.append_the_rest, increments, self._rejected)


def _note(journal: Journal, rejection: Rejection) -> None:
    before = journal.rejected_rows
    journal.rejected_rows = count = before + rejection.rows
    # A monitor may have a row rejected twice a second for ever, so log as the count doubles.
    if count.bit_length() > before.bit_length():
        fields = {journal.row.kind: journal.row.name, "count": count, "cause": rejection.cause}
        _log.error("The database rejected rows, which are lost", extra=fields)
