"""Bounds how often something is done."""

import time


class Allowance:
    """So many at once, and then one more after each pause."""

    def __init__(self, most: int, pause_seconds: float) -> None:
        self._most, self._pause_seconds = most, pause_seconds
        self._left, self._counted_at = float(most), time.monotonic()

    def take(self) -> bool:
        now = time.monotonic()
        self._left = min(self._left + (now - self._counted_at) / self._pause_seconds, self._most)
        self._counted_at, is_allowed = now, self._left >= 1
        self._left -= is_allowed
        return is_allowed
