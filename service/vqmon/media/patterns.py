"""Tells colour bars and flat colours from programme, with or without graphics over them."""

import itertools
import math

import numpy as np

from vqmon.base.arrays import STEPS_PER_LEVEL, Floats, Thumbnail
from vqmon.media.conversion import conversion
from vqmon.media.frame import FrameInfo
from vqmon.media.graphics import boxes_of, is_central, peaks_of
from vqmon.media.miniatures import NEUTRAL, miniature_of
from vqmon.media.picture import Picture

# All levels are 8-bit. Cells of one colour differ by up to this, after noise and compression.
_EVEN_LEVELS = 3
# Every standard's bars run down this far, in rows of a thumbnail. A name may lie across them.
_BAR_ROWS = slice(6, 40, 3)
_LEAST_EVEN_SHARE = 0.6
# From white to blue, each bar is darker than the one before by more than this.
_BAR_STEP_LEVELS = 6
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
    thumbnail, even = frame.thumbnail, _EVEN_LEVELS * STEPS_PER_LEVEL
    # Two pairs of rows settle it for most pictures.
    alike = np.abs(thumbnail[12:29:16] - thumbnail[22:39:16]) <= even
    if np.count_nonzero(alike) < alike.size * _LEAST_EVEN_SHARE / 2:
        return None
    rows = thumbnail[_BAR_ROWS]
    profile = np.sort(rows, axis=0)[len(rows) // 2]
    is_level = np.abs(profile[1:] - profile[:-1]) <= even // 2
    if np.count_nonzero(is_level) < _LEAST_EVEN_SHARE * len(profile) or frame.shade.is_dark:
        return None
    steps = np.count_nonzero(
        profile[:-1:2][:-1] - profile[2::2] > _BAR_STEP_LEVELS * STEPS_PER_LEVEL
    )
    is_striped = (
        steps >= len(_BARS) - 1 and (abs(rows - profile) <= even).mean() > _LEAST_EVEN_SHARE
    )
    if is_striped and _has_bars(_colours(frame, picture)):
        return "colour bars"
    return _flat_colour(frame, picture, int(profile[len(profile) // 2]))


def _colours(frame: FrameInfo, picture: Picture) -> Floats:
    """Y, and U and V from grey, at half the size of a thumbnail."""
    own = miniature_of(picture, conversion(None, frame.format).distorted, None)
    planes: Thumbnail = np.array([own.luma[::2, ::2], *(own.chroma - NEUTRAL)])
    return planes / STEPS_PER_LEVEL


def _primaries(y: Floats, u: Floats, v: Floats) -> Floats:
    """Red, green and blue, roughly, whatever the matrix."""
    return np.array([y + 1.47 * v, y - 0.26 * u - 0.58 * v, y + 1.78 * u])


def _has_bars(colours: Floats) -> bool:
    columns = np.median(colours[:, _BAR_ROWS.start // 2 : _BAR_ROWS.stop // 2], axis=1)
    codes = ([1, 2, 4] @ (_primaries(*columns) > _ON_LEVEL)).tolist()
    wide = [code for code, run in itertools.groupby(codes) if len(list(run)) > 2]
    return _BARS in "".join(str(code) for code, _ in itertools.groupby(wide))


def _flat_colour(frame: FrameInfo, picture: Picture, level: int) -> str | None:
    thumbnail = frame.thumbnail
    is_other = np.abs(thumbnail - level) > _EVEN_LEVELS * STEPS_PER_LEVEL
    # Bars around the picture are no part of it.
    is_lit = thumbnail > _BLACK_LEVEL * STEPS_PER_LEVEL
    for axis in (0, 1) if is_lit[len(is_lit) // 2].any() else ():
        is_bar = np.convolve(~is_lit.any(axis), np.ones(3), "same") > 0
        is_other &= np.expand_dims(~is_bar, axis)
    boxes = boxes_of(peaks_of(peaks_of(is_other)))
    if boxes is None or any(map(is_central, boxes)):
        return None
    colours = _colours(frame, picture)
    y, u, v = usual = np.median(colours, axis=(1, 2))
    is_even = (np.abs(colours - usual[:, None, None]) <= _EVEN_LEVELS).all(axis=0)
    is_strong = math.hypot(u, v) > _STRONG_LEVELS
    if is_even.mean() < _LEAST_EVEN_SHARE - 0.1 or (boxes and not is_strong):
        return None
    primaries = _primaries(y, u, v)
    name = _NAMES[[1, 2, 4] @ (primaries > (primaries.max() + primaries.min()) / 2)]
    return f"a flat {name} picture" if is_strong else "a flat picture"
