"""Follows a rendition's sound through the reference's, second by second.

It searches widely to lock, and then follows narrowly. The lip-sync error is how far the sound's
place in the reference lies behind the picture's.
"""

import math
import statistics
from collections import deque
from typing import NamedTuple

from vqmon.align.audio.overlay import AUDIBLE, Overlay
from vqmon.align.audio.pairs import REACH_SECONDS as PAIRS_REACH_SECONDS
from vqmon.align.audio.pairs import Lead, Pairs
from vqmon.align.audio.search import REACH_SECONDS, WINDOW_SECONDS, Sighting, search
from vqmon.align.audio.tape import Tape
from vqmon.media.sound.metering import TICKS_PER_SECOND, WAVE_RATE

# A live reference is waited for only until sound that is 5 s early could be found.
_LIVE_AHEAD_SECONDS = 5.3
# A lock needs this many of the windows after a clear one to agree, of so many.
_AGREEING, _CONFIRMING = 2, 3
# They agree within a converted rate's blur and this, which allows for a drift.
_AGREE_SECONDS = 0.016
# After each so many searches that fail, the pause between them grows by a second, up to so many.
_SEARCHES_A_STEP, _LONGEST_PAUSE_SECONDS = 4, 5
# A drift is taken from the lags of so many seconds. A larger one is a jump.
_DRIFT_SECONDS, _LARGEST_DRIFT, _LEAST_DRIFT = 5, 0.003, 2e-5
# Sound is read this far on both sides of a second.
_MARGIN_SECONDS = 0.2


class NotYetError(Exception):
    """More sound or more pairs must come."""


class Found(NamedTuple):
    """Where one second of the rendition lies in the reference."""

    overlay: Overlay
    # The lag was measured, now or earlier. Otherwise it is the picture's, or one of a loop's.
    is_locked: bool
    # The lip-sync error, if this second shows it.
    offset: float | None = None
    # The latest search found the rendition's sound somewhere, if not for certain.
    was_sighted: bool = False
    # This second itself showed the lag.
    is_measured: bool = False


class _Lock(NamedTuple):
    time: float
    lag: float
    drift: float
    # The picture's lead at that time.
    lead: float

    def lags_at(self, time: float, lead: Lead) -> list[float]:
        """At a cut, the sound may go on or be cut with the picture."""
        lag = self.lag + self.drift * (time - self.time) * WAVE_RATE
        cut = lead.seconds - self.lead
        return [lag, lag + cut * WAVE_RATE] if abs(cut) > _AGREE_SECONDS + lead.blur else [lag]


