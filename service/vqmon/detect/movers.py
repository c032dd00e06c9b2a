"""Tells graphics from living things, where only they move in a picture."""

import bisect
import itertools
import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vqmon.align.window import distance_beside
from vqmon.base.arrays import STEPS_PER_LEVEL, Floats, Mask
from vqmon.base.region import GRID, Region
from vqmon.media.frame import FrameInfo, Place
from vqmon.media.graphics import errors_of, is_central

# So many looks are remembered, which is about 12 s.
_LOOKS = 60
# Text changes a cell by at least so many levels. A thing that drifts changes it by less.
_TEXT_LEVELS = 10
# With so few moves, nothing speaks for a living thing.
_FEWEST_MOVES = 3
# Text changes at once. At most this share of its moves follow another, or are faint.
_FOLLOWING_SHARE, _FAINT_SHARE = 0.35, 0.67
# A ticker is this wide and this low. A timecode is lower, and changes in this share of the looks.
_TICKER_WIDTH, _TICKER_HEIGHT, _TIMECODE_HEIGHT, _TIMECODE_SHARE = 0.4, 0.23, 0.12, 0.95
# A logo covers up to this share. Over the latest seconds, it repeats what it showed at least a
# second before, to within this share of how much it changes. It is tried so many seconds apart.
_LOGO_AREA, _LOOP_PROBE_SECONDS, _LOOP_ERROR_SHARE, _LOOP_REST_SECONDS = 0.05, 3, 0.1, 2

# A picture has stopped dead if, at each of these times before, this share of it moved within the
# span, by this error. A slide's transition is over sooner.
_BEFORE_SECONDS, _SPAN_SECONDS, _WIDE_SHARE, _MOVED_ERROR = (0, 0.7, 1.4), 0.3, 0.2, 4
# A camera that comes to rest has less than this share of its motion left by then.
_EASED_SHARE = 0.1
# A cut is a step of this error, and of so many times the usual one.
_CUT_ERROR, _CUT_RATIO = 200, 8
# Halfway through a dissolve, the picture is the mean of the two ends to within this share.
_BLEND_SHARE = 0.1


class Change(NamedTuple):
    """From one look to the next: the regions that moved, and each region's largest step."""

    regions: Mask
    sizes: Floats


class Movers:
    def __init__(self) -> None:
        self._places: deque[Place] = deque(maxlen=_LOOKS)
        # For each of the latest looks, in a ring, the step of each region that moved.
        self._sizes, self._count = np.zeros((_LOOKS, *GRID), np.float32), 0
        # Until when each box is known to loop, or not to.
        self._loops: dict[Region, tuple[float, bool]] = {}

    def see(self, frame: FrameInfo, change: Change | None) -> None:
        self._places.append(Place(frame.position, frame.time))
        self._sizes[self._count % _LOOKS] = change.sizes * change.regions if change else 0
        self._count += 1

    def last_moved(self, box: Region) -> Place | None:
        moves = zip(reversed(self._places), reversed(self._steps(box)), strict=True)
        return next((place for place, size in moves if size), None)

    def is_graphic(self, box: Region, frames: Sequence[FrameInfo]) -> bool:
        """`frames` are the latest."""
        if box.width >= _TICKER_WIDTH and box.height <= _TICKER_HEIGHT and not is_central(box):
            return True
        steps = self._steps(box)
        is_text = [size >= _TEXT_LEVELS for size in steps]
        moves, texts = sum(map(bool, steps)), sum(is_text)
        following = sum(map(all, itertools.pairwise(is_text)))
        if following <= _FOLLOWING_SHARE * texts and moves - texts <= _FAINT_SHARE * moves:
            return True
        if moves < _FEWEST_MOVES or is_central(box):
            return moves < _FEWEST_MOVES
        if box.height <= _TIMECODE_HEIGHT and texts >= _TIMECODE_SHARE * _LOOKS:
            return True
        return box.area <= _LOGO_AREA and self._has_loop(box, frames)

    def _steps(self, box: Region) -> list[float]:
        """The box's largest at each look, oldest first."""
        ring: list[float] = self._sizes[:, *box.cells(GRID)].max(axis=(1, 2)).tolist()
        at = self._count % _LOOKS
        return (ring[at:] + ring[:at])[_LOOKS - len(self._places) :]

    def _has_loop(self, box: Region, frames: Sequence[FrameInfo]) -> bool:
        now = frames[-1].time
        self._loops = {own: known for own, known in self._loops.items() if known[0] > now}
        if box not in self._loops:
            since = self._places[0].position
            own = [frame for frame in frames if frame.position >= since]
            self._loops[box] = now + _LOOP_REST_SECONDS, _repeats_itself(own, box)
        return self._loops[box][1]


def _repeats_itself(frames: list[FrameInfo], box: Region) -> bool:
    times = [frame.time for frame in frames]
    first = bisect.bisect(times, times[-1] - _LOOP_PROBE_SECONDS)
    least_lag = len(times) - bisect.bisect(times, times[-1] - 1)
    if first <= least_lag:
        return False
    cells = box.cells(frames[0].thumbnail.shape)
    patches = np.array([frame.thumbnail[cells].ravel() for frame in frames], np.float32)
    probes = np.unique(np.linspace(first, len(frames) - 1, 8).astype(int))
    patches -= patches[probes].mean(axis=0)
    errors = sum(
        np.square(patches[at - first : at - least_lag] - patches[at]).sum(axis=1) for at in probes
    )
    return bool(np.min(errors) < _LOOP_ERROR_SHARE * np.square(patches[probes]).sum())


def has_stopped_dead(frames: Sequence[FrameInfo], graphics: Mask) -> bool:
    """Whether the picture of the last frame had been in wide motion, with no cut or fade to it."""
    times = [frame.time for frame in frames]
    if not frames or times[0] > times[-1] - _BEFORE_SECONDS[-1] - _SPAN_SECONDS:
        return False

    def before(seconds: float) -> int:
        return max(bisect.bisect(times, times[-1] - seconds + 1e-3) - 1, 0)

    spans = [(frames[before(own)], frames[before(own + _SPAN_SECONDS)]) for own in _BEFORE_SECONDS]
    errors = [errors_of(a.thumbnail, b.thumbnail) * ~graphics for a, b in spans]
    if any((own > _MOVED_ERROR).mean() < _WIDE_SHARE for own in errors):
        return False
    if errors[0].mean() < _EASED_SHARE * min(own.mean() for own in errors[1:]):
        return False
    steps = [distance_beside(None, *both) for both in itertools.pairwise(frames[before(1) :])]
    if not steps or max(steps) > max(_CUT_ERROR, _CUT_RATIO * statistics.median(steps)):
        return False
    last, half = len(frames) - 1, max(len(frames) - 1 - before(_SPAN_SECONDS / 2), 1)
    end, middle, start = (frames[max(last - n * half, 0)].thumbnail for n in range(3))
    change = (errors_of(end, start) * ~graphics).mean()
    off = (errors_of(middle, (start + end) // 2) * ~graphics).mean()
    return bool(change < _CUT_ERROR / STEPS_PER_LEVEL or off > _BLEND_SHARE * change / 4)
