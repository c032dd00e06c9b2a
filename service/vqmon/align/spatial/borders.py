"""Finds the bars, padding or crop that only one side has.

Bars and aspect ratios propose where the edges lie, and the best proposal is then refined.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from vqmon.align import tuning
from vqmon.align.spatial.fit import Sample, is_better, is_better_everywhere, is_mostly_worse
from vqmon.align.spatial.shifts import Shift, best_shift, errors_at, reach_of
from vqmon.base.arrays import Plane
from vqmon.base.region import Region
from vqmon.media.cutout import painted_over
from vqmon.media.picture import Box, scaled
from vqmon.media.registration import MOST_PADDING

# What is cut at the two ends of one axis: pixels of the rendition, or if negative of the reference.
_Ends = tuple[int, int]
_WHOLE = (0, 0)
_MOVES = ((1, 0), (0, 1), (1, 1), (1, -1))


class Borders(NamedTuple):
    across: _Ends = _WHOLE
    down: _Ends = _WHOLE

    @classmethod
    def of(cls, sample: Sample, reference: Box | None, distorted: Box | None) -> "Borders":
        x, y = _margins(sample.reference, reference), _margins(sample.distorted, distorted)
        return cls((y[0] - x[0], y[2] - x[2]), (y[1] - x[1], y[3] - x[3]))

    def boxes(self, sample: Sample) -> tuple[Box | None, Box | None]:
        return self._box(sample.reference, -1), self._box(sample.distorted, 1)

    def cut(self, sample: Sample) -> Sample:
        x, y = self.boxes(sample)
        return Sample(inside(sample.reference, x), inside(sample.distorted, y))

    def _box(self, plane: Plane, side: int) -> Box | None:
        left, right, top, bottom = (max(side * cut, 0) for cut in (*self.across, *self.down))
        if not (left or right or top or bottom):
            return None
        return plane.shape[1] - left - right, plane.shape[0] - top - bottom, left, top


class Found(NamedTuple):
    borders: Borders
    # Others that fit better, and are not to be cut: they hold content, or the gain is too small.
    doubtful: Borders | None = None


def inside(plane: Plane, box: Box | None) -> Plane:
    return plane if box is None else plane[box[3] : box[3] + box[1], box[2] : box[2] + box[0]]


def find_borders(
    samples: Sequence[Sample],
    current: Borders,
    shift: Shift,
    *,
    black: int,
    pixel_aspect: float,
    hidden: Sequence[Region] = (),
) -> Found:
    """`current` and its `shift` stand, unless other borders fit clearly better.

    `pixel_aspect` is that of the rendition's pixels, over that of the reference's. The boxes
    `hidden`, in the reference's picture, count in no fit.
    """
    proposals = [
        proposal
        for proposal in dict.fromkeys(_proposals(samples, black, pixel_aspect))
        if proposal != current and _is_possible(proposal, samples[0])
    ]
    if not proposals:
        return Found(current)
    reach = reach_of(samples[0]) // 2

    def fitted(borders: Borders, count: int) -> list[Sample]:
        cut = map(borders.cut, samples[:count])
        height, width = samples[0].reference.shape
        across, down, left, top = borders.boxes(samples[0])[0] or (width, height, 0, 0)
        part = Region(left / width, top / height, (left + across) / width, (top + down) / height)
        boxes = [box.shared(part).within(part) for box in hidden if box.shared(part).area]
        pairs = ((x, scaled(y, (across, down), 8)) for x, y in cut)
        return [Sample(painted_over(x, boxes), painted_over(y, boxes)) for x, y in pairs]

    @functools.cache
    def rough_error(borders: Borders) -> float:
        possible = _is_possible(borders, samples[0])
        return errors_at(fitted(borders, 1), (0, 0), reach)[0] if possible else np.inf

    best, chosen = min(proposals, key=rough_error), current
    gain = tuning.DOUBTFUL_BORDERS_RATIO
    if rough_error(best) < gain * rough_error(current):
        refined = _refined(best, rough_error) if best != Borders() else best
        # A graphic at a bar fits better the more of it is cut off, and the rest fits worse.
        if refined != best and not is_mostly_worse(fitted(refined, 1)[0], fitted(best, 1)[0]):
            best = refined
        errors = errors_at(fitted(best, len(samples)), (0, 0), reach)
        # A shift leaves a strip of black too, and is the simpler account of it.
        rival = best_shift(fitted(current, len(samples)), reach_of(current.cut(samples[0]))).errors
        simpler = best == Borders() and not any(shift)
        is_sure = simpler or is_better_everywhere(fitted(best, 1)[0], fitted(current, 1)[0])
        if is_sure and is_better(errors, rival, 1 if simpler else tuning.BORDERS_RATIO):
            chosen = best
        elif is_sure and is_better(errors, rival, gain) and current == Borders():
            return Found(current, best)
    return Found(chosen) if _hides_nothing(chosen, samples, black) else Found(Borders(), chosen)


def _proposals(samples: Sequence[Sample], black: int, pixel_aspect: float) -> Iterator[Borders]:
    x, y = samples[0]
    lengths = [(x.shape[axis], y.shape[axis]) for axis in (1, 0)]
    across, down = (
        [_WHOLE, *_by_bars(samples, axis, black), *_by_padding(*own)]
        for axis, own in zip((1, 0), lengths, strict=True)
    )
    yield from itertools.starmap(Borders, itertools.product(across, down))
    # An encoder may have kept the shape on the screen, or the shape in pixels.
    for aspect in {pixel_aspect, 1.0}:
        for known in across:
            scale = _scale(known, *lengths[0]) * aspect
            yield from (Borders(known, ends) for ends in _by_scale(*lengths[1], scale))
        for known in down:
            scale = _scale(known, *lengths[1]) / aspect
            yield from (Borders(ends, known) for ends in _by_scale(*lengths[0], scale))


def _scale(ends: _Ends, x_length: int, y_length: int) -> float:
    """The rendition's pixels for each of the reference's."""
    x_left = x_length - sum(max(-cut, 0) for cut in ends)
    return max(y_length - sum(max(cut, 0) for cut in ends), 1) / max(x_left, 1)


def _by_scale(x_length: int, y_length: int, scale: float) -> list[_Ends]:
    """What is left over at this scale lies at both ends, or all at one."""
    surplus = y_length - x_length * scale
    if abs(surplus) < tuning.ROUNDED_PIXELS:
        return []
    cut = round(surplus if surplus > 0 else surplus / scale)
    return [(cut // 2, cut - cut // 2), (0, cut), (cut, 0)]


def _by_padding(x_length: int, y_length: int) -> list[_Ends]:
    cut = y_length - x_length
    return [(cut // 2, cut - cut // 2), (0, cut)] if abs(cut) <= 2 * MOST_PADDING else []


def _by_bars(samples: Sequence[Sample], axis: int, black: int) -> list[_Ends]:
    """The cuts that bring the two lit areas to lie over each other."""
    x_bars, y_bars = (
        bars_of([plane if axis == 0 else plane.T for plane in side], black)
        for side in zip(*samples, strict=True)
    )
    x_lit = samples[0].reference.shape[axis] - sum(x_bars)
    y_lit = samples[0].distorted.shape[axis] - sum(y_bars)
    if min(x_lit, y_lit) <= 0:
        return []
    scale = y_lit / x_lit
    gaps = [y_bar - x_bar * scale for x_bar, y_bar in zip(x_bars, y_bars, strict=True)]
    start, end = (
        0 if abs(gap) < tuning.ROUNDED_PIXELS else round(gap if gap > 0 else gap / scale)
        for gap in gaps
    )
    return [(start, end)]


def bars_of(planes: Sequence[Plane], black: int) -> tuple[int, int]:
    """How many rows at the top and at the bottom are black in every picture."""

    def count(rows: range) -> int:
        lit = (n for n, row in enumerate(rows) if any(not _is_bar(p[row], black) for p in planes))
        return next(lit, len(rows))

    rows = range(len(planes[0]) // 2)
    return count(rows), count(range(-1, -1 - len(rows), -1))


def _is_bar(part: Plane, black: int) -> bool:
    return bool(part.mean() <= black + tuning.BAR_LEVELS)


def _refined(proposal: Borders, error: Callable[[Borders], float]) -> Borders:
    """Moves the edges while that helps. The proposal stands unless the gain is clear."""
    best = proposal
    for step in (4, 2, 1):
        while True:
            moves = [(sign * step * a, sign * step * b) for a, b in _MOVES for sign in (1, -1)]
            (left, right), (top, bottom) = best
            around = [best._replace(across=(left + a, right + b)) for a, b in moves]
            around += [best._replace(down=(top + a, bottom + b)) for a, b in moves]
            lowest = min(around, key=error)
            if error(lowest) >= tuning.EDGE_STEP_RATIO * error(best):
                break
            best = lowest
    return best if error(best) < tuning.DOUBTFUL_BORDERS_RATIO * error(proposal) else proposal


def _is_possible(borders: Borders, sample: Sample) -> bool:
    return all(
        box is None or (4 * box[0] >= plane.shape[1] and 4 * box[1] >= plane.shape[0])
        for plane, box in zip(sample, borders.boxes(sample), strict=True)
    )


def _margins(plane: Plane, box: Box | None) -> tuple[int, int, int, int]:
    """Left, top, right and bottom."""
    width, height, left, top = box or (plane.shape[1], plane.shape[0], 0, 0)
    return left, top, plane.shape[1] - left - width, plane.shape[0] - top - height


def _hides_nothing(borders: Borders, samples: Sequence[Sample], black: int) -> bool:
    """Whether all that is cut is bars, or as thin as an encoder's padding."""
    for sample in samples:
        for plane, box in zip(sample, borders.boxes(sample), strict=True):
            left, top, right, bottom = _margins(plane, box)
            strips = (plane.T, left), (plane, top), (plane.T[::-1], right), (plane[::-1], bottom)
            for rows, count in strips:
                thin = count <= min(MOST_PADDING, len(rows) // 8)
                if not thin and not _is_bar(rows[:count], black):
                    return False
    return True
