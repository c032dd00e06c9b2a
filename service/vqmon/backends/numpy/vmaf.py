"""VMAF's features vif, adm2, adm3 and motion. Samples are in 8-bit levels."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from vqmon.base.arrays import Floats, Plane
from vqmon.metrics.kernels import Detail, Gain, Impairment, Information, Part, Viewing
from vqmon.metrics.vmaf import LEVELS, pooled_margin

# Up to the centre, in 65536ths.
_HALF_TAPS = (
    (489, 935, 1640, 2640, 3896, 5274, 6547, 7455, 7784),
    (1244, 3663, 7925, 12590, 14692),
    (3571, 16004, 26386),
    (10904, 43728),
)
_TAPS = [np.array([*half, *half[-2::-1]]) / 65536 for half in _HALF_TAPS]
# The variance of the eye's own noise.
_NOISE = 2

_LOW_PASS = np.array([15826, 27411, 7345, -4240]) / 32768
_HIGH_PASS = np.array([-4240, -7345, 27411, -15826]) / 32768
# The eye's sensitivity at each level, to the two mixed bands and to the diagonal one.
SENSITIVITY = (
    (0.017382, 0.005891),
    (0.031985, 0.014299),
    (0.043373, 0.024397),
    (0.045673, 0.031313),
)
SENSITIVITY_AT = {
    Viewing.NEAR: (
        (0.01183, 0.004302),
        (0.025026, 0.011778),
        (0.04295, 0.023918),
        (0.058621, 0.035901),
    ),
    Viewing.PHONE: (
        (0.004212, 0.000984),
        (0.014809, 0.005852),
        (0.029642, 0.0146),
        (0.047464, 0.027574),
    ),
    Viewing.FAR: (
        (0.00226, 0.000479),
        (0.01183, 0.004302),
        (0.025026, 0.011778),
        (0.04295, 0.023918),
    ),
}
# adm3 rounds its squares to these steps, by level. Without that, gradients score 0.08 off.
SQUARE_STEPS, OWN_SQUARE_STEPS = (2**-25, 2**-20, 2**-16, 2**-14), (0, 2**-11, 2**-8, 2**-5)


def _levels(plane: Plane, bit_depth: int) -> Floats:
    levels: Floats = plane / 2 ** (bit_depth - 8)
    return levels


def _down(values: Floats, taps: Floats) -> Floats:
    """The border reflects, and does not repeat the edge."""
    padded = np.pad(values, [(len(taps) // 2,) * 2, (0, 0)], "reflect")
    return sum((tap * padded[n : n + len(values)] for n, tap in enumerate(taps)), 0 * values)


def _across(values: Floats, taps: Floats) -> Floats:
    return _down(values.T, taps).T


def _rounded(values: Floats, steps: int = 256) -> Floats:
    """To so many steps in a level, as libvmaf keeps them. Without this, scores are off by 0.1."""
    rounded: Floats = np.floor(values * steps + 0.5) / steps
    return rounded


def motion(before: Plane, after: Plane, bit_depth: int) -> float:
    change = _levels(after, bit_depth) - _levels(before, bit_depth)
    return float(np.abs(_across(_down(change, _TAPS[2]), _TAPS[2])).sum())


def information(reference: Plane, distorted: Plane, bit_depth: int) -> dict[Information, float]:
    x, y, sums = _levels(reference, bit_depth), _levels(distorted, bit_depth), {}
    for scale, taps in enumerate(_TAPS):
        if scale:
            height, width = (size // 2 * 2 for size in x.shape)
            x, y = (
                _rounded(_across(_rounded(_down(own, taps)), taps))[:height:2, :width:2]
                for own in (x, y)
            )
        mean_x, mean_y = (_across(_rounded(_down(own, taps)), taps) for own in (x, y))
        xx, yy, xy = (_across(_down(product, taps), taps) for product in (x * x, y * y, x * y))
        a, b, c = xx - mean_x**2, np.maximum(yy - mean_y**2, 0), xy - mean_x * mean_y

        is_flat = a < _NOISE
        whole = np.where(is_flat, 1, np.log2(1 + np.maximum(a, 0) / _NOISE))
        maps = {Gain.REFERENCE: whole}
        gain = np.where((c > 0) & (b > 0), c / np.maximum(a, _NOISE), 0)
        noise = np.maximum(b - gain * c, 0) + _NOISE
        for own in (Gain.NONE, Gain.ANY):
            kept = np.log2(1 + np.minimum(gain, own.limit) ** 2 * np.maximum(a, 0) / noise)
            maps[own] = np.where(is_flat, 1 - 4 * b / 255**2, kept)
        for kernel in (Information(scale, own, on) for own in Gain for on in (False, True)):
            sums[kernel] = float(maps[kernel.gain][kernel.step // 2 :: kernel.step].sum())
    return sums


def _folded(values: Floats) -> Floats:
    """One more row above and two below. The top reflects, and the bottom repeats its edge."""
    return np.concatenate([values[1:2], values, values[:-3:-1]])


def _split(values: Floats) -> list[Floats]:
    """The low and high halves of the rows, transposed."""
    padded, end = _folded(values), len(values) + len(values) % 2
    return [
        sum((tap * padded[n : n + end : 2] for n, tap in enumerate(taps)), 0 * padded[:end:2]).T
        for taps in (_LOW_PASS, _HIGH_PASS)
    ]


def _transformed(values: Floats, level: int) -> tuple[Floats, Floats]:
    """The low-low band, and the three bands of detail. The first level is rounded."""
    halves = _split(values) if level else [_rounded(half, 128) for half in _split(values - 128)]
    low_low, *bands = (b if level else _rounded(b, 64) for half in halves for b in _split(half))
    return low_low, np.array(bands)


def _pooled(cubes: Floats) -> Sequence[float]:
    rows, columns = (slice(pooled_margin(n), n - pooled_margin(n)) for n in cubes.shape[1:])
    return [float(band[rows, columns].sum()) for band in cubes]


def _bands(reference: Plane, distorted: Plane, bit_depth: int) -> Iterator[tuple[Floats, Floats]]:
    """Each level's three bands of detail, of both pictures."""
    x, y = _levels(reference, bit_depth), _levels(distorted, bit_depth)
    for level in LEVELS:
        (x, original), (y, target) = _transformed(x, level), _transformed(y, level)
        yield original, target


