"""Stretches that show another part of the reference, in place of their own."""

from collections import deque

from vqmon.align import tuning
from vqmon.align.temporal.aligner import Lock, Pair
from vqmon.align.window import FrameWindow, distance


class Detours:
    """After a jump, pairs wait to see whether the offset comes back.

    If it does, nothing was cut or added, and scoring the stretch against its source would flatter
    it. So it is paired with the frames that were due.
    """

    def __init__(self, reference: FrameWindow) -> None:
        self._reference = reference
        self._waiting: deque[Pair] = deque()
        # The last pair that was let go.
        self._before: Pair | None = None

    def see(self, pairs: list[Pair], *, no_more: bool) -> list[Pair]:
        done: list[Pair] = []
        for pair in pairs:
            self._waiting.append(pair)
            if len(self._waiting) > 1 and self._is_return(self._waiting[-2], pair):
                done += map(self._as_due, list(self._waiting)[:-1])
                self._waiting = deque([pair])
            done += self._let_go(pair.distorted.time - tuning.LONGEST_DETOUR_SECONDS)
        if no_more:
            done += self._waiting
            self._waiting.clear()
        return done

    def _let_go(self, overdue: float) -> list[Pair]:
        done, waiting = [], self._waiting
        while waiting and (waiting[0].distorted.time < overdue or not self._is_jump(waiting[0])):
            done.append(pair := waiting.popleft())
            self._before = pair
        return done

    def _slip(self, pair: Pair) -> float | None:
        """How many frames it lies from the offset of the last pair that was let go."""
        before = self._before
        if not (before and before.reference and pair.reference and pair.lock is Lock.HELD):
            return None
        shown = pair.distorted.time - before.distorted.time
        return abs(pair.reference.time - before.reference.time - shown) / self._reference.period

    def _is_jump(self, pair: Pair) -> bool:
        before, slip = self._before, self._slip(pair) or 0
        # A reference's long frame is shown many times, and the offset then catches up.
        in_gap = bool(before and before.reference and before.reference.gap_follows)
        return slip > tuning.BEHIND_FRAMES and not in_gap

    def _is_return(self, last: Pair, pair: Pair) -> bool:
        """After a cut, a stall can bring the offset back too. Its pictures do not fit their pairs."""
        slip, away = self._slip(pair), self._slip(last)
        if slip is None or away is None or slip >= 1 or away <= tuning.BEHIND_FRAMES:
            return False
        assert last.reference and pair.reference
        errors = (distance(own.distorted, own.reference) for own in (last, pair) if own.reference)
        return next(errors) < tuning.FOREIGN_RATIO * (next(errors) + tuning.NOISE_FLOOR)

    def _as_due(self, pair: Pair) -> Pair:
        before, reference = self._before, self._reference
        assert before and before.reference
        due = reference.shown_at(before.reference.time + pair.distorted.time - before.distorted.time)
        found = reference.between(due, due + 1)
        return pair._replace(reference=found[0], shows=pair.reference) if found else pair
