"""Runs the SIMD kernels of VMAF's features. One call takes all of a reference's renditions."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vqmon import _native
from vqmon.backends.numpy import banding, chroma
from vqmon.base.arrays import Floats, Plane
from vqmon.metrics.kernels import Banding, Detail, Gain, Impairment, Information, Part, Viewing
from vqmon.metrics.vmaf import BANDS, LEVELS


def information(
    native: _native.Kernels, pictures: list[Plane], bit_depth: int, kernels: Sequence[Information]
) -> list[list[float]]:
    """The kernels are all on the lattice, or all off it."""
    sums = np.empty((len(pictures) - 1, len(LEVELS), len(Gain)))
    no_gain = any(kernel.gain is Gain.NONE for kernel in kernels)
    native.vif_sums(pictures, bit_depth, no_gain, kernels[0].on_lattice, out=sums)
    return [[own[kernel.scale][kernel.gain] for kernel in kernels] for own in sums.tolist()]


def detail(
    native: _native.Kernels,
    pictures: list[Plane],
    bit_depth: int,
    kernels: Sequence[Detail | Impairment],
) -> list[list[float]]:
    terms = len(Gain) + len(Viewing) * len(Part)
    cubes = np.empty((len(pictures) - 1, len(LEVELS), terms, len(BANDS)))
    gains = {kernel.gain for kernel in kernels if isinstance(kernel, Detail)}
    viewings = {kernel.viewing for kernel in kernels if isinstance(kernel, Impairment)}
    native.adm_sums(pictures, bit_depth, list(gains), list(viewings), out=cubes)
    return [[own[k.level][_term(k)][k.band] for k in kernels] for own in cubes.tolist()]


def _term(kernel: Detail | Impairment) -> int:
    if isinstance(kernel, Detail):
        return kernel.gain
    return len(Gain) + kernel.viewing * len(Part) + kernel.part


def banding_of(native: _native.Kernels, kernel: Banding, plane: Plane, bit_depth: int) -> float:
    rows, columns = map(banding.taken, plane.shape, (kernel.height, kernel.width))
    form = kernel.smooths, kernel.is_half, kernel.most_flat, kernel.window
    return native.banding(plane, bit_depth, columns, rows, *form, *kernel.visible)


def chroma_steps(native: _native.Kernels) -> chroma.Steps:
    def coarse(plane: Plane, scale: float) -> Floats:
        down, across = (_coarse_filter(size, scale) for size in plane.shape)
        out = np.empty((len(down[0]), len(across[0])))
        native.sample(plane, *across, *down, out=out)
        return out

    def covariance(band: Floats) -> Floats:
        native.patch_covariance(band, out=(out := np.empty((25, 25))))
        return out

    return chroma.Steps(coarse, covariance)


@functools.lru_cache(maxsize=16)
def _coarse_filter(size: int, scale: float) -> tuple[NDArray[np.int32], Floats]:
    """The definition's scaling and blur as one filter: each value's first sample, and weights."""
    # Impulses that lie this far apart never reach the same value.
    apart = min(32, size)
    samples = np.arange(size)[:, None]
    weights = chroma.coarse_rows((samples % apart == np.arange(apart)).astype(float), scale)
    places = chroma.coarse_rows(samples.astype(float), scale)[:, 0]
    taps = min(int(np.ceil(8 / scale)) + (1 if scale == 1 else 4), size)
    starts = (np.round(places) - taps // 2).clip(0, size - taps).astype(np.int32)
    return starts, np.take_along_axis(weights, (starts[:, None] + np.arange(taps)) % apart, 1)
