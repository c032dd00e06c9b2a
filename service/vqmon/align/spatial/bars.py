"""Bars on one side alone can prevent a lock in time, so thumbnails are searched for them first."""

from collections.abc import Sequence

import numpy as np

from vqmon.align import tuning
from vqmon.align.window import FrameWindow
from vqmon.base import simd
from vqmon.base.arrays import STEPS_PER_LEVEL, Floats
from vqmon.media.frame import FrameInfo
from vqmon.media.picture import Box
from vqmon.media.registration import MOST_PADDING
from vqmon.media.thumbnails import resampled

_BLACK = 16 * STEPS_PER_LEVEL


def rough_view(reference: FrameWindow, distorted: FrameWindow, current: Box | None) -> Box | None:
    """Where the whole reference lies in the rendition's pixels, to within a cell of a thumbnail.

    None if they coincide. `current` stands unless another view fits clearly better.
    """
    x, y = (
        window.between(window.end - 2 * tuning.PROBE_FRAMES, window.end)[::-4]
        for window in (reference, distorted)
    )
    views = list(dict.fromkeys([current, None, _by_bars(x, y), _by_padding(x[0], y[0])]))
    if len(views) == 1:
        return current
    size = y[0].format.visible_size
    candidates = [frame.thumbnail for frame in reference.between(reference.start, reference.end)]

    # A black picture fits every view alike.
    lit = [frame for frame in y if not frame.shade.is_dark] or y

    def error(view: Box | None) -> float:
        own = (frame.as_decoded for frame in (lit[0], lit[-1]))
        probes = [resampled(thumbnail, size, view) if view else thumbnail for thumbnail in own]
        return min(min(simd.kernels().distances(probe, candidates)) for probe in probes)

    errors = {view: error(view) for view in views}
    best = min(views, key=errors.__getitem__)
    return best if errors[best] < tuning.ROUGH_VIEW_RATIO * errors[current] else current


def _by_padding(x: FrameInfo, y: FrameInfo) -> Box | None:
    """Padding need not be black. It lies at the right and at the bottom."""
    sizes = x.format.visible_size, y.format.visible_size
    added = [new - old for old, new in zip(*sizes, strict=True)]
    return (*sizes[0], 0, 0) if min(added) >= 0 and 0 < max(added) <= MOST_PADDING else None


def _by_bars(x: Sequence[FrameInfo], y: Sequence[FrameInfo]) -> Box | None:
    starts, lengths = [], []
    for axis, pixels in zip((1, 0), y[0].format.visible_size, strict=True):
        cells = y[0].thumbnail.shape[axis]
        (x_start, x_end), (y_start, y_end) = _lit(x, axis), _lit(y, axis)
        if min(x_end - x_start, y_end - y_start) < cells / 4:
            return None
        if max(abs(x_start - y_start), abs(x_end - y_end)) < 1:
            x_start, x_end = y_start, y_end
        scale = (y_end - y_start) / (x_end - x_start)
        starts.append(round((y_start - x_start * scale) * pixels / cells))
        lengths.append(round(scale * pixels))
    view = lengths[0], lengths[1], starts[0], starts[1]
    if view == (*y[0].format.visible_size, 0, 0):
        return None
    # A dark scene has edges of its own, but they do not keep the picture's shape.
    (x_width, x_height), shown = x[0].format.visible_size, y[0].format.cropped(view)
    shapes = (
        shown.display_aspect / x[0].format.display_aspect,
        view[0] / view[1] * x_height / x_width,
    )
    return view if min(abs(shape - 1) for shape in shapes) < tuning.ROUGH_SHAPE_SHARE else None


def _lit(frames: Sequence[FrameInfo], axis: int) -> tuple[float, float]:
    """The first and last cells that are not black, less the share of each that a bar covers."""
    levels = np.max([frame.as_decoded.mean(axis=1 - axis) for frame in frames], axis=0) - _BLACK
    return _bar(levels), len(levels) - _bar(levels[::-1])


def _bar(levels: Floats) -> float:
    lit = np.flatnonzero(levels[:-1] > tuning.BAR_LEVELS * STEPS_PER_LEVEL)
    if not len(lit):
        return len(levels)
    first = int(lit[0])
    return first + 1 - float(levels[first] / max(levels[first], levels[first + 1]))
