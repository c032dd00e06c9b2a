"""Decides whose pairs are scored next."""

from collections.abc import Collection

from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.lane import Lane
from vqmon.pipeline.score.scorer import Scorer


class Dispatcher:
    """The pairs of the earliest reference frame go first, so that a ladder shares its decoding."""

    def __init__(self, reference: Stream | None, lanes: Collection[Lane], scorer: Scorer) -> None:
        self._reference, self._lanes, self._scorer = reference, lanes, scorer

    def dispatch(self, *, shedding: bool) -> bool:
        """Whether any pair was taken. While `shedding`, a full scorer is not waited for."""
        taken = self._take_unmatched()
        positions = {
            lane: pair.reference.position if pair.reference else 0
            for lane in self._lanes
            if (pair := lane.pairing.next)
        }
        if not positions:
            return taken
        position, full = min(positions.values()), self._scorer.full
        is_early = any(lane.pairing.may_yet_need(position) for lane in self._lanes)
        if is_early or (full and not shedding):
            return taken
        due = [lane for lane, own in positions.items() if own == position]
        if full:
            for lane in due:
                lane.pass_over()
        elif requests := [request for lane in due if (request := lane.request())]:
            self._scorer.submit(requests)
        if self._reference:
            # The frame before stays, as fields are taken from it.
            self._reference.pixels.release_before(position - 1)
        return True

    def _take_unmatched(self) -> bool:
        taken = False
        for lane in self._lanes if self._reference else ():
            while (pair := lane.pairing.next) and pair.reference is None:
                lane.pass_over()
                taken = True
        return taken
