"""Finds one sound in another, by their whitened cross-correlation."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vqmon.base.arrays import Floats
from vqmon.media.sound.metering import WAVE_RATE

Spectra = NDArray[np.complexfloating]

# Below the band, codecs' high-pass filters turn the phase. Above it, the resampler's slope begins.
BAND_HERTZ = 100, 3400
# A clear peak is this many times as high as any other that is so far from it.
CLEAR_RATIO, APART_SAMPLES = 2.0, WAVE_RATE // 100
# An edge that both sounds have would match whatever lay between.
TAPER_SAMPLES = 608
# What lies this far under a spectrum's top is not raised. Around a tone, that is the taper's own
# leakage, which would match at any lag.
_FLOOR = 2e-3


class Peak(NamedTuple):
    # Its index, with a fraction.
    place: float
    # Its height over the highest that lies apart from it, and over the root mean square.
    ratio: float
    height: float


@functools.cache
def _ramp() -> Floats:
    return (np.sin(np.linspace(0, np.pi / 2, TAPER_SAMPLES)) ** 2).astype(np.float32)


def band(size: int) -> slice:
    """The bins of a transform of that size."""
    return slice(*(hertz * size // WAVE_RATE for hertz in BAND_HERTZ))


def spectra_of(waves: Floats, size: int) -> Spectra:
    """Of the band alone."""
    tapered = np.zeros((*waves.shape[:-1], size), np.float32)
    tapered[..., : (length := waves.shape[-1])] = waves
    tapered[..., :TAPER_SAMPLES] *= _ramp()
    tapered[..., length - TAPER_SAMPLES : length] *= _ramp()[::-1]
    return np.fft.rfft(tapered)[..., band(size)]


def whitened(spectra: Spectra) -> Spectra:
    magnitudes = np.abs(spectra)
    floor = _FLOOR * magnitudes.max(axis=-1, keepdims=True) + np.float32(1e-20)
    result: Spectra = spectra * (1 / (magnitudes + floor))
    return result


def correlation(x: Spectra, y: Spectra, size: int) -> Floats:
    """At index n, of y with the part of x that starts n samples in. It wraps round."""
    product = x * y.conj()
    full = np.zeros((*product.shape[:-1], size // 2 + 1), np.complex64)
    full[..., band(size)] = product
    return np.fft.irfft(full)


def peak_of(magnitudes: Floats) -> Peak:
    index = int(magnitudes.argmax())
    if not 0 < index < len(magnitudes) - 1:
        return Peak(index, 0, 0)
    before, top, after = map(float, magnitudes[index - 1 : index + 2])
    others = magnitudes[: max(index - APART_SAMPLES, 0)], magnitudes[index + APART_SAMPLES :]
    rival = max(float(part.max(initial=1e-30)) for part in others)
    spread = float(np.sqrt(np.square(magnitudes).mean()))
    fraction = (after - before) / (2 * (2 * top - before - after) or 1)
    return Peak(index + fraction, top / rival, top / (spread or 1))


def stretched(wave: Floats, first: float, step: float, count: int) -> Floats:
    """Its values at `first` and each `step` on, by straight lines."""
    if step == 1:
        start = int(first)
        lower, upper = wave[..., start : start + count], wave[..., start + 1 : start + count + 1]
        return lower + (upper - lower) * np.float32(first - start)
    places = first + step * np.arange(count)
    below = places.astype(np.intp)
    lower, upper = wave.take(below, axis=-1), wave.take(below + 1, axis=-1)
    return lower + (upper - lower) * (places - below).astype(np.float32)
