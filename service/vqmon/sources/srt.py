"""SRT, which PyAV's FFmpeg lacks, through srt-live-transmit and a pipe."""

import contextlib
import io
import os
import re
import select
import shutil
import socket
import threading
from collections.abc import Iterator
from typing import IO

from vqmon.base.clock import Clock
from vqmon.base.system import tied_child
from vqmon.errors import SourceError
from vqmon.model.source import Source

NOTHING_ARRIVED = "nothing arrived. Check that the sender is running, and its address"
_POLL_SECONDS = 0.25
_KEPT_LOG_BYTES = 4096
# libsrt takes a latency in milliseconds, and FFmpeg in microseconds. Nobody means 10 s or more.
_MICROSECONDS = re.compile(r"([?&](?:rcv|peer)?latency=[1-9]\d+)\d{3}(?=&|$)")
# What libsrt says, in lower case, and what that means. Its own lines may quote the passphrase.
_CAUSES = {
    b"incorrect passphrase": "the passphrase is wrong",
    b"password required or unexpected": "one side has a passphrase, and the other has none",
    b"failed to set options": "an option is not valid. A passphrase has 10 to 79 characters",
    b"invalid port number": "the port must be 1024 or higher",
    b"unable to create/configure srt socket": "the address is in use, or is not this machine's",
    b"reject": "the other side refused the connection. Check the streamid and the mode",
}


def relay_program(source: Source) -> str:
    program = shutil.which("srt-live-transmit")
    if program is None:
        raise SourceError(
            f"{source.shown}: SRT needs the program srt-live-transmit. "
            "Install it: apt install srt-tools"
        )
    return program


def free_udp_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Relay(io.RawIOBase):
    """One SRT connection as a file. It ends with the connection, or after too long a silence."""

    def __init__(
        self,
        data: IO[bytes],
        log: IO[bytes],
        stopped: threading.Event,
        clock: Clock,
        patience_seconds: float,
    ) -> None:
        self._data, self._log, self._stopped, self._clock = data, log, stopped, clock
        self.patience_seconds = patience_seconds
        self._said, self._has_data = b"", False

    @property
    def failure(self) -> str | None:
        """Why nothing came, if nothing did."""
        if self._has_data:
            return None
        causes = (cause for words, cause in _CAUSES.items() if words in self._said.lower())
        return next(causes, NOTHING_ARRIVED)

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        deadline, pipes = self._clock.now() + self.patience_seconds, [self._log, self._data]
        while not self._stopped.is_set() and self._clock.now() < deadline:
            ready = select.select(pipes, [], [], self._clock.timeout(_POLL_SECONDS))[0]
            if self._log in ready:
                said = os.read(self._log.fileno(), _KEPT_LOG_BYTES)
                self._said = self._said[-_KEPT_LOG_BYTES:] + said
                pipes = pipes if said else [self._data]
            elif ready:
                data = os.read(self._data.fileno(), size)
                self._has_data |= bool(data)
                return data
        self.patience_seconds = 0
        return b""


@contextlib.contextmanager
def relayed(
    source: Source, stopped: threading.Event, clock: Clock, open_seconds: float
) -> Iterator[Relay]:
    """The relay connects once. Whoever opened the source decides when to try again."""
    url = _MICROSECONDS.sub(r"\1", source.source)
    if source.url_option("conntimeo") is None:
        url += f"{'&' if '?' in url else '?'}conntimeo={round(1000 * clock.timeout(open_seconds))}"
    command = [relay_program(source), "-q", "-a:no", "-loglevel:warn", url, "file://con"]
    with tied_child(command) as (data, log):
        yield Relay(data, log, stopped, clock, open_seconds)
