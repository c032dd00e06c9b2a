"""Takes in the recordings of alarms, and has clips made of them."""

import asyncio
import contextlib
import logging
import tempfile
import time
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from vqmon.model.alarms import REFERENCE, Alarm
from vqmon.model.records import Recordings
from vqmon.store import recordings
from vqmon.store.database import Database
from vqmon.supervisor.launcher import Launcher
from vqmon.supervisor.monitors.allowance import Allowance
from vqmon.supervisor.refusals import BusyError, ConflictError, NotFoundError
from vqmon.workers.messages import TaskFailedError, WorkerLostError

_log = logging.getLogger(__name__)
# In a storm, a monitor and the whole server record so many alarms, and then one for each pause.
_OF_A_MONITOR, _OF_THE_SERVER = (12, 120), (200, 2)
# What comes while this much waits for the store is dropped.
_MOST_WAITING_BYTES = 512 << 20
# A recording ends 10 s into its fault, and later still in a rendition that is behind.
_AWAITED_SECONDS = 60
_CLIPS_AT_ONCE, _CLIP_SECONDS = 2, 180


class Replays:
    def __init__(self, database: Database, launcher: Launcher) -> None:
        self._database, self._launcher = database, launcher
        self._of_all, self._of_each = Allowance(*_OF_THE_SERVER), dict[int, Allowance]()
        # By alarm: until when its recordings may come, and what is set once they are stored.
        self._awaited: dict[str, tuple[float, asyncio.Event]] = {}
        self._waiting = asyncio.Queue[tuple[int, Recordings]]()
        self._waiting_bytes = 0
        self._clips: dict[str, asyncio.Task[bytes]] = {}
        self._turns = asyncio.Semaphore(_CLIPS_AT_ONCE)

    def expect(self, monitor: int, alarm: Alarm) -> bool:
        """Whether it is to be recorded."""
        own = self._of_each.setdefault(monitor, Allowance(*_OF_A_MONITOR))
        if not (own.take() and self._of_all.take()):
            _log.warning("Too many alarms: one is not recorded", extra={"monitor": alarm.monitor})
            return False
        now = time.monotonic()
        self._awaited = {id_: own for id_, own in self._awaited.items() if own[0] > now}
        self._awaited[alarm.id] = now + _AWAITED_SECONDS, asyncio.Event()
        return True

    def keep(self, monitor: int, made: Recordings) -> None:
        if self._waiting_bytes + made.size > _MOST_WAITING_BYTES:
            _log.warning("The store is behind: a recording is dropped", extra={"alarm": made.alarm})
            made = made._replace(files=())
        self._waiting_bytes += made.size
        self._waiting.put_nowait((monitor, made))

    async def keep_storing(self) -> None:
        while True:
            monitor, made = await self._waiting.get()
            try:
                for file in made.files:
                    await self._store(monitor, made.alarm, *file)
            finally:
                self._waiting_bytes -= made.size
                if awaited := self._awaited.pop(made.alarm, None):
                    awaited[1].set()

    async def mark(self, alarms: list[Alarm]) -> list[Alarm]:
        """Copies that say which streams have a recording."""
        if not alarms:
            return []
        streams = await self._database.read(recordings.streams_of, {own.id for own in alarms})
        return [own.model_copy(update={"recordings": streams.get(own.id, [])}) for own in alarms]

    async def recording(self, alarm: Alarm, stream: str | None) -> tuple[str, bytes]:
        """Its suffix and data. By default it is of the stream at fault."""
        streams = await self._streams(alarm)
        if stream is None:
            stream = alarm.rendition if alarm.rendition in streams else _rendition(streams)
        if stream in streams and (
            own := await self._database.read(recordings.read, alarm.id, stream)
        ):
            return own
        raise NotFoundError(f"The alarm has recordings only of {' and '.join(streams)}")

    async def clip(self, monitor: int, alarm: Alarm) -> bytes:
        """It is made once, however many ask for it."""
        streams = await self._streams(alarm)
        if found := await self._database.read(recordings.read, alarm.id, recordings.CLIP):
            return found[1]
        if alarm.id not in self._clips:
            task = self._clips[alarm.id] = asyncio.create_task(self._make(monitor, alarm, streams))
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
            task.add_done_callback(lambda _: self._clips.pop(alarm.id))
        return await asyncio.shield(self._clips[alarm.id])

    async def stop(self) -> None:
        for task in (tasks := list(self._clips.values())):
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _streams(self, alarm: Alarm) -> list[str]:
        """Waits for a recording that is still being made."""
        if awaited := self._awaited.get(alarm.id):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(awaited[1].wait(), awaited[0] - time.monotonic())
        (marked,) = await self.mark([alarm])
        if not marked.recordings:
            raise NotFoundError(
                "The alarm has no recording. It may have expired, recordings may be off, or the "
                "monitor may have restarted before it was made. Only alarms about a picture, a "
                "sound or a signal that had come have one"
            )
        return marked.recordings

    async def _make(self, monitor: int, alarm: Alarm, streams: list[str]) -> bytes:
        # The reference is on the left, and a rendition's side is there even if nothing came of it.
        sides = [REFERENCE] * (REFERENCE in streams) + [_rendition(streams, "rendition")]
        heard = REFERENCE if alarm.rendition == REFERENCE else sides[-1]
        try:
            async with asyncio.timeout(_CLIP_SECONDS), self._turns:
                with tempfile.TemporaryDirectory(prefix="vqmon-clip-") as folder:
                    files = {own: Path(folder) / str(n) for n, own in enumerate(streams)}
                    for stream, path in files.items():
                        _, data = await self.recording(alarm, stream)
                        await asyncio.to_thread(path.write_bytes, data)
                    clip = await self._launcher.make_clip(files, sides, heard)
        except TimeoutError:
            raise BusyError("No worker had time to make the clip. Try again later") from None
        except (TaskFailedError, WorkerLostError, OSError) as error:
            raise ConflictError(f"No clip could be made, as {error}. Fetch the recording") from None
        await self._store(monitor, alarm.id, recordings.CLIP, "mp4", clip)
        return clip

    async def _store(self, monitor: int, alarm: str, stream: str, suffix: str, data: bytes) -> None:
        try:
            for part in recordings.parts_of(alarm, stream, suffix, data):
                await self._database.write(recordings.add, monitor, part)
        except DBAPIError:
            _log.error("A recording could not be stored", extra={"alarm": alarm})


def _rendition(streams: list[str], otherwise: str = REFERENCE) -> str:
    return next((stream for stream in streams if stream != REFERENCE), otherwise)
