"""Where a comparison's time goes."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from vqmon.base.system import ThreadClock

_T = TypeVar("_T")


class Stages:
    """CPU seconds by stage. A process runs one comparison at a time, where this is read.

    Reading a CPU clock invites Linux to switch tasks, and a thread that is switched out while it
    holds the GIL stops all the others. So whole threads are timed where that will do.
    """

    def __init__(self) -> None:
        """Made and read on the thread that aligns."""
        self._lock = threading.Lock()
        self._started = time.process_time(), time.thread_time()
        self._scoring_clocks: list[ThreadClock] = []
        self._normalising_seconds = self._lent_seconds = 0.0

    def join_scoring(self) -> ThreadClock:
        """For a new thread, which must outlast the last reading."""
        self._scoring_clocks.append(clock := ThreadClock())
        return clock

    def count_as_scoring(self, seconds: float) -> None:
        """Of the aligning thread's time."""
        self._lent_seconds += seconds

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
        scoring = sum(clock.seconds() for clock in list(self._scoring_clocks)) + self._lent_seconds
        align = max(time.thread_time() - self._started[1] - self._lent_seconds, 0)
        decode = time.process_time() - self._started[0] - align - scoring
        return {
            "decode": max(decode, 0),
            "align": align,
            "normalise": normalise,
            "score": scoring - normalise,
        }


class ScoringPool:
    """Threads whose time counts as scoring."""

    def __init__(self, threads: int, name: str, stages: Stages) -> None:
        self._own = own = threading.local()
        self._pool = ThreadPoolExecutor(
            threads, name, lambda: setattr(own, "clock", stages.join_scoring())
        )

    def submit(self, task: Callable[[], _T]) -> Future[_T]:
        return self._pool.submit(self._timed, task)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _timed(self, task: Callable[[], _T]) -> _T:
        result = task()
        self._own.clock.note()
        return result
