"""Stretches that show another part of the reference, in place of their own."""

import math
from collections import deque

from vqmon.align import tuning
from vqmon.align.temporal.aligner import Lock, Pair
from vqmon.align.window import FrameWindow, distance
from vqmon.media.frame import FrameInfo


class Detours:
    """After a jump, pairs wait to see whether the offset comes back.

    If it does, nothing was cut or added, and scoring the stretch against its source would flatter
    it. So it is paired with the frames that were due.
    """

    def __init__(self, reference: FrameWindow) -> None:
        self._reference = reference
        self._waiting: deque[Pair] = deque()
        # That of the last pair that was let go, if it has a telling one.
        self._offset: float | None = None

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
            # A reference's long frame is shown many times, and the offset then catches up.
            self._offset = (
                None if pair.reference and pair.reference.gap_follows else _offset_of(pair)
            )
        return done

    def _slip(self, pair: Pair) -> float | None:
        """By how many frames it has left the offset."""
        if self._offset is None or (own := _offset_of(pair)) is None:
            return None
        return abs(own - self._offset) / self._reference.period

    def _is_jump(self, pair: Pair) -> bool:
        """Pairs that wait are decoded twice, so a cut waits only if the length is whole."""
        if (self._slip(pair) or 0) <= tuning.BEHIND_FRAMES or self._offset is None:
            return False
        jump = (_offset_of(pair) or 0) - self._offset
        shortfall = _length(pair.reference) - _length(pair.distorted) - self._offset
        return jump < 0 or abs(shortfall) < jump / 2

    def _is_return(self, last: Pair, pair: Pair) -> bool:
        """A stall after a cut can bring the offset back too, but its pictures do not fit."""
        slip, away = self._slip(pair), self._slip(last)
        if slip is None or away is None or slip >= 1 or away <= tuning.BEHIND_FRAMES:
            return False
        return _error(last) < tuning.FOREIGN_RATIO * _error(pair)

    def _as_due(self, pair: Pair) -> Pair:
        assert self._offset is not None
        due = self._reference.shown_at(pair.distorted.time + self._offset)
        found = self._reference.between(due, due + 1)
        return pair._replace(reference=found[0], shows=pair.reference) if found else pair


def _offset_of(pair: Pair) -> float | None:
    match = pair.reference
    return match.time - pair.distorted.time if match and pair.lock is Lock.HELD else None


def _length(frame: FrameInfo | None) -> float:
    """Of its file, in seconds, if that is declared."""
    own = frame.connection if frame else None
    return own.frames / own.frame_rate if own and own.frames and own.frame_rate else math.nan


def _error(pair: Pair) -> float:
    return tuning.NOISE_FLOOR + (distance(pair.distorted, pair.reference) if pair.reference else 0)
