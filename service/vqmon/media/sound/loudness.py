"""EBU R128's figures from the powers of ticks, in memory that does not grow."""

import math
from collections import deque

import numpy as np

from vqmon.base.arrays import Floats
from vqmon.media.sound.metering import TICKS_PER_SECOND
from vqmon.model.sound import SILENT_DB

MOMENTARY_TICKS, SHORT_TERM_TICKS = 4 * TICKS_PER_SECOND // 10, 3 * TICKS_PER_SECOND
_HOP_TICKS = TICKS_PER_SECOND // 10
_OFFSET_LU = -0.691
# Blocks under this do not count, nor do those so far under the rest: for loudness, and for range.
_GATE_LUFS, _LOUDNESS_GATE_LU, _RANGE_GATE_LU = -70, 10, 20
_RANGE_QUANTILES = 0.10, 0.95
# Blocks are counted by their loudness, up to 10 LUFS, and only a gate is as coarse as a bin.
_BIN_LU, _BINS = 0.05, 1600


def decibels(power: float) -> float:
    return max(10 * math.log10(power), SILENT_DB) if power > 0 else SILENT_DB


def lufs(power: float) -> float:
    return max(decibels(power) + _OFFSET_LU, SILENT_DB)


def power_of(db: float) -> float:
    return float(10 ** (db / 10))


class _Histogram:
    def __init__(self) -> None:
        self._counts, self._sums = np.zeros(_BINS), np.zeros(_BINS)

    def add(self, powers: Floats, sign: int = 1) -> None:
        powers = powers[powers > power_of(_GATE_LUFS - _OFFSET_LU)]
        above = 10 * np.log10(powers) + (_OFFSET_LU - _GATE_LUFS)
        bins = np.minimum(above / _BIN_LU, _BINS - 1).astype(int)
        np.add.at(self._counts, bins, sign)
        np.add.at(self._sums, bins, sign * powers)

    def gated(self, lu: float) -> tuple[Floats, Floats]:
        """The counts and sums of the bins that pass the relative gate. None may have any."""
        counts, sums = self._counts, self._sums
        gate = lufs(sums.sum() / max(counts.sum(), 1)) - lu
        first = min(max(round((gate - _GATE_LUFS) / _BIN_LU), 0), _BINS - 1)
        return counts[first:], sums[first:]


class Loudness:
    def __init__(self, recent_seconds: float) -> None:
        """`recent_seconds` is how far back `recent` looks."""
        self._momentary, self._short_term, self._recent = _Histogram(), _Histogram(), _Histogram()
        self._recent_blocks: deque[tuple[int, Floats]] = deque()
        self._recent_ticks = recent_seconds * TICKS_PER_SECOND
        self._latest: Floats = np.zeros(0)
        self._ticks = 0

    def add(self, powers: Floats) -> None:
        ticks = np.concatenate([self._latest, powers])
        sums = np.concatenate([[0], np.cumsum(ticks)])
        next_end = len(self._latest) + _HOP_TICKS - self._ticks % _HOP_TICKS
        ends = np.arange(next_end, len(ticks) + 1, _HOP_TICKS)

        def means(length: int) -> Floats:
            whole = ends[ends >= length]
            totals: Floats = sums[whole] - sums[whole - length]
            return totals / length

        self._latest, self._ticks = ticks[-SHORT_TERM_TICKS:], self._ticks + len(powers)
        self._short_term.add(means(SHORT_TERM_TICKS))
        self._momentary.add(blocks := means(MOMENTARY_TICKS))
        if self._recent_ticks:
            self._recent.add(blocks)
            self._recent_blocks.append((self._ticks, blocks))
            while self._recent_blocks[0][0] <= self._ticks - self._recent_ticks:
                self._recent.add(self._recent_blocks.popleft()[1], -1)

    @property
    def short_term(self) -> float:
        return lufs(float(self._latest.mean())) if self._ticks else SILENT_DB

    @property
    def integrated(self) -> float | None:
        return _gated_loudness(self._momentary, 1)

    def recent(self, least_seconds: float) -> float | None:
        """Gated as `integrated` is. None unless so much of that time passes the gates."""
        return _gated_loudness(self._recent, least_seconds * TICKS_PER_SECOND / _HOP_TICKS)

    @property
    def range(self) -> float | None:
        counts = np.cumsum(self._short_term.gated(_RANGE_GATE_LU)[0])
        if not counts[-1]:
            return None
        ranks = np.round(np.multiply(_RANGE_QUANTILES, counts[-1] - 1))
        low, high = np.searchsorted(counts, ranks, side="right")
        return float(high - low) * _BIN_LU


def _gated_loudness(blocks: _Histogram, least_blocks: float) -> float | None:
    counts, sums = blocks.gated(_LOUDNESS_GATE_LU)
    return lufs(sums.sum() / count) if (count := counts.sum()) >= least_blocks else None
