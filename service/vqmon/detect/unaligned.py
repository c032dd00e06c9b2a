"""Counts the frames whose content did not match the reference's."""

import numpy as np

from vqmon.align import tuning
from vqmon.align.window import error_of
from vqmon.media.frame import FrameInfo

# Thumbnails this close, in squared 8-bit levels, show the same picture. It saves a correlation.
_SAME_PICTURE_ERROR = 50
# A live search takes a second or two. Frames that it passes over meanwhile are not at fault.
_SEARCH_SECONDS = 5.0


class Unaligned:
    """Alignment gives up only after some seconds, so unlike pairs beside a lost run count too."""

    def __init__(self) -> None:
        self.count = 0
        # Those of them that had no reference frame to be scored against.
        self.unscored = 0
        self._unlike_run = 0
        self._beside_lost = False
        # Pairs are decided late, so the last few good ones can come out as lost. This counts them.
        # With no lock at all, none is forgiven.
        self._early = tuning.FILE_LEAST_LAG_FRAMES

    def see(self, distorted: FrameInfo, reference: FrameInfo, *, held: bool) -> None:
        if not held:
            early = (
                not (self._beside_lost or self._unlike_run)
                and self._early < tuning.FILE_LEAST_LAG_FRAMES
            )
            if early and not is_unlike(distorted, reference):
                self._early += 1
            else:
                self._lose()
        elif not is_unlike(distorted, reference):
            self._early = 0
            self._unlike_run, self._beside_lost = 0, False
        elif self._beside_lost:
            self.count += 1
        else:
            self._unlike_run += 1

    def see_unscored(self) -> None:
        """A live frame was not found, though the reference was there."""
        self._lose()
        self.unscored += 1

    def see_first_lock(self, seconds: float, period: float) -> None:
        """Both live streams had been there for this long before their content first matched."""
        if seconds > _SEARCH_SECONDS:
            self.count += round(seconds / period)
            self.unscored += round(seconds / period)

    def _lose(self) -> None:
        self.count += 1 + self._unlike_run
        self._unlike_run, self._beside_lost = 0, True


def is_unlike(a: FrameInfo, b: FrameInfo) -> bool:
    if error_of(a, b) < _SAME_PICTURE_ERROR:
        return False
    cells = a.veil.clear if a.veil else ...
    x, y = (mark.thumbnail[cells].astype(np.float32).ravel() for mark in (a, b))
    x, y = x - x.mean(), y - y.mean()
    return bool(x @ y <= tuning.ALIKE * np.sqrt((x @ x) * (y @ y)))
