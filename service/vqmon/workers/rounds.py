"""Collects what workers have sent. The more of them there are, the less often each is asked."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator
from typing import TypeVar

from vqmon.model.records import Status
from vqmon.workers.messages import (
    Clip,
    Delivered,
    Finished,
    Heartbeat,
    Message,
    Result,
    Results,
    Sent,
    TaskFailedError,
    WorkerLostError,
)

_T = TypeVar("_T")
_SLICES = 4


class Rounds:
    def __init__(self, visits_per_second: float, hang_seconds: float) -> None:
        """A visit costs the server more than the records that it brings."""
        self._visits_per_second, self._hang_seconds = visits_per_second, hang_seconds
        self._workers = 0

    async def messages(self, take: Callable[[], Awaitable[list[Sent]]]) -> AsyncGenerator[Message]:
        """Up to a job's report. `take` gives all that has come, once there is anything."""
        self._workers += 1
        try:
            while True:
                for message in _joined(await self.answer(take())):
                    match message:
                        case TaskFailedError() | WorkerLostError():
                            raise message
                        case Heartbeat():
                            pass
                        case Finished() | Delivered() | Clip():
                            yield message
                            return
                        case _:
                            yield message
                await asyncio.sleep(self._workers / self._visits_per_second)
        finally:
            self._workers -= 1

    async def answer(self, call: Awaitable[_T], seconds: float | None = None) -> _T:
        """The wait has slices, so a pause of the server itself can use up only one of them."""
        seconds, loop = seconds or self._hang_seconds, asyncio.get_running_loop()
        timer: asyncio.TimerHandle

        def count(left: int) -> None:
            nonlocal timer
            if left:
                timer = loop.call_later(seconds / _SLICES, count, left - 1)
            else:
                timeout.reschedule(loop.time())

        timer = loop.call_later(seconds / _SLICES, count, _SLICES - 1)
        try:
            async with asyncio.timeout(None) as timeout:
                return await call
        except TimeoutError:
            raise WorkerLostError(f"the worker hung for {seconds:g} s") from None
        finally:
            timer.cancel()


@contextlib.contextmanager
def once_set(event: asyncio.Event, action: Callable[[], object]) -> Iterator[None]:
    """Does the action when the event is set, if that happens inside the block."""

    async def watch() -> None:
        await event.wait()
        action()

    watching = asyncio.create_task(watch())
    try:
        yield
    finally:
        watching.cancel()


def _joined(messages: list[Sent]) -> Iterator[Sent]:
    """A run of results becomes one, with the latest status. No change of state is lost."""
    records: list[Result] = []
    status: Status | None = None
    for message in messages:
        if (records or status) and not _can_join(message, status):
            yield Results(tuple(records), status)
            records, status = [], None
        if isinstance(message, Results):
            records += message.records
            status = message.status or status
        else:
            yield message
    if records or status:
        yield Results(tuple(records), status)


def _can_join(message: Sent, status: Status | None) -> bool:
    match message:
        case Results(status=newer):
            return not (status and newer) or status.state == newer.state
        case _:
            return isinstance(message, Heartbeat)
