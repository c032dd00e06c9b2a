"""Finds graphics that only one side has, so that frames are compared without them.

In a quiet scene, a ticker differs and moves by far more than the programme does. Only a box with a
graphic's shape and place is veiled: any other may be a thing in the scene, at another time.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from vqmon.align.window import FrameWindow, distance, distances
from vqmon.base.arrays import STEPS_PER_LEVEL
from vqmon.base.region import GRID, Region, covered
from vqmon.media.frame import FrameInfo, Veil
from vqmon.media.graphics import BADGE_AREA, CENTRE, REGION_SIZE, boxes_of, errors_of

# A region differs from this error on, and from so many times that of most regions.
_LEAST_ERROR, _ERROR_RATIO, _MOST_REGIONS = 36, 8, 0.7
# A pair with a smaller error has nothing to veil.
_CLEAN_ERROR = 0.5
# It looks this often, and at once if the error doubles.
_LOOK_SECONDS = 0.5
# The frames around the one that is due, among which the likest is taken.
_NEAR_FRAMES = 3
# A line of text is so many times as wide as it is high, in fractions of the picture. Its words lie
# within this of each other.
_LINE_SHAPE, _GAP = 1.9, 0.2
# Of the steps between its cells, this quantile is so many times the other side's, and so many
# levels more. With less, a starved car park is veiled; with more, subtitles over detail are not.
_SHARPEST, _SHARPER_RATIO, _SHARPER_LEVELS = 0.92, 1.7, 14
# A smaller box, of under three regions, may be a block that an encoder lost.
_LEAST_AREA = 0.005
# A box that has differed for this long is lasting.
_LASTING_SECONDS = 2.5
# How long a box stays veiled after it last differed: a lasting one, and else a line or a badge.
# Subtitles come back.
_KEPT_SECONDS, _LINE_SECONDS, _BADGE_SECONDS = 120, 8, 1.5
# With more veiled, too little is left to compare.
_MOST_SHARE = 0.45


class _Box:
    def __init__(self, region: Region, time: float) -> None:
        self.region, self.seen_at, self.seconds = region, time, 0.0

    @property
    def is_lasting(self) -> bool:
        return self.seconds >= _LASTING_SECONDS

    @property
    def veiled_until(self) -> float:
        briefly = _LINE_SECONDS if _is_line(self.region) and self.seconds else _BADGE_SECONDS
        return self.seen_at + (_KEPT_SECONDS if self.is_lasting else briefly)


class Veiling:
    """For one rendition. It gives each of its frames a `veil`."""

    def __init__(self, reference: FrameWindow, distorted: FrameWindow) -> None:
        self._reference, self._distorted = reference, distorted
        self._boxes: list[_Box] = []
        self._looked_at, self._error = -math.inf, math.inf

    def see_search(self, first: int, end: int, reference_end: int) -> None:
        """Before a search for the rendition's frames from `first` on, as far as each side's end."""
        frames, x = self._distorted.between(first, end), self._reference.between(0, reference_end)
        if frames and x and abs(frames[-1].time - self._looked_at) > _LOOK_SECONDS / 2:
            self._look(frames[-1], x, has_matched=False)
        for frame in frames:
            frame.veil = self._distorted.veil

    def see(self, frame: FrameInfo, due: int) -> None:
        """Before a frame is weighed. `due` is the position of its pair by the timestamps."""
        frame.veil = self._distorted.veil
        reference = self._reference
        if not reference.start <= due < reference.end:
            return
        before, self._error = self._error, distance(frame, reference[due])
        is_time = abs(frame.time - self._looked_at) >= _LOOK_SECONDS
        has_risen = self._error > 2 * before + _CLEAN_ERROR
        if has_risen or (is_time and (self._boxes or self._error > _CLEAN_ERROR)):
            near = reference.between(due - _NEAR_FRAMES, due + _NEAR_FRAMES + 1)
            self._look(frame, near, has_matched=before < math.inf)
            self._error = distance(frame, reference[due])

    def _look(
        self, frame: FrameInfo, candidates: Sequence[FrameInfo], *, has_matched: bool
    ) -> None:
        frame.veil = self._distorted.veil
        likest = candidates[int(distances(frame, candidates).argmin())]
        seconds = min(max(frame.time - self._looked_at, 0), _LOOK_SECONDS)
        self._looked_at = frame.time
        found = [] if frame.damaged or likest.damaged else _differing(frame, likest)
        # A picture that stands may be frozen, while something at its edge should have moved.
        stands = has_matched and frame.still_since.time < frame.time - _LOOK_SECONDS / 2
        seen = set()
        for box in found:
            known = [own for own in self._boxes if own.region.shared(box).area > 0]
            if known and known[0].region.grown(*REGION_SIZE).shared(box) == box:
                seen.update(known)
            elif box.area < _LEAST_AREA or not (_is_line(box) or (_is_badge(box) and not stands)):
                break
            elif _stands_out(box, frame, likest):
                seen.add(self._add(box, known, frame.time))
        for own in seen:
            own.seen_at, own.seconds = frame.time, own.seconds + seconds
        self._review(frame.time)
        frame.veil = self._distorted.veil

    def _add(self, box: Region, known: list[_Box], time: float) -> _Box:
        for own in known:
            joined = own.region.joined(box)
            if _is_line(joined) or _is_badge(joined):
                own.region = joined
                return own
        self._boxes.append(new := _Box(box, time))
        return new

    def _review(self, time: float) -> None:
        self._boxes = boxes = [own for own in self._boxes if time < own.veiled_until]
        while covered(map(_padded, boxes), GRID).mean() > _MOST_SHARE:
            boxes.remove(min(boxes, key=lambda own: (own.seen_at, own.seconds)))
        padded = tuple(map(_padded, boxes))
        lasts = any(own.is_lasting for own in boxes)
        veil = self._distorted.veil
        if veil is None or (padded, lasts) != (veil.boxes, veil.is_lasting):
            self._distorted.veil = Veil(padded, is_lasting=lasts) if boxes else None


def _differing(frame: FrameInfo, match: FrameInfo) -> list[Region]:
    """The largest first, so that none is veiled beside a thing in the scene."""
    errors = errors_of(frame.thumbnail, match.thumbnail)
    usual = np.sort(errors, axis=None)[int(_MOST_REGIONS * errors.size)]
    boxes = boxes_of(errors > max(_LEAST_ERROR, _ERROR_RATIO * usual)) or []
    lines: list[Region] = []
    for box in sorted(boxes):
        # Faint words may be missing from a line.
        words = [
            own
            for own in lines
            if own.grown(_GAP, 0).shared(box).area and _is_line(own.joined(box))
        ]
        lines = [own for own in lines if own not in words] + [reduce(Region.joined, words, box)]
    return sorted(lines, key=lambda box: -box.area)


def _stands_out(box: Region, frame: FrameInfo, match: FrameInfo) -> bool:
    """One side is far sharper there. A car that lies elsewhere, or was coded poorly, is not."""

    def sharpness(own: FrameInfo) -> float:
        cells = own.thumbnail[box.cells(own.thumbnail.shape)]
        steps = (np.sort(np.abs(np.diff(cells, axis=axis)), axis=None) for axis in (0, 1))
        return max(float(s[int(_SHARPEST * len(s))]) for s in steps) / STEPS_PER_LEVEL

    low, high = sorted(map(sharpness, (frame, match)))
    return high > _SHARPER_RATIO * low + _SHARPER_LEVELS


def _is_line(box: Region) -> bool:
    is_clear = box.top > CENTRE.bottom - 0.01 or box.bottom < CENTRE.top + 0.01
    return is_clear and box.width > max(_LINE_SHAPE * box.height, 0.2)


def _is_badge(box: Region) -> bool:
    """A sliver at a side is what a shift or a crop leaves."""
    is_sliver = box.right <= REGION_SIZE[0] or box.left >= 1 - REGION_SIZE[0]
    return box.area <= BADGE_AREA and box.shared(CENTRE).area == 0 and not is_sliver


def _padded(own: _Box) -> Region:
    """The next line of subtitles may be wider."""
    is_subtitle = _is_line(own.region) and own.region.left < 0.5 < own.region.right
    return own.region.grown(1 if is_subtitle else REGION_SIZE[0], REGION_SIZE[1] / 2)
