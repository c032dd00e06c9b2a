"""The time by a live MPD's own clock, which decides when a segment can be had."""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.sources.manifests.listing import text_of
from vqmon.sources.manifests.origin import Origin
from vqmon.sources.manifests.resources import joined
from vqmon.sources.manifests.values import moment

# A clock with no NTP drifts by a tenth of a second in this time.
_ASK_AGAIN_SECONDS = 1800
_TIMEOUT_SECONDS = 2
_MOST_SERVERS, _MOST_BYTES = 3, 1024
# Many servers tell whole seconds. Within this, our own clock is taken to be the more exact.
_COARSE_SECONDS = 1.5


class Timing(NamedTuple):
    """A UTCTiming element."""

    # Such as http-iso.
    kind: str
    value: str
    base: str


class TimeServer:
    def __init__(self, origin: Origin, clock: Clock) -> None:
        self._origin, self._clock = origin, clock
        self._offset: float | None = None
        self._asked_at = self._stated_offset = -math.inf
        self._lock = threading.Lock()
        self.flaws: tuple[str, ...] = ()

    def now(self, timings: Sequence[Timing]) -> float:
        """Seconds since 1970. Only the first question blocks."""
        servers = [timing for timing in timings if timing.kind != "direct"][:_MOST_SERVERS]
        with self._lock:
            if servers and self._clock.now() - self._asked_at > _ASK_AGAIN_SECONDS:
                asking = threading.Thread(
                    target=self._ask, args=[servers], name="time", daemon=True
                )
                asking.start()
                if self._asked_at == -math.inf:
                    asking.join()
                self._asked_at = self._clock.now()
            own = self._own_time()
            for timing in timings:
                # A stated time is as old as its copy of the MPD, so the youngest is the best.
                if timing.kind == "direct" and (stated := moment(timing.value)):
                    self._stated_offset = max(self._stated_offset, stated - own)
        offset = self._stated_offset if self._offset is None else self._offset
        return own + (offset if _COARSE_SECONDS < abs(offset) < math.inf else 0)

    def _own_time(self) -> float:
        return self._clock.utc().timestamp()

    def _ask(self, servers: Sequence[Timing]) -> None:
        for server in servers:
            try:
                self._offset, self.flaws = self._time_at(server) - self._own_time(), ()
                return
            except (SourceError, RuntimeError) as error:
                # The second comes from a client that was closed meanwhile.
                self.flaws = (f"the MPD's time server is not used: {error}",)

    def _time_at(self, server: Timing) -> float:
        if server.kind not in ("http-head", "http-iso", "http-xsdate"):
            raise SourceError(f"the scheme {server.kind[:30]} is not supported")
        url = joined(server.base, next(iter(server.value.split()), ""))
        if server.kind == "http-head":
            time = self._origin.date_at(url, _TIMEOUT_SECONDS)
        else:
            time = moment(text_of(self._origin.fetch(url, None, _MOST_BYTES, _TIMEOUT_SECONDS)[0]))
        if time is None:
            raise SourceError("it gave no date")
        return time
