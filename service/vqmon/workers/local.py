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

from vqmon.errors import BackendError
from vqmon.pipeline.capabilities import Capabilities
from vqmon.workers.task import JOB_NICENESS, Batch, Place, Task, TaskFailedError, WorkerLostError

# The first start on a GPU compiles the kernels.
_START_SECONDS = 300


class _Worker:
    def __init__(self, slot: int, backend: str, niceness: int) -> None:
        self.slot = slot
        self._socket, theirs = socket.socketpair()
        self._writer: asyncio.StreamWriter | None = None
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

    async def connect(self) -> Capabilities:
        self._reader, self._writer = await asyncio.open_unix_connection(sock=self._socket)
        greeting = await self.receive(_START_SECONDS)
        assert isinstance(greeting, Capabilities)
        return greeting

    def send(self, task: Task) -> None:
        assert self._writer is not None
        self._writer.write(pickle.dumps(task))

    async def receive(self, patience_seconds: float) -> object:
        try:
            async with asyncio.timeout(patience_seconds):
                size = int.from_bytes(await self._reader.readexactly(4))
                message = pickle.loads(await self._reader.readexactly(size))
        except TimeoutError:
            raise WorkerLostError(f"the worker hung for {patience_seconds:g} s") from None
        except (asyncio.IncompleteReadError, ConnectionError):
            status = await asyncio.to_thread(self.process.wait)
            how = signal.strsignal(-status) if status < 0 else f"status {status}"
            raise WorkerLostError(f"the worker ended ({how})") from None
        if isinstance(message, Exception):
            raise message
        return message

    async def kill(self) -> None:
        """The only sure way to stop a blocked read."""
        self.process.kill()
        (self._writer or self._socket).close()
        await asyncio.to_thread(self.process.wait)


class LocalWorkers:
    """A monitor has a process to itself. A job's process stays warm for the next job."""

    def __init__(self, backend: str, hang_seconds: float) -> None:
        self._backend, self._hang_seconds = backend, hang_seconds
        self._workers: set[_Worker] = set()
        self._warm: list[_Worker] = []

    async def start(self) -> Capabilities:
        worker = self._spawn(self._backend, JOB_NICENESS)
        try:
            capabilities = await worker.connect()
        except (TaskFailedError, WorkerLostError) as error:
            await self._retire(worker)
            raise BackendError(str(error)) from None
        self._warm.append(worker)
        return capabilities

    async def run(self, task: Task) -> AsyncGenerator[Batch]:
        yield Batch([], place=Place())
        while self._warm and self._warm[-1].process.poll() is not None:
            await self._retire(self._warm.pop())
        warm = self._warm.pop() if self._warm and not task.monitor else None
        worker = warm or self._spawn(task.backend, 0 if task.monitor else JOB_NICENESS)
        reusable = False
        try:
            if not warm:
                await self._greet(worker)
            worker.send(task)
            while not reusable:
                batch = await worker.receive(self._hang_seconds)
                assert isinstance(batch, Batch)
                reusable = batch.report is not None
                yield batch
        except TaskFailedError:
            reusable = True
            raise
        finally:
            # A live source may leave a thread behind that still holds its port.
            if reusable and not task.monitor and not any(s.scheme for s in task.spec.sources):
                self._warm.append(worker)
            else:
                await self._retire(worker)

    async def close(self) -> None:
        await asyncio.gather(*map(self._retire, list(self._workers)))

    async def _greet(self, worker: _Worker) -> None:
        try:
            await worker.connect()
        except TaskFailedError as error:
            raise WorkerLostError(str(error)) from None

    def _spawn(self, backend: str, niceness: int) -> _Worker:
        # Slots are kept dense, so that they spread evenly over the GPUs.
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