class Follower:
    def __init__(self, reference: Tape, rendition: Tape, pairs: Pairs, *, live: bool) -> None:
        self._reference, self._rendition, self._pairs = reference, rendition, pairs
        self._live, self._ahead = live, _LIVE_AHEAD_SECONDS if live else REACH_SECONDS
        # No more pairs will come, and whether nothing more is to be waited for at all.
        self.has_all_pairs = self.is_hurried = False
        self._lock: _Lock | None = None
        self._lags: deque[tuple[int, float]] = deque(maxlen=_DRIFT_SECONDS)
        self._sightings: dict[int, Sighting | None] = {}
        self._failures = self._next_search = 0
        self._latest: Sighting | None = None
        self._was_alike = False
        # The second at which a search had to wait, as it need not be tried narrowly again.
        self._waits_at: int | None = None

    def find(self, second: int, lead: Lead) -> Found:
        """For each second in turn. After a NotYetError, it is asked for the same one again."""
        if self._waits_at == second:
            self._search(second)
        elif self._lock is None and not self._next_search:
            self._search_past_silence(second)
        lock = self._lock
        lags = lock.lags_at(second, lead) if lock else []
        self._need(second + 1, max(lags) / WAVE_RATE if lags else lead.seconds)
        lags = lags or [(lead.seconds - self._skew(second, lead.seconds)) * WAVE_RATE]
        overlays = [self._overlay(second, lag, lock.drift if lock else 0) for lag in lags]
        for overlay in overlays if lock else ():
            if found := self._measured(second, lead, overlay):
                return found
        found = self._likest(second, overlays)
        if self._was_alike and found.overlay.is_alike is False:
            # A tone or a loop has given way to something that may be found.
            self._was_alike, self._failures, self._next_search = False, 0, second
        is_audible = overlays[0].piece_powers[1].sum(axis=1).max() > AUDIBLE
        if is_audible and second >= self._next_search:
            self._search(second)
            if self._lock is not lock:
                return self.find(second, lead)
            found = self._likest(second, overlays)
        if found.overlay.is_alike is not None:
            self._was_alike = found.overlay.is_alike
        return found

    def _likest(self, second: int, overlays: list[Overlay]) -> Found:
        """Where nothing can be measured: as it was due, or else where a loop was last sighted."""
        best = max(overlays, key=lambda overlay: bool(overlay.is_alike))
        latest = self._latest if self._latest and not self._latest.is_clear else None
        if latest and not best.is_alike:
            sighted = self._overlay(second, latest.lag, latest.drift)
            if sighted.is_alike is not False:
                return Found(sighted, is_locked=False, was_sighted=True)
        return Found(best, self._lock is not None, was_sighted=latest is not None)

    def _overlay(self, second: int, lag: float, drift: float) -> Overlay:
        return Overlay(self._reference, self._rendition, second * WAVE_RATE, lag, drift)

    def _skew(self, second: int, lead_seconds: float) -> float:
        """What a lag between the two tapes lacks of the true one."""
        middle = second + 0.5
        return self._reference.skew_at(middle + lead_seconds) - self._rendition.skew_at(middle)

    def _need(self, end: float, lead_seconds: float) -> None:
        has_come = (
            self._rendition.settled >= end + _MARGIN_SECONDS
            and self._reference.settled >= end + lead_seconds + _MARGIN_SECONDS
        )
        if not (has_come or self.is_hurried):
            raise NotYetError

    def _measured(self, second: int, lead: Lead, overlay: Overlay) -> Found | None:
        if (correction := overlay.correction()) is None:
            return None
        lag = overlay.lag + correction
        drift = self._drift(second, lag, overlay.drift)
        self._lock = _Lock(second, lag, drift, lead.seconds)
        self._failures, self._latest, self._was_alike = 0, None, True
        if abs(correction) >= 1:
            heights, overlay = overlay.heights, self._overlay(second, lag, drift)
            overlay.heights = heights
        there = lag / WAVE_RATE + self._skew(second, lag / WAVE_RATE)
        is_sure = self._pairs.is_sure(second, lead)
        return Found(overlay, True, lead.seconds - there if is_sure else None, is_measured=True)

    def _drift(self, second: int, lag: float, before: float) -> float:
        lags = self._lags
        if lags and abs(lag - lags[-1][1]) > _LARGEST_DRIFT * (second - lags[-1][0]) * WAVE_RATE:
            lags.clear()
        slopes = [(lag - earlier) / (second - time) / WAVE_RATE for time, earlier in lags]
        lags.append((second, lag))
        drift = statistics.median(slopes) if slopes[1:] else before
        return drift if abs(drift) > _LEAST_DRIFT else 0

    def _search_past_silence(self, second: int) -> None:
        """Sound that is late begins with a silence, which only its lag explains."""
        for start in range(second, second + math.ceil(_LIVE_AHEAD_SECONDS)):
            self._need(start + 1, -math.inf)
            ticks = start * TICKS_PER_SECOND, (start + 1) * TICKS_PER_SECOND
            if self._rendition.levels(*ticks).powers.mean() > AUDIBLE:
                self._lock = self._confirmed(start) if start > second else None
                return

    def _search(self, second: int) -> None:
        lock = None
        if self._waits_at == second or self._is_worth_a_wait(second):
            self._waits_at = second
            lock = self._confirmed(second)
        self._waits_at = None
        self._sightings = {at: own for at, own in self._sightings.items() if at > second}
        self._failures = 0 if lock else self._failures + 1
        pause = min(self._failures // _SEARCHES_A_STEP, _LONGEST_PAUSE_SECONDS - 1)
        self._next_search = second + 1 + pause
        if lock:
            self._lock = lock
            self._lags.clear()

    def _is_worth_a_wait(self, second: int) -> bool:
        """Live, a search holds every check back. So it first tries a window that needs no wait."""
        if not self._live or self._failures < _SEARCHES_A_STEP:
            return True
        self._latest, _ = self._sighting(second - math.ceil(self._ahead) - WINDOW_SECONDS)
        return self._latest is not None and self._latest.is_clear

    def _confirmed(self, second: int) -> _Lock | None:
        """One window can find the wrong bar of a tune. Several do not find the same wrong one."""
        first, lead = self._sighting(second)
        self._latest = first
        if not (first and first.is_clear and lead):
            return None
        agreeing = looked = 0
        for start in range(second, second + _CONFIRMING * WINDOW_SECONDS, WINDOW_SECONDS):
            if self.has_all_pairs and start + 1.5 * WINDOW_SECONDS > self._pairs.end:
                break
            (later, own), looked = self._sighting(start + WINDOW_SECONDS), looked + 1
            if later is None or own is None or not later.is_clear:
                continue
            moved = (later.lag - first.lag) / WAVE_RATE
            apart = min(abs(moved), abs(moved - (own.seconds - lead.seconds)) - lead.blur)
            if apart > _AGREE_SECONDS:
                return None
            agreeing += 1
            if agreeing == _AGREEING:
                break
        # A short clip has fewer windows, and all of them must agree.
        if agreeing < (min(_AGREEING, looked) if second <= self._pairs.start + 1 else _AGREEING):
            return None
        return _Lock(second + (WINDOW_SECONDS - 1) / 2, first.lag, first.drift, lead.seconds)

    def _sighting(self, start: int) -> tuple[Sighting | None, Lead | None]:
        end, pairs = start + WINDOW_SECONDS, self._pairs
        if pairs.latest < end + PAIRS_REACH_SECONDS and not (self.has_all_pairs or self.is_hurried):
            raise NotYetError
        if (lead := pairs.lead(start, end)) is None:
            return None, None
        if start not in self._sightings:
            self._need(end, lead.seconds + self._ahead)
            lag, ahead = round(lead.seconds * WAVE_RATE), round(self._ahead * WAVE_RATE)
            self._sightings[start] = search(
                self._reference, self._rendition, start * WAVE_RATE, lag, ahead
            )
        return self._sightings[start], lead
