"""The latest pictures of a monitor's streams. The worker makes one only when it is asked."""

import asyncio
import contextlib
import time
from collections.abc import Callable

from vqmon.model.records import Preview

# All viewers share a stream's picture for this long, which bounds its cost.
_FRESH_SECONDS = 0.9
_PATIENCE_SECONDS = 2


class Previews:
    def __init__(self) -> None:
        # None while there is no worker.
        self._ask: Callable[[str], object] | None = None
        # For each stream, when its picture was last asked for, and the answer.
        self._latest: dict[str, tuple[float, asyncio.Future[bytes]]] = {}

    def connect(self, ask: Callable[[str], object] | None) -> None:
        self._ask, self._latest = ask, {}

    def see(self, preview: Preview) -> None:
        if (latest := self._latest.get(preview.stream)) and not latest[1].done():
            latest[1].set_result(preview.jpeg)

    async def picture(self, stream: str) -> bytes | None:
        """None if the worker gives none in time."""
        if self._ask is None:
            return None
        now, (asked_at, answer) = time.monotonic(), self._latest.get(stream, (0, None))
        if answer is None or now - asked_at > _FRESH_SECONDS:
            answer = asyncio.Future[bytes]() if answer is None or answer.done() else answer
            self._latest[stream] = now, answer
            self._ask(stream)
        with contextlib.suppress(TimeoutError):
            return await asyncio.wait_for(asyncio.shield(answer), _PATIENCE_SECONDS)
        return None
