"""A stream's recent sound, laid out in the time of its frames."""

import bisect
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vqmon.base.arrays import Floats
from vqmon.media.sound.layout import STEREO, Layout, mixed, named
from vqmon.media.sound.metering import TICKS_PER_SECOND, WAVE_PER_TICK, Block

# A block goes right after the one that it follows, until the two clocks are this far apart.
# It then moves by so many ticks, which are too few to be a dropout.
_MOST_SKEW_TICKS, _SEAM_TICKS = 3, 2
# -60 dBFS, as in FFmpeg's silencedetect. An LFE channel or a stuck sample has a peak, and no power.
_SILENT_PEAK, _SILENT_POWER = 1e-3, 1e-8


class Levels(NamedTuple):
    """For each of some ticks. Where no sound came, the first two are 0."""

    powers: Floats
    peaks: Floats
    is_absent: NDArray[np.bool_]
    # None came, and vqmon would not have seen it if it had.
    is_unwatched: NDArray[np.bool_]

    @property
    def is_silent(self) -> NDArray[np.bool_]:
        return (self.peaks < _SILENT_PEAK) | (self.powers < _SILENT_POWER)


class _Laid(NamedTuple):
    start: int
    end: int
    # The seconds from its first tick to its true time.
    skew: float
    block: Block


class Tape:
    def __init__(self) -> None:
        self._laid: list[_Laid] = []
        # The ticks of its first and its latest sound. They are equal while it has had none.
        self.start = self.end = 0
        # Up to this time, all the sound that will come has come.
        self.settled = -math.inf
        self._unwatched: deque[tuple[float, float]] = deque()
        self._forgotten = -math.inf

    @property
    def is_blank(self) -> bool:
        return self.start == self.end

    def lay(self, block: Block, time: float) -> None:
        """It replaces what lay there."""
        start, is_blank = round(time * TICKS_PER_SECOND), self.is_blank
        skew = start - self.end
        if block.follows and not is_blank and abs(skew) <= _MOST_SKEW_TICKS + _SEAM_TICKS:
            is_near = abs(skew) <= _MOST_SKEW_TICKS
            start = self.end + (0 if is_near else round(math.copysign(_SEAM_TICKS, skew)))
        while self._laid and self._laid[-1].start >= start:
            self._laid.pop()
        if self._laid and self._laid[-1].end > start:
            self._laid[-1] = self._laid[-1]._replace(end=start)
        self.start, self.end = start if is_blank else self.start, start + len(block.powers)
        self._laid.append(_Laid(start, self.end, time - start / TICKS_PER_SECOND, block))

    def unwatch(self, start: float, end: float) -> None:
        """In these seconds, sound may have gone by unseen."""
        self._unwatched.append((start, end))

    def watched_from(self, time: float) -> float:
        """That time, or else the end of the stretch that went by unseen."""
        return max((end for start, end in self._unwatched if start <= time < end), default=time)

    def forget(self, time: float) -> None:
        self._forgotten = max(self._forgotten, time)
        del self._laid[: self._index(time * TICKS_PER_SECOND)]
        while self._unwatched and self._unwatched[0][1] < time:
            self._unwatched.popleft()

    def levels(self, start: int, end: int) -> Levels:
        powers, peaks = np.zeros((2, end - start), np.float32)
        is_absent, is_unwatched = np.ones(end - start, bool), np.zeros(end - start, bool)
        for block, there, here in self._parts(start, end, 1):
            powers[here], peaks[here] = block.powers[there], block.peaks[there]
            is_absent[here] = False
        if is_absent.any():
            times = np.arange(start, end) / TICKS_PER_SECOND
            for first, last in ((-math.inf, self._forgotten), *self._unwatched):
                is_unwatched |= is_absent & (first <= times) & (times < last)
        return Levels(powers, peaks, is_absent & ~is_unwatched, is_unwatched)

    def layout(self, start: int, end: int) -> Layout:
        """One that `wave` can give for these samples."""
        layouts = {block.format.layout for block, _, _ in self._parts(start, end, WAVE_PER_TICK)}
        return named(layouts.pop()) if len(layouts) == 1 else STEREO

    def wave(self, start: int, end: int, layout: Layout) -> Floats:
        """Between two samples, with silence where no sound came."""
        wave = np.zeros((len(layout), end - start), np.float32)
        for block, there, here in self._parts(start, end, WAVE_PER_TICK):
            wave[:, here] = mixed(block.wave[:, there], named(block.format.layout), layout)
        return wave

    def skew_at(self, time: float) -> float:
        """What is added to a place on the tape to give its true time."""
        laid = self._laid
        return laid[min(self._index(time * TICKS_PER_SECOND), len(laid) - 1)].skew if laid else 0

    def _index(self, tick: float) -> int:
        """Of the first block that ends after it."""
        return bisect.bisect_right(self._laid, tick, key=lambda laid: laid.end)

    def _parts(self, start: int, end: int, per_tick: int) -> Iterator[tuple[Block, slice, slice]]:
        """Each block, its part that lies between the two, and where that lies after `start`."""
        for index in range(self._index(start / per_tick), len(self._laid)):
            laid = self._laid[index]
            origin = laid.start * per_tick
            first, last = max(origin, start), min(laid.end * per_tick, end)
            if first >= last:
                return
            yield (
                laid.block,
                slice(first - origin, last - origin),
                slice(first - start, last - start),
            )
