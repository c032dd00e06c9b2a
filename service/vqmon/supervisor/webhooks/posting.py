"""One try at delivering a webhook, signed as Standard Webhooks. It ends in time."""

import asyncio
import contextlib
import socket
import threading
import time
from concurrent.futures import Future
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any, NamedTuple

import httpx
from standardwebhooks import Webhook

from vqmon.errors import SourceError
from vqmon.sources.access import Access
from vqmon.sources.http.transport import client_for
from vqmon.store.deliveries import Delivery

TIMEOUT_SECONDS = 15
_LONGEST_PAUSE_SECONDS = 8 * 3600


class Failure(NamedTuple):
    cause: str
    # The receiver wants no more messages, or none for this long.
    is_gone: bool = False
    pause_seconds: float = 0


class _Line:
    """Lets another thread cut a request's connection. HTTPX limits only each single read."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._sockets: list[socket.socket] = []
        self._is_cut = False

    def trace(self, step: str, facts: dict[str, Any]) -> None:
        if step == "connection.connect_tcp.complete":
            with self._lock:
                self._sockets.append(facts["return_value"].get_extra_info("socket").dup())
            if self._is_cut:
                self.cut()

    def cut(self) -> None:
        with self._lock:
            self._is_cut = True
            while self._sockets:
                with self._sockets.pop() as own, contextlib.suppress(OSError):
                    own.shutdown(socket.SHUT_RDWR)


async def post(delivery: Delivery, secret: str, access: Access) -> Failure | None:
    """Why it failed, if it did. Redirects are not followed."""
    outcome, line = Future[Failure | None](), _Line()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(_post(delivery, secret, access, line))
        except Exception as error:
            outcome.set_exception(error)

    # A pool's threads would be waited for when the server ends.
    threading.Thread(target=run, name="webhook", daemon=True).start()
    try:
        return await asyncio.wait_for(asyncio.wrap_future(outcome), TIMEOUT_SECONDS)
    except TimeoutError:
        return Failure(f"it gave no answer within {TIMEOUT_SECONDS} s")
    finally:
        line.cut()


def _post(delivery: Delivery, secret: str, access: Access, line: _Line) -> Failure | None:
    now = datetime.now(UTC)
    headers = {
        "content-type": "application/json",
        "webhook-id": delivery.id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(secret).sign(delivery.id, now, delivery.body),
    }
    request: dict[str, Any] = {"content": delivery.body, "extensions": {"trace": line.trace}}
    try:
        with (
            client_for(access, TIMEOUT_SECONDS) as client,
            client.stream("POST", delivery.url, headers=headers, **request) as answer,
        ):
            if answer.is_success:
                return None
            is_gone = answer.status_code == HTTPStatus.GONE
            return Failure(f"it answered {answer.status_code}", is_gone, _asked_pause(answer))
    except (httpx.HTTPError, httpx.InvalidURL, SourceError, ValueError) as error:
        return Failure(str(error) if isinstance(error, SourceError) else type(error).__name__)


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
    return min(max(seconds, 0), _LONGEST_PAUSE_SECONDS)
