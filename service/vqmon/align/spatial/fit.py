"""How well pictures fit, for registration. An error is a mean square, in 8-bit levels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vqmon.align import tuning
from vqmon.base import simd
from vqmon.base.arrays import Floats, Plane

# So many rows of a picture tell its fit as well as all of them.
_ROWS = 120
_TILES = 6
# Tiles that lie a pixel apart differ by less than this by chance.
_WORSE_RATIO = 1.1


class Sample(NamedTuple):
    """The 8-bit luma of a pair."""

    reference: Plane
    distorted: Plane


def error(x: Plane, y: Plane, bit_depth: int = 8) -> float:
    """From some of the rows. The step is odd, so that both fields count."""
    step = len(x) // _ROWS | 1
    x, y = x[::step], y[::step]
    total = simd.kernels().squared_error(x, y, bit_depth) or 0
    return total / (x.size << 2 * (bit_depth - 8)) + tuning.NOISE_FLOOR


def is_better(errors: Sequence[float], than: Sequence[float], ratio: float) -> bool:
    """By `ratio` on the whole, and on no sample worse."""
    on_each = all(new <= old for new, old in zip(errors, than, strict=True))
    return on_each and sum(errors) < ratio * sum(than)


def lean(error: float, other_error: float, between: float) -> float:
    """Where a rendition lies on the way from one registration, at 0, to another, at 1.

    `between` is the error between the two. Compression adds the same to the rendition's
    error from each, so it hardly moves this, while it brings the ratio of the errors close to 1.
    """
    return (1 + (error - other_error) / between) / 2


def is_better_everywhere(sample: Sample, than: Sample) -> bool:
    """Whether it fits better all over the picture.

    In a dim or starved picture, coding error can favour a wrong fit by chance, but in few places.
    """
    tiles = _tiles(sample)
    new, old = _errors(tiles), _errors(_tiles(than))
    gains = np.log(old / new)
    significance = gains.mean() * np.sqrt(gains.size) / (gains.std() + 1e-9)
    ratio = new.sum() / old.sum()
    enough = tuning.SIGNIFICANCE / (2 if ratio < tuning.LIKELY_RATIO else 1)
    return bool(ratio < tuning.SURE_RATIO or (significance > enough and _keeps_detail(tiles, new)))


def is_mostly_worse(sample: Sample, than: Sample) -> bool:
    return bool(np.median(_errors(_tiles(sample)) / _errors(_tiles(than))) > _WORSE_RATIO)


def _keeps_detail(tiles: list[Sample], errors: Floats) -> bool:
    """An encoder that has wiped out the detail has left nothing that shows where a picture lies."""
    # The edge of a bar varies along one axis alone, and is no detail.
    details = np.array([min(x.var(0).mean(), x.var(1).mean()) if x.size else 0 for x, _ in tiles])
    lit = details > 0
    return bool(lit.any() and np.median((details / errors)[lit]) > tuning.KEPT_DETAIL_RATIO)


def _tiles(sample: Sample) -> list[Sample]:
    x, y = (
        [tile for rows in np.array_split(plane, _TILES) for tile in np.array_split(rows, _TILES, 1)]
        for plane in sample
    )
    return list(map(Sample, x, y))


def _errors(tiles: list[Sample]) -> Floats:
    return np.array([error(x, y) if x.size else 1 for x, y in tiles])
