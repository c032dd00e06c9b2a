"""A picture that stands still while the reference moves."""

from collections import deque

from vqmon.align import tuning
from vqmon.detect.hidden_freeze import HiddenFreeze, what_moves
from vqmon.detect.observation import Observation, event_at
from vqmon.detect.stillness import is_same_picture
from vqmon.media.frame import Backdrop, FrameInfo
from vqmon.model import defaults
from vqmon.model.records import Event

# A viewer does not notice a shorter one.
_SHORTEST_SECONDS = 0.15
# The reference must have moved by this error, or there was nothing to miss.
_VISIBLE_ERROR = 2.0
# The picture stands if it moved by less than this share of what the reference did. Once it is
# frozen the share is larger, as an encoder may refresh it, which changes it a little.
_STANDING_SHARE, _FROZEN_SHARE = 0.1, 0.35
# A still that began again this long ago has not moved since, and so is the same freeze.
_SETTLED_SECONDS = 0.5
# Noise can hide a freeze from the pairs for this long.
_NOISY_SECONDS = 1.0
# More than the analysis ever traces a still back.
_KEPT_PAIRS = 128


class FreezeDetector:
    """Beside a reference that moves, a freeze shows within a few frames.

    With no reference, or a slow one and a noisy picture, it shows after `still_seconds`.
    """

    def __init__(self, still_seconds: float = defaults.FREEZE_SECONDS) -> None:
        self._still_seconds = still_seconds
        self.since: FrameInfo | None = None
        # The last pair whose picture was new, and the first frame that showed it again.
        self._anchor: Observation | None = None
        self._first_held: FrameInfo | None = None
        # A still is traced back no further than this position. None stands for the next frame's.
        self._earliest: int | None = None
        self._still_from = -1
        # The first two pairs of the present still, and its latest ones.
        self._still: list[Observation] = []
        self._latest: deque[Observation] = deque(maxlen=_KEPT_PAIRS)
        self._hidden = HiddenFreeze(still_seconds)
        # It has what goes on moving in the present freeze.
        self._moving: Backdrop | None = None

    @property
    def detail(self) -> str | None:
        return what_moves(self._moving) if self._moving else None

    def see(self, seen: Observation) -> list[Event]:
        self._follow_still(seen)
        self._hidden.see(seen)
        if seen.reference is None and seen.distorted.shade.hides_motion():
            self._anchor, self._earliest, self._still = None, None, []
            self._hidden.forget()
            return self.settle(seen.distorted.time)
        if seen.reference is not None and seen.is_dark:
            self._anchor, self._still = None, []
            self._hidden.forget()
            return self.settle(seen.distorted.time) if seen.is_wrongly_black else []
        if (
            seen.reference
            and seen.reference.pattern
            and seen.reference.pattern == seen.distorted.pattern
        ):
            # Whatever moves on the reference's pattern is a graphic.
            self._anchor, self._still = None, []
            self._hidden.forget()
            return self.settle(seen.distorted.time)
        if self._anchor and self._stands(self._anchor, seen):
            self._first_held = self._first_held or seen.distorted
        elif not (self.since and self._hidden.goes_on(seen)):
            self._anchor, self._first_held = seen, None
            if self.since:
                return self.settle(seen.distorted.time)
        events = [] if self.since else self._begin(seen)
        backdrop = seen.distorted.backdrop
        if self.since and backdrop and backdrop.moving and backdrop.is_frozen:
            self._moving = backdrop
        return events

    def settle(self, time: float) -> list[Event]:
        first, self.since = self.since, None
        if first is None:
            return []
        self._earliest, self._still = None, []
        self._hidden.forget()
        detail, self._moving = self.detail, None
        seconds = round(time - first.time, 6)
        return [event_at(first, "freeze", detail=detail, duration_seconds=seconds)]

    def _begin(self, seen: Observation) -> list[Event]:
        assert self._anchor is not None
        is_hidden = self._hidden.begins(seen)
        if self._first_held and self._has_missed_motion(self._anchor, seen):
            since = self._first_held
        elif self._is_long_still(seen):
            self._anchor, since = self._still[0], self._still[1].distorted
        elif is_hidden and self._hidden.since:
            since = self._hidden.since
        else:
            return []
        backdrop, first = seen.distorted.backdrop, self._hidden.since
        if backdrop and backdrop.moving and (is_hidden or backdrop.is_frozen):
            self._moving = backdrop
        # Behind graphics or noise, only the backdrop reaches back to the start.
        if first and first.time < since.time:
            since = first if self._moving or first.time > since.time - _NOISY_SECONDS else since
        self.since = since
        return [event_at(since, "freeze", detail=self.detail)]

    def _follow_still(self, seen: Observation) -> None:
        frame, latest = seen.distorted, self._latest
        if self._earliest is None:
            self._earliest = frame.position
        first = max(frame.still_since.position, self._earliest)
        if first == frame.position:
            latest.clear()
        latest.append(seen)
        if len(self._still) < 2 or first != self._still_from:
            self._still = [pair for pair in latest if pair.distorted.position >= first][:2]
        self._still_from = first

    def _stands(self, anchor: Observation, seen: Observation) -> bool:
        if seen.reference is None or anchor.reference is None:
            return bool(self.since) and self._is_held(anchor, seen)
        moved = seen.distance(seen.distorted, anchor.distorted)
        due = seen.distance(seen.reference, anchor.reference)
        if not self.since:
            return due > tuning.STILL_ERROR and moved < _STANDING_SHARE * due
        lasted = seen.distorted.time - anchor.distorted.time >= self._still_seconds
        return moved < max(_FROZEN_SHARE * due, tuning.STILL_ERROR) or (
            lasted and self._is_held(anchor, seen)
        )

    def _is_held(self, anchor: Observation, seen: Observation) -> bool:
        """The picture may have settled since the anchor, and the analysis has then moved on."""
        settled = (
            bool(self._still)
            and self._still[0].distorted.time < seen.distorted.time - _SETTLED_SECONDS
        )
        return settled or is_same_picture(seen.distorted, anchor.distorted)

    def _is_long_still(self, seen: Observation) -> bool:
        if len(self._still) < 2:
            return False
        first = self._still[0]
        if seen.distorted.time - first.distorted.time < self._still_seconds:
            return False
        if seen.reference is None or first.reference is None:
            return True
        moved = seen.distance(seen.distorted, first.distorted)
        due = seen.distance(seen.reference, first.reference)
        return moved < _FROZEN_SHARE * due and self._has_missed_motion(first, seen)

    def _has_missed_motion(self, anchor: Observation, seen: Observation) -> bool:
        if seen.reference is None or anchor.reference is None:
            return False
        # A starved encoder skips motion that is small beside its other errors. That is no freeze.
        error = seen.distance(anchor.distorted, anchor.reference)
        return (
            seen.distance(seen.reference, anchor.reference) > _VISIBLE_ERROR + error / 2
            # Grain that the encoder has taken out moves too, and leaves the error as it was.
            and seen.distance(seen.distorted, seen.reference) > _VISIBLE_ERROR + error
            and seen.distorted.position - anchor.distorted.position > tuning.LONGEST_REPEAT_FRAMES
            and seen.distorted.time - anchor.distorted.time >= _SHORTEST_SECONDS
        )
