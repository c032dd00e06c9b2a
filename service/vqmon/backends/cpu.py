"""The `cpu` back end: the SIMD kernels of cpu_src/, run on the calling thread."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vqmon import _native
from vqmon.backends import cpu_vmaf
from vqmon.backends.interface import check_depth, check_depths, too_deep
from vqmon.backends.numpy import blocking, chroma, mad, vif
from vqmon.base.arrays import Floats, Plane
from vqmon.base.grey import as_grey
from vqmon.metrics import ssimulacra2
from vqmon.metrics.kernels import (
    Banding,
    ChromaChange,
    Detail,
    Impairment,
    Information,
    Kernel,
    Seen,
    Whole,
    WindowSum,
)
from vqmon.metrics.light import Coded


class _Groups(NamedTuple):
    """Kernels, by the native call that they share."""

    windows: list[WindowSum]
    # Off the lattice, and on it.
    information: list[list[Information]]
    details: list[Detail | Impairment]
    chroma: list[ChromaChange]
    others: list[Whole | Banding]


@functools.lru_cache(maxsize=64)
def _grouped(kernels: tuple[Kernel, ...]) -> _Groups:
    information = [kernel for kernel in kernels if isinstance(kernel, Information)]
    return _Groups(
        [kernel for kernel in kernels if isinstance(kernel, WindowSum)],
        [some for on in (False, True) if (some := [k for k in information if k.on_lattice == on])],
        [kernel for kernel in kernels if isinstance(kernel, Detail | Impairment)],
        [kernel for kernel in kernels if isinstance(kernel, ChromaChange)],
        [kernel for kernel in kernels if isinstance(kernel, Whole | Banding)],
    )


class CpuBackend:
    name = "cpu"

    def __init__(self, native: _native.Kernels) -> None:
        self._native = native

    def measure(
        self,
        reference: Plane | None,
        renditions: Sequence[Plane],
        bit_depth: int,
        kernels: tuple[Kernel, ...],
        luma: Plane | None = None,
    ) -> list[list[float]]:
        groups = _grouped(kernels)
        results: list[dict[Kernel, float]] = [{} for _ in renditions]
        if groups.information or groups.details or groups.chroma:
            assert reference is not None
            self._add_features([reference, *renditions], bit_depth, groups, results)
        if windows := groups.windows:
            assert reference is not None
            # All windows and renditions go in one call, so that they share one pyramid.
            sums = self._native.window_sums([reference, *renditions], bit_depth, windows)
            if sums is None:
                raise too_deep(bit_depth)
            for n, found in enumerate(results):
                found.update(zip(windows, sums[n * len(windows) :], strict=False))
        for y, found in zip(renditions, results, strict=True):
            for kernel in groups.others:
                found[kernel] = self._run(kernel, reference, y, bit_depth, luma)
        return [[found[kernel] for kernel in kernels] for found in results]

    def see(self, kernel: Seen, reference: Coded, renditions: Sequence[Coded]) -> list[float]:
        pictures = [reference, *renditions]
        coded = [(planes, own.curve, own.bit_depth, own.numbers) for planes, own in pictures]
        if kernel is Seen.ITP:
            sums = self._native.itp_distances(coded)
        else:
            scales = ssimulacra2.scales_of(*reference.planes[0].shape)
            sums = self._native.opsin_sums(coded, ssimulacra2.telling_weights(scales))
        if sums is None:
            # It finds the picture that is at fault.
            check_depths(pictures)
        assert sums is not None
        return sums

    def _add_features(
        self,
        pictures: list[Plane],
        bit_depth: int,
        groups: _Groups,
        results: list[dict[Kernel, float]],
    ) -> None:
        check_depth(pictures, bit_depth)

        def keep(kernels: Sequence[Kernel], rows: list[list[float]]) -> None:
            for found, row in zip(results, rows, strict=True):
                found.update(zip(kernels, row, strict=True))

        for some in groups.information:
            keep(some, cpu_vmaf.information(self._native, pictures, bit_depth, some))
        if groups.details:
            keep(groups.details, cpu_vmaf.detail(self._native, pictures, bit_depth, groups.details))
        for kernel in groups.chroma:
            steps = cpu_vmaf.chroma_steps(self._native)
            changes = chroma.changes(kernel, pictures[0], pictures[1:], bit_depth, steps)
            keep([kernel], [[change] for change in changes])

    def _run(
        self, kernel: Whole | Banding, x: Plane | None, y: Plane, bit_depth: int, luma: Plane | None
    ) -> float:
        if kernel in (Whole.SQUARED_ERROR, Whole.WEIGHTED_ERROR) and x is not None:
            if kernel is Whole.SQUARED_ERROR:
                total = self._native.squared_error(x, y, bit_depth)
            else:
                total = self._native.weighted_error(x, y, x if luma is None else luma, bit_depth)
            if total is None:
                raise too_deep(bit_depth)
            return total
        check_depth([x, y], bit_depth)
        if isinstance(kernel, Banding):
            return cpu_vmaf.banding_of(self._native, kernel, y, bit_depth)
        if kernel is Whole.BLUR_LOSS:
            return self._native.blur_loss(as_grey(y), bit_depth)
        if kernel is Whole.BLOCK_EDGES:
            sums = np.empty((2, blocking.GRID))
            self._native.step_sums(y, blocking.LARGEST_STEP << (bit_depth - 8), out=sums)
            return blocking.edge_ratio(sums, y.shape, bit_depth)
        assert x is not None
        if kernel is Whole.MOTION:
            return self._native.motion(x, y, bit_depth)
        if kernel is Whole.INFORMATION_FIDELITY:
            return vif.fidelity(x, y, bit_depth, self._correlate)
        stage = mad.detection if kernel is Whole.MAD_DETECTION else mad.appearance
        return stage(x, y, bit_depth, self._single_precision())

    def _single_precision(self) -> mad.Arithmetic:
        from scipy import fft  # Slow to import, and only MAD needs it.

        return mad.Arithmetic(
            np.dtype(np.float32),
            fft.fft2,
            lambda spectrum: fft.ifft2(spectrum, overwrite_x=True),
            self._block_moments,
        )

    def _block_moments(self, values: NDArray[Any], size: int) -> Floats:
        down, across = (length // 4 for length in values.shape)
        moments = np.empty((4, down, across), np.float32)
        floats = np.ascontiguousarray(values).view(np.float32)
        self._native.block_moments(floats, np.iscomplexobj(values), size, out=moments)
        return moments[:, : down - size // 4 + 1, : across - size // 4 + 1]

    def _correlate(self, values: Floats, taps: Floats, step: int) -> Floats:
        out = np.empty([(length - len(taps)) // step + 1 for length in values.shape])
        self._native.correlate(values, np.ascontiguousarray(taps), step, out=out)
        return out
