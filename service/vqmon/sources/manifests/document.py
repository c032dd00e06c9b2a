"""A manifest at a URL. It is parsed again only when it has changed."""

import math
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.sources.access import RefusedError
from vqmon.sources.manifests.dash.mpd import Mpd
from vqmon.sources.manifests.limits import MOST_MANIFEST_BYTES
from vqmon.sources.manifests.origin import TIMEOUT_SECONDS, Origin
from vqmon.sources.manifests.resources import Resource

_T = TypeVar("_T")

# A Location that failed is left alone for so many times as long as that took, so that one that
# times out does not hold up every poll.
_REST = 20


class Document(Generic[_T]):
    """It stays where a redirect or a Location has sent it, until that fails twice in a row."""

    def __init__(
        self, origin: Origin, first: Resource, clock: Clock, parse: Callable[[bytes, str], _T]
    ) -> None:
        self._origin, self.first, self._clock, self._parse = origin, first, clock, parse
        self._next = first
        self._answer: tuple[bytes, str] | None = None
        self._read_at = self._rests_until = -math.inf
        self._failures = 0
        self._lock = threading.Lock()
        self.flaws: tuple[str, ...] = ()

    def accept(self, data: bytes, url: str) -> None:
        """`url` is where it came from, after any redirects."""
        if (data, url) != self._answer:
            self._parsed = self._parse(data, url)
        self._answer, self._read_at = (data, url), self._clock.now()
        location = self._parsed.location if isinstance(self._parsed, Mpd) else None
        self._next = location if location and self._read_at >= self._rests_until else Resource(url)

    @property
    def answer(self) -> tuple[bytes, str]:
        """What it last accepted."""
        assert self._answer is not None
        return self._answer

    def read(self, max_age: float, timeout: float = TIMEOUT_SECONDS) -> _T:
        if self._answer is not None and max_age == math.inf:
            # Whoever is content with any copy does not wait for another's request.
            return self._parsed
        with self._lock:
            try:
                if self._answer is None or self._clock.now() - self._read_at >= max_age:
                    self._fetch(timeout)
            except SourceError as error:
                raise type(error)(f"{self.first.name}: {error}") from None
            return self._parsed

    def _fetch(self, timeout: float) -> None:
        started, target = self._clock.now(), self._next
        try:
            self.accept(*self._origin.fetch(target.url, None, MOST_MANIFEST_BYTES, timeout))
        except SourceError as error:
            self._failures += 1
            is_hopeless = self._failures > 1 or isinstance(error, RefusedError)
            if target in (self.first, Resource(self.first.url)) or not is_hopeless:
                raise
            self._next = self.first
            self._rests_until = started + _REST * (self._clock.now() - started)
            if target.reference:
                self.flaws = (f"the MPD's Location is not followed: {error}",)
            self.accept(*self._origin.fetch(self.first.url, None, MOST_MANIFEST_BYTES, timeout))
        else:
            if target.reference or not self.flaws:
                self._failures, self.flaws = 0, ()
