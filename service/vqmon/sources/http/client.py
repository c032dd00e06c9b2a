"""The HTTP requests of one source.

Every redirect, manifest entry and key goes through here, so that each passes the host policy,
certificates are always verified, and secret headers go to their own origin alone.
"""

import contextlib
import re
from email.utils import mktime_tz, parsedate_tz
from typing import NamedTuple
from urllib.parse import urljoin

import httpx

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.access import Access
from vqmon.sources.errors import MissingError
from vqmon.sources.http.transport import client_for
from vqmon.sources.manifests.origin import SPARE_BYTES, TIMEOUT_SECONDS

_MOST_REDIRECTS = 5
# An origin that sends a byte now and then never times out, so a whole transfer has a limit too.
_LONGEST_TRANSFER_TIMEOUTS = 4
_CONTENT_RANGE = re.compile(r"bytes (\d{1,18})-\d+/(\d{1,18}|\*)")
_PASSING_STATUSES = (408, 429)
_MISSING_STATUSES = (404, 410)


class PassingError(SourceError):
    """The same request may well succeed in a moment."""


class Answer(NamedTuple):
    response: httpx.Response
    # After any redirects.
    url: str
    # Where in the whole its body starts, and the size of the whole, if that is known.
    start: int
    size: int | None
    is_part: bool = False


class HttpClient:
    """Safe to use from several threads. It keeps its connections and cookies."""

    def __init__(self, source: Source, access: Access | None, clock: Clock) -> None:
        self._source, self._clock = source, clock
        self._client = client_for(access, TIMEOUT_SECONDS)

    def close(self) -> None:
        self._client.close()

    def get(self, url: str, wanted: str | None, timeout: float = TIMEOUT_SECONDS) -> Answer:
        """`wanted` is a range of bytes, such as 0-99. A server may send the whole instead."""
        try:
            for _ in range(_MOST_REDIRECTS + 1):
                response = self._client.send(self._request(url, wanted, timeout), stream=True)
                if wanted and _is_part_of_compressed(response):
                    # An object store's range counts the stored bytes, and not those they stand for.
                    response.close()
                    response = self._client.send(self._request(url, None, timeout), stream=True)
                if response.is_success:
                    return _answer(response, url)
                _discard(response)
                if not response.has_redirect_location:
                    passing = response.is_server_error or response.status_code in _PASSING_STATUSES
                    missing = response.status_code in _MISSING_STATUSES
                    kind = PassingError if passing else MissingError if missing else SourceError
                    raise kind(f"the server answered {response.status_code}")
                url = urljoin(url, response.headers["Location"])
        except httpx.TransportError as error:
            raise PassingError(f"the request failed: {cause_of(error)}") from None
        except (httpx.HTTPError, httpx.InvalidURL, ValueError):
            raise SourceError("it refers to a URL that is not valid") from None
        raise SourceError("it redirects too often")

    def fetch(
        self, url: str, span: range | None, most_bytes: int, timeout: float = TIMEOUT_SECONDS
    ) -> tuple[bytes, str]:
        """All of a resource, or a span of it, and its URL after any redirects."""
        data, deadline = bytearray(), self._clock.now() + _LONGEST_TRANSFER_TIMEOUTS * timeout
        start, stop = (span.start, span.stop) if span is not None else (0, None)
        while True:
            at = start + len(data)
            wanted = f"{at}-{stop - 1 if stop else ''}" if at or stop else None
            answer = self.get(url, wanted, timeout)
            with contextlib.closing(answer.response):
                _read(
                    answer, range(at, stop or start + most_bytes + 1), data, self._clock, deadline
                )
            reached, end = start + len(data), stop or answer.size
            if len(data) > most_bytes:
                raise SourceError(f"it is larger than the limit, {most_bytes:,} bytes")
            # A 206 may hold less than was asked for. Then the rest is asked for.
            is_part = answer.is_part
            if stop and reached == answer.size and stop - reached <= SPARE_BYTES:
                return bytes(data), answer.url
            if reached == stop or (not stop and (not is_part or end is None or reached >= end)):
                return bytes(data), answer.url
            if not is_part or reached == at:
                raise PassingError("the server sent less than was asked for")

    def date_at(self, url: str, timeout: float) -> float | None:
        with contextlib.closing(self.get(url, None, timeout).response) as response:
            parts = parsedate_tz(response.headers.get("Date", ""))
        return mktime_tz(parts) if parts else None

    def _request(self, url: str, wanted: str | None, timeout: float) -> httpx.Request:
        home, target = httpx.URL(self._source.source), httpx.URL(url)
        if target.scheme not in ("http", "https"):
            raise SourceError(f"it refers to {target.scheme[:16]}:, which is not an HTTP URL")
        headers = {"Range": f"bytes={wanted}", "Accept-Encoding": "identity"} if wanted else {}
        if (target.scheme, target.netloc) == (home.scheme, home.netloc):
            headers |= self._source.headers or {}
            target = target.copy_with(userinfo=target.userinfo or home.userinfo)
        return self._client.build_request(
            "GET", target, headers=headers, timeout=self._clock.timeout(timeout)
        )


def cause_of(error: httpx.HTTPError) -> str:
    return str(error) or type(error).__name__


def _is_part_of_compressed(response: httpx.Response) -> bool:
    is_compressed = response.headers.get("Content-Encoding", "identity").lower() != "identity"
    return is_compressed and response.status_code == httpx.codes.PARTIAL_CONTENT


def _answer(response: httpx.Response, url: str) -> Answer:
    if response.status_code == httpx.codes.PARTIAL_CONTENT and not _is_part_of_compressed(response):
        parts = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", "").strip())
        if parts is None:
            response.close()
            raise PassingError("the server sent a part, and did not say which")
        size = None if parts[2] == "*" else int(parts[2])
        return Answer(response, url, int(parts[1]), size, is_part=True)
    length = response.headers.get("Content-Length", "")
    known = length.isdigit() and "Content-Encoding" not in response.headers
    return Answer(response, url, 0, int(length) if known else None)


def _discard(response: httpx.Response) -> None:
    """Reading a short body to its end keeps the connection open."""
    with contextlib.closing(response):
        if len(response.headers.get("Content-Length", "unknown")) <= len("9999"):
            for _ in response.iter_raw():
                pass


def _read(answer: Answer, wanted: range, data: bytearray, clock: Clock, deadline: float) -> None:
    """Adds to `data` what the answer has of the wanted bytes."""
    if answer.start > wanted.start:
        raise PassingError("the server sent another part than was asked for")
    at = answer.start
    try:
        for chunk in answer.response.iter_bytes():
            data += memoryview(chunk)[max(wanted.start - at, 0) : max(wanted.stop - at, 0)]
            at += len(chunk)
            if at > wanted.stop:
                return
            if clock.now() > deadline:
                raise PassingError("the transfer took too long")
    except httpx.HTTPError as error:
        raise PassingError(f"the transfer failed: {cause_of(error)}") from None
