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
# A pair is right within so many times the error that the backdrop began with, and this.
_RIGHT_RATIO, _RIGHT_ERROR = 1.3, 0.3
_EVERY_FRAMES, _MOST_NAMED = 4, 3
# More than the analysis ever traces a backdrop back.
_KEPT_PAIRS = 128


def what_moves(backdrop: Backdrop) -> str:
    largest = sorted(backdrop.moving, key=lambda box: -box.area)[:_MOST_NAMED]
    boxes = [f"{place_of(box)} ({box})" for box in largest]
    return f"only {'graphics move' if boxes[1:] else 'a graphic moves'}, {' and '.join(boxes)}"


class HiddenFreeze:
    def __init__(self, still_seconds: float) -> None:
        self._still_seconds = max(still_seconds, defaults.REFERENCE_STILL_SECONDS)
        self._latest: deque[Observation] = deque(maxlen=_KEPT_PAIRS)
        # Where the present backdrop began, and its first pair.
        self._began = -1
        self._first: Observation | None = None
        # The first frame that showed it again, and from which on no pair has been right.
        self.since: FrameInfo | None = None

    def forget(self) -> None:
        """What has been shown so far is no part of a freeze."""
        self._latest.clear()
        self._first = self.since = None

    def see(self, seen: Observation) -> None:
        self._latest.append(seen)
        backdrop, new = seen.distorted.backdrop, [seen]
        if backdrop is None:
            self._first = self.since = None
            return
        if self._first is None or backdrop.since.position != self._began:
            self._began, self.since = backdrop.since.position, None
            self._first, *new = (p for p in self._latest if p.distorted.position >= self._began)
        for pair in new:
            self.since = None if _is_right(pair, self._first) else self.since or pair.distorted

    def goes_on(self, seen: Observation) -> bool:
        """Whether a freeze does, though something has changed."""
        backdrop = seen.distorted.backdrop
        if backdrop is None or self.since is None:
            return False
        return backdrop.is_frozen or seen.reference is not None

    def begins(self, seen: Observation) -> bool:
        frame, backdrop, first = seen.distorted, seen.distorted.backdrop, self._first
        if not (backdrop and backdrop.moving and first and self.since):
            return False
        seconds = frame.time - self.since.time
        if seen.reference is None or first.reference is None:
            return backdrop.is_frozen and seconds >= self._still_seconds and not frame.pattern
        if seconds < _SHORTEST_SECONDS or frame.position % _EVERY_FRAMES:
            return False
        rest = ~grown(covered(backdrop.moving, GRID))
        rest &= ~frame.veil.regions if frame.veil else True
        x, x_then = seen.reference.thumbnail, first.reference.thumbnail
        now, then = errors_of(x, frame.thumbnail), errors_of(x_then, first.distorted.thumbnail)
        is_missed = rest & (np.minimum(errors_of(x, x_then), now - 2 * then) > _MISSED_ERROR)
        return bool(np.count_nonzero(is_missed) >= _MISSED_REGIONS)


def _is_right(seen: Observation, first: Observation) -> bool:
    if seen.reference is None or first.reference is None:
        return False
    then = seen.distance(first.distorted, first.reference)
    return seen.distance(seen.distorted, seen.reference) < _RIGHT_RATIO * then + _RIGHT_ERROR
