"""Looks far and wide for a stretch of a rendition's sound in the reference's."""

from typing import NamedTuple

import numpy as np

from vqmon.align.audio.correlation import (
    CLEAR_RATIO,
    TAPER_SAMPLES,
    correlation,
    peak_of,
    spectra_of,
    stretched,
    whitened,
)
from vqmon.align.audio.tape import Tape
from vqmon.base.arrays import Floats
from vqmon.media.sound.layout import STEREO
from vqmon.media.sound.metering import WAVE_RATE

WINDOW_SECONDS = 2
# Errors of up to 5 s are followed. Looking twice as far shows a loop for what it is.
REACH_SECONDS = 10
# A size that transforms fast, and holds the window with the reach on both sides.
_SIZE = 180_000
# Sound that was not slowed with its film, from 24 to 23.976 frames a second, or the other way
# round. Across a window, such a drift smears the peak until it is lost.
_DRIFT = 0.001
# Unrelated sounds peak at up to 7 times their correlation's root mean square.
_LEAST_HEIGHT = 10
# Under this, its rivals are the same sound over again, and not just the same instruments.
_LOOP_RATIO = 1.3


class Sighting(NamedTuple):
    # The samples from the window's middle to its place in the reference.
    lag: float
    # By how much that grows with each sample.
    drift: float
    is_clear: bool
    # It is there more than once, as a tone or a loop is.
    recurs: bool


def search(reference: Tape, rendition: Tape, start: int, lag: int, ahead: int) -> Sighting | None:
    """For the window at the sample `start`, from the reach before `lag` to `ahead` after it."""
    length, reach = WINDOW_SECONDS * WAVE_RATE, REACH_SECONDS * WAVE_RATE
    spare = round(length * _DRIFT) + 1
    mid, side = _mixes(rendition.wave(start - spare, start + length + spare, STEREO))
    first = start + lag - reach
    whole = _mixes(reference.wave(first, start + lag + length + ahead, STEREO))[0]
    if not (mid.any() and whole.any()):
        return None
    x = whitened(spectra_of(whole, _SIZE))
    best = None
    # With one channel inverted, the reference's sum is the rendition's difference.
    for mix, drift in ((mid, 0), (mid, _DRIFT), (mid, -_DRIFT), (side, 0)):
        y = stretched(mix, spare + drift * length / 2, 1 - drift, length)
        lags = correlation(x, whitened(spectra_of(y, _SIZE)), _SIZE)
        peak = peak_of(np.abs(lags[: reach + ahead]))
        is_inside = TAPER_SAMPLES < peak.place < reach + ahead - TAPER_SAMPLES
        if peak.height < _LEAST_HEIGHT or not is_inside:
            continue
        is_clear, recurs = peak.ratio >= CLEAR_RATIO, peak.ratio < _LOOP_RATIO
        sighting = Sighting(first + peak.place - start, drift, is_clear, recurs)
        if is_clear:
            return sighting
        best = best or sighting
    return best


def _mixes(wave: Floats) -> list[Floats]:
    """The sum and the difference of the channels, the louder first."""
    mixes = [wave[0] + wave[1], wave[0] - wave[1]]
    return mixes[::-1] if np.abs(mixes[1]).sum() > 2 * np.abs(mixes[0]).sum() else mixes
