"""A rendition's lip-sync errors: their summary, and whether each is within the limits."""

import statistics
from collections import Counter, deque

from vqmon.detect.sound.faults import Seen, Verdict

# Errors are counted in steps of this many seconds, so that a month of them takes little memory.
_STEP_SECONDS = 1e-4
# A measurement stands for this long while there is no other, as in a pause of speech.
_HELD_SECONDS = 10
# Pairs of slow pictures can be a frame off for a moment. The worst error must outlast that.
_LASTING = 3
# An error on a limit is within it, as far as it can be measured.
_PRECISION_SECONDS = 0.0005


def sync_in_words(seconds: float) -> str:
    return f"the sound is {abs(seconds) * 1000:,.0f} ms {'late' if seconds > 0 else 'early'}"


class Sync:
    def __init__(self, limits: tuple[float, float]) -> None:
        self._early, self._late = limits
        self._counts: Counter[int] = Counter()
        self._recent: deque[float] = deque(maxlen=_LASTING)
        self._worst: float | None = None
        self._measured_at = 0

    @property
    def median(self) -> float | None:
        rest = (self._counts.total() + 1) // 2
        for step in sorted(self._counts):
            if (rest := rest - self._counts[step]) <= 0:
                return round(step * _STEP_SECONDS, 4) + 0.0
        return None

    @property
    def worst(self) -> float | None:
        median = self.median
        return None if median is None else round(max(self._worst or 0, abs(median)), 4)

    def at(self, second: float) -> float | None:
        """The latest error, unless that is too old to stand for this second."""
        is_held = self._recent and second - self._measured_at <= _HELD_SECONDS
        return round(self._recent[-1], 4) + 0.0 if is_held else None

    def see(self, second: int, offset: float | None, blur: float) -> Verdict:
        """With a converted rate, each frame is itself up to half the `blur` from its time."""
        if offset is None:
            return None
        self._counts[round(offset / _STEP_SECONDS)] += 1
        self._recent.append(offset)
        self._measured_at = second
        if len(self._recent) == _LASTING:
            self._worst = max(self._worst or 0, abs(statistics.median(self._recent)))
        slack = blur / 2 + _PRECISION_SECONDS
        is_within = self._early - slack <= offset <= self._late + slack
        return False if is_within else Seen(sync_in_words(offset))
