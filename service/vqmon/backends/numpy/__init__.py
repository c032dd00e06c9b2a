"""The `numpy` back end: every kernel's definition, in float64."""

from collections.abc import Sequence

import numpy as np

from vqmon.backends.interface import check_depth
from vqmon.backends.numpy import banding, blocking, chroma, mad, sharpness, vif, vmaf, windows
from vqmon.base.arrays import Plane
from vqmon.base.grey import as_grey
from vqmon.metrics.kernels import (
    Banding,
    ChromaChange,
    Detail,
    Impairment,
    Information,
    Kernel,
    Whole,
    WindowSum,
)


class NumpyBackend:
    name = "numpy"

    def measure(
        self,
        reference: Plane | None,
        renditions: Sequence[Plane],
        bit_depth: int,
        kernels: tuple[Kernel, ...],
    ) -> list[list[float]]:
        check_depth([reference, *renditions], bit_depth)
        return [_measure_pair(reference, y, bit_depth, kernels) for y in renditions]


def _measure_pair(
    x: Plane | None, y: Plane, bit_depth: int, kernels: tuple[Kernel, ...]
) -> list[float]:
    features: dict[Kernel, float] = {}
    kinds = (Information, vmaf.information), (Detail, vmaf.detail), (Impairment, vmaf.impairment)
    for kind, sums in kinds:
        if x is not None and any(isinstance(kernel, kind) for kernel in kernels):
            features.update(sums(x, y, bit_depth).items())
    return [
        features[kernel]
        if isinstance(kernel, Information | Detail | Impairment)
        else _run(kernel, x, y, bit_depth)
        for kernel in kernels
    ]


def _run(
    kernel: WindowSum | Whole | Banding | ChromaChange, x: Plane | None, y: Plane, bit_depth: int
) -> float:
    if isinstance(kernel, Banding):
        return banding.index_of(kernel, y, bit_depth)
    if kernel is Whole.BLUR_LOSS:
        return sharpness.blur_loss(as_grey(y), bit_depth)
    if kernel is Whole.BLOCK_EDGES:
        return blocking.edge_ratio(blocking.step_sums(y, bit_depth), y.shape, bit_depth)
    assert x is not None
    match kernel:
        case WindowSum():
            return float(windows.window_map(kernel, x, y, bit_depth).sum())
        case ChromaChange():
            return chroma.changes(kernel, x, [y], bit_depth, chroma.Steps())[0]
        case Whole.SQUARED_ERROR:
            return float(np.square(x.astype(np.float64) - y).sum())
        case Whole.MOTION:
            return vmaf.motion(x, y, bit_depth)
        case Whole.MAD_DETECTION:
            return mad.detection(x, y, bit_depth, mad.DOUBLE)
        case Whole.MAD_APPEARANCE:
            return mad.appearance(x, y, bit_depth, mad.DOUBLE)
        case Whole.INFORMATION_FIDELITY:
            return vif.fidelity(x, y, bit_depth, windows.correlate)
