"""A sound's channels: what each counts for, and how two layouts are made comparable."""

import functools
import math

import numpy as np

from vqmon.base.arrays import Floats

# FFmpeg's names for the channels, in their order. One with no name is left out of everything.
Layout = tuple[str, ...]

MONO, STEREO = ("FC",), ("FL", "FR")
# What a container means where it gives only a count. Any other count starts with a stereo pair.
_USUAL = {
    1: MONO,
    6: (*STEREO, "FC", "LFE", "BL", "BR"),
    8: (*STEREO, "FC", "LFE", "BL", "BR", "SL", "SR"),
}
# 5.1 has its surrounds at the side, whichever of the two names they have.
_AS_SIDES = {"BL": "SL", "BR": "SR"}
_SURROUND_WEIGHT = 1.41
_WORDS = {
    "FL": "left",
    "FR": "right",
    "FC": "centre",
    "SL": "left surround",
    "SR": "right surround",
    "BL": "left back",
    "BR": "right back",
}


def layout_of(names: Layout) -> Layout:
    """From FFmpeg's names. The LFE loses its name, as neither loudness nor a downmix has it."""
    count = len(names)
    if count <= 2 or "NONE" in names:
        names = _USUAL.get(count, STEREO + ("",) * (count - 2))
    renamed = {} if "SL" in names else _AS_SIDES
    return tuple("" if name.startswith("LFE") else renamed.get(name, name) for name in names)


def named(layout: Layout) -> Layout:
    return tuple(filter(None, layout))


def in_words(channel: str) -> str:
    return _WORDS.get(channel, channel)


def loudness_weights(layout: Layout) -> Floats:
    """BS.1770's."""
    weights = [_SURROUND_WEIGHT if name in ("SL", "SR") else bool(name) for name in layout]
    return np.array(weights, np.float32)


def common(reference: Layout, rendition: Layout) -> Layout:
    """The layout in which the two are compared."""
    if rendition == MONO:
        return MONO
    return reference if sorted(reference) == sorted(rendition) else STEREO


@functools.cache
def mixer(source: Layout, target: Layout) -> Floats:
    """The matrix of a reordering, or of BS.775's downmix."""
    if sorted(source) == sorted(target):
        return np.array([[float(a == b) for a in source] for b in target], np.float32)
    if target == MONO:
        left, right = mixer(source, STEREO) * np.float32(math.sqrt(0.5))
        return np.array([left + right])
    sides = [(name.replace("LC", "L").replace("RC", "R")[-1], name in STEREO) for name in source]
    rows = [
        [0 if side == other else 1 if is_front else math.sqrt(0.5) for side, is_front in sides]
        for other in "RL"
    ]
    return np.array(rows, np.float32)


def mixed(wave: Floats, source: Layout, target: Layout) -> Floats:
    """A wave has a row for each channel."""
    mix: Floats = wave if source == target else np.einsum("ij,jn", mixer(source, target), wave)
    return mix
