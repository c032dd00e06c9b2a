"""Decides whose pairs are scored next, and when each stream's past is let go."""

from collections.abc import Collection, Sequence

from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.lane import Lane
from vqmon.pipeline.score.preparing import Preparer
from vqmon.pipeline.score.scorer import Scorer


class Dispatcher:
    """The pairs of the earliest reference frame go first, so that a ladder shares its decoding."""

    def __init__(
        self, reference: Stream | None, lanes: Collection[Lane], preparer: Preparer, scorer: Scorer
    ) -> None:
        self._reference, self._lanes = reference, lanes
        self._preparer, self._scorer = preparer, scorer

    def dispatch(self, *, shedding: bool) -> bool:
        """Whether any pair was taken. While `shedding`, a full scorer is not waited for."""
        taken = self._take_unmatched()
        heads = {lane: lane.pairing.waiting[0].pair for lane in self._lanes if lane.pairing.waiting}
        firsts = [lane.pairing.waiting[0] for lane in heads]
        for first in firsts:
            self._preparer.order(first)
        if not heads or not all(map(self._preparer.is_ready, firsts)):
            return taken
        positions = {
            lane: pair.reference.position if pair.reference else 0 for lane, pair in heads.items()
        }
        position, full = min(positions.values()), self._scorer.full
        if any(self._may_yet_need(lane, position) for lane in self._lanes) or (
            full and not shedding
        ):
            return taken
        due = [lane for lane in heads if positions[lane] == position]
        if works := [work for lane in due if (work := lane.take(None if full else self._preparer))]:
            self._scorer.submit(works)
        self._release(due, position)
        return True

    def forget(self) -> None:
        """Lets go of the frames that no search or waiting pair can need."""
        for lane in self._lanes:
            lane.stream.window.forget(lane.pairing.oldest_position())
        active = [lane.pairing for lane in self._lanes if not lane.pairing.exhausted]
        if self._reference and self._reference.window.end and active:
            window = self._reference.window
            window.forget(window.position_at(min(p.oldest_reference_time() for p in active)))

    def _take_unmatched(self) -> bool:
        taken = []
        for lane in self._lanes if self._reference else ():
            while lane.pairing.waiting and lane.pairing.waiting[0].pair.reference is None:
                lane.take(None)
                taken.append(lane)
        self._release(taken, None)
        return bool(taken)

    def _may_yet_need(self, lane: Lane, position: int) -> bool:
        """Whether a pair that is still undecided may fall on this reference frame, or before it."""
        pairing = lane.pairing
        behind = pairing.matched is None or pairing.matched.position < position
        return self._reference is not None and behind and not pairing.waiting and pairing.flowing

    def _release(self, lanes: Sequence[Lane], reference_position: int | None) -> None:
        for lane in lanes:
            if last := lane.pairing.last:
                lane.stream.pixels.release_before(last.distorted.position + 1)
        if self._reference and reference_position is not None:
            # The frame before stays, as fields are taken from it.
            self._reference.pixels.release_before(reference_position - 1)
