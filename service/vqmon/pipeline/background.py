"""Slow, rare work that the coordinating thread must not wait for."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_T = TypeVar("_T")


class Background:
    def __init__(self, wake: threading.Event, threads: int = 2, name: str = "background") -> None:
        self._wake = wake
        self._pool = ThreadPoolExecutor(threads, name)
        # A long task looks at this now and then, and gives up.
        self.closed = False

    def run(self, task: Callable[[], _T]) -> Future[_T]:
        future = self._pool.submit(task)
        future.add_done_callback(lambda _: self._wake.set())
        return future

    def close(self) -> None:
        self.closed = True
        self._pool.shutdown(cancel_futures=True)
