"""A picture that stands still behind graphics that move."""

from collections import deque

import numpy as np

from vqmon.base.region import GRID, covered
from vqmon.detect.observation import Observation
from vqmon.media.frame import Backdrop, FrameInfo
from vqmon.media.graphics import errors_of, grown, place_of
from vqmon.model import defaults

# Beside a reference, the backdrop must have stood for this long.
_SHORTEST_SECONDS = 1.0
# The reference must have moved on by this error in so many regions, and the pair's error there must
# have grown by as much. A starved encoder skips smaller motion.
_MISSED_ERROR, _MISSED_REGIONS = 60, 2
# More than the analysis ever traces a backdrop back.
_KEPT_PAIRS = 128


def what_moves(backdrop: Backdrop) -> str:
    boxes = [f"{place_of(box)} ({box})" for box in backdrop.moving]
    return f"only {'graphics move' if boxes[1:] else 'a graphic moves'}, {' and '.join(boxes)}"


class HiddenFreeze:
    def __init__(self, still_seconds: float) -> None:
        self._still_seconds = max(still_seconds, defaults.REFERENCE_STILL_SECONDS)
        self._latest: deque[Observation] = deque(maxlen=_KEPT_PAIRS)
        # The first two pairs of the present backdrop, and where that began.
        self._first: list[Observation] = []
        self._began = -1

    def forget(self) -> None:
        """What has been shown so far is no part of a freeze."""
        self._latest.clear()
        self._first = []

    def see(self, seen: Observation) -> None:
        self._latest.append(seen)
        backdrop = seen.distorted.backdrop
        if backdrop is None:
            self._first = []
        elif len(self._first) < 2 or backdrop.since.position != self._began:
            self._began = backdrop.since.position
            self._first = [own for own in self._latest if own.distorted.position >= self._began][:2]

    @property
    def since(self) -> FrameInfo | None:
        """The first frame that showed the present backdrop again."""
        return self._first[1].distorted if self._first[1:] else None

    def is_frozen(self, seen: Observation, *, was_frozen: bool) -> bool:
        backdrop, since = seen.distorted.backdrop, self.since
        if backdrop is None or since is None or not (backdrop.moving or was_frozen):
            return False
        seconds, first = seen.distorted.time - since.time, self._first[0]
        if seen.reference is None or first.reference is None:
            is_due = was_frozen or (seconds >= self._still_seconds and not seen.distorted.pattern)
            return backdrop.is_frozen and is_due
        if was_frozen and backdrop.is_frozen:
            return True
        if not was_frozen and (seconds < _SHORTEST_SECONDS or seen.distorted.position % 4):
            return False
        rest = ~grown(covered(backdrop.moving, GRID))
        if veil := seen.distorted.veil:
            rest &= ~veil.regions
        x, y, x_then, y_then = seen.reference, seen.distorted, first.reference, first.distorted
        is_missed = rest & (errors_of(x.thumbnail, x_then.thumbnail) > _MISSED_ERROR)
        if np.count_nonzero(is_missed) < _MISSED_REGIONS:
            return False
        now, then = (
            errors_of(x.thumbnail, y.thumbnail),
            errors_of(x_then.thumbnail, y_then.thumbnail),
        )
        return bool(
            np.count_nonzero(is_missed & (now > 2 * then + _MISSED_ERROR)) >= _MISSED_REGIONS
        )
