"""Whether two frames show the same picture, and if not, where they differ.

An encoder makes a still pulse at each keyframe, and may keep some of its noise. Those changes are
spread over the whole picture, and average out over larger areas. Real motion is in one place, or
large, or survives the averaging.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from vqmon.align.window import distance_beside
from vqmon.base import simd
from vqmon.base.arrays import STEPS_PER_LEVEL, Floats, Mask
from vqmon.media.frame import FrameInfo, Veil
from vqmon.media.graphics import CENTRE, MOST_SHARE, changes_of, grown

# All of these are in 8-bit levels of a thumbnail, or their squares.
# Fine texture at 500 kbit/s pulses by up to 14. With more, a slow pan is a still for longer.
_LARGEST_PULSE_ERROR = 20
# One spot may change by a floor, and by so many times the root of the whole error. With less,
# keyframes end a freeze; with more, a small thing that moves in an empty scene is missed.
_SPOT_FLOOR, _SPOT_RATIO = 2.0, 3.0
# Things move by less in a dim picture, so the floor falls with its deviation, down to this share.
_FULL_CONTRAST, _LEAST_SHARE = 30, 0.4
# The error of 4x4 means may be this much, plus this share of the whole error. Noise keeps a
# sixteenth, and an encoder's pulse an eighth. A change of light keeps it all.
_AREA_FLOOR, _AREA_SHARE = 0.25, 0.13
# Motion ends gradually, so a new still is traced back this far.
_LOOKBACK_SECONDS = 1.0


class Motion(NamedTuple):
    """The regions that have moved, in a picture whose rest has not."""

    regions: Mask
    # For each region, the largest change of a cell.
    sizes: Floats


def is_same_picture(
    a: FrameInfo, b: FrameInfo, leniency: float = 1, veil: Veil | None = None
) -> bool:
    """`leniency` multiplies the differences that are allowed. What is veiled may differ."""
    if distance_beside(veil, a, b) > _LARGEST_PULSE_ERROR * leniency:
        return False
    hidden = veil.regions if veil else None
    error, spot, area_error = simd.kernels().compare_cells(a.thumbnail, b.thumbnail, hidden)
    is_even = area_error <= _AREA_FLOOR * leniency + _AREA_SHARE * error
    return is_even and spot <= _spot_floor(a) * leniency + _SPOT_RATIO * math.sqrt(error)


def small_motion(a: FrameInfo, b: FrameInfo, known: Mask, leniency: float = 1) -> Motion | None:
    """None unless the picture is the same but for a small share, which takes in the `known` one."""
    errors, spots, areas, sizes = changes_of(a.thumbnail, b.thumbnail)
    floor, error = _spot_floor(a) * leniency, _LARGEST_PULSE_ERROR * leniency
    # What no pulse could do has surely moved. The rest then shows how large a pulse is.
    for _ in range(2):
        moved = spots > floor + _SPOT_RATIO * math.sqrt(error)
        if np.count_nonzero(either := known | moved) > MOST_SHARE * known.size:
            return None
        rest = ~grown(either)
        count = int(np.count_nonzero(rest))
        error = float(errors.sum(where=rest)) / max(count, 1)
        if count < MOST_SHARE * known.size or error > _LARGEST_PULSE_ERROR * leniency:
            return None
    is_even = areas.sum(where=rest) / count <= _AREA_FLOOR * leniency + _AREA_SHARE * error
    return Motion(moved, sizes) if is_even else None


def _spot_floor(frame: FrameInfo) -> float:
    """Graphics may be far brighter than the picture, so a dim middle counts for all of it."""
    deviation = frame.shade.glance.deviation
    if frame.shade.is_dim and frame.shade.graphics is not None:
        deviation = float(frame.thumbnail[CENTRE.cells(frame.thumbnail.shape)].std())
    return _SPOT_FLOOR * min(max(deviation / STEPS_PER_LEVEL / _FULL_CONTRAST, _LEAST_SHARE), 1)


class Stillness:
    """Follows a stream's frames."""

    def __init__(self, leniency: float = 1) -> None:
        self._leniency = leniency
        # The frames since the anchor, as far back as a still is traced.
        self._recent: deque[FrameInfo] = deque()
        self._anchor: FrameInfo | None = None

    def see(self, frame: FrameInfo, veil: Veil | None = None) -> FrameInfo:
        """The first frame of the run that shows this one's picture. It may be this one."""
        recent, anchor = self._recent, self._anchor
        if anchor is None or not is_same_picture(frame, anchor, self._leniency, veil):
            same = [frame]
            while recent and recent[-1] is not anchor:
                if not is_same_picture(frame, earlier := recent.pop(), self._leniency, veil):
                    break
                same.append(earlier)
            self._anchor = anchor = same[-1]
            self._recent = deque(reversed(same))
            return anchor
        recent.append(frame)
        while recent[0].time < frame.time - _LOOKBACK_SECONDS:
            recent.popleft()
        return anchor
