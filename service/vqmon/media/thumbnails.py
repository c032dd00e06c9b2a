"""The small pictures that alignment compares."""

import functools
import mmap
import weakref
from collections import deque
from collections.abc import Callable, Iterator

import av
import numpy as np

from vqmon.base import simd
from vqmon.base.arrays import Floats, Plane, Thumbnail
from vqmon.base.grey import GREY_WEIGHTS
from vqmon.media.picture import UPRIGHT, Box, Format, plane_of, planes_of
from vqmon.media.registration import MOST_PADDING, FieldOrder

THUMBNAIL_SHAPE = (72, 128)
_SLAB, _SPARE_SLABS = 32, 8
_BLACK = 16 * 16


def blank_thumbnails() -> Iterator[Thumbnail]:
    """Allocates thumbnails in blocks: single ones fragment the heap between decoded frames."""
    size = _SLAB * np.empty(THUMBNAIL_SHAPE, np.int16).nbytes
    # Fresh pages cost more than drawing on them, so a few blocks are used again.
    spare: deque[mmap.mmap] = deque(maxlen=_SPARE_SLABS)
    while True:
        slab = spare.pop() if spare else mmap.mmap(-1, size, mmap.MAP_PRIVATE)
        cells = np.frombuffer(slab, np.int16)
        weakref.finalize(cells, spare.append, slab).atexit = False
        yield from cells.reshape(_SLAB, *THUMBNAIL_SHAPE)


def thumbnail_of(frame: av.VideoFrame, format_: Format, view: Box | None = None) -> Thumbnail:
    """The visible luma on a fixed grid, in sixteenths of a limited-range 8-bit level.

    With a `view`, it is of that part, which may reach beyond the picture.
    """
    if view is None:
        return _drawn(frame, format_, lambda plane: plane)
    black = 0 if format_.full_range else 16 << (format_.bit_depth - 8)
    return _drawn(frame, format_, lambda plane: _viewed(plane, view, black))


def draw_thumbnail(frame: av.VideoFrame, format_: Format, out: Thumbnail) -> None:
    """As `thumbnail_of`, with no copy for a picture that is shown as it is coded."""
    if format_.family == "rgb" or format_.crop or format_.orientation != UPRIGHT:
        out[:] = thumbnail_of(frame, format_)
    else:
        simd.kernels().thumbnail(plane_of(frame, 0), *_levels_of(format_), out=out)


def field_thumbnails(
    frame: av.VideoFrame, format_: Format, order: FieldOrder
) -> tuple[Thumbnail, ...]:
    """The earlier field's, and the later one's."""
    if format_.orientation != UPRIGHT or format_.visible_size[1] < 2:
        return ()
    top = format_.crop[3] % 2 if format_.crop else 0
    first = top if order == "tff" else 1 - top
    return (
        _drawn(frame, format_, lambda plane: plane[first::2]),
        _drawn(frame, format_, lambda plane: plane[1 - first :: 2]),
    )


def resampled(thumbnail: Thumbnail, size: tuple[int, int], view: Box) -> Thumbnail:
    """Nearly what `thumbnail_of` gives for a view, when only the picture's thumbnail is left."""
    (rows, columns), (width, height, left, top) = thumbnail.shape, view
    down = _interpolation(rows, top / size[1], height / size[1])
    across = _interpolation(columns, left / size[0], width / size[0])
    lit = down @ (thumbnail - np.float32(_BLACK)) @ across.T
    return np.rint(lit + _BLACK).astype(np.int16)


@functools.lru_cache(maxsize=8)
def _interpolation(count: int, start: float, length: float) -> Floats:
    """The weight of each old cell in each new one. Cells beyond the picture get none."""
    centres = start * count + (np.arange(count) + 0.5) * length
    nearness = 1 - np.abs(centres.clip(0.5, count - 0.5)[:, None] - 0.5 - np.arange(count))
    inside = (np.minimum(centres, count - centres) / length + 0.5).clip(0, 1)
    weights: Floats = (nearness.clip(0) * inside[:, None]).astype(np.float32)
    return weights


def _viewed(plane: Plane, view: Box, black: int) -> Plane:
    width, height, left, top = view
    inside = plane[max(top, 0) : top + height, max(left, 0) : left + width]
    if inside.shape == (height, width):
        return inside
    down, across = max(-top, 0), max(-left, 0)
    beyond = (down, height - down - inside.shape[0]), (across, width - across - inside.shape[1])
    if np.max(beyond) <= MOST_PADDING:
        return np.pad(inside, beyond, "edge")
    return np.pad(inside, beyond, constant_values=black)


def _drawn(frame: av.VideoFrame, format_: Format, part: Callable[[Plane], Plane]) -> Thumbnail:
    if format_.family != "rgb":
        return _shrunk(part(format_.visible(plane_of(frame, 0))), format_)
    parts = (
        weight * _shrunk(part(format_.visible(plane)), format_)
        for weight, plane in zip(GREY_WEIGHTS, planes_of(frame), strict=True)
    )
    return np.rint(sum(parts)).astype(np.int16)


def _levels_of(format_: Format) -> tuple[float, float]:
    """The gain and the offset."""
    if format_.full_range:
        return 16 * 219 / (2**format_.bit_depth - 1), _BLACK
    return 16 / 2 ** (format_.bit_depth - 8), 0


def _shrunk(plane: Plane, format_: Format) -> Thumbnail:
    # The kernel reads coded rows, so it is the small picture that is turned.
    orientation = format_.orientation
    coded = orientation.undo(plane)
    if coded.strides[1] != coded.itemsize:
        coded = coded.copy()
    out = np.empty(THUMBNAIL_SHAPE[:: -1 if orientation.transpose else 1], np.int16)
    simd.kernels().thumbnail(coded, *_levels_of(format_), out=out)
    return np.ascontiguousarray(orientation.apply(out))
