"""Measures a run of samples tick by tick, and keeps a narrow-band copy to compare by."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import av
import numpy as np

from vqmon.base import simd
from vqmon.base.arrays import Floats
from vqmon.media.sound.decoding import Samples, SoundFormat, values_of
from vqmon.media.sound.layout import loudness_weights

# With longer ticks, the loudest 0.4 s can fall between two, which EBU Tech 3341's case 13 tests.
TICKS_PER_SECOND = 100
# Every codec keeps the shape of the wave below half this rate.
WAVE_RATE = 8000
WAVE_PER_TICK = WAVE_RATE // TICKS_PER_SECOND
# As the kernel has them.
_PEAK_PHASES, _PEAK_TAPS = 3, 12
# A lower value overshoots on low tones, and a higher one reads high tones too low.
_KAISER_BETA = 5.0


class Block(NamedTuple):
    """Some whole ticks of a sound."""

    format: SoundFormat
    # The timestamp of its start.
    stamp: float
    # It is played right after the block before.
    follows: bool
    arrived: float
    # For each tick: BS.1770's weighted sum of mean squares, and the true peak of any channel.
    powers: Floats
    peaks: Floats
    # A row at WAVE_RATE for each channel that has a name.
    wave: Floats


@functools.cache
def k_weighting(rate: int) -> tuple[float, ...]:
    """The shelf's b0, b1, b2, a1 and a2, and the high-pass's a1 and a2.

    These analogue prototypes give BS.1770's own table at 48 kHz.
    """

    def stage(hertz: float, q: float) -> tuple[float, float, float, float]:
        k = math.tan(math.pi * hertz / rate)
        d = 1 + k / q + k * k
        return k, d, 2 * (k * k - 1) / d, (1 - k / q + k * k) / d

    q = 0.7071752369554196
    k, d, *poles = stage(1681.974450955533, q)
    high = 10 ** (3.999843853973347 / 20)
    band = high**0.4996667741545416 * k / q
    zeros = (high + band + k * k) / d, 2 * (k * k - high) / d, (high - band + k * k) / d
    return *zeros, *poles, *stage(38.13547087602444, 0.5003270373238773)[2:]


@functools.cache
def interpolator() -> Floats:
    """A 49-tap windowed sinc, as a row for each of the three values between two samples."""
    step = _PEAK_PHASES + 1
    reach = step * _PEAK_TAPS // 2
    taps = np.sinc(np.arange(-reach, reach + 1) / step) * np.kaiser(2 * reach + 1, _KAISER_BETA)
    return np.array([taps[step - phase :: step] for phase in range(1, step)], np.float32)


class Meter:
    """For one run."""

    def __init__(self, format_: SoundFormat) -> None:
        self._format, channels = format_, len(format_.layout)
        self._weights = loudness_weights(format_.layout)
        self._resampler = av.AudioResampler(format="flt", rate=WAVE_RATE)
        self._states = np.zeros((channels, 4))
        # What no block has yet. The samples begin with some that the interpolator looks back on.
        self._samples: Floats = np.zeros((_PEAK_TAPS - 1, channels), np.float32)
        self._wave: Floats = np.zeros((0, channels), np.float32)
        self._ticks, self._origin, self._arrived = 0, 0.0, 0.0

    def add(self, samples: Samples) -> Iterator[Block]:
        self._origin, self._arrived = samples.origin, samples.arrived
        return self._blocks(samples.values) if len(samples.values) else iter(())

    def finish(self) -> Iterator[Block]:
        """The rest, with silence to the end of its last tick."""
        rate, rest = self._format.rate, len(self._samples) - (_PEAK_TAPS - 1)
        silence = np.zeros((2 * rate // TICKS_PER_SECOND, len(self._weights)), np.float32)
        count = self._ticks * rate // TICKS_PER_SECOND + rest
        return self._blocks(silence, math.ceil(count * TICKS_PER_SECOND / rate) - self._ticks)

    def _blocks(self, values: Floats, most_ticks: float = math.inf) -> Iterator[Block]:
        first, rate = self._ticks, self._format.rate
        samples = np.concatenate([self._samples, values])
        wave = np.concatenate([self._wave, *self._narrowed(values)])
        # The resampler lags, so there are samples for every tick that it has given.
        ticks = int(min(len(wave) // WAVE_PER_TICK, most_ticks))
        edges = np.arange(first, first + ticks + 1) * rate // TICKS_PER_SECOND
        edges = (edges - edges[0]).astype(np.int32)
        self._samples, self._wave = samples[edges[-1] :].copy(), wave[ticks * WAVE_PER_TICK :]
        self._ticks += ticks
        if not ticks:
            return
        levels = np.empty((ticks, len(self._weights), 2), np.float32)
        filters = k_weighting(rate), interpolator()
        simd.kernels().sound_levels(samples, edges, *filters, self._states, out=levels)
        yield Block(
            self._format,
            self._origin + first / TICKS_PER_SECOND,
            first > 0,
            self._arrived,
            (levels[:, :, 0] * self._weights).sum(axis=1),
            levels[:, :, 1].max(axis=1),
            wave[: ticks * WAVE_PER_TICK].T[self._weights > 0],
        )

    def _narrowed(self, values: Floats) -> list[Floats]:
        channels = values.shape[1]
        frame = av.AudioFrame("flt", f"{channels} channels", len(values))
        frame.sample_rate = self._format.rate
        values_of(frame)[:] = values
        return list(map(values_of, self._resampler.resample(frame)))
