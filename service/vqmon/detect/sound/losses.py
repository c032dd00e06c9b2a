"""Sound that keeps dropping out, though no one gap lasts long enough for an alarm."""

from collections import deque
from typing import NamedTuple

from vqmon.detect.coverage import Span

# So many gaps within this time are a fault. Where they take up most of it, the sound is missing.
WINDOW_SECONDS, _LEAST_GAPS, _MOSTLY = 30, 3, 0.5


class Lossy(NamedTuple):
    since: float
    gaps: int
    is_mostly: bool


class Losses:
    def __init__(self) -> None:
        self._gaps: deque[Span] = deque(maxlen=1000)
        self._since = 0.0

    def add(self, gap: Span) -> None:
        if not self._gaps or gap.start > self._gaps[-1].end + WINDOW_SECONDS / 2:
            self._since = gap.start
        self._gaps.append(gap)

    def at(self, now: float) -> Lossy | None:
        start = max(now - WINDOW_SECONDS, self._since)
        recent = [gap for gap in self._gaps if gap.end > start]
        if len(recent) < _LEAST_GAPS or recent[-1].end < now - WINDOW_SECONDS / 2:
            return None
        lost = sum(gap.end - max(gap.start, start) for gap in recent)
        # One short burst of gaps is no lasting loss.
        span = max(recent[-1].end - start, WINDOW_SECONDS / 2)
        return Lossy(self._since, len(recent), lost > _MOSTLY * span)
