"""What has become of the reference's wave in one second of a rendition."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vqmon.align.audio.overlay import Overlay
from vqmon.base.arrays import Floats
from vqmon.detect.sound.faults import Seen, Verdict
from vqmon.detect.sound.gaps import Ticks
from vqmon.media.sound.loudness import power_of
from vqmon.media.sound.metering import TICKS_PER_SECOND, WAVE_RATE

# Codecs keep the level of sound that is over this, whatever their rate.
_DUE_POWER = power_of(-50)
# A tick is faint at this share of its due power. Starved codecs dip to about twice that.
_FAINT_SHARE = power_of(-16)
# A dropout of 40 ms covers three ticks. So many shorter ones in a second are a fault too.
DROPOUT_TICKS, _CHOPS = 3, 3
# A codec spreads an attack over its frame, so neighbours within this many ticks count too.
_SMEAR_TICKS = 5
# Added sound is this loud, and so far over the reference's, for so many ticks.
_ADDED_POWER, _ADDED_RATIO, _ADDED_TICKS = power_of(-42), power_of(12), 5
# It also is unlike the reference's. What a compressor has raised is not.
_UNLIKE = 0.5
# A compressor's gain is steady for 20 ms, and clipping changes it within one period.
_CLIPPING_SAMPLES = WAVE_RATE // 50
# Flattened peaks account for this share of the rendition's power, and for so much of its error.
# In a starved codec's error they reach 0.23 by chance.
_CLIPPED_SHARE, _CLIPPED_ERROR_SHARE = power_of(-24), 0.25
ADDED = "it has sound that the reference does not"


def around(values: Floats, ticks: int) -> Floats:
    """A row of each value with its neighbours."""
    padded = np.concatenate([values[:1].repeat(ticks), values, values[-1:].repeat(ticks)])
    return sliding_window_view(padded, 2 * ticks + 1)


def gain_of(overlay: Overlay) -> float | None:
    """The rendition's power over the reference's, in the pieces that clearly are the same."""
    x, y = overlay.piece_powers.sum(axis=2)
    is_clear = (overlay.likenesses > 0.8) & (x > _DUE_POWER)
    ratios = np.sort(y[is_clear] / x[is_clear])
    return float(ratios[len(ratios) // 2]) if len(ratios) >= 3 else None


def faint_ticks(overlay: Overlay, gain: float) -> Ticks:
    x, y = overlay.powers.sum(axis=1)
    due = gain * around(x, 1).min(axis=1)
    is_faint: Ticks = (due > _DUE_POWER) & (y < _FAINT_SHARE * due)
    # Where other sound takes over, its pauses are no dropouts.
    is_faint &= unlike_pieces(overlay) <= 2
    return is_faint


def chopped(faint: Ticks) -> Verdict:
    """By dropouts that are each too short to be an event."""
    edges = np.flatnonzero(np.diff(faint, prepend=False, append=False))
    count = int((np.diff(edges)[::2] < DROPOUT_TICKS).sum())
    return Seen("it keeps dropping out") if count >= _CHOPS else False


def unlike_pieces(overlay: Overlay) -> int:
    """How many tenths of the second are loud on both sides, and not the same."""
    is_loud = (overlay.piece_powers.sum(axis=2) > _DUE_POWER).all(axis=0)
    return int((is_loud & (overlay.likenesses < _UNLIKE)).sum())


def added(overlay: Overlay, gain: float) -> Verdict:
    x, y = overlay.powers.sum(axis=1)
    if not (is_over := (y > _ADDED_POWER) & (y > _ADDED_RATIO * gain * x)).any():
        return False
    is_over &= y > _ADDED_RATIO * gain * around(x, _SMEAR_TICKS).max(axis=1)
    is_over &= (overlay.likenesses < _UNLIKE).repeat(len(y) // len(overlay.likenesses))
    if len(ticks := np.flatnonzero(is_over)) < _ADDED_TICKS:
        return False
    return Seen(ADDED, ticks[0] / TICKS_PER_SECOND, (ticks[-1] + 1) / TICKS_PER_SECOND)


def clipped(overlay: Overlay) -> Verdict:
    """Flat tops do not outlast a codec. A gain that falls as the wave rises does."""
    loudest = int(overlay.piece_powers[1].sum(axis=0).argmax())
    x, y = overlay.waves[:, loudest].reshape(2, -1, _CLIPPING_SAMPLES).astype(float)
    # A compressor's gain may slope within a piece, so the fit allows for that.
    error, cubes, sloped = y, x * x * x, x * np.linspace(-1, 1, _CLIPPING_SAMPLES)
    for part in (x, _without(sloped, x)):
        error, cubes = _without(error, part), _without(cubes, part)
    bends = np.vecdot(error, cubes) * np.sign(np.vecdot(y, x))
    flattened = -(bends * np.abs(bends) / (np.vecdot(cubes, cubes) + 1e-60)).sum()
    total, wrong = np.vecdot(y, y).sum(), np.square(_without(y, x)).sum()
    is_clipped = flattened > max(_CLIPPED_SHARE * total, _CLIPPED_ERROR_SHARE * wrong)
    return Seen("it is clipped, and the reference is not") if is_clipped else False


def _without(rows: Floats, parts: Floats) -> Floats:
    """What is left of each row once the best fit of its part is taken out."""
    fits: Floats = np.vecdot(rows, parts) / (np.vecdot(parts, parts) + 1e-30)
    return rows - parts * fits[:, None]
