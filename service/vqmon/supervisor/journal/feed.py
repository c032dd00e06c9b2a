"""One client's way through a comparison's records. Each reads at its own pace, and slows nobody."""

import json
from collections.abc import AsyncIterator

from vqmon.store import results
from vqmon.store.database import Database
from vqmon.supervisor.journal.audio_feed import AudioFeed
from vqmon.supervisor.journal.journal import Journal, with_seq

_PAGE = 1000


def _gap(after: int, until: int, reason: str) -> str:
    return json.dumps({"type": "gap", "seq": until, "after": after, "reason": reason})


async def follow(
    journal: Journal, database: Database, after: int | None, *, audio: bool = False
) -> AsyncIterator[str]:
    """A job's feed starts at its beginning and loses nothing. A monitor's starts now."""
    is_job = journal.row.kind == "job"
    cursor = min(after or 0, journal.row.last_seq)
    sound = AudioFeed(journal, database, cursor)
    if after is None and not is_job:
        cursor = journal.row.last_seq
        sound.skip_to_now()
        yield with_seq(journal.state_record(), cursor)
    catching_up = True
    while True:
        if audio:
            async for text in sound.up_to(cursor):
                yield text
        if cursor >= journal.floor:
            catching_up = is_job
            entries = []
            for entry in reversed(journal.recent):
                if entry.seq <= cursor:
                    break
                entries.append(entry)
            entries.reverse()
        elif not catching_up:
            sound.skip_to_now()
            yield _gap(cursor, cursor := journal.row.last_seq, "the client fell behind")
            continue
        else:
            stored_seq = journal.stored_seq
            entries = await database.read(results.everything, journal.row.id, cursor, _PAGE)
            resumes_at = entries[0].seq - 1 if entries else stored_seq
            if resumes_at > cursor:
                if journal.is_live:
                    sound.leave_out_before(resumes_at)
                    yield _gap(cursor, resumes_at, "the records are no longer stored")
                cursor = resumes_at
                continue
            if not entries and journal.stored_seq > stored_seq:
                continue
        for entry in entries:
            if audio:
                async for text in sound.up_to(entry.seq - 1):
                    yield text
            yield entry.text
            cursor = entry.seq
        if not entries and not (audio and sound.has_more(cursor)):
            if journal.closed:
                return
            await journal.changed()
