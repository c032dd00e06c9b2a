"""How dark a picture is. Alignment, events and alarms all go by this."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vqmon.base import simd
from vqmon.base.arrays import STEPS_PER_LEVEL, Mask, Thumbnail
from vqmon.media.graphics import boxes_of, grown, halved, is_central, peaks_of
from vqmon.media.picture import Format, Picture, planes_of

# All levels are 8-bit, and black is 16.
# With less, noisy black is not dark; with more, most night scenes are.
_DARK_LEVEL = 26
# So much of a dark picture may be lit, anywhere. With more, credits are dark.
_LIT_SHARE = 0.02
# Graphics on black reach this level. With less, the sky of a night scene is one.
_GRAPHIC_LEVEL = 60
# A band across the picture is even to within this, and brighter than the rest by more.
_BAND_LEVELS = 4
# Most of a blank picture lies within so many levels. A night scene has more detail.
_BLANK_SPREAD = 2.0
# Above this level, only a picture that is flat to within this spread is blank.
_UNLIT_LEVEL, _FLAT_SPREAD = 19, 0.5
# A picture this dim, with this little spread, is faint. An encoder leaves out its small motion, so
# with less a quiet night scene is a freeze. With more, a freeze in a dark scene needs a reference.
_DIM_LEVEL, _FAINT_SPREAD = 34, 5.0
# Cells of one colour differ by up to this, after noise and compression.
EVEN_LEVELS = 3
# A glance takes in every third cell each way.
SAMPLES = 24 * 43
# U and V this far from grey light a picture up. A blue night has half as much.
_TINT_LEVELS = 50
_GLANCE_LEVELS = [STEPS_PER_LEVEL * own for own in (_DARK_LEVEL, _DIM_LEVEL, EVEN_LEVELS)]


class Glance(NamedTuple):
    """A few of a thumbnail's cells, which settle every question for most pictures."""

    total: int
    # How many of its SAMPLES are not dark, are dim, and are even with its centre.
    lit: int
    dim: int
    flat: int
    # The greatest level in the middle of its middle row.
    middle: int
    # How often one row steps down from an upright bar to the next.
    steps: int
    deviation: float


class Shade:
    """Of one thumbnail, without its graphics. A `leniency` multiplies the detail allowed."""

    def __init__(self, thumbnail: Thumbnail, *, is_tinted: bool = False) -> None:
        self._thumbnail = thumbnail
        self.glance = Glance(*simd.kernels().glance(thumbnail, *_GLANCE_LEVELS))
        # Nearly all of it is dark, and no graphic need be left out for that.
        self.is_bare = not is_tinted and self.glance.lit <= _LIT_SHARE * SAMPLES
        # It may be black, or a night scene.
        self.is_dark = self.is_bare or (not is_tinted and self._is_blank_behind_graphics())

    def is_black(self, *, reference_is_lit: bool = False, leniency: float = 1) -> bool:
        """A dark picture is black if it is blank, or if its reference rules out a night scene."""
        return self.is_dark and (reference_is_lit or self._is_blank(leniency))

    def hides_motion(self, leniency: float = 1) -> bool:
        """It is black, or so faint that only a reference can tell whether it should move."""
        if self.is_black(leniency=leniency):
            return True
        return self.is_dim and _FLAT_SPREAD < self._levels[1] <= _FAINT_SPREAD * leniency

    @property
    def is_dim(self) -> bool:
        return self.glance.dim > SAMPLES / 4 and self._levels[0] <= _DIM_LEVEL

    @cached_property
    def graphics(self) -> Mask | None:
        """The regions of a dim picture that are far brighter than the rest, if they are few."""
        thumbnail = self._thumbnail
        peaks = peaks_of(peaks_of(thumbnail))
        lit = np.sort(peaks, axis=None)[peaks.size // 2] + _BAND_LEVELS * STEPS_PER_LEVEL
        is_bright = peaks > _GRAPHIC_LEVEL * STEPS_PER_LEVEL
        # A ticker's band may be dark, and runs on where it has no text.
        least, most = thumbnail.min(axis=1), thumbnail.max(axis=1)
        is_band = (least > lit) & (most - least < _BAND_LEVELS * STEPS_PER_LEVEL)
        has_graphics = is_bright.any(axis=1) | is_band.reshape(len(peaks), -1).any(axis=1)
        if not has_graphics.any():
            return None
        mask = is_bright | ((peaks > lit) & has_graphics[:, None])
        boxes = boxes_of(mask)
        return grown(mask) if boxes and not any(map(is_central, boxes)) else None

    def _is_blank_behind_graphics(self) -> bool:
        if not self._has_dim_middle(_DARK_LEVEL) or self.graphics is None:
            return False
        rest = peaks_of(peaks_of(self._thumbnail))[~self.graphics]
        is_unlit = (rest > _DARK_LEVEL * STEPS_PER_LEVEL).mean() <= _LIT_SHARE
        return bool(is_unlit) and self._is_blank(1)

    def _is_blank(self, leniency: float) -> bool:
        level, spread = self._levels
        is_lit = level > _UNLIT_LEVEL and spread > _FLAT_SPREAD
        return spread <= _BLANK_SPREAD * leniency and not is_lit

    def _has_dim_middle(self, level: int) -> bool:
        return self.glance.middle <= level * STEPS_PER_LEVEL

    @cached_property
    def _levels(self) -> tuple[float, float]:
        """The median, and the spread of the middle nine tenths."""
        # Noise averages out over larger areas, and a night scene's detail does not.
        areas = halved(self._thumbnail.astype(np.float32))[::2, ::2]
        if self._has_dim_middle(_GRAPHIC_LEVEL) and self.graphics is not None:
            areas = areas[~self.graphics] if not self.graphics.all() else areas
        levels = np.sort(areas, axis=None) / STEPS_PER_LEVEL
        spread = levels[-len(levels) // 20] - levels[len(levels) // 20]
        return float(levels[len(levels) // 2]), float(spread)


def is_tinted(picture: Picture, format_: Format) -> bool:
    """Whether a dark picture is lit by its colour. A buffer of zeros is green."""
    if format_.family != "yuv":
        return False
    chroma = [p[:: len(p) // 4 + 1, :: p.shape[1] // 4 + 1] for p in planes_of(picture)[1:]]
    levels = np.median(chroma, axis=(1, 2)) / 2 ** (format_.bit_depth - 8) - 128
    return math.hypot(*levels) > _TINT_LEVELS
