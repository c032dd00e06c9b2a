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
from vqmon.base.arrays import STEPS_PER_LEVEL, Floats, Mask
from vqmon.media.frame import FrameInfo, Veil
from vqmon.media.graphics import CENTRE, MOST_SHARE, grown, halved, peaks_of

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
    error = distance_beside(veil, a, b)
    if error > _LARGEST_PULSE_ERROR * leniency:
        return False
    spots = halved((a.thumbnail - b.thumbnail) / np.float32(STEPS_PER_LEVEL))
    if veil:
        spots *= veil.clear[::2, ::2]
    if np.abs(spots).max() > _spot_limit(a, error, leniency):
        return False
    return bool(np.square(halved(spots)).mean() <= _AREA_FLOOR * leniency + _AREA_SHARE * error)


def small_motion(a: FrameInfo, b: FrameInfo, known: Mask, leniency: float = 1) -> Motion | None:
    """None unless the picture is the same but for a small share, which takes in the `known` one."""
    cells = (a.thumbnail - b.thumbnail) / np.float32(STEPS_PER_LEVEL)
    spots, most = halved(cells), MOST_SHARE * known.size
    peaks = peaks_of(np.abs(spots))
    # No pulse is this large, so these have surely moved. The rest then shows how large a pulse is.
    sure = known | (peaks > _spot_limit(a, _LARGEST_PULSE_ERROR * leniency, leniency))
    if np.count_nonzero(sure) > most or (rest := ~grown(sure)).mean() < MOST_SHARE:
        return None
    squares = np.square(cells)
    errors = halved(halved(squares))
    moved = peaks > _spot_limit(a, min(float(errors[rest].mean()), _LARGEST_PULSE_ERROR), leniency)
    if (
        np.count_nonzero(known | moved) > most
        or (rest := ~grown(known | moved)).mean() < MOST_SHARE
    ):
        return None
    error, area_error = errors[rest].mean(), np.square(halved(spots)[rest]).mean()
    if error > _LARGEST_PULSE_ERROR * leniency:
        return None
    if area_error > _AREA_FLOOR * leniency + _AREA_SHARE * error:
        return None
    return Motion(moved, np.sqrt(peaks_of(peaks_of(squares))))


def _spot_limit(frame: FrameInfo, error: float, leniency: float) -> float:
    """Graphics may be far brighter than the picture, so a dim middle counts for all of it."""
    sample = frame.thumbnail[::4, ::4]
    is_lit = frame.shade.is_dim and frame.shade.graphics is not None
    deviation = (sample[CENTRE.cells(sample.shape)] if is_lit else sample).std() / STEPS_PER_LEVEL
    share = min(max(float(deviation) / _FULL_CONTRAST, _LEAST_SHARE), 1)
    return _SPOT_FLOOR * share * leniency + _SPOT_RATIO * math.sqrt(error)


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
