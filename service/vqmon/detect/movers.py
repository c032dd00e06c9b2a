"""Tells graphics from living things, where only they move in a picture."""

import bisect
import itertools
import statistics
from collections import deque
from collections.abc import Sequence
from functools import reduce
from operator import or_

import numpy as np

from vqmon.align.window import distance_beside
from vqmon.base.arrays import Floats, Mask
from vqmon.base.region import GRID, Region, covered
from vqmon.detect.stillness import Motion
from vqmon.media.frame import FrameInfo, Place
from vqmon.media.graphics import BADGE_AREA, CENTRE, boxes_of, errors_of, grown, is_central, is_line

# So many looks are remembered, which is about 12 s.
_LOOKS = 60
# Text changes a cell by at least so many levels. A thing that drifts changes it by less.
_TEXT_LEVELS = 10
# With so few moves, nothing speaks for a living thing.
_FEWEST_MOVES = 3
# Text changes at once. At most this share of its moves follow two others, or are faint.
_FOLLOWING_SHARE, _FAINT_SHARE = 0.15, 0.67
# A timecode is this low, and changes at this share of looks.
_TIMECODE_HEIGHT, _TIMECODE_SHARE = 0.12, 0.95
# Over the latest seconds, a logo repeats what it showed at least a
# second before, to within this share of how much it changes. It is tried so many seconds apart.
_LOOP_PROBE_SECONDS, _LOOP_ERROR_SHARE, _LOOP_REST_SECONDS = 3, 0.1, 2

# A picture has stopped dead if, at each of these times before, this share of it moved within the
# span, by this error. A slide's transition is over sooner.
_BEFORE_SECONDS, _SPAN_SECONDS, _WIDE_SHARE, _MOVED_ERROR = (0, 0.7, 1.4), 0.3, 0.2, 4
# A camera that comes to rest has less than this share of its motion left by then.
_EASED_SHARE = 0.1
# A cut is a step of this error, and of so many times the usual one.
_CUT_ERROR, _CUT_RATIO = 200, 8
# In a dissolve, twice the time gives four times the error. Motion gives less than this ratio,
# unless it is so slow that it stays under this error.
_FADE_RATIO, _FADE_ERROR = 3.4, 30


class Movers:
    """Keeps how each region has moved, from one look at a backdrop to the next."""

    def __init__(self) -> None:
        self._places: deque[Place] = deque(maxlen=_LOOKS)
        # For each of the latest looks, the regions that moved, and those that changed as text does.
        self._moved: deque[Mask] = deque(maxlen=_LOOKS)
        self._texts: deque[Mask] = deque(maxlen=_LOOKS)
        # Until when each box is known to loop, or not to.
        self._loops: dict[Region, tuple[float, bool]] = {}

    def see(self, frame: FrameInfo, motion: Motion) -> None:
        texts = motion.regions & (motion.sizes >= _TEXT_LEVELS)
        self._places.append(Place(frame.position, frame.time))
        # Text spills faintly into the regions beside it, and the encoder then refines it.
        recent = reduce(or_, itertools.islice(reversed(self._texts), 2), texts)
        self._moved.append(texts | (motion.regions & ~grown(recent)))
        self._texts.append(texts)

    def last_moved(self, box: Region) -> Place | None:
        cells, looks = box.cells(GRID), zip(self._places, self._moved, strict=True)
        return next((place for place, moved in reversed(list(looks)) if moved[cells].any()), None)

    def living(self, regions: Mask, frames: Sequence[FrameInfo]) -> list[Region]:
        """Boxes around those of the regions that are no graphics. `frames` are the latest."""
        looks = np.array(self._texts)
        moves, texts = np.sum(self._moved, axis=0), looks.sum(axis=0)
        following = (looks[2:] & looks[1:-1] & looks[:-2]).sum(axis=0)
        is_text = (following <= _FOLLOWING_SHARE * texts) & (moves - texts <= _FAINT_SHARE * moves)
        # Text that changes in the middle is the programme, as credits are.
        is_text[CENTRE.cells(GRID)] = False
        lines = covered(filter(is_line, boxes_of(regions) or []), GRID)
        restless = regions & ~(lines | is_text) & (moves >= _FEWEST_MOVES)
        boxes = boxes_of(restless) if restless.any() else []
        if boxes is None:
            return [Region.around(restless)]
        return [box for box in boxes if not self._is_graphic(box, texts, frames)]

    def _is_graphic(self, box: Region, texts: Floats, frames: Sequence[FrameInfo]) -> bool:
        if is_central(box) or is_line(box):
            return is_line(box)
        is_low = box.height <= _TIMECODE_HEIGHT
        if is_low and texts[box.cells(GRID)].max() >= _TIMECODE_SHARE * _LOOKS:
            return True
        return box.area <= BADGE_AREA and self._has_loop(box, frames)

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
    half_change = (errors_of(end, middle) * ~graphics).mean()
    return bool(change < _FADE_ERROR or change < _FADE_RATIO * half_change)
