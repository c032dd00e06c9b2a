"""How a picture's samples stand for light, for the metrics that see colour or are made for HDR."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import chain
from typing import NamedTuple

from vqmon.base.arrays import Plane

Triple = tuple[float, ...]
Matrix = tuple[Triple, ...]
IDENTITY: Matrix = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
FROM_GBR: Matrix = ((0, 0, 1), (1, 0, 0), (0, 1, 0))
# As in cpu_src/kernels.h.
MOST_CHROMA_SHIFT = 64


class Curve(IntEnum):
    """From R'G'B' to light. The values are those of cpu_src/kernels.h."""

    SRGB = 0
    BT1886 = 1
    PQ = 2
    HLG = 3

    @property
    def is_hdr(self) -> bool:
        return self >= Curve.PQ

    @property
    def title(self) -> str:
        return ("sRGB", "BT.1886", "PQ", "HLG")[self]

    @property
    def primaries(self) -> str:
        """Those in which the kernels take its light."""
        return "BT.2020" if self.is_hdr else "BT.709"


@dataclass(frozen=True)
class Coding:
    curve: Curve
    bit_depth: int
    # R'G'B', from 0 to 1, is `to_rgb` times the three planes' samples less their `zeros`.
    # The planes are Y, U and V, or G, B and R: red takes none of the second, nor blue of the third.
    zeros: Triple
    to_rgb: Matrix
    # From the picture's own light to that in the curve's primaries.
    to_target: Matrix = IDENTITY
    # The second and third planes have a sample for every 1 or 2 of the first's, across and down.
    subsampling: tuple[int, int] = (1, 1)
    # Where the first plane's first sample lies in those. Across, it is 0 unless they are sparse.
    origin: tuple[float, float] = (0, 0)

    @classmethod
    def of_rgb(cls, curve: Curve, bit_depth: int) -> "Coding":
        """For the planes G, B and R, in full range."""
        to_rgb = tuple(tuple(own / (2**bit_depth - 1) for own in row) for row in FROM_GBR)
        return cls(curve, bit_depth, (0, 0, 0), to_rgb)

    @functools.cached_property
    def numbers(self) -> tuple[float, ...]:
        """As the kernels take them."""
        return tuple(
            chain(self.subsampling, self.origin, self.zeros, *self.to_rgb, *self.to_target)
        )


class Coded(NamedTuple):
    """Three planes of one type. Grey is the same plane three times."""

    planes: Sequence[Plane]
    coding: Coding
