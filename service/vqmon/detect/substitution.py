"""A stretch that shows another part of the reference, in place of its own."""

from vqmon.detect.continuity import Drop
from vqmon.detect.coverage import Span
from vqmon.detect.observation import Observation, event_at
from vqmon.model.records import Event


class SubstitutionDetector:
    """Its frames are inserted, and those that were due are dropped."""

    def __init__(self) -> None:
        self._ends: tuple[Observation, Observation] | None = None

    def see(self, seen: Observation) -> list[Event]:
        if seen.shows is None:
            return self.settle(seen.distorted.time)
        self._ends = self._ends[0] if self._ends else seen, seen
        return []

    def settle(self, time: float) -> list[Event]:
        if self._ends is None:
            return []
        (first, last), self._ends = self._ends, None
        if not (first.shows and first.reference and last.reference):
            return []
        detail = f"from reference frame {first.shows.number}, in place of {first.reference.number}"
        count = last.distorted.number + 1 - first.distorted.number
        lost = Span(first.reference.time, last.reference.time + last.period)
        dropped = event_at(
            first.distorted, "frames_dropped", count=round(lost.seconds / last.reference_period)
        )
        return [
            event_at(first.distorted, "frames_inserted", count=count, detail=detail),
            Drop(**dict(dropped), lost=lost, is_sure=True),
        ]
