"""Small pictures of all three planes, in which a pair is compared region by region."""

import functools
from typing import NamedTuple

import numpy as np

from vqmon.base import simd
from vqmon.base.arrays import STEPS_PER_LEVEL, Floats, Plane, Thumbnail
from vqmon.media.frame import FrameInfo
from vqmon.media.levels import Levels, chroma_mix, from_rgb
from vqmon.media.picture import Picture, plane_of
from vqmon.media.thumbnails import THUMBNAIL_SHAPE
from vqmon.media.treatment import Treatment

CHROMA_SHAPE = THUMBNAIL_SHAPE[0] // 2, THUMBNAIL_SHAPE[1] // 2
_LIMITED = Levels(8, full_range=False)
# For each cell of a sparse miniature, at least.
_ROWS_READ = 3
NEUTRAL = 128 * STEPS_PER_LEVEL
_GREY = np.full((2, *CHROMA_SHAPE), NEUTRAL, np.int16)


class Miniature(NamedTuple):
    """In the units of a thumbnail."""

    luma: Thumbnail
    # U and V, stacked.
    chroma: Thumbnail


def miniature_of(
    picture: Picture, treatment: Treatment, frame: FrameInfo | None, *, is_sparse: bool = False
) -> Miniature:
    """Of the part that the `treatment` scores, in the matrix that it is scored in.

    If the picture is a `frame`'s own, its thumbnail may serve as the luma. One that `is_sparse`
    reads only some rows of a large picture's chroma, so it compares only with one of its own size.
    """
    format_, levels = treatment.format, treatment.levels

    def part(index: int) -> Plane:
        return _scored_part(plane_of(picture, index), treatment)

    if format_.family == "rgb":
        return _from_rgb(list(map(part, range(3))), treatment)
    is_whole = (
        frame
        and (format_ is frame.format or format_ == frame.format)
        and not any(treatment.trims[0])
    )
    if frame and is_whole and format_.full_range is not None:
        luma = frame.as_decoded
    else:
        luma = _shrunk(part(0), levels, np.empty(THUMBNAIL_SHAPE, np.int16))
    chroma = _GREY.copy()
    for index in range(2 if format_.family == "yuv" else 0):
        plane, out = part(1 + index), chroma[index]
        # The step is odd, so that both fields count.
        step = (len(plane) // (_ROWS_READ * len(out)) - 1) | 1 if is_sparse else 1
        _shrunk(plane[step // 2 :: step] if step > 1 else plane, levels, out, chroma=True)
    if treatment.matrix is None:
        return Miniature(luma, chroma)
    mix = chroma_mix(format_.matrix_name, treatment.matrix, _LIMITED)
    mixed = np.tensordot(mix, chroma - np.float32(NEUTRAL), 1)
    return _rounded(luma + mixed[0].repeat(2, 0).repeat(2, 1), mixed[1:] + NEUTRAL)


def _scored_part(plane: Plane, treatment: Treatment) -> Plane:
    plane = treatment.format.visible(plane)
    (width, height), (left, top, right, bottom) = treatment.sizes[0], treatment.trims[0]
    if left or top or right or bottom:
        down, across = len(plane) / (top + height + bottom), plane.shape[1] / (left + width + right)
        rows = slice(int(top * down + 0.5), int((top + height) * down + 0.5))
        plane = plane[rows, int(left * across + 0.5) : int((left + width) * across + 0.5)]
    return plane


@functools.cache
def _gain_and_offset(levels: Levels, chroma: bool) -> tuple[float, float]:
    zero, span = levels.zero_and_span(chroma=chroma)
    new_zero, new_span = _LIMITED.zero_and_span(chroma=chroma)
    gain = STEPS_PER_LEVEL * new_span / span
    return gain, STEPS_PER_LEVEL * new_zero - gain * zero


def _shrunk(plane: Plane, levels: Levels, out: Thumbnail, *, chroma: bool = False) -> Thumbnail:
    if plane.strides[1] == plane.itemsize:
        simd.kernels().thumbnail(plane, *_gain_and_offset(levels, chroma), out=out)
    elif abs(plane.strides[1]) == plane.itemsize:
        # The kernel reads coded rows, so it is the small picture that is turned.
        out[:] = _shrunk(plane[:, ::-1], levels, np.empty_like(out), chroma=chroma)[:, ::-1]
    elif abs(plane.strides[0]) == plane.itemsize:
        out[:] = _shrunk(plane.T, levels, np.empty(out.shape[::-1], np.int16), chroma=chroma).T
    else:
        _shrunk(plane.copy(), levels, out, chroma=chroma)
    return out


def _from_rgb(planes: list[Plane], treatment: Treatment) -> Miniature:
    levels = Levels(treatment.format.bit_depth, full_range=True)
    # The planes are stored as green, blue and red.
    green, blue, red = (_shrunk(p, levels, np.empty(THUMBNAIL_SHAPE, np.int16)) for p in planes)
    matrix = from_rgb(treatment.yuv[1] if treatment.yuv else "BT.601")
    y, *chroma = np.tensordot(matrix, np.array([red, green, blue], np.float32), 1)
    spans = _LIMITED.zero_and_span(chroma=True)[1] / _LIMITED.zero_and_span(chroma=False)[1]
    halves = np.reshape(chroma, (2, CHROMA_SHAPE[0], 2, CHROMA_SHAPE[1], 2)).mean(axis=(2, 4))
    return _rounded(y, halves * spans + NEUTRAL)


def _rounded(luma: Floats, chroma: Floats) -> Miniature:
    return Miniature(np.rint(luma).astype(np.int16), np.rint(chroma).astype(np.int16))
