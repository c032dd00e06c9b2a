"""The sound that has been fetched, and not taken yet."""

import itertools
import threading
from collections import deque
from typing import NamedTuple

from vqmon.sources.packets import Packet

# Longer than any reader lags that will catch up again.
_MOST_SECONDS = 120
# These hold where a manifest's durations are false. Each packet costs about 1 kB beyond its data.
_MOST_BYTES, _MOST_PACKETS = 32 << 20, 30_000


class _Batch(NamedTuple):
    packets: list[Packet]
    seconds: float
    size: int


class Backlog:
    """One thread puts, and another takes. Packets get their numbers as they are taken."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._batches: deque[_Batch] = deque()
        self._finished = False
        self._number = 0

    @property
    def ended(self) -> bool:
        with self._changed:
            return self._finished and not self._batches

    def put(self, packets: list[Packet], seconds: float, *, live: bool) -> None:
        """A recording waits until all before it is taken. Live, the oldest go instead."""
        with self._changed:
            if packets and not live:
                self._changed.wait_for(lambda: self._finished or not self._batches)
            if self._finished or not packets:
                return
            self._batches.append(_Batch(packets, seconds, sum(own.data.size for own in packets)))
            while len(self._batches) > 1 and self._is_too_long():
                self._drop_oldest()
            self._changed.notify_all()

    def take(self, *, wait: bool) -> list[Packet]:
        with self._changed:
            if wait:
                self._changed.wait_for(lambda: self._finished or self._batches)
            packets = self._batches.popleft().packets if self._batches else []
            first, self._number = self._number, self._number + len(packets)
            self._changed.notify_all()
        return [own._replace(number=n) for n, own in enumerate(packets, first)]

    def finish(self, *, discard: bool = False) -> None:
        with self._changed:
            self._finished = True
            if discard:
                self._batches.clear()
            self._changed.notify_all()

    def _is_too_long(self) -> bool:
        return (
            sum(own.seconds for own in self._batches) > _MOST_SECONDS
            or sum(own.size for own in self._batches) > _MOST_BYTES
            or sum(len(own.packets) for own in self._batches) > _MOST_PACKETS
        )

    def _drop_oldest(self) -> None:
        self._batches.popleft()
        # A packet with no time would seem to follow on from the last that was taken.
        packets = self._batches[0].packets
        packets[:] = list(itertools.dropwhile(lambda own: own.ticks is None, packets)) or packets
