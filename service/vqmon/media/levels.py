"""Converts samples between bit depths, ranges and colour matrices."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vqmon.base.arrays import Floats, Plane
from vqmon.media.picture import scaled
from vqmon.media.registration import Deepening

# The shares of red and of blue in luma.
_WEIGHTS = {"BT.601": (0.299, 0.114), "BT.709": (0.2126, 0.0722), "BT.2020": (0.2627, 0.0593)}
MATRIX_NAMES = tuple(_WEIGHTS)


class Levels(NamedTuple):
    bit_depth: int
    full_range: bool | None

    def zero_and_span(self, *, chroma: bool) -> tuple[int, int]:
        unit = 2 ** (self.bit_depth - 8)
        span = 2**self.bit_depth - 1 if self.full_range else (224 if chroma else 219) * unit
        return (128 if chroma else 0 if self.full_range else 16) * unit, span


def relevelled(
    plane: Plane, source: Levels, target: Levels, deepening: Deepening, *, chroma: bool
) -> Plane:
    if source.full_range == target.full_range and (chroma or deepening != "stretched"):
        gained = target.bit_depth - source.bit_depth
        shifted: Plane = np.left_shift(plane, gained, dtype=np.uint16)
        # FFmpeg repeats the bits of luma alone, as chroma must keep its middle.
        if deepening == "repeated" and not chroma:
            shifted |= plane >> (source.bit_depth - gained)
        return shifted
    converted: Plane = _range_table(source, target, chroma).take(plane, mode="clip")
    return converted


@functools.cache
def _range_table(source: Levels, target: Levels, chroma: bool) -> Plane:
    zero, span = source.zero_and_span(chroma=chroma)
    new_zero, new_span = target.zero_and_span(chroma=chroma)
    values = np.floor((np.arange(2**source.bit_depth) - zero) * new_span / span + new_zero + 0.5)
    dtype = np.uint8 if target.bit_depth == 8 else np.uint16
    table: Plane = values.clip(0, 2**target.bit_depth - 1).astype(dtype)
    return table


def from_rgb(matrix: str) -> Floats:
    """From red, green and blue in 0..1, to luma in 0..1 and chroma in -0.5..0.5."""
    red, blue = _WEIGHTS[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    return np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])


def chroma_mix(source: str, target: str, levels: Levels) -> Floats:
    """What U and V, less their middle, add to Y and make of U and V. Luma passes unchanged."""
    spans = np.array([levels.zero_and_span(chroma=index > 0)[1] for index in range(3)])
    mix: Floats = from_rgb(target) @ np.linalg.inv(from_rgb(source)) * spans[:, None] / spans
    return mix[:, 1:].astype(np.float32)


def in_other_matrix(
    planes: Sequence[Plane], mix: Floats, levels: Levels, count: int
) -> list[Plane]:
    """The first `count` of Y, U and V."""
    middle, peak = 1 << (levels.bit_depth - 1), 2**levels.bit_depth - 1
    u, v = (np.subtract(plane, middle, dtype=np.float32) for plane in planes[1:3])
    # The correction goes to luma's size in 16 bits, around their middle.
    steps = np.float32(2 ** (16 - levels.bit_depth))
    correction = np.rint((mix[0, 0] * u + mix[0, 1] * v) * steps + 2**15).astype(np.uint16)
    height, width = planes[0].shape
    luma = (scaled(correction, (width, height), 16) - np.float32(2**15)) / steps + planes[0]
    chroma = [row[0] * u + row[1] * v + middle for row in mix[1:count]]
    return [np.rint(plane).clip(0, peak).astype(planes[0].dtype) for plane in (luma, *chroma)]
