"""A rendition's level against the reference's. Any steady gain is right, and a step is not."""

import statistics
from collections import deque

from vqmon.detect.sound.faults import Seen, Verdict
from vqmon.media.sound.loudness import decibels, power_of

# Its usual gain is the median over so many seconds.
_USUAL_SECONDS = 20
# A step is this large, between levels that are steady to this share of it for so many seconds.
# A loudness processor moves further, but never rests on both sides of a move.
_STEP_DB, _STEADY_SHARE, _STEADY_SECONDS = 5.5, 0.2, 3
# A starved codec's gain is never that steady. It has changed if it moves by the first of these
# within seconds, or by the second however slowly. A step under the first is slight: a live
# loudness processor can make one.
_ABRUPT_DB, _FAR_DB = 9.0, 15.0
# A gain lies between two levels if it is this share of the step from both.
_BETWEEN_SHARE = 0.15
# A loudness processor turns a programme down that has become louder by _FAR_DB, or up, by about
# as much. It then takes this long to settle.
_LEVELLED_SHARE, _SETTLING_SECONDS = 0.8, 6
# A live level that has lasted this long was changed on purpose.
_ACCEPTED_SECONDS = 600


class Level:
    def __init__(self, *, is_endless: bool) -> None:
        self._is_endless = is_endless
        self._gains: deque[float] = deque(maxlen=_USUAL_SECONDS)
        self._usual = self._latest = 0.0
        # The gains since it changed, and for how many seconds.
        self._changed: deque[float] = deque(maxlen=_STEADY_SECONDS)
        self._changed_seconds = 0
        # The reference's levels in the seconds of the usual gain.
        self._levels: deque[float] = deque(maxlen=_USUAL_SECONDS)
        self._settling_seconds = 0
        # In a pause, a loudness processor moves unheard, so a step after one may have been a glide.
        self._unheard_seconds, self._follows_pause = 0, False

    @property
    def usual_db(self) -> float | None:
        return self._usual if self._gains else None

    @property
    def gain(self) -> float:
        """The latest, as a ratio of powers."""
        return power_of(self._latest)

    def range_around(self, gain: float | None) -> tuple[float, float]:
        """The least and the most gain that a second may have, whose own is given."""
        return min(self.gain, gain or self.gain), max(self.gain, gain or self.gain)

    def see(self, gain: float | None, power: float = 1) -> Verdict:
        """`power` is the reference's."""
        if gain is None:
            self._unheard_seconds += 1
            return None
        db = self._latest = decibels(gain)
        if not self._changed_seconds:
            self._follows_pause = self._unheard_seconds >= _STEADY_SECONDS
        self._unheard_seconds = 0
        if self._is_levelled(db, level := decibels(power)):
            self._settling_seconds = _SETTLING_SECONDS
        if self._settling_seconds:
            self._settling_seconds -= 1
            self._gains.clear()
            self._levels.clear()
        if self._gains and self._is_changed(db):
            self._changed.append(db)
            self._changed_seconds += 1
            if not (self._is_endless and self._changed_seconds > _ACCEPTED_SECONDS):
                step = db - self._usual
                said = f"its level {'rises' if step > 0 else 'falls'} by {abs(step):.0f} dB"
                least = _FAR_DB if self._follows_pause else _ABRUPT_DB
                return Seen(said, is_slight=abs(step) < least)
            self._gains.clear()
        self._changed.clear()
        self._changed_seconds = 0
        self._gains.append(db)
        self._levels.append(level)
        self._usual = statistics.median(self._gains)
        return False

    def _is_levelled(self, db: float, level: float) -> bool:
        """Whether a new change of gain only offsets a change in the reference."""
        step = db - self._usual
        if not self._levels or self._changed_seconds >= _STEADY_SECONDS or abs(step) < _ABRUPT_DB:
            return False
        against = (statistics.median(self._levels) - level) * (1 if step > 0 else -1)
        return against > max(_FAR_DB, _LEVELLED_SHARE * abs(step))

    def _is_changed(self, db: float) -> bool:
        away = abs(db - self._usual)
        if self._changed_seconds >= _STEADY_SECONDS:
            return away > _STEP_DB / 2
        # The second in which it steps may have any gain between the two. A glide has more such.
        before = list(self._gains)[-_STEADY_SECONDS - 1 :][:_STEADY_SECONDS]
        slack, since = _STEADY_SHARE * away, [*list(self._gains)[-2:], *self._changed]
        low, high = sorted((db, self._usual))
        if (
            sum(low + _BETWEEN_SHARE * away < own < high - _BETWEEN_SHARE * away for own in since)
            > 1
        ):
            return away > _FAR_DB
        was_steady = all(abs(own - self._usual) < slack / 2 for own in before)
        is_steady = all(abs(own - db) < slack for own in list(self._changed)[1:])
        is_abrupt = away > _ABRUPT_DB and all(abs(db - own) > _ABRUPT_DB for own in before)
        return away > _FAR_DB or is_abrupt or (away > _STEP_DB and was_steady and is_steady)
