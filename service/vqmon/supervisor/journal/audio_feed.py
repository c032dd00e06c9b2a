"""One client's way through a comparison's audio records, which its feed sends among the others."""

import itertools
from collections import deque
from collections.abc import AsyncIterator

from vqmon.store import results
from vqmon.store.database import Database
from vqmon.store.results import AudioEntry
from vqmon.supervisor.journal.journal import Journal

_PAGE = 1000


class AudioFeed:
    def __init__(self, journal: Journal, database: Database, first_seq: int) -> None:
        """It starts with those that follow the record `first_seq`."""
        self._journal, self._database, self._first_seq = journal, database, first_seq
        self._fetched = 0
        self._waiting = deque[AudioEntry]()

    def skip_to_now(self) -> None:
        self._fetched = self._journal.row.last_audio
        self._waiting.clear()

    def leave_out_before(self, seq: int) -> None:
        self._first_seq = seq

    def has_more(self, seq: int) -> bool:
        """Whether `up_to` has any work to do."""
        if self._waiting:
            return self._waiting[0].seq <= seq
        return self._fetched < self._journal.row.last_audio

    async def up_to(self, seq: int) -> AsyncIterator[str]:
        while self.has_more(seq):
            if not self._waiting:
                await self._fetch()
            elif (entry := self._waiting.popleft()).seq >= self._first_seq:
                yield entry.text

    async def _fetch(self) -> None:
        journal, recent = self._journal, self._journal.recent_audio
        if recent and (recent[0].number <= self._fetched + 1 or recent[0].seq < self._first_seq):
            found = [*itertools.takewhile(lambda e: e.number > self._fetched, reversed(recent))]
            found.reverse()
        elif self._fetched < (stored := journal.stored_audio):
            found = await self._database.read(
                results.audio_from, journal.row.id, self._fetched, self._first_seq, _PAGE
            )
            # If there are none, they have been removed.
            self._fetched = stored
        else:
            await journal.changed()
            return
        if found:
            self._waiting += found
            self._fetched = found[-1].number
