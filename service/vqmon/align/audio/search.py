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
# Sound that was not slowed with its film, from 24 to 23.976 frames a second, or the other way
# round. Across a window, such a drift smears the peak until it is lost.
_DRIFT = 0.001
# Unrelated sounds peak at up to 7 times their correlation's root mean square.
_LEAST_HEIGHT = 10
# Music that is built on a loop has a peak for each bar. With more than these, it is only a loop.
_MOST_RIVALS = 8
# The bar that it was made from differs from it by the codec's noise alone. Another must differ by
# this much more, as a share and outright, as exact repeats do not.
_BETTER_SHARE, _BETTER = 1.1, 0.02
# Even a starved codec leaves a likeness of this.
_LEAST_LIKENESS = 0.25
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
    reach, spare = REACH_SECONDS * WAVE_RATE, round(_LENGTH * _DRIFT) + 1
    wave = rendition.wave(start - spare, start + _LENGTH + spare, STEREO)
    # Two sounds that are cut off at the same moment would match there.
    rest = rendition.end * WAVE_PER_TICK - (start - spare) - TAPER_SAMPLES
    if rest < wave.shape[1]:
        wave *= ((rest - np.arange(wave.shape[1])) / TAPER_SAMPLES).clip(0, 1) ** 2
    mid, side = _mixes(wave)
    first = start + lag - reach
    whole = _mixes(reference.wave(first, start + lag + _LENGTH + ahead, STEREO))[0]
    if not (mid.any() and whole.any()):
        return None
    x = whitened(spectra_of(whole, _SIZE))
    best = None
    # With one channel inverted, the reference's sum is the rendition's difference.
    for mix, drift in ((mid, 0), (mid, _DRIFT), (mid, -_DRIFT), (side, 0)):
        y = stretched(mix, spare + drift * _LENGTH / 2, 1 - drift, _LENGTH)
        lags = np.abs(correlation(x, whitened(spectra_of(y, _SIZE)), _SIZE)[: reach + ahead])
        # There the two tapers lie over each other.
        lags[:TAPER_SAMPLES] = lags[-TAPER_SAMPLES:] = 0
        if (peak := peak_of(lags)).height < _LEAST_HEIGHT:
            continue
        found = (peak.place, True) if peak.ratio >= CLEAR_RATIO else _best_of(lags, whole, y)
        if found is None:
            continue
        best = best or Sighting(first + found[0] - start, drift, False)
        if found[1]:
            return Sighting(first + found[0] - start, drift, True)
        if not drift:
            break
    return best


def _best_of(lags: Floats, whole: Floats, y: Floats) -> tuple[float, bool] | None:
    """Of the high peaks, where y is most alike, and whether clearly. Heights also go by level."""
    places, least = list[int](), lags.max() / CLEAR_RATIO
    while lags[place := int(lags.argmax())] > least and len(places) <= _MOST_RIVALS:
        places.append(place)
        lags[max(place - APART_SAMPLES, 0) : place + APART_SAMPLES] = 0
    is_loop = len(places) > _MOST_RIVALS
    waves = np.stack([y, *(whole[at : at + _LENGTH] for at in places[: 1 if is_loop else None])])
    spectra = whitened(spectra_of(waves, _LENGTH))
    spectra /= np.sqrt(np.vecdot(spectra, spectra).real + np.float32(1e-20))[:, None]
    likenesses = np.abs(np.vecdot(_shifts(), (spectra[1:] * spectra[0].conj())[:, None]).real)
    order = np.argsort(unlike := 1 - likenesses.max(axis=1))
    if 1 - unlike[order[0]] < _LEAST_LIKENESS:
        return None
    is_clear = not is_loop and all(unlike[order[1:]] > _BETTER_SHARE * unlike[order[0]] + _BETTER)
    return places[order[0]] + _FRACTIONS[likenesses[order[0]].argmax()], is_clear


@functools.cache
def _shifts() -> Spectra:
    turns = np.outer(_FRACTIONS, np.arange(_LENGTH)[band(_LENGTH)]) / _LENGTH
    return np.exp(-2j * np.pi * turns).astype(np.complex64)


def _mixes(wave: Floats) -> list[Floats]:
    """The sum and the difference of the channels, the louder first."""
    mixes = [wave[0] + wave[1], wave[0] - wave[1]]
    return mixes[::-1] if np.abs(mixes[1]).sum() > 2 * np.abs(mixes[0]).sum() else mixes
