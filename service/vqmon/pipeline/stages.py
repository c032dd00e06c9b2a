"""Where a comparison's time goes."""

import contextlib
import threading
import time
from collections.abc import Iterator


class Stages:
    """CPU seconds by stage. A process runs one comparison at a time, where this is read."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seconds = dict.fromkeys(("align", "normalise", "score"), 0.0)
        self._started = time.process_time()

    @contextlib.contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        started = time.thread_time()
        try:
            yield
        finally:
            with self._lock:
                self._seconds[stage] += time.thread_time() - started

    def seconds(self) -> dict[str, float]:
        """FFmpeg decodes on threads of its own, so `decode` is all that the others leave."""
        with self._lock:
            rest = time.process_time() - self._started - sum(self._seconds.values())
            return {"decode": max(rest, 0), **self._seconds}
