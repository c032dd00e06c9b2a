"""Tells colour bars and flat colours from programme, with or without graphics over them."""

import itertools
import math

import numpy as np

from vqmon.base.arrays import STEPS_PER_LEVEL, Floats, Thumbnail
from vqmon.base.region import Region
from vqmon.media.conversion import conversion
from vqmon.media.frame import FrameInfo
from vqmon.media.graphics import BADGE_AREA, boxes_of, is_central, is_line, peaks_of
from vqmon.media.miniatures import NEUTRAL, miniature_of
from vqmon.media.picture import Picture
from vqmon.media.shade import EVEN_LEVELS, SAMPLES

# All levels are 8-bit.
_EVEN = EVEN_LEVELS * STEPS_PER_LEVEL
# Every standard's bars run down this far, in rows of a thumbnail. A name may lie across them.
_BAR_ROWS = slice(6, 40, 3)
# So much of a pattern is even. The rest may be graphics, or black around it.
_LEAST_EVEN_SHARE = 0.5
# Yellow, cyan, green, magenta, red and blue, with red, green and blue as bits.
_BARS = "362514"
# A primary is on above this level. Bars are at 58% or more.
_ON_LEVEL = 90
# U and V this far from grey are a strong colour. Behind graphics, a pale one may be a slide.
_STRONG_LEVELS = 40
_BLACK_LEVEL = 26
_NAMES = ("dark", "red", "green", "yellow", "blue", "magenta", "cyan", "white")


def pattern_of(frame: FrameInfo, picture: Picture) -> str | None:
    """In words, if it is one."""
    glance = frame.shade.glance
    if glance.steps >= len(_BARS) - 1 and _has_bars(frame, picture):
        return "colour bars"
    is_flat = glance.flat >= _LEAST_EVEN_SHARE * SAMPLES and not frame.shade.is_dark
    return _flat_colour(frame, picture) if is_flat else None


def _colours(frame: FrameInfo, picture: Picture) -> Floats:
    """Y, and U and V from grey, at half the size of a thumbnail."""
    treatment = conversion(None, frame.format).distorted
    own = miniature_of(picture, treatment, frame, is_sparse=True)
    planes: Thumbnail = np.array([own.luma[::2, ::2], *(own.chroma - NEUTRAL)])
    return planes / STEPS_PER_LEVEL


def _primaries(y: Floats, u: Floats, v: Floats) -> Floats:
    """Red, green and blue, roughly, whatever the matrix."""
    return np.array([y + 1.47 * v, y - 0.26 * u - 0.58 * v, y + 1.78 * u])


def _has_bars(frame: FrameInfo, picture: Picture) -> bool:
    rows = frame.thumbnail[_BAR_ROWS]
    is_even = np.abs(rows - np.sort(rows, axis=0)[len(rows) // 2]) <= _EVEN
    if np.count_nonzero(is_even) < _LEAST_EVEN_SHARE * rows.size:
        return False
    colours = _colours(frame, picture)[:, _BAR_ROWS.start // 2 : _BAR_ROWS.stop // 2]
    codes = ([1, 2, 4] @ (_primaries(*np.median(colours, axis=1)) > _ON_LEVEL)).tolist()
    wide = [code for code, run in itertools.groupby(codes) if len(list(run)) > 2]
    return _BARS in "".join(str(code) for code, _ in itertools.groupby(wide))


def _is_badge(box: Region) -> bool:
    return box.area <= BADGE_AREA and not is_central(box)


def _flat_colour(frame: FrameInfo, picture: Picture) -> str | None:
    thumbnail = frame.thumbnail
    sample = np.sort(thumbnail[30:42:2, 48:80:4], axis=None)
    is_other = np.abs(thumbnail - sample[len(sample) // 2]) > _EVEN
    # Bars around the picture are no part of it.
    is_lit = thumbnail > _BLACK_LEVEL * STEPS_PER_LEVEL
    for axis in (0, 1) if is_lit[len(is_lit) // 2].any() else ():
        is_bar = np.convolve(~is_lit.any(axis), np.ones(3), "same") > 0
        is_other &= np.expand_dims(~is_bar, axis)
    boxes = boxes_of(peaks_of(peaks_of(is_other)))
    # A larger box may be a speaker beside a slide.
    if boxes is None or not all(is_line(own) or _is_badge(own) for own in boxes):
        return None
    colours = _colours(frame, picture)
    y, u, v = usual = np.median(colours, axis=(1, 2))
    is_even = (np.abs(colours - usual[:, None, None]) <= EVEN_LEVELS).all(axis=0)
    is_strong = math.hypot(u, v) > _STRONG_LEVELS
    if is_even.mean() < _LEAST_EVEN_SHARE or (boxes and not is_strong):
        return None
    primaries = _primaries(y, u, v)
    name = _NAMES[[1, 2, 4] @ (primaries > (primaries.max() + primaries.min()) / 2)]
    return f"a flat {name} picture" if is_strong else "a flat picture"
