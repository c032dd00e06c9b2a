"""Delivers stored webhooks, at least once."""

import asyncio
import base64
import contextlib
import logging
import secrets
import time
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy.exc import DBAPIError

from vqmon.model.documents import Receiver, ServiceSpec, shown_webhook_url
from vqmon.store import deliveries
from vqmon.store.database import Database
from vqmon.store.deliveries import Delivery
from vqmon.supervisor.settings import Settings
from vqmon.supervisor.webhooks.posting import Failure, post

_log = logging.getLogger(__name__)
# About a day in all.
_RETRY_SECONDS = (1, 2, 5, 15, 60, 300, 1800, 7200, 18_000, 28_800, 28_800)
# Each post has a thread. A server that hangs takes no more than its share of them.
_MOST_AT_ONCE, _MOST_TO_A_SERVER = 256, 64
_POLL_SECONDS = 0.25
# A monitor may have events faster than a dead receiver times out.
_MOST_WAITING = 1000
# Each job may have a URL of its own, so only the latest that failed are remembered.
_MOST_TROUBLES = 1000


def _server_secret(settings: Settings) -> str:
    if settings.webhook_secret:
        return settings.webhook_secret.get_secret_value()
    path = settings.data_dir / "webhook-secret"
    if not path.exists() or not path.read_text().strip():
        path.touch(mode=0o600)
        path.write_text(f"whsec_{base64.b64encode(secrets.token_bytes(24)).decode()}\n")
    return path.read_text().strip()


def _server_of(url: str) -> str:
    """How all its URLs start."""
    return "/".join(url.split("/")[:3]) + "/"


@dataclass
class _Trouble:
    since: datetime
    latest: Failure
    # On the monotonic clock.
    paused_until: float = 0


class Courier:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._access = database, settings.access
        self._secret = _server_secret(settings)
        # One at a time to each URL, so that a dead receiver holds up no other.
        self._busy: dict[str, asyncio.Task[None]] = {}
        # By URL, for those whose last delivery failed. The latest failure comes last.
        self._troubles: dict[str, _Trouble] = {}
        # Attempts that were delivered or failed, and messages that were dropped.
        self.totals: Counter[str] = Counter()

    @property
    def failing(self) -> int:
        return len(self._troubles)

    def error_of(self, url: str) -> str | None:
        return self._troubles[url].latest.cause if url in self._troubles else None

    def welcome(self, spec: ServiceSpec) -> None:
        """A receiver that said it was gone gets another try when a spec names it again."""
        trouble = self._troubles.get(spec.hook.url) if spec.hook else None
        if spec.hook and trouble and trouble.latest.is_gone:
            del self._troubles[spec.hook.url]

    async def receivers(self) -> list[Receiver]:
        waiting = await self._database.read(deliveries.counts)
        return [
            Receiver(
                url=shown_webhook_url(url),
                error=trouble.latest.cause,
                failing_since=trouble.since,
                waiting=waiting.get(url, 0),
                gone=trouble.latest.is_gone,
            )
            for url, trouble in self._troubles.items()
        ]

    async def keep_delivering(self) -> None:
        async with asyncio.TaskGroup() as group:
            while True:
                with contextlib.suppress(DBAPIError):
                    await self._start_those_due(group)
                idle = asyncio.ensure_future(asyncio.sleep(_POLL_SECONDS))
                await asyncio.wait(
                    [idle, *self._busy.values()], return_when=asyncio.FIRST_COMPLETED
                )

    async def _start_those_due(self, group: asyncio.TaskGroup) -> None:
        now, loads = time.monotonic(), Counter(map(_server_of, self._busy))
        paused = [url for url, trouble in self._troubles.items() if trouble.paused_until > now]
        passed_over = {*self._busy, *paused}
        full = [server for server, load in loads.items() if load >= _MOST_TO_A_SERVER]
        for delivery in await self._database.read(deliveries.due, passed_over, 100, full):
            server = _server_of(delivery.url)
            has_room = len(self._busy) < _MOST_AT_ONCE and loads[server] < _MOST_TO_A_SERVER
            if has_room and delivery.url not in passed_over:
                passed_over.add(delivery.url)
                loads[server] += 1
                self._busy[delivery.url] = group.create_task(self._deliver(delivery))

    async def _deliver(self, delivery: Delivery) -> None:
        trouble = self._troubles.get(delivery.url)
        failure = trouble.latest if trouble and trouble.latest.is_gone else None
        if failure is None:
            failure = await post(delivery, delivery.secret or self._secret, self._access)
            self._note(delivery, failure)
        pause = None
        if failure and not failure.is_gone and delivery.attempts < len(_RETRY_SECONDS):
            pause = max(_RETRY_SECONDS[delivery.attempts], failure.pause_seconds)
        self.totals["dropped"] += bool(failure) and pause is None
        # Until the store has the outcome, the delivery is still due, and would be sent again.
        while not await self._settle(delivery, pause):
            await asyncio.sleep(_POLL_SECONDS)
        del self._busy[delivery.url]

    def _note(self, delivery: Delivery, failure: Failure | None) -> None:
        self.totals["failed" if failure else "delivered"] += 1
        earlier = self._troubles.pop(delivery.url, None)
        if failure is None:
            return
        since = earlier.since if earlier else datetime.now(UTC)
        paused_until = time.monotonic() + failure.pause_seconds
        self._troubles[delivery.url] = _Trouble(since, failure, paused_until)
        if len(self._troubles) > _MOST_TROUBLES:
            del self._troubles[next(iter(self._troubles))]
        gives_up = failure.is_gone or delivery.attempts >= len(_RETRY_SECONDS)
        fields = {"webhook": delivery.id, "cause": failure.cause, "gave_up": gives_up}
        _log.warning("A webhook was not delivered", extra=fields)

    async def _settle(self, delivery: Delivery, pause: float | None) -> bool:
        """It is tried again after the `pause`, if there is one."""
        write = self._database.write
        try:
            if pause is None:
                await write(deliveries.remove, delivery)
                return True
            await write(deliveries.postpone, delivery, pause)
            if dropped := await write(deliveries.trim, delivery.url, _MOST_WAITING):
                self.totals["dropped"] += dropped
                _log.warning("Old webhooks were given up", extra={"count": dropped})
        except DBAPIError:
            return False
        return True
