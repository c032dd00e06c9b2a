"""Delivers stored webhooks, signed as Standard Webhooks, at least once."""

import asyncio
import base64
import contextlib
import logging
import secrets
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import NamedTuple

import httpx
from sqlalchemy.exc import DBAPIError
from standardwebhooks import Webhook

from vqmon.errors import SourceError
from vqmon.model.documents import Receiver, ServiceSpec, shown_webhook_url
from vqmon.sources.http.transport import client_for
from vqmon.store import deliveries
from vqmon.store.database import Database
from vqmon.store.deliveries import Delivery
from vqmon.supervisor.settings import Settings

_log = logging.getLogger(__name__)
# About a day in all.
_RETRY_SECONDS = (1, 2, 5, 15, 60, 300, 1800, 7200, 18_000, 28_800, 28_800)
_TIMEOUT_SECONDS = 15
_MOST_AT_ONCE = 8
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


class _Failure(NamedTuple):
    cause: str
    # The receiver wants no more messages, or none for this long.
    is_gone: bool = False
    pause_seconds: float = 0


@dataclass
class _Trouble:
    since: datetime
    latest: _Failure
    # On the monotonic clock.
    paused_until: float = 0


def _asked_pause(answer: httpx.Response) -> float:
    """Retry-After gives seconds, or a date."""
    asked = answer.headers.get("retry-after", "0").strip()
    try:
        seconds = (
            int(asked)
            if asked.isdecimal()
            else parsedate_to_datetime(asked).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), _RETRY_SECONDS[-1])


class Courier:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._access = database, settings.access
        self._secret = _server_secret(settings)
        self._threads = ThreadPoolExecutor(_MOST_AT_ONCE, "webhook")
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
                    now = time.monotonic()
                    paused = [url for url, t in self._troubles.items() if t.paused_until > now]
                    passed_over = {*self._busy, *paused}
                    for delivery in await self._database.read(deliveries.due, passed_over, 100):
                        if delivery.url not in passed_over and len(self._busy) < _MOST_AT_ONCE:
                            passed_over.add(delivery.url)
                            self._busy[delivery.url] = group.create_task(self._deliver(delivery))
                idle = asyncio.ensure_future(asyncio.sleep(_POLL_SECONDS))
                await asyncio.wait(
                    [idle, *self._busy.values()], return_when=asyncio.FIRST_COMPLETED
                )

    async def _deliver(self, delivery: Delivery) -> None:
        trouble = self._troubles.get(delivery.url)
        failure = trouble.latest if trouble and trouble.latest.is_gone else None
        if failure is None:
            failure = await asyncio.wrap_future(self._threads.submit(self._post, delivery))
            self._note(delivery, failure)
        pause = None
        if failure and not failure.is_gone and delivery.attempts < len(_RETRY_SECONDS):
            pause = max(_RETRY_SECONDS[delivery.attempts], failure.pause_seconds)
        self.totals["dropped"] += bool(failure) and pause is None
        # Until the store has the outcome, the delivery is still due, and would be sent again.
        while not await self._settle(delivery, pause):
            await asyncio.sleep(_POLL_SECONDS)
        del self._busy[delivery.url]

    def _note(self, delivery: Delivery, failure: _Failure | None) -> None:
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

    def _post(self, delivery: Delivery) -> _Failure | None:
        """Why it failed, if it did. Redirects are not followed."""
        now = datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "webhook-id": delivery.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": Webhook(delivery.secret or self._secret).sign(
                delivery.id, now, delivery.body
            ),
        }
        try:
            with (
                client_for(self._access, _TIMEOUT_SECONDS) as client,
                client.stream(
                    "POST", delivery.url, content=delivery.body, headers=headers
                ) as answer,
            ):
                if answer.is_success:
                    return None
                is_gone = answer.status_code == HTTPStatus.GONE
                return _Failure(f"it answered {answer.status_code}", is_gone, _asked_pause(answer))
        except (httpx.HTTPError, httpx.InvalidURL, SourceError, ValueError) as error:
            return _Failure(str(error) if isinstance(error, SourceError) else type(error).__name__)
