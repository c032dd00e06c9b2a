"""Tells registrations of levels and colour apart, on block means, which compression keeps."""

from collections.abc import Sequence

import numpy as np

from vqmon.align import tuning
from vqmon.align.spatial.fit import lean
from vqmon.base import simd
from vqmon.base.arrays import STEPS_PER_LEVEL, Floats, Plane

_GRID = (27, 48)
_LIMITED_SHARE = 219 / 255


def block_means(planes: Sequence[Plane], bit_depth: int) -> Floats:
    """In 8-bit levels."""
    means = np.empty((len(planes), *_GRID), np.int16)
    for plane, out in zip(planes, means, strict=True):
        simd.kernels().thumbnail(plane, STEPS_PER_LEVEL / 2 ** (bit_depth - 8), 0, out=out)
    return means / STEPS_PER_LEVEL


def prefers(residual: Floats, other: Floats) -> bool:
    """Whether another registration clearly accounts for the difference between the two sides.

    A residual is the difference of their block means, under one registration.
    """
    error, other_error, between = (
        float(np.square(values).mean()) for values in (residual, other, residual - other)
    )
    if between < tuning.LEAST_COLOUR_ERROR + tuning.TELLING_COLOUR_SHARE * other_error:
        return False
    return abs(lean(error, other_error, between) - 1) < tuning.COLOUR_LEAN_SPREAD


def beyond_levels(reference: Floats, distorted: Floats) -> Floats:
    """The difference, less what another brightness and contrast would make. Planes come as Y, U, V.

    FFmpeg's own conversion darkens a picture by a level or two, whatever its colours.
    """
    residual: Floats = reference - distorted
    residual -= residual.mean(axis=(1, 2), keepdims=True)
    luma = distorted[::3] - distorted[::3].mean(axis=(1, 2), keepdims=True)
    residual[::3] -= luma * (residual[::3] * luma).sum() / (np.square(luma).sum() + 1e-9)
    return residual


def has_other_level(reference: Floats, distorted: Floats) -> bool:
    """Whether more than compression has moved the mean of luma. Planes come as Y, U, V."""
    residual = (reference - distorted)[::3]
    has_contrast = reference[::3].std() > tuning.KEPT_CONTRAST
    return bool(has_contrast and abs(residual.mean()) > max(tuning.KEPT_LEVELS, residual.std()))


def range_fault(reference: Floats, distorted: Floats) -> tuple[int, float]:
    """1 if the rendition's levels are spread as from limited to full range; -1 for the reverse.

    Also the share of the error that is left once that is undone.
    """
    residual = distorted - reference
    corrected = {1: 16 + distorted * _LIMITED_SHARE, -1: (distorted - 16) / _LIMITED_SHARE}
    for fault, levels in corrected.items():
        other = levels - reference
        left, whole = np.square(other).mean(), np.square(residual).mean()
        if left < tuning.RANGE_RATIO * whole and prefers(residual, other):
            return fault, float(left / whole)
    return 0, 1
