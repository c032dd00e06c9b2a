"""Has a warm parent process fork the workers, which then start at once and share its memory."""

import asyncio
import os
import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

# Each request is answered before the next is sent, and is far smaller than this.
_MOST_BYTES = 4096


class Birth(NamedTuple):
    backend: str
    # Workers take the GPUs in turn, by this number.
    slot: int
    niceness: int


def requests_from(server: socket.socket) -> Iterator[tuple[Birth | int, list[int]]]:
    """A birth comes with its channel's descriptor. A worker's id asks for its exit status."""
    while (message := socket.recv_fds(server, _MOST_BYTES, 1))[0]:
        yield pickle.loads(message[0]), message[1]


class Parent:
    """It ends with the thread that made it, and its workers end with it."""

    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "vqmon.workers.process", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                # Ctrl-C is for the service, which ends its workers itself.
                process_group=0,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            )
        self._thread = ThreadPoolExecutor(1, "fork")

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def fork(self, birth: Birth, channel: socket.socket) -> asyncio.Future[int]:
        """The worker's process id. It takes the channel over, and may raise OSError."""

        def ask() -> int:
            with channel:
                return int(self._ask(birth, channel.fileno()))

        return asyncio.wrap_future(self._thread.submit(ask))

    async def status_of(self, pid: int) -> int | None:
        """As `Popen.poll`. Once it has given a status, the id may be another process's."""
        try:
            status: int | None = await asyncio.wrap_future(self._thread.submit(self._ask, pid))
        except OSError:
            return -signal.SIGKILL
        return status

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._thread.shutdown()
        self._socket.close()

    def _ask(self, request: Birth | int, *descriptors: int) -> Any:
        socket.send_fds(self._socket, [pickle.dumps(request)], descriptors)
        if not (data := self._socket.recv(_MOST_BYTES)):
            raise ConnectionError(0, "their parent process has ended")
        if isinstance(answer := pickle.loads(data), OSError):
            raise answer
        return answer
