"""A box in a picture."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vqmon.base.arrays import Mask

# Rows and columns of regions, in which pictures are compared. Each is 4x4 cells of a thumbnail.
GRID = (18, 32)
# A box is written with four decimals, so an edge may be off by this share of the picture.
_ROUNDING = 1.1e-4


class Region(NamedTuple):
    """In fractions of the picture's width and height."""

    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def parse(cls, text: str) -> "Region":
        """Of `x,y,w,h`. Raises ValueError."""
        try:
            x, y, width, height = map(float, text.split(","))
        except ValueError:
            raise ValueError("give a box as x,y,w,h, such as 0,0.9,1,0.1") from None
        if not all(0 <= share <= 1 for share in (x, y, width, height)):
            raise ValueError("give each of x,y,w,h in fractions of the picture, from 0 to 1")
        if min(width, height) < _ROUNDING:
            raise ValueError("a box needs a width and a height")
        if max(x + width, y + height) > 1 + 10 * _ROUNDING or max(x, y) == 1:
            raise ValueError("the box reaches beyond the picture. x+w and y+h must be 1 at most")
        return cls(x, y, min(x + width, 1), min(y + height, 1))

    @classmethod
    def around(cls, grid: Mask) -> "Region":
        """The smallest one that holds every true cell. There must be one."""
        rows, columns = (np.flatnonzero(grid.any(axis=axis)).tolist() for axis in (1, 0))
        height, width = grid.shape
        right, bottom = columns[-1] + 1, rows[-1] + 1
        return cls(columns[0] / width, rows[0] / height, right / width, bottom / height)

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def area(self) -> float:
        return max(self.width, 0) * max(self.height, 0)

    def joined(self, other: "Region") -> "Region":
        return Region(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    def shared(self, other: "Region") -> "Region":
        """It has no area if they do not overlap."""
        return Region(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def grown(self, across: float, down: float) -> "Region":
        left, top, right, bottom = self
        return Region(left - across, top - down, right + across, bottom + down).shared(WHOLE)

    def within(self, part: "Region") -> "Region":
        """In fractions of that part of the picture."""
        sizes = (part.width, part.height) * 2
        return Region(*((a - b) / n for a, b, n in zip(self, part[:2] * 2, sizes, strict=True)))

    def placed(self, part: "Region") -> "Region":
        """The reverse of `within`."""
        sizes = (part.width, part.height) * 2
        return Region(*(a * n + b for a, b, n in zip(self, part[:2] * 2, sizes, strict=True)))

    def cells(self, shape: tuple[int, ...], step: int = 1) -> tuple[slice, slice]:
        """The rows and columns that it touches, widened to multiples of `step`."""
        height, width = shape[-2:]
        return _span(self.top, self.bottom, height, step), _span(self.left, self.right, width, step)

    def __str__(self) -> str:
        """As `x,y,w,h`."""
        box = self.left, self.top, self.width, self.height
        return ",".join(f"{round(share, 4):g}" for share in box)


WHOLE = Region(0, 0, 1, 1)


def covered(regions: Iterable[Region], shape: tuple[int, ...], step: int = 1) -> Mask:
    """The cells of a grid that any of them touches."""
    mask = np.zeros(shape, bool)
    for region in regions:
        mask[region.cells(shape, step)] = True
    return mask


def largest_beside(regions: Iterable[Region]) -> Region:
    """The largest box that overlaps none of them. They must leave some of the picture."""
    clear = {WHOLE}
    for region in regions:
        sides = (
            Region(0, 0, region.left, 1),
            Region(region.right, 0, 1, 1),
            Region(0, 0, 1, region.top),
            Region(0, region.bottom, 1, 1),
        )
        hit = {box for box in clear if box.shared(region).area}
        parts = {part for box in hit for side in sides if (part := box.shared(side)).area}
        clear = clear - hit | parts
    return max(sorted(clear), key=lambda box: box.area)


def _span(start: float, end: float, size: int, step: int) -> slice:
    first = math.floor(min(max(start + _ROUNDING, 0) * size, size - 1) / step) * step
    last = math.ceil((end - _ROUNDING) * size / step) * step
    return slice(first, min(max(last, first + step), size))
