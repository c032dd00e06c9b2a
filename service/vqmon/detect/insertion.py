"""Frames that the rendition adds, after which its content goes on from where it was."""

from collections import deque

from vqmon.align import tuning
from vqmon.align.window import distance
from vqmon.detect.observation import Observation, event_at
from vqmon.detect.unaligned import is_unlike
from vqmon.media.frame import FrameInfo
from vqmon.model.records import Event

# A picture that moved less than this share of what the reference did has stalled.
_STALLED_SHARE = 0.35


class InsertionDetector:
    """Foreign frames are scored against those that were due, so the pairs then step back.

    The pairs of a replay step back at its start.
    """

    def __init__(self) -> None:
        self._last: deque[Observation] = deque(maxlen=2)

    def see(self, seen: Observation) -> list[Event]:
        frame, match = seen.distorted, seen.reference
        if match is None or frame.resumed or frame.restarted or frame.in_break:
            self._last.clear()
            return []
        event = self._insertion(seen) if len(self._last) == 2 and seen.held else None
        self._last.append(seen)
        return [event] if event else []

    def settle(self, time: float) -> list[Event]:
        return []

    def _insertion(self, seen: Observation) -> Event | None:
        (earlier, last), frame, match = self._last, seen.distorted, seen.reference
        if match is None or last.reference is None or earlier.reference is None:
            return None
        if match.position > last.reference.position or last.distorted.damaged:
            return None
        count = round((last.reference.time - match.time) / seen.period) + 1
        is_foreign = is_unlike(last.distorted, last.reference)
        if count == 1:
            is_inserted = is_foreign and not is_unlike(frame, match)
            return _before(seen, count) if is_inserted else None
        due = distance(last.reference, earlier.reference)
        moved = distance(last.distorted, earlier.distorted)
        if moved < max(_STALLED_SHARE * due, tuning.STILL_ERROR):
            return None
        if (
            not is_foreign
            and _fits(last, rather_than=match)
            and _fits(seen, rather_than=last.reference)
        ):
            detail = f"the reference is shown again from its frame {match.number}"
            return event_at(frame, "frames_inserted", count=count, detail=detail)
        # A few frames that match may have been paired a little ahead, and are no insertion.
        return _before(seen, count) if is_foreign or count > tuning.BEHIND_FRAMES else None


def _fits(seen: Observation, *, rather_than: FrameInfo) -> bool:
    assert seen.reference is not None
    error = distance(seen.distorted, seen.reference) + tuning.NOISE_FLOOR
    return distance(seen.distorted, rather_than) > tuning.REORDER_RATIO * error


def _before(seen: Observation, count: int) -> Event:
    return Event(
        kind="frames_inserted",
        frame=max(seen.distorted.number - count, 0),
        time=round(max(seen.distorted.time - count * seen.period, 0), 6),
        count=count,
    )
