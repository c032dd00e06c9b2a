"""How dark a picture is. Alignment, events and alarms all go by this."""

import math
from functools import cached_property

import numpy as np

from vqmon.base.arrays import STEPS_PER_LEVEL, Floats, Thumbnail
from vqmon.media.picture import Format, Picture, planes_of

# All levels are 8-bit, and black is 16.
# With less, noisy black is not dark; with more, most night scenes are.
_DARK_LEVEL = 26
# So much of a dark picture may be lit. With less, a logo hides it; with more, credits are dark.
_LIT_SHARE = 0.02
# Most of a blank picture lies within so many levels. A night scene has more detail.
_BLANK_SPREAD = 2.0
# Above this level, only a picture that is flat to within this spread is blank.
_UNLIT_LEVEL, _FLAT_SPREAD = 19, 0.5
# A picture this dim, with this little spread, is faint. An encoder leaves out its small motion, so
# with less a quiet night scene is a freeze. With more, a freeze in a dark scene needs a reference.
_DIM_LEVEL, _FAINT_SPREAD = 34, 5.0
# U and V this far from grey light a picture up. A blue night has half as much.
_TINT_LEVELS = 50


def halved(values: Floats) -> Floats:
    rows = values[0::2] + values[1::2]
    means: Floats = (rows[:, 0::2] + rows[:, 1::2]) / 4
    return means


class Shade:
    """Of one thumbnail. A `leniency` multiplies the detail that is allowed."""

    def __init__(self, thumbnail: Thumbnail, *, is_tinted: bool = False) -> None:
        self._thumbnail = thumbnail
        # Nearly all of it is dark. It may be black, or a night scene.
        self.is_dark = not is_tinted and _is_dark(thumbnail)

    def is_black(self, *, reference_is_lit: bool = False, leniency: float = 1) -> bool:
        """A dark picture is black if it is blank, or if its reference rules out a night scene."""
        if not self.is_dark or reference_is_lit:
            return self.is_dark
        level, spread = self._levels
        is_lit = level > _UNLIT_LEVEL and spread > _FLAT_SPREAD
        return spread <= _BLANK_SPREAD * leniency and not is_lit

    def hides_motion(self, leniency: float = 1) -> bool:
        """It is black, or so faint that only a reference can tell whether it should move."""
        if self.is_black(leniency=leniency):
            return True
        return self.is_dim and _FLAT_SPREAD < self._levels[1] <= _FAINT_SPREAD * leniency

    @property
    def is_dim(self) -> bool:
        return self._levels[0] <= _DIM_LEVEL

    @cached_property
    def _levels(self) -> tuple[float, float]:
        """The median, and the spread of the middle nine tenths."""
        thumbnail = self._thumbnail
        # One row settles it for most pictures.
        if min(thumbnail[len(thumbnail) // 2, ::8].tolist()) > _DIM_LEVEL * STEPS_PER_LEVEL:
            return np.inf, np.inf
        # Noise averages out over larger areas, and a night scene's detail does not.
        areas = halved(thumbnail.astype(np.float32))[::2, ::2]
        levels = np.sort(areas, axis=None) / STEPS_PER_LEVEL
        spread = levels[-len(levels) // 20] - levels[len(levels) // 20]
        return float(levels[len(levels) // 2]), float(spread)


def is_tinted(picture: Picture, format_: Format, thumbnail: Thumbnail) -> bool:
    """Its luma is dark, and its colour is so strong that it is not. A buffer of zeros is green."""
    if format_.family != "yuv" or not _is_dark(thumbnail):
        return False
    chroma = [p[:: len(p) // 4 + 1, :: p.shape[1] // 4 + 1] for p in planes_of(picture)[1:]]
    levels = np.mean(chroma, axis=(1, 2)) / 2 ** (format_.bit_depth - 8) - 128
    return math.hypot(*levels) > _TINT_LEVELS


def _is_dark(thumbnail: Thumbnail) -> bool:
    sample, dark = thumbnail[::3, ::3], _DARK_LEVEL * STEPS_PER_LEVEL
    allowed = _LIT_SHARE * sample.size
    # The middle row settles it for most pictures.
    if sum(level > dark for level in sample[len(sample) // 2].tolist()) > allowed:
        return False
    return int(np.count_nonzero(sample > dark)) <= allowed
