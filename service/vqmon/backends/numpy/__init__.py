"""The `numpy` back end: every kernel's definition, in float64."""

from collections.abc import Sequence

import numpy as np

from vqmon.backends.interface import check_depth, check_depths
from vqmon.backends.numpy import (
    banding,
    blocking,
    chroma,
    light,
    mad,
    sharpness,
    vif,
    vmaf,
    windows,
)
from vqmon.base.arrays import Plane
from vqmon.base.grey import as_grey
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


class NumpyBackend:
    name = "numpy"

    def measure(
        self,
        reference: Plane | None,
        renditions: Sequence[Plane],
        bit_depth: int,
        kernels: tuple[Kernel, ...],
        luma: Plane | None = None,
    ) -> list[list[float]]:
        check_depth([reference, *renditions], bit_depth)
        return [_measure_pair(reference, y, bit_depth, kernels, luma) for y in renditions]

    def see(self, kernel: Seen, reference: Coded, renditions: Sequence[Coded]) -> list[float]:
        check_depths([reference, *renditions])
        x, measure = light.light_of(reference), (light.opsin_sum, light.itp_distance)[kernel]
        return [measure(x, light.light_of(y)) for y in renditions]


def _measure_pair(
    x: Plane | None, y: Plane, bit_depth: int, kernels: tuple[Kernel, ...], luma: Plane | None
) -> list[float]:
    features: dict[Kernel, float] = {}
    kinds = (Information, vmaf.information), (Detail, vmaf.detail), (Impairment, vmaf.impairment)
    for kind, sums in kinds:
        if x is not None and any(isinstance(kernel, kind) for kernel in kernels):
            features.update(sums(x, y, bit_depth).items())
    return [
        features[kernel]
        if isinstance(kernel, Information | Detail | Impairment)
        else _run(kernel, x, y, bit_depth, luma)
        for kernel in kernels
    ]


def _run(
    kernel: WindowSum | Whole | Banding | ChromaChange,
    x: Plane | None,
    y: Plane,
    bit_depth: int,
    luma: Plane | None,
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
        case Whole.WEIGHTED_ERROR:
            level = (x if luma is None else luma) * 2.0 ** (10 - bit_depth)
            weights = 2 ** ((0.015 * level - 7.5).clip(-3, 6) / 3)
            return float((weights * np.square(x.astype(np.float64) - y)).sum())
        case Whole.MOTION:
            return vmaf.motion(x, y, bit_depth)
        case Whole.MAD_DETECTION:
            return mad.detection(x, y, bit_depth, mad.DOUBLE)
        case Whole.MAD_APPEARANCE:
            return mad.appearance(x, y, bit_depth, mad.DOUBLE)
        case Whole.INFORMATION_FIDELITY:
            return vif.fidelity(x, y, bit_depth, windows.correlate)
