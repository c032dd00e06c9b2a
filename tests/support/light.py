"""Planes as the kernels that read light take them."""

import functools

import numpy as np

from vqmon.metrics.light import Coded, Coding

_RED_AND_BLUE = {"BT.601": (0.299, 0.114), "BT.709": (0.2126, 0.0722), "BT.2020": (0.2627, 0.0593)}


@functools.cache
def coding_of(curve, depth, subsampling=(2, 2), origin=(0, -0.25), matrix=None):
    """Limited-range YUV, by default with its chroma sited left."""
    (red, blue), unit = _RED_AND_BLUE[matrix or curve.primaries], 2 ** (depth - 8)
    green, u, v = 1 - red - blue, 2 - 2 * blue, 2 - 2 * red
    to_rgb = np.array([[1, 0, v], [1, -u * blue / green, -v * red / green], [1, u, 0]])
    rows = tuple(map(tuple, to_rgb / [219, 224, 224] / unit))
    zeros = 16 * unit, 128 * unit, 128 * unit
    return Coding(curve, depth, zeros, rows, subsampling=subsampling, origin=origin)


def coded(planes, curve, depth, *layout, **options):
    return Coded(planes, coding_of(curve, depth, *layout, **options))
