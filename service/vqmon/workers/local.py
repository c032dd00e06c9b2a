"""Worker processes on this machine."""

import asyncio
import contextlib
import itertools
import math
import os
import pickle
import signal
import socket
from collections.abc import AsyncGenerator
from typing import Any

from vqmon.base.system import usable_cores
from vqmon.errors import BackendError
from vqmon.model.capabilities import Capabilities
from vqmon.model.records import Ask
from vqmon.workers.channel import Inbox
from vqmon.workers.forking import Birth, Parent
from vqmon.workers.messages import (
    Clip,
    Finished,
    Listening,
    Message,
    Place,
    TaskFailedError,
    WorkerLostError,
)
from vqmon.workers.rounds import Rounds, once_set
from vqmon.workers.task import JOB_NICENESS, START_SECONDS, Task

VISITS_PER_SECOND = 1000
_EXIT_POLL_SECONDS = 0.01
# Linux gives each step of niceness so many times less weight. Jobs need a few steps more.
_NICENESS_STEP, _MOST_NICENESS = 1.25, 17


class _Worker:
    def __init__(self, parent: Parent, birth: Birth) -> None:
        self.slot, self._niceness, self._parent = birth.slot, birth.niceness, parent
        self._socket, theirs = socket.socketpair()
        self._inbox = Inbox(self._socket)
        self._born = parent.fork(birth, theirs)
        self._status: int | None = None
        self._asking = asyncio.Lock()

    async def greeting(self) -> Capabilities:
        try:
            await asyncio.shield(self._born)
        except OSError as error:
            raise _unborn(error) from None
        (greeting,) = await self.take()
        if isinstance(greeting, Exception):
            raise WorkerLostError(str(greeting))
        assert isinstance(greeting, Capabilities)
        return greeting

    async def send(self, task: Task) -> None:
        # If the worker has ended, the next `take` says how.
        with contextlib.suppress(ConnectionError):
            await asyncio.get_running_loop().sock_sendall(self._socket, pickle.dumps(task))

    def yield_to_the_server(self, niceness: int) -> None:
        """With all its threads. It cannot be undone."""
        if niceness > self._niceness and self._born.done():
            self._niceness = niceness
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PGRP, self._born.result(), niceness)

    def ask(self, request: Ask) -> None:
        with contextlib.suppress(OSError):
            self._socket.send(pickle.dumps(request))

    def cancel(self) -> None:
        """It holds for every later task too, so the worker is of no further use."""
        self._signal(signal.SIGUSR1)

    async def take(self) -> list[Any]:
        try:
            return await self._inbox.take()
        except ConnectionError:
            status = await self._end()
            how = signal.strsignal(-status) if status < 0 else f"status {status}"
            raise WorkerLostError(f"the worker ended ({how})") from None

    async def kill(self) -> None:
        """The only sure way to stop a blocked read."""
        with contextlib.closing(self._socket), contextlib.suppress(OSError):
            await asyncio.shield(self._born)
            self._signal(signal.SIGKILL)
            await self._end()

    async def status(self) -> int | None:
        """None while it runs."""
        await asyncio.shield(self._ask_for_status())
        return self._status

    async def _ask_for_status(self) -> None:
        async with self._asking:
            if self._status is None:
                self._status = await self._parent.status_of(self._born.result())

    async def _end(self) -> int:
        while (status := await self.status()) is None:
            await asyncio.sleep(_EXIT_POLL_SECONDS)
        return status

    def _signal(self, number: int) -> None:
        if self._status is None and self._parent.is_alive:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._born.result(), number)


def _unborn(error: OSError) -> WorkerLostError:
    return WorkerLostError(f"no worker could be started ({error.strerror})")


class LocalWorkers:
    """A monitor has a process to itself. A job's process stays warm for the next job."""

    def __init__(self, backend: str, hang_seconds: float) -> None:
        self._backend, self._rounds = backend, Rounds(VISITS_PER_SECOND, hang_seconds)
        self._parent: Parent | None = None
        self._workers: set[_Worker] = set()
        self._warm: list[_Worker] = []
        self._monitors: set[_Worker] = set()

    async def start(self) -> Capabilities:
        worker = self._spawn(self._backend, JOB_NICENESS)
        try:
            capabilities = await self._rounds.answer(worker.greeting(), START_SECONDS)
        except WorkerLostError as error:
            await self._retire(worker)
            raise BackendError(str(error)) from None
        self._warm.append(worker)
        return capabilities

    async def run(self, task: Task, cancelled: asyncio.Event) -> AsyncGenerator[Message]:
        yield Place()
        warm = None if task.monitor else await self._take_warm()
        worker = warm or self._spawn(task.backend, task.niceness)
        self._monitors |= {worker} if task.monitor else set()
        reusable = False
        try:
            if not warm:
                await self._rounds.answer(worker.greeting(), START_SECONDS)
            self._share_the_processor()
            await self._rounds.answer(worker.send(task))
            if task.monitor:
                yield Listening(worker.ask)
            with once_set(cancelled, worker.cancel):
                async with contextlib.aclosing(self._rounds.messages(worker.take)) as messages:
                    async for message in messages:
                        reusable = isinstance(message, Finished | Clip)
                        yield message
        except TaskFailedError:
            reusable = True
            raise
        finally:
            # A live source may leave a thread behind that still holds its port.
            reusable &= not task.monitor and not any(s.scheme for s in task.spec.sources)
            if reusable and not cancelled.is_set():
                self._warm.append(worker)
            else:
                await self._retire(worker)

    async def close(self) -> None:
        await asyncio.gather(*map(self._retire, list(self._workers)))
        if self._parent:
            self._parent.close()

    def _share_the_processor(self) -> None:
        """However many monitors there are, together they weigh about as much as the server."""
        each = max(len(self._monitors) / usable_cores(), 1)
        if niceness := min(round(math.log(each, _NICENESS_STEP)), _MOST_NICENESS):
            for worker in self._workers:
                worker.yield_to_the_server(niceness + JOB_NICENESS * (worker not in self._monitors))

    async def _take_warm(self) -> _Worker | None:
        while self._warm:
            if await (worker := self._warm.pop()).status() is None:
                return worker
            await self._retire(worker)
        return None

    def _spawn(self, backend: str, niceness: int) -> _Worker:
        # A worker takes the lowest free slot, so that workers spread evenly over the GPUs.
        taken = {worker.slot for worker in self._workers}
        slot = next(n for n in itertools.count() if n not in taken)
        try:
            if self._parent is None or not self._parent.is_alive:
                self._parent = Parent()
            worker = _Worker(self._parent, Birth(backend, slot, niceness))
        except OSError as error:
            raise _unborn(error) from None
        self._workers.add(worker)
        return worker

    async def _retire(self, worker: _Worker) -> None:
        await asyncio.shield(worker.kill())
        self._workers.discard(worker)
        self._monitors.discard(worker)
