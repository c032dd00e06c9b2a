"""Where a comparison's time goes."""

import contextlib
import threading
import time
from collections.abc import Iterator


class Stages:
    """CPU seconds by stage. A process runs one comparison at a time, where this is read.

    Reading a CPU clock invites Linux to switch tasks, and a thread that is switched out while it
    holds the GIL stops all the others. So whole threads are timed where that will do.
    """

    def __init__(self) -> None:
        """Made and read on the thread that aligns."""
        self._lock = threading.Lock()
        self._started = time.process_time(), time.thread_time()
        self._scoring_clocks: list[int] = []
        self._normalising_seconds = 0.0

    def join_scoring(self) -> None:
        """For a new thread, which must outlast the last reading."""
        self._scoring_clocks.append(time.pthread_getcpuclockid(threading.get_ident()))

    @contextlib.contextmanager
    def normalising(self) -> Iterator[None]:
        """For work on a scoring thread."""
        started = time.thread_time()
        yield
        with self._lock:
            self._normalising_seconds += time.thread_time() - started

    def seconds(self) -> dict[str, float]:
        """FFmpeg decodes on threads of its own, so `decode` is all that the others leave."""
        normalise = self._normalising_seconds
        scoring = sum(map(time.clock_gettime, list(self._scoring_clocks)))
        align = time.thread_time() - self._started[1]
        decode = time.process_time() - self._started[0] - align - scoring
        return {
            "decode": max(decode, 0),
            "align": align,
            "normalise": normalise,
            "score": scoring - normalise,
        }
