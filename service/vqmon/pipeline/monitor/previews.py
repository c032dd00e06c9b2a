"""Makes small pictures of a monitor's streams, when they are asked for."""

import logging
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

from vqmon.base.clock import Clock
from vqmon.media.picture import Format, Picture
from vqmon.media.stills import preview_of
from vqmon.model.records import Preview
from vqmon.pipeline.background import Background
from vqmon.pipeline.input.stream import Stream

_log = logging.getLogger(__name__)
# Pictures are held to this share of the process's CPU time, so a small monitor's come less often.
_CPU_SHARE = 0.02
# A picture is never older than this. The streams that have one so new divide the share.
_WATCHED_SECONDS = 10


class _Made(NamedTuple):
    jpeg: bytes
    cpu_seconds: float
    # When it was made, on the comparison's clock and on the process's CPU clock.
    at: float
    at_cpu: float


class Previews:
    def __init__(self, background: Background, clock: Clock) -> None:
        self._background, self._clock = background, clock
        self._making: deque[tuple[str, Future[_Made]]] = deque()
        self._latest: dict[str, _Made] = {}

    def collect(self, asked: Iterable[str], streams: Mapping[str, Stream]) -> Iterator[Preview]:
        for name in asked:
            stream = streams.get(name)
            if not self._is_due(name):
                yield Preview(name, self._latest[name].jpeg)
            elif stream and stream.latest and (picture := stream.pixels.newest):
                making = self._background.run(
                    partial(_make, picture, stream.latest.format, self._clock)
                )
                self._making.append((name, making))
        while self._making and self._making[0][1].done():
            name, made = self._making.popleft()
            # A picture that fails must not stop the monitor.
            if error := made.exception():
                _log.warning("%s: no preview could be made", name, exc_info=error)
            else:
                self._latest[name] = made.result()
                yield Preview(name, made.result().jpeg)

    def _is_due(self, name: str) -> bool:
        since = self._clock.now() - _WATCHED_SECONDS
        self._latest = {own: made for own, made in self._latest.items() if made.at > since}
        if (last := self._latest.get(name)) is None:
            return True
        earned = _CPU_SHARE * (time.process_time() - last.at_cpu)
        return earned >= last.cpu_seconds * len(self._latest)


def _make(picture: Picture, format_: Format, clock: Clock) -> _Made:
    started = time.thread_time()
    jpeg = preview_of(picture, format_)
    return _Made(jpeg, time.thread_time() - started, clock.now(), time.process_time())
