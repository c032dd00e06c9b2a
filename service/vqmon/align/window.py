"""A stream as alignment sees it: the facts of its recent frames."""

import bisect
import itertools
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vqmon.align import tuning
from vqmon.base import simd
from vqmon.base.arrays import STEPS_PER_LEVEL, Floats
from vqmon.media.frame import FrameInfo, Veil

_USUAL_PERIOD_SECONDS = 1 / 25


def distances(probe: FrameInfo, others: Sequence[FrameInfo], veil: Veil | None = None) -> Floats:
    """Mean squared errors between thumbnails, in 8-bit levels, beside a `veil` or the probe's.

    An interlaced frame shows two moments. A frame that shows either of them matches it, and an
    interlaced probe stands at the moment of its earlier field.
    """
    veil = veil or probe.veil
    measure, kept = simd.kernels().distances, veil.bits if veil else None
    sums = measure(probe.thumbnail, [frame.thumbnail for frame in others], kept)
    for index, frame in enumerate(others):
        if frame.field_thumbnails and not probe.field_thumbnails:
            sums[index] = min(sums[index], *measure(probe.thumbnail, frame.field_thumbnails, kept))
        elif probe.field_thumbnails and not frame.field_thumbnails:
            earlier = probe.field_thumbnails[:1]
            sums[index] = min(sums[index], *measure(frame.thumbnail, earlier, kept))
    return np.array(sums, np.float64) / float(probe.thumbnail.size * STEPS_PER_LEVEL**2)


def error_of(probe: FrameInfo, other: FrameInfo) -> float:
    """As `distances` gives it for one frame."""
    if probe.field_thumbnails or other.field_thumbnails:
        return float(distances(probe, [other])[0])
    return distance_beside(probe.veil, probe, other)


def distance(a: FrameInfo, b: FrameInfo) -> float:
    return distance_beside(a.veil or b.veil, a, b)


def distance_beside(veil: Veil | None, a: FrameInfo, b: FrameInfo) -> float:
    """What is veiled counts as having no error."""
    (total,) = simd.kernels().distances(a.thumbnail, [b.thumbnail], veil.bits if veil else None)
    return total / (a.thumbnail.size * STEPS_PER_LEVEL**2)


def _usual_step(steps: Sequence[float]) -> float:
    """The mean evens out coarse ticks, and the median keeps gaps out of it."""
    if max(steps) <= (1 + tuning.USUAL_STEP_SPREAD / 2) * min(steps):
        return sum(steps) / len(steps)

    def near(middles: Sequence[float]) -> list[float]:
        median = sorted(middles)[(len(middles) - 1) // 2]
        return [step for step in steps if abs(step - median) <= tuning.USUAL_STEP_SPREAD * median]

    usual = near(steps)
    if 3 * len(usual) <= 2 * len(steps):
        # In soft telecine, long and short steps take turns.
        usual = max(usual, near([(a + b) / 2 for a, b in itertools.pairwise(steps)]), key=len)
    return sum(usual) / len(usual)


class FrameWindow:
    """A stream's frames from position `start` up to `end`."""

    def __init__(self) -> None:
        self.start = self.end = 0
        # Those of the frame at position 0.
        self.first_number, self.first_time = 0, 0.0
        self.ended = False
        # A live source has nothing more just now.
        self.at_live_edge = False
        # A live source has lost its signal.
        self.silent = False
        # The usual seconds from one frame to the next.
        self.period = _USUAL_PERIOD_SECONDS
        # A rendition's latest veil.
        self.veil: Veil | None = None
        self._frames: list[FrameInfo] = []
        self._times: list[float] = []
        self._periods: list[float] = []
        self._steps: deque[float] = deque(maxlen=tuning.PERIOD_STEPS)

    def __getitem__(self, position: int) -> FrameInfo:
        assert self.start <= position
        return self._frames[position - self.start]

    def between(self, first: int, end: int) -> list[FrameInfo]:
        return self._frames[max(first - self.start, 0) : max(end - self.start, 0)]

    def append(self, frame: FrameInfo) -> None:
        assert frame.position == self.end
        if self._frames and not frame.passed_over:
            self._steps.append(frame.time - self._frames[-1].time)
            self.period = _usual_step(self._steps)
            self._frames[-1].gap_follows = self._steps[-1] > tuning.LONG_STEP_PERIODS * self.period
        elif not self._frames:
            self.first_number, self.first_time = frame.number, frame.time
        self._frames.append(frame)
        self._times.append(frame.time)
        self._periods.append(self.period)
        self.end += 1

    def period_near(self, frame: FrameInfo) -> float:
        """The usual period as it was around a frame, however far the window has been read since."""
        return self._periods[
            min(frame.position + tuning.PERIOD_LOOKAHEAD_FRAMES, self.end - 1) - self.start
        ]

    def change(self, position: int, span: int = 1, veil: Veil | None = None) -> float:
        """How far a frame is from the one `span` frames before, beside a `veil` or its own."""
        frame = self[position]
        if (key := (span, veil or frame.veil)) not in frame.changes:
            earlier = self[max(position - span, self.start)]
            frame.changes[key] = distance_beside(key[1], frame, earlier)
        return frame.changes[key]

    def has(self, end: int) -> bool:
        """Whether every frame before `end` has come, or never will."""
        return self.ended or self.end >= end

    def has_time(self, time: float) -> bool:
        """The same for a frame at or after `time`."""
        return self.ended or (bool(self._times) and self._times[-1] >= time)

    def position_at(self, time: float) -> int:
        """The first position at or after `time`."""
        return self.start + bisect.bisect_left(self._times, time)

    def clock_at(self, time: float) -> int:
        """The gap before a restart belongs to the new clock."""
        return self[min(self.position_at(time - self.period / 2), self.end - 1)].clock

    def time_of(self, position: int) -> float:
        """Goes on at the usual period past both ends."""
        known = min(max(position, self.start), self.end - 1)
        return self._times[known - self.start] + (position - known) * self.period

    def times_of(self, positions: NDArray[np.int64]) -> Floats:
        return np.array([self.time_of(position) for position in positions.tolist()])

    def shown_at(self, time: float) -> int:
        """The nearest position to `time`, except that a frame lasts through a gap after it."""
        times = self._times
        later = bisect.bisect_left(times, time)
        if later in (0, len(times)):
            known = min(later, len(times) - 1)
            return self.start + known + round((time - times[known]) / self.period)
        step = min(times[later] - times[later - 1], self.period)
        return self.start + later - (times[later] - time >= step / 2)

    def lacks(self, time: float) -> bool:
        """Whether `time` lies before the first frame, or in a gap."""
        due = self.shown_at(time)
        return due < self.start or time - self.time_of(due) > tuning.GAP_PERIODS * self.period

    def shown_at_each(self, times: Floats) -> NDArray[np.int64]:
        return np.array([self.shown_at(time) for time in times.tolist()])

    def forget(self, before: int) -> None:
        """The newest frame always stays."""
        count = min(before, self.end - 1) - self.start
        if count > 0:
            del self._frames[:count], self._times[:count], self._periods[:count]
            self.start += count
