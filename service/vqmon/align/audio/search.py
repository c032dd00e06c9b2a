"""Looks far and wide for a stretch of a rendition's sound in the reference's."""

import functools
from typing import NamedTuple

import numpy as np

from vqmon.align.audio.correlation import (
    APART_SAMPLES,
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
from vqmon.media.sound.layout import STEREO
from vqmon.media.sound.metering import WAVE_PER_TICK, WAVE_RATE

WINDOW_SECONDS = 2
_LENGTH = WINDOW_SECONDS * WAVE_RATE
# Errors of up to 5 s are followed. Looking twice as far shows a loop for what it is.
REACH_SECONDS = 10
# A size that transforms fast, and holds the window with the reach on both sides.
_SIZE = 180_000
# Across a window, a drift smears the peak until it is lost. The first two are those of sound that
# was not slowed with its film, from 24 to 23.976 frames a second, and of the reverse.
_DRIFTS = 0.001, -0.001, 0.002, -0.002
# Unrelated sounds peak at up to 7 times their correlation's root mean square.
_LEAST_HEIGHT = 10
# Music that is built on a loop has a peak for each bar. With more than these, it is only a loop.
# A few are looked at however low they are.
_MOST_RIVALS, _LEAST_RIVALS = 8, 4
# The bar that it was made from differs from it by the codec's noise alone. Another must differ by
# this much more, as a share and outright, as exact repeats do not.
_BETTER_SHARE, _BETTER = 1.1, 0.02
# Even a starved codec leaves the first likeness. A drift leaves less than the second, and a mix of
# channels that are out of step less than the third.
_LEAST_LIKENESS, _SURE_LIKENESS, _SAME_LIKENESS = 0.25, 0.5, 0.75
# A peak's true place lies between two samples. These steps lose under 1% of a likeness.
_FRACTIONS = np.linspace(-0.5, 0.5, 9)


class Sighting(NamedTuple):
    # The samples from the window's middle to its place in the reference.
    lag: float
    # By how much that grows with each sample.
    drift: float
    # If not, it is there more than once, as a tone or a loop is.
    is_clear: bool


def search(reference: Tape, rendition: Tape, start: int, lag: int, ahead: int) -> Sighting | None:
    """For the window at the sample `start`, from the reach before `lag` to `ahead` after it."""
    reach, spare = REACH_SECONDS * WAVE_RATE, round(_LENGTH * max(_DRIFTS)) + 1
    wave = rendition.wave(start - spare, start + _LENGTH + spare, STEREO)
    # Two sounds that are cut off at the same moment would match there.
    rest = rendition.end * WAVE_PER_TICK - (start - spare) - TAPER_SAMPLES
    if rest < wave.shape[1]:
        wave *= ((rest - np.arange(wave.shape[1])) / TAPER_SAMPLES).clip(0, 1) ** 2
    first = start + lag - reach
    whole = reference.wave(first, start + lag + _LENGTH + ahead, STEREO)
    if not (wave.any() and whole.any()):
        return None
    mix, sum_ = _mix(wave), _Sought(_mix(whole))
    tries = [(sum_, mix, drift) for drift in (0, *_DRIFTS)]
    # With one channel inverted or out of step, the left one is still as it was.
    tries.insert(1, (_Sought(whole[0]), wave[0], 0))
    best, best_likeness = None, _LEAST_LIKENESS
    for x, own, drift in tries:
        if drift and best_likeness > _SURE_LIKENESS:
            break
        y = stretched(own, spare + drift * _LENGTH / 2, 1 - drift, _LENGTH)
        lags = correlation(x.spectrum, whitened(spectra_of(y, _SIZE)), _SIZE)
        lags = np.abs(lags[: reach + ahead])
        # There the two tapers lie over each other.
        lags[:TAPER_SAMPLES] = lags[-TAPER_SAMPLES:] = 0
        if (peak := peak_of(lags)).height < _LEAST_HEIGHT:
            continue
        place, likeness, is_clear = _best_of(lags, x.wave, y)
        # A peak that stands alone is enough, however little the codec has left.
        likeness = 1 if is_clear and peak.ratio >= CLEAR_RATIO else likeness
        if likeness > best_likeness:
            best, best_likeness = Sighting(first + place - start, drift, is_clear), likeness
            if is_clear or likeness > _SAME_LIKENESS:
                break
    return best


class _Sought:
    def __init__(self, wave: Floats) -> None:
        self.wave = wave

    @functools.cached_property
    def spectrum(self) -> Spectra:
        return whitened(spectra_of(self.wave, _SIZE))


def _best_of(lags: Floats, whole: Floats, y: Floats) -> tuple[float, float, bool]:
    """Of the high peaks: where y is most alike, how alike, and whether clearly the most.

    Their heights do not tell: those go by level, and whitening raises a loop's first and last lap.
    """
    places, least = list[int](), lags.max() / CLEAR_RATIO
    while len(places) <= _MOST_RIVALS:
        if lags[place := int(lags.argmax())] <= least and len(places) > _LEAST_RIVALS:
            break
        places.append(place)
        lags[max(place - APART_SAMPLES, 0) : place + APART_SAMPLES] = 0
    is_loop = len(places) > _MOST_RIVALS
    waves = np.stack([y, *(whole[at : at + _LENGTH] for at in places[: 1 if is_loop else None])])
    spectra = whitened(spectra_of(waves, _LENGTH))
    spectra /= np.sqrt(np.vecdot(spectra, spectra).real + np.float32(1e-20))[:, None]
    likenesses = np.abs(np.vecdot(_shifts(), (spectra[1:] * spectra[0].conj())[:, None]).real)
    best, *others = np.argsort(unlike := 1 - likenesses.max(axis=1))
    is_clear = not is_loop and all(unlike[others] > _BETTER_SHARE * unlike[best] + _BETTER)
    return places[best] + _FRACTIONS[likenesses[best].argmax()], 1 - unlike[best], is_clear


@functools.cache
def _shifts() -> Spectra:
    turns = np.outer(_FRACTIONS, np.arange(_LENGTH)[band(_LENGTH)]) / _LENGTH
    return np.exp(-2j * np.pi * turns).astype(np.complex64)


def _mix(wave: Floats) -> Floats:
    """The sum of the channels, or their difference where they cancel."""
    sum_, difference = wave[0] + wave[1], wave[0] - wave[1]
    mix: Floats = difference if np.abs(difference).sum() > 2 * np.abs(sum_).sum() else sum_
    return mix
