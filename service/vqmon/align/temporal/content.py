"""Alignment of files by content: search for the offset from their starts, then follow it."""

import math

from vqmon.align import tuning
from vqmon.align.demand import Demand
from vqmon.align.temporal.aligner import Lock, Log, Pair
from vqmon.align.temporal.detours import Detours
from vqmon.align.temporal.follower import Follower
from vqmon.align.temporal.search import Found, Match, find, judge, thinned
from vqmon.align.temporal.veiling import Veiling
from vqmon.align.window import FrameWindow, distances


class ByContent:
    def __init__(
        self,
        reference: Demand,
        distorted: Demand,
        *,
        offset_seconds: float,
        max_offset_seconds: float,
        log: Log,
        can_wait: bool = True,
    ) -> None:
        """Pairs `can_wait` for many seconds if both sides can be decoded again."""
        self._log, self._can_wait = log, can_wait
        self._reference, self._distorted = reference.window, distorted.window
        self._demands = {demand.window: demand for demand in (reference, distorted)}
        self._given_offset, self._max_offset = offset_seconds, max_offset_seconds
        self._follower: Follower | None = None
        self._veiling = Veiling(self._reference, self._distorted)
        self._detours = Detours(self._reference)
        # How far each side is probed.
        self._probed = dict.fromkeys(self._demands, 0)
        # The first match that is not sure, which stands unless a sure one comes.
        self._rough: Match | None = None
        # A sure match that waits until the files are read as far as a closer one could lie.
        self._doubted: Found | None = None
        self._resuming: tuple[int, float] | None = None
        self._is_proven = False

    @property
    def searching(self) -> bool:
        return self._follower is None and self._resuming is None

    @property
    def proven_offset(self) -> float | None:
        """That which it follows, if it began with one that the content bore out."""
        return self._follower.offset if self._follower and self._is_proven else None

    def advance(self) -> list[Pair]:
        if self._resuming:
            self._resume(*self._resuming)
        elif self._doubted:
            self._settle(self._doubted)
        elif self._follower is None:
            self._search()
        while (follower := self._follower) and (pairs := follower.advance()):
            no_more = self._distorted.ended and follower.undecided == self._distorted.end
            if done := self._detours.see(pairs, no_more=no_more) if self._can_wait else pairs:
                return done
        return []

    def resume_at(self, position: int, offset: float) -> None:
        """Pairs the frames from `position` on anew, by an offset that was found elsewhere."""
        self._follower, self._doubted, self._resuming = None, None, (position, offset)
        self._detours = Detours(self._reference)

    def _resume(self, position: int, offset: float) -> None:
        self._demands[self._distorted].want(position + 1)
        if position < self._distorted.end:
            time = self._distorted[position].time + offset
            self._demands[self._reference].want_time(time)
            if self._reference.has_time(time):
                self._resuming = None
                self._follow(offset, None, first=position)

    def _follow(
        self, offset: float, error: float | None, lock: Lock = Lock.HELD, *, first: int = 0
    ) -> None:
        self._log(f"Following the offset {offset:+.3f} s, with the lock {lock.value}")
        self._is_proven = error is not None
        self._follower = Follower(
            self._demands[self._reference],
            self._demands[self._distorted],
            self._veiling,
            first,
            offset,
            error=error,
            lock=lock,
            live=False,
            max_offset_seconds=self._max_offset,
            log=self._log,
            can_wait=self._can_wait,
        )

    def _search(self) -> None:
        """Reads both files in step, since either may start first."""
        reference, distorted, prior = self._reference, self._distorted, self._given_offset
        while True:
            if not (reference.has(1) and distorted.has(1)):
                for demand in self._demands.values():
                    demand.want(tuning.PROBE_FRAMES + tuning.BEYOND_PROBE_FRAMES)
                return
            self._probed[reference] = max(self._probed[reference], reference.start)
            if reference.first_time or distorted.first_time:
                # What the reference has before the rendition was entered is not to be sought in it.
                self._demands[reference].want_time(entered := distorted.first_time + prior)
                if not reference.has_time(entered):
                    return
                first = min(reference.position_at(entered), reference.end)
                self._probed[reference] = max(self._probed[reference], first)
            ends = {window: probed + tuning.PROBE_FRAMES for window, probed in self._probed.items()}
            for window, end in ends.items():
                self._demands[window].want(end + tuning.BEYOND_PROBE_FRAMES)
            if not all(w.has(end + tuning.BEYOND_PROBE_FRAMES) for w, end in ends.items()):
                return
            if not distorted.end:
                return
            limit = self._max_offset + abs(prior) + tuning.SEARCH_SPARE_SECONDS
            limit += distorted.first_time
            unprobed = [
                window
                for window in (distorted, reference)
                if self._probed[window] < window.end and window[self._probed[window]].time < limit
            ]
            if not unprobed:
                break
            window = min(unprobed, key=lambda window: window[self._probed[window]].time)
            # The other file must have come as far, or a near miss could pass for the best match.
            other, sign = (reference, 1) if window is distorted else (distorted, -1)
            horizon = window.time_of(ends[window]) + sign * prior
            horizon += tuning.BEYOND_PROBE_FRAMES * other.period
            self._demands[other].want_time(horizon)
            if not other.has_time(horizon):
                return
            self._probed[window] = min(ends[window], window.end)
            self._veiling.see_search(0, min(ends[distorted], distorted.end), ends[reference])
            if found := self._find(window, self._probed[window]):
                match = found.match
                if self._may_be_lag(found):
                    self._log("An encoder's lag may account for that, so the search goes on")
                    continue
                if match.likeness.sure and self._may_be_near_repeat(match):
                    self._log("That may be a near repeat, so the whole range is searched")
                    self._doubted = found
                    self._settle(found)
                    return
                if match.likeness.sure or abs(match.offset - prior) < reference.period:
                    self._follow(match.offset, match.error)
                    return
                self._log("That match is rough, so the search goes on for a closer one")
                self._rough = self._rough or match
        if self._rough:
            self._follow(self._rough.offset, self._rough.error)
            return
        whole = thinned(distorted.between(0, distorted.position_at(limit)))
        single = distorted.end == reference.end == 1
        likeness = judge(whole, reference, prior)
        self._log(f"Nothing was found. By the timestamps: {likeness}")
        self._follow(prior, None, Lock.HELD if single or likeness.plausible else Lock.LOST)

    def _find(self, window: FrameWindow, end: int) -> Found | None:
        """Looks for the frames before `end` in the other window."""
        return find(
            window,
            range(end),
            self._reference,
            self._distorted,
            prior=self._given_offset,
            reach=self._max_offset,
            log=self._log,
        )

    def _may_be_near_repeat(self, match: Match) -> bool:
        """Whether it leaves the timestamps for frames that do not fit closely."""
        periods = abs(match.offset - self._given_offset) / self._reference.period
        return self._can_wait and periods > tuning.SAME_OFFSET_PERIODS and not match.close

    def _settle(self, found: Found) -> None:
        """Follows a doubted match, unless the frames of either side fit far better elsewhere."""
        reference, distorted, match = self._reference, self._distorted, found.match
        horizon = found.until + self._max_offset + tuning.SEARCH_SPARE_SECONDS
        horizon += 2 * abs(match.offset - self._given_offset)
        horizons = {distorted: horizon, reference: horizon + self._given_offset}
        for window, time in horizons.items():
            self._demands[window].want_time(time)
        if not all(window.has_time(time) for window, time in horizons.items()):
            return
        # In a loop, the reference's frames may fit a later turn better, which is only coded
        # better. So their twins are looked for in the reference again, where the turns tie.
        twins = self._find(reference, reference.position_at(found.until + match.offset))
        ends = [distorted.position_at(own.until) for own in (found, twins) if own]
        rivals = [
            own.match
            for own in (self._find(distorted, end) for end in ends)
            if own and own.match.beats(match)
            if abs(own.match.offset - match.offset) > tuning.SAME_OFFSET_PERIODS * reference.period
        ]
        match = min(rivals, key=lambda own: own.error, default=match)
        self._doubted = None
        self._follow(match.offset, match.error)

    def _may_be_lag(self, found: Found) -> bool:
        """Whether the frames fit nearly as well by their timestamps, which are a little later."""
        reference, distorted, match = self._reference, self._distorted, found.match
        lag, is_still = (
            self._given_offset - match.offset,
            match.likeness.motion < tuning.SLATE_MOTION,
        )
        if lag < reference.period / 2 or (lag > tuning.LONGEST_LAG_SECONDS and not is_still):
            return False
        probe = distorted.between(*map(distorted.position_at, (found.since, found.until)))
        costs = []
        for frame in probe:
            due, likest = (reference.shown_at(frame.time + match.offset + own) for own in (lag, 0))
            if reference.start <= likest <= due < reference.end:
                errors = distances(frame, [reference[due], reference[likest]]) + tuning.NOISE_FLOOR
                costs.append(math.log(errors[0] / errors[1]))
        return bool(costs) and sum(costs) < tuning.LAG_DOUBT * len(costs)
