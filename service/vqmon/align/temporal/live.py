"""Alignment of two live streams by content: search for the offset whenever it is not known.

searching --- a match, or a slate ---> following --- no match for 2 s ---> searching
    ^                                      |
    `--- a sender restarts: the old offset is kept as a guess, and frames wait for the new one
"""

from collections.abc import Sequence

from vqmon.align import tuning
from vqmon.align.demand import Demand
from vqmon.align.temporal.aligner import Lock, Log, Pair
from vqmon.align.temporal.follower import Follower
from vqmon.align.temporal.search import Found, find, judge, thinned
from vqmon.align.temporal.timeline import MOST_LIVE_OFFSET_SECONDS, live_offset
from vqmon.align.temporal.veiling import Veiling
from vqmon.align.window import FrameWindow
from vqmon.media.frame import FrameInfo


class LiveByContent:
    def __init__(
        self,
        reference: Demand,
        distorted: Demand,
        *,
        offset_seconds: float,
        max_offset_seconds: float,
        log: Log,
    ) -> None:
        self._log = log
        self._reference, self._distorted = reference.window, distorted.window
        self._demands = {demand.window: demand for demand in (reference, distorted)}
        self._given_offset, self._max_offset = offset_seconds, max_offset_seconds
        self._follower: Follower | None = None
        self._veiling = Veiling(self._reference, self._distorted)
        # While searching: the first distorted frame with no pair, and how far each side is probed.
        self._undecided = 0
        self._probed = dict.fromkeys(self._demands, 0)
        # The offset before a restart, until the lock is found again or lost.
        self._guess: float | None = None
        self._rough: Found | None = None

    @property
    def searching(self) -> bool:
        return self._follower is None

    def advance(self) -> list[Pair]:
        if self._follower is None:
            passed_over = self._search()
            if passed_over or self._follower is None:
                return passed_over
        follower = self._follower
        if follower.lock is Lock.LOST:
            self._start_search(follower.undecided, None)
            return self._pass_over(self._undecided + 1)
        pairs = follower.advance()
        if not pairs and follower.at_restart:
            self._log("A sender restarted, so its delay may have changed")
            self._start_search(follower.undecided, follower.offset)
        return pairs

    def abandon(self, end: int) -> list[Pair]:
        """The frames before `end` get no pair, as the reference is off the air."""
        if self._follower:
            self._start_search(self._follower.undecided, self._follower.offset)
        return self._pass_over(end)

    def resume_at(self, position: int, offset: float) -> None:
        """Pairs the frames from `position` on anew, by an offset that was found elsewhere."""
        self._undecided = position
        self._follow(offset, None)

    def _start_search(self, undecided: int, guess: float | None) -> None:
        self._follower, self._undecided, self._guess = None, undecided, guess
        self._probed = {window: window.end for window in self._probed}
        self._rough = None

    def _search(self) -> list[Pair]:
        reference, distorted = self._reference, self._distorted
        for window, demand in self._demands.items():
            demand.want(window.end + tuning.PROBE_FRAMES)
        if distorted.end <= self._undecided:
            return []
        newest = distorted[distorted.end - 1]
        longest_wait = self._max_offset + min(max(self._given_offset, 0), MOST_LIVE_OFFSET_SECONDS)
        if reference.end:
            prior = self._guess
            if prior is None:
                prior = live_offset(
                    reference[reference.end - 1], newest, self._max_offset, self._given_offset
                )
            for window in (distorted, reference):
                if (
                    window.end
                    < self._probed[window] + tuning.PROBE_FRAMES + tuning.BEYOND_PROBE_FRAMES
                ):
                    continue
                if found := self._probe(window, prior):
                    return self._lock(found.match.offset, found.match.error, found.since)
                since = max(
                    distorted.position_at(newest.time - tuning.SLATE_LOOKBACK_SECONDS), newest.clock
                )
                recent = distorted.between(since, distorted.end)
                if self._is_still(recent, prior):
                    self._log("Both sides show the same still picture, which fits any offset")
                    return self._lock(prior, None, recent[0].time)
            waited = reference[reference.end - 1].arrived - newest.arrived
            if distorted.ended and (reference.ended or waited > longest_wait):
                return self._pass_over(distorted.end)
        if self._guess is not None and (pairs := self._go_by_guess(self._guess)):
            return pairs
        return self._pass_over(distorted.position_at(newest.time - longest_wait - 1))

    def _probe(self, window: FrameWindow, prior: float) -> Found | None:
        end = self._probed[window] = window.end - tuning.BEYOND_PROBE_FRAMES
        positions = range(window[end - 1].clock, end)
        if len(positions) < tuning.PROBE_FRAMES:
            return None
        self._veiling.see_search(self._undecided, self._distorted.end, self._reference.end)
        found = find(
            window,
            positions,
            self._reference,
            self._distorted,
            prior=prior,
            reach=self._max_offset,
            log=self._log,
            trusted=False,
        )
        if found is None:
            return None
        if not self._holds_for(found.match.offset, found.since, found.until):
            self._log("That match is rejected: it spans a restart, or its frames are settled")
            return None
        if not self._is_convincing(found, prior):
            self._log("That match is rough, and must be found again")
            return None
        return found

    def _is_convincing(self, found: Found, prior: float) -> bool:
        """A match counts at once if it agrees with the timestamps, or is close and has motion.

        Any other may be a like scene, found because the true frames have not arrived yet. So it
        counts only when a later run of frames gives the same offset.
        """
        offset, _, likeness = found.match
        near = tuning.SAME_OFFSET_PERIODS * self._reference.period
        if abs(offset - prior) < near or (likeness.sure and likeness.motion > tuning.SLATE_MOTION):
            return True
        if self._rough is None or abs(offset - self._rough.match.offset) >= near:
            self._rough = found
        return found.since > self._rough.until

    def _holds_for(self, offset: float, since: float, until: float) -> bool:
        """An offset says nothing of frames beyond a restart, and is of no use for past ones."""
        reference, distorted = self._reference, self._distorted
        return (
            until >= distorted[self._undecided].time
            and distorted.clock_at(since) == distorted.clock_at(until)
            and reference.clock_at(since + offset) == reference.clock_at(until + offset)
        )

    def _is_still(self, recent: Sequence[FrameInfo], offset: float) -> bool:
        """A slate cannot prove an offset, but then any offset gives the same scores."""
        since, until = recent[0].time, recent[-1].time
        if until - since <= tuning.SHORTEST_SLATE_SECONDS or not self._holds_for(
            offset, since, until
        ):
            return False
        likeness = judge(thinned(recent), self._reference, offset)
        return likeness.plausible and likeness.motion < tuning.SLATE_MOTION

    def _lock(self, offset: float, error: float | None, since: float) -> list[Pair]:
        reference, distorted = self._reference, self._distorted
        first = max(
            distorted.position_at(since - tuning.CATCH_UP_SECONDS), distorted.clock_at(since)
        )
        if restart := reference.clock_at(since + offset):
            restarted = reference.time_of(restart) - reference.period / 2
            first = max(first, distorted.position_at(restarted - offset))
        pairs = self._pass_over(min(first, distorted.end - 1))
        self._follow(offset, error)
        return pairs

    def _follow(self, offset: float, error: float | None) -> None:
        self._log(f"Following the offset {offset:+.3f} s")
        self._follower = Follower(
            self._demands[self._reference],
            self._demands[self._distorted],
            self._veiling,
            self._undecided,
            offset,
            error=error,
            lock=Lock.HELD,
            live=True,
            max_offset_seconds=self._max_offset,
            log=self._log,
        )

    def _go_by_guess(self, offset: float) -> list[Pair]:
        """After a restart, settles the frames that have waited long enough for a new offset.

        A black or frozen frame can never be found by a search, and the operator must hear of it.
        So it is paired by the old offset. Any other frame should have been found by now, which
        means that the lock is lost.
        """
        reference, distorted = self._reference, self._distorted
        newest = reference[reference.end - 1]
        if newest.time - reference.time_of(newest.clock) < tuning.PATIENCE_SECONDS:
            return []
        known = min(distorted[distorted.end - 1].time, newest.time - offset)
        end = min(
            distorted.position_at(known - tuning.PATIENCE_SECONDS),
            distorted.end - tuning.FROZEN_FRAMES,
        )
        pairs = []
        for frame in distorted.between(self._undecided, end):
            if reference.lacks(frame.time + offset):
                pairs.append(Pair(frame, None))
            elif frame.shade.is_dark or frame.pattern or self._is_frozen(frame.position):
                pairs.append(Pair(frame, reference[reference.shown_at(frame.time + offset)]))
            else:
                self._log(f"Frame {frame.number} was not found after the restart. The lock is lost")
                self._guess = None
                return pairs + self._pass_over(self._undecided + 1)
            self._undecided += 1
        return pairs

    def _is_frozen(self, position: int) -> bool:
        ends = position, position + tuning.FROZEN_FRAMES
        return (
            min(self._distorted.change(end, tuning.FROZEN_FRAMES) for end in ends)
            < tuning.STILL_ERROR
        )

    def _pass_over(self, end: int) -> list[Pair]:
        frames = self._distorted.between(self._undecided, end)
        self._undecided = max(self._undecided, end)
        lock = Lock.LOST if self._guess is None else Lock.HELD
        return [Pair(frame, None, lock) for frame in frames]
