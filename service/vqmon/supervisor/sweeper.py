"""Keeps the data folder within its age and its size, by removing the oldest things first."""

import asyncio
import logging
import math
import time
from collections.abc import Callable

from sqlalchemy.exc import DBAPIError

from vqmon.store import recordings, retention
from vqmon.store.database import Database
from vqmon.supervisor.settings import Settings
from vqmon.supervisor.uploads import Uploads

_log = logging.getLogger(__name__)
_SWEEP_SECONDS = 2
# An upload has this long to be used in a job before lack of room can remove it.
_UPLOAD_GRACE_SECONDS = 3600
# Records keep this part of the quota, however much is uploaded.
RECORDS_SHARE = 0.1
# Recordings of alarms take at most this part, so that a storm does not cost the scores.
_RECORDINGS_SHARE = 0.25


class Sweeper:
    def __init__(
        self,
        database: Database,
        uploads: Uploads,
        settings: Settings,
        in_use: Callable[[], set[str]],
        live_jobs: Callable[[], list[int]],
    ) -> None:
        self._database, self._uploads, self._settings = database, uploads, settings
        self._in_use, self._live_jobs = in_use, live_jobs
        self._next_by_age = 0.0

    @property
    def upload_quota(self) -> int:
        return int(self._settings.max_data_size * (1 - RECORDS_SHARE))

    async def keep_sweeping(self) -> None:
        while True:
            try:
                await self._sweep()
            except (DBAPIError, OSError) as error:
                _log.error("Old data could not be removed", extra={"cause": type(error).__name__})
            await asyncio.sleep(_SWEEP_SECONDS)

    def evictable_uploads(self) -> list[str]:
        return [source for source, _ in self._spare_uploads()]

    def _spare_uploads(
        self, grace_seconds: float = _UPLOAD_GRACE_SECONDS
    ) -> list[tuple[str, float]]:
        """Oldest first."""
        in_use, latest = self._in_use(), time.time() - grace_seconds
        uploads = sorted(self._uploads.times().items(), key=lambda upload: upload[1])
        return [
            (source, made) for source, made in uploads if source not in in_use and made <= latest
        ]

    async def _sweep(self) -> None:
        await asyncio.to_thread(self._database.engines.keep_reserve)
        keep_seconds = self._settings.retention_days * 86_400
        if time.monotonic() >= self._next_by_age:
            self._next_by_age = time.monotonic() + min(keep_seconds / 10, 600)
            await self._database.free(retention.close_accounts_until, time.time() - keep_seconds)
            await self._remove_until(time.time() - keep_seconds)
            for source, _ in self._spare_uploads(keep_seconds):
                self._uploads.remove(source)
        most = int(self._settings.max_data_size * _RECORDINGS_SHARE)
        while await self._database.read(recordings.used_bytes) > most:
            await self._database.free(recordings.remove_until, math.inf, 1)
        while await self._is_over_quota():
            oldest = await self._database.read(retention.oldest, self._live_jobs())
            spare = self._spare_uploads()
            if spare and (oldest is None or spare[0][1] <= oldest):
                self._uploads.remove(spare[0][0])
            elif oldest is not None:
                # A little at a time, so that new records do not wait long for the store.
                until = oldest + min((time.time() - oldest) / 20, 3600)
                await self._remove_until(until)
            else:
                return

    async def _remove_until(self, until: float) -> None:
        await self._database.free(retention.remove_until, until, self._live_jobs())
        await self._database.write(self._database.engines.shrink)

    async def _is_over_quota(self) -> bool:
        used = (
            await self._database.read(self._database.engines.used_bytes) + self._uploads.used_bytes
        )
        return used > self._settings.max_data_size
