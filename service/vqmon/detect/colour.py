"""Says in words what is wrong with a picture's colour."""

import math

import numpy as np

from vqmon.base.arrays import STEPS_PER_LEVEL, Floats, Thumbnail
from vqmon.media.difference import Difference
from vqmon.media.miniatures import NEUTRAL

# Colour is gone if this share of its energy is left, and swapped if swapping leaves this share of
# the error. It is a cast if the mean holds this share of the error.
_GONE_SHARE, _SWAPPED_SHARE, _CAST_SHARE = 0.1, 0.25, 0.5
# Under this mean square of U and V, a picture has too little colour to show that it has lost it.
_GREY_ENERGY = 4.0
# Each one's direction in degrees, from U towards V.
_HUES = {"blue": 350, "magenta": 50, "red": 105, "yellow": 170, "green": 230, "cyan": 285}


def colour_fault_of(difference: Difference) -> str:
    x, y = (_levels(side.chroma) for side in (difference.reference, difference.distorted))
    colour, left, error, swapped = (float(np.square(v).mean()) for v in (x, y, y - x, y[::-1] - x))
    _, u, v = difference.means
    if left < _GONE_SHARE * colour:
        return "the colour is gone"
    if swapped < _SWAPPED_SHARE * error:
        return "U and V are swapped"
    if (u * u + v * v) / 2 < _CAST_SHARE * error:
        return "the colours are wrong"
    angle = math.degrees(math.atan2(v, u))
    hue = min(_HUES, key=lambda name: abs((_HUES[name] - angle + 180) % 360 - 180))
    return f"the picture has a {hue} cast"


def has_no_colour(difference: Difference) -> bool:
    return bool(np.square(_levels(difference.reference.chroma)).mean() < _GREY_ENERGY)


def _levels(chroma: Thumbnail) -> Floats:
    levels: Floats = (chroma - np.float32(NEUTRAL)) / STEPS_PER_LEVEL
    return levels
