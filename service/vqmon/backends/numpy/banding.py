"""CAMBI: how far flat areas of nearly equal values lie side by side, at five scales."""

import functools

import numpy as np
from numpy.typing import NDArray

from vqmon.base.arrays import Floats, Plane
from vqmon.metrics.kernels import Banding

_Whole = NDArray[np.int64]
_FLAT_SIDE = 7
_SCALE_WEIGHTS = (16, 8, 4, 2, 1)


@functools.lru_cache(maxsize=16)
def taken(size: int, count: int) -> NDArray[np.int32]:
    """Which of so many samples are kept. libvmaf adds up their places in single precision."""
    steps = np.full(count, size / count, np.float32)
    steps[0] = steps[0] / 2 - 0.5
    places = np.cumsum(steps, dtype=np.float32).astype(np.float64)
    return np.minimum(np.floor(places + 0.5), size - 1).astype(np.int32)


def index_of(kernel: Banding, plane: Plane, bit_depth: int) -> float:
    rows, columns = map(taken, plane.shape, (kernel.height, kernel.width))
    levels = (
        plane[np.ix_(rows, columns)].astype(np.int64) * 2**10 + 2 ** (bit_depth - 1)
    ) >> bit_depth
    if kernel.smooths:
        more = np.pad(levels, (0, 1), "edge")
        levels = (levels + more[:-1, 1:] + more[1:, :-1] + more[1:, 1:]) // 4
    more = np.pad(levels, (0, 1), "edge")
    is_flat = (levels == more[:-1, 1:]) & (levels == more[1:, :-1])
    active, total = _around(is_flat, _FLAT_SIDE) > kernel.most_flat, 0.0
    for scale, weight in enumerate(_SCALE_WEIGHTS):
        if scale or kernel.is_half:
            levels, active = levels[::2, ::2], active[::2, ::2]
        levels = _voted(levels)
        contrasts = np.sort(_contrasts(kernel, levels, active), axis=None)
        total += weight * float(contrasts[-max(levels.size * 3 // 5, 1) :].mean())
    return total / kernel.window**2


def _around(marks: NDArray[np.bool_], side: int) -> _Whole:
    """How many marks lie in the square around each sample, as far as it is in the picture."""
    sums = np.pad(marks, (side // 2 + 1, side // 2)).cumsum(0).cumsum(1)
    down = sums[side:] - sums[:-side]
    counts: _Whole = down[:, side:] - down[:, :-side]
    return counts


def _vote(a: _Whole, b: _Whole, c: _Whole) -> _Whole:
    """The value that repeats, or else the least."""
    return np.select([(a == b) | (a == c), b == c], [a, b], np.minimum(a, np.minimum(b, c)))


def _voted(levels: _Whole) -> _Whole:
    across, voted = levels.copy(), levels.copy()
    across[:, 1:-1] = _vote(levels[:, :-2], levels[:, 1:-1], levels[:, 2:])
    voted[1:-1] = _vote(across[:-2], across[1:-1], across[2:])
    return voted


def _contrasts(kernel: Banding, levels: _Whole, active: NDArray[np.bool_]) -> Floats:
    @functools.lru_cache(maxsize=16)
    def count(value: int) -> _Whole:
        return _around(active & (levels == value), kernel.window)

    contrasts = np.zeros(levels.shape)
    for value in np.unique(levels[active]).tolist():
        at = active & (levels == value)
        for step, (darkest, brightest) in enumerate(zip(*kernel.visible, strict=True), 1):
            if darkest <= value <= brightest:
                own, near = (
                    count(value)[at],
                    np.maximum(count(value - step)[at], count(value + step)[at]),
                )
                contrasts[at] = np.maximum(contrasts[at], step * own * near / (own + near))
    return contrasts
