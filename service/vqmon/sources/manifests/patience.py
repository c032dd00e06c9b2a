"""Repeats a request that failed."""

import math
import threading
from collections.abc import Callable
from typing import TypeVar

from vqmon.base.backoff import Backoff
from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.sources.access import RefusedError

_T = TypeVar("_T")

# A live stream moves on, so it gets fewer tries than a recording.
LIVE_TRIES, RECORDING_TRIES = 3, 4
_LONGEST_PAUSE_SECONDS = 1


def patiently(
    attempt: Callable[[], _T],
    tries: int,
    stopped: threading.Event,
    clock: Clock,
    seconds: tuple[float, float] = (0, math.inf),
) -> _T:
    """Whatever the `tries`, it goes on for at least the first `seconds`, and at most the second."""
    backoff, started = Backoff(_LONGEST_PAUSE_SECONDS), clock.now()
    while True:
        try:
            return attempt()
        except RefusedError:
            raise
        except SourceError:
            tries -= 1
            had_enough = clock.now() - started >= seconds[tries > 0]
            if had_enough or clock.wait(stopped, backoff.next_pause()):
                raise