def _weights(mixed: float, diagonal: float) -> Floats:
    return np.array([mixed, mixed, diagonal])[:, None, None]


def _unmasked(bands: Floats, masking: Floats) -> Floats:
    """What rises above the masking of all three bands, from 3x3 coefficients around."""
    own = np.abs(masking).sum(axis=0)
    padded, (height, width) = _folded(_folded(own).T).T, own.shape
    around = sum(padded[r : r + height, c : c + width] for r, c in np.ndindex(3, 3))
    seen: Floats = np.maximum(np.abs(bands) - (around + own) / 30, 0)
    return seen


def detail(reference: Plane, distorted: Plane, bit_depth: int) -> dict[Detail, float]:
    sums: dict[Detail, float] = {}
    for level, (original, target) in enumerate(_bands(reference, distorted, bit_depth)):
        weights = _weights(*SENSITIVITY[level])
        dot = original[0] * target[0] + original[1] * target[1]
        cross = original[0] * target[1] - original[1] * target[0]
        # Where the detail has only changed in strength, a gain counts as restoring it.
        is_parallel = (dot >= 0) & (np.abs(cross) <= math.tan(math.radians(1)) * dot)
        seen = {Gain.REFERENCE: np.abs(weights * original)}
        for gain in (Gain.NONE, Gain.ANY):
            most = original * np.where(is_parallel, gain.limit, 1)
            restored = np.clip(target, np.minimum(most, 0), np.maximum(most, 0))
            # What the rendition added masks what it kept.
            seen[gain] = _unmasked(weights * restored, weights * (target - restored))
        for gain, bands in seen.items():
            sums |= {Detail(level, gain, n): own for n, own in enumerate(_pooled(bands**3))}
    return sums


def impairment(reference: Plane, distorted: Plane, bit_depth: int) -> dict[Impairment, float]:
    sums: dict[Impairment, float] = {}
    for level, (original, target) in enumerate(_bands(reference, distorted, bit_depth)):
        restored = np.clip(target, np.minimum(original, 0), np.maximum(original, 0))
        squares, step = original**2, OWN_SQUARE_STEPS[level]
        squares = (np.floor(squares / step) + 1) * step if step else squares
        for viewing in Viewing:
            weights = _weights(*SENSITIVITY_AT[viewing][level])
            kept, added = weights * restored, weights * (target - restored)
            cubes = {Part.WHOLE: weights**3 * np.abs(original) * squares}
            # Each part masks the other.
            for part, own, other in ((Part.KEPT, kept, added), (Part.ADDED, added, kept)):
                seen = _unmasked(own, other)
                cubes[part] = seen * _rounded(seen**2, round(1 / SQUARE_STEPS[level]))
            for part, bands in cubes.items():
                totals = enumerate(_pooled(bands))
                sums |= {Impairment(level, viewing, part, n): total for n, total in totals}
    return sums
