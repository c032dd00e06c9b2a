"""How much longer a job will take, by how it has gone lately."""

import time
from collections import deque

# Other jobs come and go, so older progress says little.
_RECENT_SECONDS = 60


class Pace:
    def __init__(self) -> None:
        # When, and the progress.
        self._marks: deque[tuple[float, float]] = deque()

    @property
    def eta_seconds(self) -> float | None:
        if not self._marks:
            return None
        (start, before), (end, progress) = self._marks[0], self._marks[-1]
        if progress == before:
            return None
        return round((1 - progress) * (end - start) / (progress - before), 1)

    def see(self, progress: float | None) -> None:
        marks, now = self._marks, time.monotonic()
        # Opening and seeking are no measure of the rest, and a new worker starts again.
        if marks and (progress or 0) < marks[-1][1]:
            marks.clear()
        if progress:
            marks.append((now, progress))
        while marks and marks[0][0] < now - _RECENT_SECONDS:
            marks.popleft()
