"""Tells which of a job's records an earlier attempt has stored already."""

import json
from array import array
from collections import Counter, defaultdict

from vqmon.model.records import EventRecord, FrameRecord
from vqmon.model.sound import AudioRecord
from vqmon.store import results
from vqmon.store.database import Database
from vqmon.workers.messages import Result

_TYPES: dict[str, type[Result]] = {"frame": FrameRecord, "event": EventRecord}
_PAGE = 5000


class DivergedError(Exception):
    """The records are not those of the earlier attempt, as when a file has been replaced."""


class Replay:
    """Files give the same records each time. Those of one kind come in the same order too."""

    def __init__(self) -> None:
        self._stored: dict[object, array[int]] = defaultdict(lambda: array("q"))
        self._seen: Counter[object] = Counter()

    @classmethod
    async def of(cls, database: Database, job: int) -> "Replay":
        replay, after = cls(), 0
        while entries := await database.read(results.everything, job, after, _PAGE):
            for fields in (json.loads(entry.text) for entry in entries):
                if fields["type"] in _TYPES and fields.get("kind") != "restarted":
                    replay._add(_TYPES[fields["type"]].model_validate(fields))
            after = entries[-1].seq
        after = 0
        while sounds := await database.read(results.audio, job, after, _PAGE):
            for sound in sounds:
                replay._add(AudioRecord.model_validate_json(sound.text))
            after = sounds[-1].number
        return replay

    def _add(self, record: Result) -> None:
        self._stored[_kind(record)].append(_digest(record))

    @property
    def is_empty(self) -> bool:
        return not self._stored

    def is_new(self, record: Result) -> bool:
        kind = _kind(record)
        stored, index = self._stored.get(kind, ()), self._seen[kind]
        if index >= len(stored):
            return True
        if stored[index] != _digest(record):
            raise DivergedError
        self._seen[kind] += 1
        return False

    def end(self) -> None:
        if any(self._seen[kind] < len(stored) for kind, stored in self._stored.items()):
            raise DivergedError


def _kind(record: Result) -> object:
    if isinstance(record, EventRecord):
        return record.rendition, record.kind, record.metric, record.stream
    return record.rendition, record.type


def _digest(record: Result) -> int:
    return hash(record.model_dump_json())
