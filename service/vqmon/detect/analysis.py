"""The one analysis of a stream. Events and alarms are both views of what it finds.

It gives each frame its `still_since`. A frame's `shade` needs no other frame.

An encoder makes a still pulse at each keyframe, and may keep some of its noise. Those changes are
spread over the whole picture, and average out over larger areas. Real motion is in one place, or
large, or survives the averaging.
"""

import math
from collections import deque

import numpy as np

from vqmon.align.window import distance
from vqmon.base.arrays import STEPS_PER_LEVEL
from vqmon.media.frame import FrameInfo, Place
from vqmon.media.shade import halved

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


def is_same_picture(a: FrameInfo, b: FrameInfo, leniency: float = 1) -> bool:
    """`leniency` multiplies the differences that are allowed."""
    error = distance(a, b)
    if error > _LARGEST_PULSE_ERROR * leniency:
        return False
    spots = halved((a.thumbnail - b.thumbnail).astype(np.float32) / STEPS_PER_LEVEL)
    contrast = float(a.thumbnail[::4, ::4].std()) / STEPS_PER_LEVEL / _FULL_CONTRAST
    floor = _SPOT_FLOOR * min(max(contrast, _LEAST_SHARE), 1) * leniency
    if np.abs(spots).max() > floor + _SPOT_RATIO * math.sqrt(error):
        return False
    return bool(np.square(halved(spots)).mean() <= _AREA_FLOOR * leniency + _AREA_SHARE * error)


class Stillness:
    """Follows a stream's frames."""

    def __init__(self, leniency: float = 1) -> None:
        self._leniency = leniency
        # The frames since the anchor, as far back as a still is traced.
        self._recent: deque[FrameInfo] = deque()
        self._anchor: FrameInfo | None = None

    def see(self, frame: FrameInfo) -> FrameInfo:
        """The first frame of the run that shows this one's picture. It may be this one."""
        recent, anchor = self._recent, self._anchor
        if anchor is None or not is_same_picture(frame, anchor, self._leniency):
            same = [frame]
            while recent and recent[-1] is not anchor:
                if not is_same_picture(frame, earlier := recent.pop(), self._leniency):
                    break
                same.append(earlier)
            self._anchor = anchor = same[-1]
            self._recent = deque(reversed(same))
            return anchor
        recent.append(frame)
        while recent[0].time < frame.time - _LOOKBACK_SECONDS:
            recent.popleft()
        return anchor


class Analysis:
    def __init__(self) -> None:
        self._stillness = Stillness()

    def see(self, frame: FrameInfo) -> None:
        """For each frame, as it joins its stream."""
        first = self._stillness.see(frame)
        frame.still_since = Place(first.position, first.time)
