"""Makes the pictures that a monitor keeps: one of each stream each minute, and at each alarm."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from functools import partial

from vqmon.base.clock import Clock
from vqmon.media.stills import preview_of
from vqmon.model.records import Still
from vqmon.pipeline.background import Background
from vqmon.pipeline.input.stream import Stream

_PERIOD_SECONDS = 60
# The alarms of a ladder come together, and share their pictures.
_LEAST_PAUSE_SECONDS = 1


class Stills:
    def __init__(self, background: Background, clock: Clock) -> None:
        self._background, self._clock = background, clock
        # For each stream, when the frame of its last still arrived.
        self._made: dict[str, float] = {}
        self._making: deque[tuple[str, float, Future[bytes]]] = deque()

    def make(self, streams: Mapping[str, Stream], *, at_once: bool) -> None:
        pause = _LEAST_PAUSE_SECONDS if at_once else _PERIOD_SECONDS
        for name, stream in streams.items():
            frame, last = stream.latest, self._made.get(name, -math.inf)
            if frame and frame.arrived >= last + pause and (picture := stream.pixels.newest):
                self._made[name] = frame.arrived
                jpeg = self._background.run(partial(preview_of, picture, frame.format))
                self._making.append((name, self._clock.utc(frame.arrived).timestamp(), jpeg))

    def collect(self) -> Iterator[Still]:
        """A picture that fails is left out. The wall's would fail too, which is logged."""
        while self._making and self._making[0][2].done():
            name, at, jpeg = self._making.popleft()
            if jpeg.exception() is None:
                yield Still(name, at, jpeg.result())
