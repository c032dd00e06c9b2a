"""The silences that stand or are still to come."""

import asyncio
import math
import time
import uuid
from datetime import UTC, datetime

from vqmon.errors import UsageError
from vqmon.model.operations import NewSilence, Silence
from vqmon.store import silences
from vqmon.store.database import Database
from vqmon.supervisor.refusals import BusyError, NotFoundError

# Each is held against every monitor once a second.
MOST_SILENCES = 1000


class Silences:
    """Each change is stored before it counts."""

    def __init__(self, database: Database) -> None:
        self._database, self._changing = database, asyncio.Lock()
        self._open: dict[str, Silence] = {}

    async def resume(self) -> None:
        stored = await self._database.read(silences.during, time.time(), math.inf)
        self._open = {silence.id: silence for silence in stored}

    def standing(self) -> list[Silence]:
        now = datetime.now(UTC)
        return [silence for silence in self._open.values() if silence.start <= now < silence.end]

    async def add(self, new: NewSilence, monitors: dict[str, dict[str, str]]) -> Silence:
        """`monitors` has each one's labels, here and below."""
        now = datetime.now(UTC)
        fields = dict(new) | {"start": new.start or now, "created_at": now, "monitors": []}
        silence = Silence(id=uuid.uuid4().hex[:16], **fields)
        if silence.end <= silence.start:
            raise UsageError("A silence must end after it starts. With no start, it starts now")
        if silence.monitor and silence.monitor not in monitors:
            raise UsageError("monitor: there is no such monitor. See /v1/monitors")
        async with self._changing:
            if len(self._open) >= MOST_SILENCES:
                raise BusyError(f"There are {MOST_SILENCES} silences already. End one")
            return await self._put(
                _covering(silence, monitors) if silence.start <= now else silence
            )

    async def end(self, id_: str) -> None:
        """The time that it has covered stays silenced."""
        async with self._changing:
            now, silence = datetime.now(UTC), self._open.get(id_)
            if silence is None or silence.end <= now:
                raise NotFoundError("There is no such silence, or it has ended. See /v1/silences")
            if silence.start < now:
                await self._put(silence.model_copy(update={"end": now}))
            else:
                await self._database.free(silences.remove, id_)
            del self._open[id_]

    async def review(self, monitors: dict[str, dict[str, str]]) -> None:
        """Notes whom each covers, so that a later change of labels does not change the past."""
        async with self._changing:
            now = datetime.now(UTC)
            for silence in [own for own in self._open.values() if own.start <= now]:
                if (covering := _covering(silence, monitors)).monitors != silence.monitors:
                    await self._put(covering)
                if silence.end <= now:
                    del self._open[silence.id]

    async def _put(self, silence: Silence) -> Silence:
        await self._database.write(silences.put, silence)
        self._open[silence.id] = silence
        return silence


def _covering(silence: Silence, monitors: dict[str, dict[str, str]]) -> Silence:
    if silence.monitor:
        names = {silence.monitor}
    else:
        names = {name for name, labels in monitors.items() if silence.is_for(name, labels)}
    return silence.model_copy(update={"monitors": sorted({*silence.monitors, *names})})
