"""A box in a picture."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Region(NamedTuple):
    """In fractions of the picture's width and height."""

    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, grid: NDArray[np.bool_]) -> "Region":
        """The smallest one that holds every true cell. There must be one."""
        rows, columns = (np.flatnonzero(grid.any(axis=axis)).tolist() for axis in (1, 0))
        height, width = grid.shape
        right, bottom = columns[-1] + 1, rows[-1] + 1
        return cls(columns[0] / width, rows[0] / height, right / width, bottom / height)

    def joined(self, other: "Region") -> "Region":
        return Region(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    def __str__(self) -> str:
        """As `x,y,w,h`."""
        box = self.left, self.top, self.right - self.left, self.bottom - self.top
        return ",".join(f"{round(share, 4):g}" for share in box)


WHOLE = Region(0, 0, 1, 1)
