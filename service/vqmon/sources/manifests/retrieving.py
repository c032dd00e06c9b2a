"""Gets a segment from whichever host has it, and tries again. It knows nothing of what is in it."""

import functools
import math
import threading
import zlib
from collections.abc import Callable
from typing import TypeVar

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.sources.delivery import Delivery
from vqmon.sources.manifests.cursor import KNOWN_SEGMENTS, Step
from vqmon.sources.manifests.listing import Segment
from vqmon.sources.manifests.loading import Loaded, Loader
from vqmon.sources.manifests.patience import LIVE_TRIES, RECORDING_TRIES, patiently
from vqmon.sources.manifests.route import HASTY_SECONDS, Route

_T = TypeVar("_T")

SAME_BYTES = "it has the same bytes as the segment before"
# A segment that is late is still worth having.
_TIMEOUT_SECONDS = 30
# Timestamps that go back further than this are a new clock, and no spare's copy of the past.
MOST_REPEATED_SECONDS = 30


class Retriever:
    def __init__(
        self,
        route: Route,
        delivery: Delivery,
        stopped: threading.Event,
        clock: Clock,
        *,
        live: bool,
    ) -> None:
        self._route, self._stopped, self._clock, self._live = route, stopped, clock, live
        self._loader = Loader(route.origin, delivery)
        # By their places.
        self._checksums: dict[float, int] = {}

    def get(
        self,
        step: Step,
        use: Callable[[Segment, Loaded, int], _T],
        *,
        anew: bool,
        by_clock: bool,
        once: bool = False,
    ) -> tuple[_T, float]:
        """What `use` makes of a copy and its checksum, and the seconds that its host took.

        If `use` raises, the segment is fetched again. `anew` has its key and initialisation
        section fetched again too.
        """

        def attempt(segment: Segment) -> _T:
            if anew:
                self._loader.forget()
            try:
                loaded = self._loader.load(segment, timeout)
                made = use(segment, loaded, checksum := zlib.crc32(loaded.media))
            except SourceError:
                self._loader.forget()
                raise
            self._remember(step.place, checksum)
            return made

        route, errors = self._route, list[SourceError]()
        tries = 1 if once else LIVE_TRIES if self._live else RECORDING_TRIES
        hasty = route.has_spare and self._live
        timeout = max(HASTY_SECONDS, step.segment.seconds) if hasty else _TIMEOUT_SECONDS
        # By the clock, a segment may be due a little before its packager has written it.
        wait = step.segment.seconds if by_clock else 0
        for host, copy in route.copies(step.segment):
            seconds = (wait / 2, HASTY_SECONDS) if route.has_spare else (wait, math.inf)
            started, own = self._clock.now(), functools.partial(attempt, copy)
            try:
                made = patiently(own, tries, self._stopped, self._clock, seconds)
            except SourceError as error:
                errors, wait = [*errors, error], 0
                continue
            cause = errors[0] if errors else "it is not listed"
            route.keep(host, f"{step.segment.media.name}: {cause}")
            return made, self._clock.now() - started
        raise errors[0]

    def has_changed(self, segment: Segment, place: float) -> bool | None:
        """Whether it has other bytes than the one that was fetched at that place, if one was."""
        if place not in self._checksums:
            return None
        try:
            self._loader.forget()
            data = self._loader.fetch(segment.media, HASTY_SECONDS)
        except SourceError:
            return None
        return zlib.crc32(data) != self._checksums[place]

    def _remember(self, place: float, checksum: int) -> None:
        if self._live:
            self._checksums[place] = checksum
            if len(self._checksums) > KNOWN_SEGMENTS:
                del self._checksums[next(iter(self._checksums))]
