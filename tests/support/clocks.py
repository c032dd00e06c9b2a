"""Clocks for tests to hand in."""

import time

from vqmon.base.clock import Clock


class HurriedClock(Clock):
    """Runs so many times too fast. Real threads and sockets can go by it."""

    def __init__(self, speed):
        self.speed = speed

    def now(self):
        return self.speed * time.monotonic()

    def timeout(self, seconds):
        return super().timeout(seconds) / self.speed


class ManualClock(Clock):
    """Stands still until it is moved, or its one thread waits."""

    def __init__(self):
        self.seconds = 1000.0

    def now(self):
        return self.seconds

    def wait(self, event, seconds):
        if not event.is_set():
            self.seconds += max(seconds, 0)
        return event.is_set()
