"""One HTTP resource as a file, for FFmpeg to read."""

import contextlib
import io
import threading
from collections import deque

import httpx

from vqmon.base.backoff import Backoff
from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.sources.http.client import Answer, HttpClient, PassingError, cause_of
from vqmon.sources.manifests.listing import HEAD_BYTES

_TRIES = 4
_LONGEST_MANIFEST_SECONDS = 40
# Reading on is quicker than a new request, for a seek this short.
_SHORT_SEEK = 1 << 18
# With no stated length, a file ends or gives so many bytes in this time. A live stream does not.
_PROBE_SECONDS, _PROBE_BYTES = 1.0, 32 << 20


class Download(io.RawIOBase):
    """It seeks by range requests, or by reading again from the start. It resumes after a fault."""

    def __init__(self, http: HttpClient, url: str, stopped: threading.Event, clock: Clock) -> None:
        self._stopped, self._clock = stopped, clock
        self._http, self.name = http, url
        # FFmpeg would turn an exception into "end of file", so the cause is kept here.
        self.failure: str | None = None
        self.is_live = False
        self._answer: Answer | None = None
        self._size: int | None = None
        self._position = self._received = 0
        self._pending: deque[memoryview] = deque()
        self._fill()

    def head(self) -> bytes:
        """The first bytes, before any have been read."""
        # If the transfer has failed, the next read finds it short, and asks again.
        with contextlib.suppress(PassingError) if self._size else contextlib.nullcontext():
            while sum(map(len, self._pending)) < HEAD_BYTES and self._receive():
                pass
        return b"".join(self._pending)[:HEAD_BYTES]

    def read_all(self, most_bytes: int) -> bytes:
        data, deadline = bytearray(), self._clock.now() + _LONGEST_MANIFEST_SECONDS
        while chunk := self.read(_SHORT_SEEK):
            data += chunk
            if max(len(data), self._size or 0) > most_bytes:
                raise SourceError(f"it is larger than the limit, {most_bytes:,} bytes")
            if self._clock.now() > deadline:
                raise SourceError("the transfer took too long")
        if self.failure:
            raise SourceError(self.failure)
        # Coming to the answer's end keeps the connection open.
        self._receive()
        return bytes(data)

    def probe(self) -> None:
        """Finds out whether it `is_live`, before any bytes have been read."""
        assert self._answer is not None
        if self._size is not None:
            return
        self.is_live = self._answer.response.headers.get("Content-Type", "").startswith(
            "multipart/"
        )
        started = self._clock.now()
        while not self.is_live and sum(map(len, self._pending)) < _PROBE_BYTES and self._receive():
            self.is_live = self._clock.now() - started > _PROBE_SECONDS

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._size is not None

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size or 0)[whence]
        return self._position

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        if self.failure or (self._size is not None and self._position >= self._size):
            return 0
        try:
            self._fill()
        except SourceError as error:
            self.failure = str(error)
        if not self._pending:
            return 0
        data = self._take(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        self._hang_up()
        super().close()

    def _fill(self) -> None:
        """Has the bytes at the position pending, unless the resource ends there."""
        backoff = Backoff(1)
        for tries_left in reversed(range(_TRIES)):
            try:
                return self._advance()
            except PassingError:
                # With no length, there is no telling that a second answer has the same bytes.
                if not tries_left or (self._size is None and self._received):
                    raise
                self._hang_up()
                if self._clock.wait(self._stopped, backoff.next_pause()):
                    raise
        return None

    def _advance(self) -> None:
        ahead = self._position - self._received
        if self._answer is None or ahead < 0 or (self._is_part and ahead > _SHORT_SEEK):
            self._request()
        asked_again = False
        while self._received < self._position or not self._pending:
            if self._pending:
                self._take(self._position - self._received)
            elif self._receive():
                continue
            elif self._size is None or self._received >= self._size:
                return
            elif asked_again:
                raise PassingError("the server sent less than was asked for")
            else:
                # A 206 may hold less than was asked for.
                asked_again = True
                self._request()

    @property
    def _is_part(self) -> bool:
        return self._answer is not None and self._answer.is_part

    def _request(self) -> None:
        self._hang_up()
        answer = self._answer = self._http.get(self.name, f"{self._position}-")
        if answer.start > self._position:
            raise PassingError("the server sent another part than was asked for")
        if self._size not in (None, answer.size):
            raise SourceError("the file changed while it was read")
        self._chunks = answer.response.iter_bytes()
        self.name, self._received, self._size = answer.url, answer.start, answer.size

    def _receive(self) -> bool:
        """Adds a chunk to those pending. False at the answer's end."""
        try:
            chunk = next(self._chunks, b"")
        except httpx.HTTPError as error:
            if self.is_live and isinstance(error, httpx.ReadTimeout):
                return False
            raise PassingError(f"the transfer failed: {cause_of(error)}") from None
        if chunk:
            self._pending.append(memoryview(chunk))
        return bool(chunk)

    def _take(self, most: int) -> memoryview:
        chunk = self._pending.popleft()
        if len(chunk) > most:
            self._pending.appendleft(chunk[most:])
        self._received += min(len(chunk), most)
        return chunk[:most]

    def _hang_up(self) -> None:
        if self._answer:
            self._answer.response.close()
        self._answer = None
        self._pending.clear()
