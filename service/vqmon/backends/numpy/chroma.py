"""VMAF v1's chroma feature: the change in the entropy of one coarse band. It is after SpEED-QA."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vqmon.base.arrays import Floats, Plane
from vqmon.metrics.kernels import ChromaChange

_STEP, _BLOCK = 16, 5
# The variance of the eye's own noise, and the least eigenvalue of a covariance that can be used.
_NOISE, _LEAST_EIGENVALUE = 0.19, 1e-6
# A block with less entropy than this in both pictures holds only noise.
_LEAST_ENTROPY = _BLOCK**2 * math.log2(2 * math.pi * math.e * 1.1 * _NOISE)
_RENDITION_WEIGHT = 0.25


def _blurred(values: Floats, reach: int, deviation: float) -> Floats:
    """Down the rows, with a Gaussian. The border reflects."""
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    rows = np.abs(np.arange(-reach, len(values) + reach))
    padded = values[np.minimum(rows, 2 * len(values) - 2 - rows)]
    return sum(
        (t * padded[n : n + len(values)] for n, t in enumerate(taps / taps.sum())), 0 * values
    )


def coarse_rows(values: Floats, scale: float) -> Floats:
    """Scales the rows, blurs them, and keeps one in 16."""
    count = math.floor(scale * len(values) + 0.5)
    places = ((np.arange(count) + 0.5) * len(values) / count - 0.5).clip(0, len(values) - 1)
    above, share = places.astype(int), (places % 1)[:, None]
    scaled = values[above] * (1 - share) + values[np.minimum(above + 1, len(values) - 1)] * share
    return _blurred(scaled, 4, 3.6)[: count // _STEP * _STEP : _STEP]


def _coarse(plane: Plane, scale: float) -> Floats:
    return coarse_rows(coarse_rows(plane.astype(np.float64), scale).T, scale).T


def _covariance(band: Floats) -> Floats:
    patches = sliding_window_view(band, (_BLOCK, _BLOCK)).reshape(-1, _BLOCK**2)
    patches = patches - patches.mean(axis=0)
    covariance: Floats = patches.T @ patches / len(patches)
    return covariance


class Steps(NamedTuple):
    """The two steps that read many values, which a back end may do in its own way."""

    coarse: Callable[[Plane, float], Floats] = _coarse
    covariance: Callable[[Floats], Floats] = _covariance


class _Blocks(NamedTuple):
    variances: Floats
    entropies: Floats


def _blocks(plane: Plane, bit_depth: int, scale: float, steps: Steps) -> _Blocks | None:
    """None if the plane has too little structure to model."""
    down, across = (math.floor(scale * n + 0.5) // _STEP // _BLOCK for n in plane.shape)
    # With no more patches than each has values, the covariance is singular.
    if not (down and across) or (_BLOCK * down - 4) * (_BLOCK * across - 4) <= _BLOCK**2:
        return None
    coarse = steps.coarse(plane, scale) / 2 ** (bit_depth - 8)
    band = coarse - _blurred(_blurred(coarse, 1, 0.6).T, 1, 0.6).T
    band = np.ascontiguousarray(band[: _BLOCK * down, : _BLOCK * across])
    eigenvalues, vectors = np.linalg.eigh(steps.covariance(band))
    if eigenvalues[0] < _LEAST_EIGENVALUE:
        return None
    blocks = band.reshape(down, _BLOCK, across, _BLOCK).swapaxes(1, 2).reshape(-1, _BLOCK**2)
    variances = (np.square(blocks @ vectors) / eigenvalues).mean(axis=1)
    spread = 2 * math.pi * math.e * (np.outer(variances, eigenvalues) + _NOISE)
    return _Blocks(variances, np.log2(spread).sum(axis=1))


def changes(
    kernel: ChromaChange,
    reference: Plane,
    renditions: Sequence[Plane],
    bit_depth: int,
    steps: Steps,
) -> list[float]:
    x = _blocks(reference, bit_depth, kernel.scale, steps)
    return [_change(x, x and _blocks(y, bit_depth, kernel.scale, steps)) for y in renditions]


def _change(x: _Blocks | None, y: _Blocks | None) -> float:
    if x is None or y is None:
        return ChromaChange.UNKNOWN
    # In this form, equal planes give exactly 0. The model treats 0 unlike any other value.
    mixed = x.variances + _RENDITION_WEIGHT * (y.variances - x.variances)
    change = np.abs(x.entropies * np.log2(1 + x.variances) - y.entropies * np.log2(1 + mixed))
    return float(np.where(np.maximum(x.entropies, y.entropies) < _LEAST_ENTROPY, 0, change).mean())
