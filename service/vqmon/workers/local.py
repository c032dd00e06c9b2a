"""Worker processes on this machine."""

import asyncio
import contextlib
import itertools
import os
import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import AsyncGenerator
from typing import Any

from vqmon.errors import BackendError
from vqmon.model.capabilities import Capabilities
from vqmon.workers.channel import Inbox
from vqmon.workers.messages import (
    Finished,
    Message,
    Place,
    PreviewsOffered,
    TaskFailedError,
    WorkerLostError,
)
from vqmon.workers.rounds import Rounds, once_set
from vqmon.workers.task import JOB_NICENESS, START_SECONDS, Task

VISITS_PER_SECOND = 1000


class _Worker:
    def __init__(self, slot: int, backend: str, niceness: int) -> None:
        self.slot = slot
        self._socket, theirs = socket.socketpair()
        self._inbox = Inbox(self._socket)
        with theirs:
            arguments = [str(theirs.fileno()), backend, str(niceness)]
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "vqmon.workers.process", *arguments],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                # Ctrl-C is for the service, which ends its workers itself.
                process_group=0,
                env={"VQMON_CUDA_DEVICE": str(slot), "OPENBLAS_NUM_THREADS": "1", **os.environ},
            )

    async def greeting(self) -> Capabilities:
        (greeting,) = await self.take()
        if isinstance(greeting, Exception):
            raise WorkerLostError(str(greeting))
        assert isinstance(greeting, Capabilities)
        return greeting

    async def send(self, task: Task) -> None:
        # If the worker has ended, the next `take` says how.
        with contextlib.suppress(ConnectionError):
            await asyncio.get_running_loop().sock_sendall(self._socket, pickle.dumps(task))

    def ask_for_preview(self, stream: str) -> None:
        with contextlib.suppress(OSError):
            self._socket.send(pickle.dumps(stream))

    def cancel(self) -> None:
        """It holds for every later task too, so the worker is of no further use."""
        self.process.send_signal(signal.SIGUSR1)

    async def take(self) -> list[Any]:
        try:
            return await self._inbox.take()
        except ConnectionError:
            status = await asyncio.to_thread(self.process.wait)
            how = signal.strsignal(-status) if status < 0 else f"status {status}"
            raise WorkerLostError(f"the worker ended ({how})") from None

    async def kill(self) -> None:
        """The only sure way to stop a blocked read."""
        self.process.kill()
        await asyncio.to_thread(self.process.wait)
        self._socket.close()


class LocalWorkers:
    """A monitor has a process to itself. A job's process stays warm for the next job."""

    def __init__(self, backend: str, hang_seconds: float) -> None:
        self._backend, self._rounds = backend, Rounds(VISITS_PER_SECOND, hang_seconds)
        self._workers: set[_Worker] = set()
        self._warm: list[_Worker] = []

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
        while self._warm and self._warm[-1].process.poll() is not None:
            await self._retire(self._warm.pop())
        warm = self._warm.pop() if self._warm and not task.monitor else None
        worker = warm or self._spawn(task.backend, 0 if task.monitor else JOB_NICENESS)
        reusable = False
        try:
            if not warm:
                await self._rounds.answer(worker.greeting(), START_SECONDS)
            await self._rounds.answer(worker.send(task))
            if task.monitor:
                yield PreviewsOffered(worker.ask_for_preview)
            with once_set(cancelled, worker.cancel):
                async with contextlib.aclosing(self._rounds.messages(worker.take)) as messages:
                    async for message in messages:
                        reusable = isinstance(message, Finished)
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

    def _spawn(self, backend: str, niceness: int) -> _Worker:
        # A worker takes the lowest free slot, so that workers spread evenly over the GPUs.
        taken = {worker.slot for worker in self._workers}
        try:
            worker = _Worker(
                next(n for n in itertools.count() if n not in taken), backend, niceness
            )
        except OSError as error:
            raise WorkerLostError(f"no worker could be started ({error.strerror})") from None
        self._workers.add(worker)
        return worker

    async def _retire(self, worker: _Worker) -> None:
        self._workers.discard(worker)
        with contextlib.suppress(ProcessLookupError):
            await worker.kill()
