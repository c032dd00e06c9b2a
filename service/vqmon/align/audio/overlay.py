"""One second of a rendition's sound, with the reference's laid over it."""

import functools
import math

import numpy as np

from vqmon.align.audio.correlation import (
    CLEAR_RATIO,
    TAPER_SAMPLES,
    Spectra,
    band,
    correlation,
    peak_of,
    spectra_of,
    stretched,
    whitened,
)
from vqmon.align.audio.tape import Tape
from vqmon.base.arrays import Floats
from vqmon.media.sound.layout import MONO, common
from vqmon.media.sound.loudness import power_of
from vqmon.media.sound.metering import TICKS_PER_SECOND, WAVE_RATE

_SIZE = WAVE_RATE + 2 * TAPER_SAMPLES
# The band is narrower than half the rate, so half as many complex samples hold it.
_HALF, _MARGIN = _SIZE // 2, TAPER_SAMPLES // 2
# How far from where it was due the sound is followed with no search.
_FOLLOWED_SAMPLES = WAVE_RATE // 20
# Channels that lie within a millisecond are in step.
_IN_STEP_SAMPLES = WAVE_RATE // 1000
# Likeness is judged in pieces of 100 ms, so that a dropout or a change of level spoils only some.
_PIECES = 10
# A codec may do as it likes with sound under this.
AUDIBLE = power_of(-55)
# Of pieces that are the same sound, nearly all correlate by more. Of unrelated ones, few do.
_ALIKE = 0.6
# Programmes fall by about 3 dB an octave above this. Evening that out keeps a bass note from
# deciding everything.
_TILT_HERTZ = 500


@functools.cache
def _tilt() -> Floats:
    hertz = np.arange(_SIZE)[band(_SIZE)] * WAVE_RATE / _SIZE
    # The factor makes a sine's mean square the same as its analytic signal's.
    return (np.sqrt(hertz / _TILT_HERTZ / 2)).astype(np.float32)


def _analytic(spectra: Spectra) -> Spectra:
    return np.fft.ifft(spectra * _tilt(), _HALF)[..., _MARGIN:-_MARGIN]


class Overlay:
    """x is the reference, and y the rendition. Each has a row for each channel of `layout`."""

    def __init__(
        self, reference: Tape, rendition: Tape, start: int, lag: float, drift: float = 0
    ) -> None:
        """The second begins at the sample `start`, and `lag` is that of its middle."""
        self.lag, self.drift = lag, drift
        first, spare = start - TAPER_SAMPLES, math.ceil(abs(drift) * _SIZE) + 1
        place = first + lag - drift * _SIZE / 2
        there = math.floor(place) - spare, math.floor(place) + _SIZE + spare
        # Each side's own.
        self.layouts = reference.layout(*there), rendition.layout(first, first + _SIZE)
        self.layout = common(*self.layouts)
        x = stretched(reference.wave(*there, self.layout), place - there[0], 1 + drift, _SIZE)
        self._waves = np.stack([x, rendition.wave(first, first + _SIZE, self.layout)])
        self._spectra = spectra_of(self._waves, _SIZE)
        self._centre = None
        if self.layouts[0] not in (self.layout, MONO) and MONO[0] in self.layouts[0]:
            own = reference.wave(*there, self.layouts[0])[self.layouts[0].index(MONO[0])]
            self._centre = stretched(own, place - there[0], 1 + drift, _SIZE)
        # For each channel of y, the height of its peak, once `correction` has found one.
        self.heights: Floats | None = None

    @property
    def waves(self) -> Floats:
        """x and y, with all their frequencies."""
        return self._waves[..., TAPER_SAMPLES:-TAPER_SAMPLES]

    @functools.cached_property
    def signals(self) -> Spectra:
        """x and y as analytic signals, whose products tell level and likeness apart from phase."""
        return _analytic(self._spectra)

    @property
    def centre(self) -> Spectra | None:
        """The same of the reference's centre channel, where x is a downmix that has it."""
        return None if self._centre is None else _analytic(spectra_of(self._centre, _SIZE))

    @functools.cached_property
    def powers(self) -> Floats:
        """Of x and y, for each channel and tick."""
        ticks = self.signals.view(np.float32).reshape(2, len(self.layout), TICKS_PER_SECOND, -1)
        sums: Floats = np.einsum("sctn,sctn->sct", ticks, ticks)
        return sums * np.float32(2 / ticks.shape[-1])

    @functools.cached_property
    def products(self) -> Spectra:
        """For each piece, the mean product of each channel of y with each of x."""
        x, y = self.signals.reshape(2, len(self.layout), _PIECES, -1).transpose(0, 2, 1, 3)
        result: Spectra = np.vecdot(x[:, None], y[:, :, None]) / x.shape[-1]
        return result

    @functools.cached_property
    def piece_powers(self) -> Floats:
        """Of x and y, for each piece and channel."""
        means: Floats = self.powers.reshape(2, len(self.layout), _PIECES, -1).mean(axis=3)
        return means.swapaxes(1, 2)

    @functools.cached_property
    def likenesses(self) -> Floats:
        """For each piece, how well its loudest channel of y correlates with any of x."""
        x, y = self.piece_powers
        pieces, loudest = np.arange(_PIECES), y.argmax(axis=1)
        scales = np.sqrt(x * y[pieces, loudest, None]) + np.float32(1e-20)
        result: Floats = (np.abs(self.products[pieces, loudest]) / scales).max(axis=1)
        return result

    @functools.cached_property
    def is_alike(self) -> bool | None:
        """Whether most of what is audible on both sides is the same. None if too little is."""
        is_audible = (self.piece_powers.sum(axis=2) > AUDIBLE).all(axis=0)
        alike = self.likenesses[is_audible] > _ALIKE
        return bool(alike.mean() >= 0.5) if len(alike) >= 2 else None

    def correction(self) -> float | None:
        """The samples that `lag` is too small by, if one peak stands out."""
        x, y = whitened(self._spectra)
        # The second try is for channels that have changed places.
        for channels in (x, x[::-1]) if len(x) > 1 else (x,):
            lags = correlation(channels, y, _SIZE)
            near = np.abs(np.hstack([lags[:, -_FOLLOWED_SAMPLES:], lags[:, :_FOLLOWED_SAMPLES]]))
            # Where the channels are out of step, the first one is followed.
            for magnitudes in (np.sqrt(np.square(near).sum(axis=0)), *near[: len(x) > 1]):
                if (peak := peak_of(magnitudes)).ratio >= CLEAR_RATIO:
                    first = max(round(peak.place) - _IN_STEP_SAMPLES, 0)
                    self.heights = near[:, first : first + 2 * _IN_STEP_SAMPLES].max(axis=1)
                    return peak.place - _FOLLOWED_SAMPLES
        return None
