"""Finds by how many whole pixels a picture has moved."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from vqmon.align import tuning
from vqmon.align.spatial.fit import Sample, error

# Right and down.
Shift = tuple[int, int]

_AROUND = [move for move in itertools.product((-1, 0, 1), repeat=2) if any(move)]


class Shifted(NamedTuple):
    shift: Shift
    errors: list[float]


def reach_of(sample: Sample) -> int:
    """The largest shift that is looked for. It counts in the smaller picture's pixels."""
    x, y = sample
    scale = max(x.shape[1] / y.shape[1], 1)
    return min(round(tuning.MOST_SHIFT_PIXELS * scale), min(x.shape) // 8)


def overlap(sample: Sample, shift: Shift, reach: int) -> Sample:
    """Of two pictures of one size. It is the same part of the reference at any shift."""
    (x, y), (right, down) = sample, shift
    bottom, edge = x.shape[0] - reach, x.shape[1] - reach
    return Sample(
        x[reach:bottom, reach:edge], y[reach + down : bottom + down, reach + right : edge + right]
    )


def errors_at(samples: Sequence[Sample], shift: Shift, reach: int) -> list[float]:
    return [error(*overlap(sample, shift, reach)) for sample in samples]


def errors_in_rendition(samples: Sequence[Sample], shift: Shift, reach: int) -> list[float]:
    """As `errors_at`, but of the same part of the rendition at any shift."""
    return errors_at([Sample(y, x) for x, y in samples], (-shift[0], -shift[1]), reach)


def best_shift(samples: Sequence[Sample], reach: int) -> Shifted:
    """Walks downhill from no shift, in ever smaller steps."""
    errors = functools.cache(lambda shift: errors_at(samples, shift, reach))
    best = (0, 0)
    for step in (4, 2, 1):
        while True:
            around = [(best[0] + step * right, best[1] + step * down) for right, down in _AROUND]
            within = [shift for shift in around if max(map(abs, shift)) <= reach]
            lowest = min([best, *within], key=lambda shift: sum(errors(shift)))
            if lowest == best:
                break
            best = lowest
    return Shifted(best, errors(best))
