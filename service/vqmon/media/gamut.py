"""What colours a player makes of samples, by the tags for matrix and primaries."""

import functools
from typing import NamedTuple

import numpy as np

from vqmon.base.arrays import Floats
from vqmon.media.levels import Levels, from_rgb
from vqmon.media.picture import Format

_D65 = 0.3127, 0.329
# Red, green, blue and white, in CIE 1931's x and y.
_CHROMATICITIES = {
    "BT.709": ((0.64, 0.33), (0.3, 0.6), (0.15, 0.06), _D65),
    "BT.601 (625 lines)": ((0.64, 0.33), (0.29, 0.6), (0.15, 0.06), _D65),
    "BT.601 (525 lines)": ((0.63, 0.34), (0.31, 0.595), (0.155, 0.07), _D65),
    "BT.470 M": ((0.67, 0.33), (0.21, 0.71), (0.14, 0.08), (0.31, 0.316)),
    "BT.2020": ((0.708, 0.292), (0.17, 0.797), (0.131, 0.046), _D65),
    "DCI-P3": ((0.68, 0.32), (0.265, 0.69), (0.15, 0.06), (0.314, 0.351)),
    "Display P3": ((0.68, 0.32), (0.265, 0.69), (0.15, 0.06), _D65),
}
# By FFmpeg's numbers for the tag.
PRIMARIES = {
    1: "BT.709",
    4: "BT.470 M",
    5: "BT.601 (625 lines)",
    6: "BT.601 (525 lines)",
    7: "BT.601 (525 lines)",
    9: "BT.2020",
    11: "DCI-P3",
    12: "Display P3",
}
# Of BT.1886's display.
_GAMMA = 2.4


class Colours(NamedTuple):
    """One way to read YUV samples."""

    matrix: str
    primaries: str = "BT.709"


def primaries_of(format_: Format) -> str:
    """As tagged, or else as players guess them."""
    return PRIMARIES.get(format_.primaries, "BT.2020" if format_.matrix in (9, 10) else "BT.709")


def is_standard(primaries: str) -> bool:
    """Those of SD and HD are so close that video goes between them unconverted."""
    return primaries.startswith(("BT.709", "BT.601"))


def converted(samples: Floats, levels: Levels, source: Colours, target: Colours) -> Floats:
    """The samples that show the same colours, as far as any can. The rows are Y, U and V."""
    zeros, spans = np.array([[levels.zero_and_span(chroma=n > 0)] for n in range(3)]).T
    rgb = np.linalg.inv(from_rgb(source.matrix)) @ ((samples - zeros.T) / spans.T)
    if source.primaries != target.primaries:
        mix = to_primaries(source.primaries, target.primaries)
        rgb = (mix @ rgb.clip(0) ** _GAMMA).clip(0) ** (1 / _GAMMA)
    result: Floats = from_rgb(target.matrix) @ rgb * spans.T + zeros.T
    return result


def to_primaries(source: str, target: str) -> Floats:
    """The matrix for light."""
    return np.eye(3) if source == target else np.linalg.inv(_to_xyz(target)) @ _to_xyz(source)


@functools.cache
def _to_xyz(primaries: str) -> Floats:
    *colours, white = (np.array([x, y, 1 - x - y]) / y for x, y in _CHROMATICITIES[primaries])
    columns = np.array(colours).T
    matrix: Floats = columns * np.linalg.solve(columns, white)
    return matrix
