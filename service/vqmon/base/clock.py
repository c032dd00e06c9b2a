"""The time that a comparison goes by."""

import threading
import time
from datetime import UTC, datetime


class Clock:
    """Real time. A test hands in one that runs faster, or that it moves itself."""

    def now(self) -> float:
        """Seconds that never go back, from no particular start."""
        return time.monotonic()

    def timeout(self, seconds: float) -> float:
        """The real time in which so many of this clock's seconds pass, for a call that blocks."""
        return max(seconds, 0)

    def wait(self, event: threading.Event, seconds: float) -> bool:
        """Whether the event was set within that time."""
        return event.wait(self.timeout(seconds))

    def utc(self, moment: float | None = None) -> datetime:
        """The date of a moment that `now` gave, or of the present."""
        ago = 0 if moment is None else self.now() - moment
        return datetime.fromtimestamp(time.time() - ago, UTC)
