"""When registration looks at the pictures, and at which pairs."""

import statistics
from collections.abc import Sequence
from enum import Enum

from vqmon.align import tuning
from vqmon.align.temporal.aligner import Pair
from vqmon.align.window import distance, error_of
from vqmon.base.arrays import STEPS_PER_LEVEL
from vqmon.media.frame import FrameInfo


class Reason(Enum):
    # Nothing is known of these formats yet.
    FIRST = "first"
    FALL = "fall"
    ROUTINE = "routine"


def is_telling(pair: Pair) -> bool:
    """Whether its pictures can show how they are described."""
    frame, match = pair.distorted, pair.reference
    if match is None or frame.damaged or match.damaged or frame.in_break or pair.reordered:
        return False
    sides = (side.thumbnail[::3, ::3].var() for side in (frame, match))
    has_detail = any(variance > tuning.DETAIL_VARIANCE * STEPS_PER_LEVEL**2 for variance in sides)
    return has_detail and not frame.shade.is_dark


def is_frozen(pairs: Sequence[Pair]) -> bool:
    """Beside a camera that drifts, a picture that stands still would pass for a shifted one."""
    first, last = pairs[0], pairs[-1]
    if first.reference is None or last.reference is None:
        return False
    due = distance(first.reference, last.reference)
    moved = distance(first.distorted, last.distorted)
    return due > tuning.STILL_ERROR and moved < tuning.REFINED_SHARE * due


class Looks:
    """At the start, after a change of format, when the fit falls, and ever more rarely besides."""

    def __init__(self) -> None:
        self._is_new = True
        self._usual_error = 0.0
        self._last_time = 0.0
        self._routine_seconds = tuning.FIRST_ROUTINE_SECONDS
        # Fields show only in motion, so a look at a still scene leaves the question open.
        self._still: FrameInfo | None = None
        self._is_in_doubt = False

    def start_anew(self) -> None:
        self._is_new, self._routine_seconds = True, tuning.FIRST_ROUTINE_SECONDS

    def reason(self, pair: Pair) -> Reason | None:
        """Why to look from this pair on, if at all."""
        frame = pair.distorted
        if pair.reference is None:
            return None
        since = frame.time - self._last_time
        if self._is_new:
            reason = Reason.FIRST
        elif since < tuning.REST_SECONDS:
            return None
        elif self.has_fallen(pair):
            reason = Reason.FALL
        elif since >= self._routine_seconds or self._is_in_doubt or self._has_moved(frame):
            reason = Reason.ROUTINE
        else:
            return None
        return reason if is_telling(pair) else None

    def rest(self, pair: Pair) -> None:
        """Puts the next look off for a while."""
        self._last_time = pair.distorted.time

    def has_fallen(self, pair: Pair) -> bool:
        return _error(pair) > tuning.FALL_RATIO * self._usual_error + tuning.LEAST_FALL_ERROR

    def note(
        self, pairs: Sequence[Pair], reason: Reason, *, may_have_fields: bool, is_in_doubt: bool
    ) -> None:
        """These pairs have been looked at, and their fit is now the usual one.

        A look that `is_in_doubt` has seen something that the next must confirm, soon.
        """
        was_in_doubt, self._is_in_doubt = self._is_in_doubt, is_in_doubt
        if reason is Reason.ROUTINE and self._still is None and not was_in_doubt:
            longer = self._routine_seconds * tuning.ROUTINE_GROWTH
            self._routine_seconds = min(longer, tuning.LONGEST_ROUTINE_SECONDS)
        first, last = pairs[0].distorted, pairs[-1].distorted
        self._is_new, self._last_time = False, first.time
        self._usual_error = statistics.median(map(_error, pairs))
        is_still = distance(first, last) < tuning.FIELD_MOTION_ERROR
        self._still = last if may_have_fields and is_still else None

    def _has_moved(self, frame: FrameInfo) -> bool:
        return bool(self._still and distance(frame, self._still) > 4 * tuning.FIELD_MOTION_ERROR)


def _error(pair: Pair) -> float:
    return error_of(pair.distorted, pair.reference) if pair.reference else 0
