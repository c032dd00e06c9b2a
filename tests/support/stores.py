"""A database with no server, and made-up pasts to put in it."""

import asyncio
import random
from datetime import UTC, datetime
from typing import NamedTuple

from vqmon.model.alarms import Alarm
from vqmon.model.operations import Silence
from vqmon.store import alarms, availability, comparisons, silences
from vqmon.store.comparisons import Comparison

KINDS = ("black", "no_signal", "quality_low", "silence")


class Store:
    def __init__(self, database):
        self.database = database

    def write(self, *call, **options):
        return asyncio.run(self.database.write(*call, **options))

    def read(self, *call, **options):
        return asyncio.run(self.database.read(*call, **options))

    def add(self, kind, name, **fields):
        return self.write(comparisons.add, Comparison(kind, name, {"é": 1}, "queued", **fields))


def dated(seconds):
    return datetime.fromtimestamp(seconds, UTC)


class Past(NamedTuple):
    """One monitor's."""

    watches: list
    alarms: list
    silences: list

    def put(self, connection, monitor):
        availability.note_watches(connection, {monitor: dict(enumerate(self.watches))})
        alarms.put(connection, monitor, self.alarms)
        for silence in self.silences:
            silences.put(connection, silence)


def past_of(name, start, end, *, alarms, silences, restarts, longest):
    """Alarms and silences overlap freely. The last alarm still stands."""
    luck = random.Random(name)

    def span():
        return (since := luck.uniform(start, end)), since + luck.uniform(0, longest)

    def alarm(n):
        since, until = map(dated, span())
        since = since if n else dated(end - longest)
        what = {"kind": luck.choice(KINDS), "severity": luck.choice(["warning", "critical"])}
        where = {"monitor": name, "rendition": "main", "stream": "rendition", "detail": ""}
        return Alarm(id=f"{name}a{n}", since=since, until=until if n else None, **what, **where)

    def silence(n):
        since, until = map(dated, span())
        whom = {"monitor": name, "labels": {}, "monitors": [name], "by": None, "note": None}
        kinds = luck.choice([None, luck.sample(KINDS, 2)])
        return Silence(
            id=f"{name}s{n}", kinds=kinds, start=since, end=until, created_at=since, **whom
        )

    stops = sorted(luck.uniform(start, end) for _ in range(restarts))
    starts = [start, *(stop + luck.choice([2, longest]) * luck.random() for stop in stops)]
    watches = [(a, b) for a, b in zip(starts, [*stops, end], strict=True) if a < b]
    return Past(watches, [*map(alarm, range(alarms))], [*map(silence, range(silences))])
