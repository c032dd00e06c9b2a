"""Follows an offset from frame to frame, and decides each pair once later frames agree.

    decided    |  undecided: each has a step, with every path that could lead to it  |  not read
    -----------+--------------------------------+------------------------------------+----------
               ^ `undecided`                    ^ the first suspect                  ^ `_next`

A frame is suspect when no reference frame near the one that is due matches as well as usual. A run
of suspects is searched for further afield. If it is found, the undecided frames are gone over again
with the new offset among their candidates. If not, the timestamps go on pairing them.
"""

import statistics
from collections import deque

import numpy as np

from vqmon.align import tuning
from vqmon.align.demand import Demand
from vqmon.align.temporal import path
from vqmon.align.temporal.aligner import Lock, Log, Pair
from vqmon.align.temporal.lag import Lag
from vqmon.align.temporal.order import Order
from vqmon.align.temporal.search import Match, judge, locate, thinned
from vqmon.align.temporal.veiling import Veiling
from vqmon.align.temporal.weighing import Weighing, weigh
from vqmon.media.frame import FrameInfo


class Follower:
    def __init__(
        self,
        reference: Demand,
        distorted: Demand,
        veiling: Veiling,
        first: int,
        offset: float,
        *,
        error: float | None,
        lock: Lock,
        live: bool,
        max_offset_seconds: float,
        log: Log,
        can_wait: bool = False,
    ) -> None:
        """If it `can_wait`, a search may read the whole range before it takes a match."""
        self._log, self._veiling, self._can_wait = log, veiling, can_wait
        self._of_reference, self._of_distorted = reference, distorted
        self._reference, self._distorted = reference.window, distorted.window
        self._live, self._max_offset = live, max_offset_seconds
        self.lock = lock
        # The last decided step, then the undecided ones.
        self._steps = [path.first_step(self._distorted[first], self._reference, offset)]
        self._next = first
        self._clocks = self._clocks_at(self._distorted[first])
        self._errors: deque[float] = deque(maxlen=tuning.USUAL_ERROR_FRAMES)
        self._usual_error = np.inf
        self._agreements: deque[float] = deque(maxlen=tuning.USUAL_ERROR_FRAMES)
        if error is not None:
            self._learn(error)
        self._last_moving: int | None = None
        self._lag, self._last_paired = Lag(self._reference, self._distorted, offset), -1
        self._order = Order(self._reference)
        # The latest run of suspect frames, how many of them were searched for, and how far.
        self._suspects: list[FrameInfo] = []
        self._searched = 0
        self._reach = 0.0
        # What they were matched with, while a closer match is sought.
        self._doubted: Match | None = None
        self._astray_since: float | None = None
        # An offset that a search found, and for which frames.
        self._hint = offset
        self._hinted = range(-tuning.PROBE_FRAMES, -tuning.PROBE_FRAMES)

    @property
    def undecided(self) -> int:
        """The first distorted position that has no pair yet."""
        return self._next - len(self._steps) + 1

    @property
    def offset(self) -> float:
        return self._steps[-1].paths.best_offset

    @property
    def at_restart(self) -> bool:
        """A live sender started again, maybe with another delay. The follower goes no further."""
        if not self._live or self._next >= self._distorted.end:
            return False
        return self._clocks_at(self._distorted[self._next]) != self._clocks

    def _clocks_at(self, frame: FrameInfo) -> tuple[int, int]:
        return frame.clock, self._reference.clock_at(frame.time + self.offset)

    def advance(self) -> list[Pair]:
        while self._search_if_due() and self._step():
            if pairs := self._decide(flush=False):
                return pairs
        exhausted = self._next >= self._distorted.end and self._distorted.ended
        flush = (exhausted and not self._search_is_due()) or self._distorted.silent
        return self._decide(flush=True) if flush or self.at_restart else []

    def _step(self) -> bool:
        """Takes in one more frame. False while it waits for either side."""
        self._of_distorted.want(self._next + 1)
        if self._next >= self._distorted.end or self.at_restart:
            return False
        reference, frame, before = self._reference, self._distorted[self._next], self._steps[-1]
        paths = before.paths
        due = reference.shown_at(frame.time + paths.best_offset)
        if due < 0 and not self._live:
            self._of_distorted.want(self._next + 2)
            if not self._distorted.has(self._next + 2):
                return False
        self._of_reference.want(due + 2)
        if not reference.has(due + 2) and not reference.at_live_edge:
            return False
        self._veiling.see(frame, due)
        calm = self.lock is Lock.HELD and not self._suspects and self._next >= self._hinted.stop
        plain = calm and path.plain_step(
            before, frame, reference, self._distorted, self._usual_error
        )
        if plain and plain.weighing:
            self._order.see(plain.weighing, self._usual_error)
            self._steps.append(plain)
            self._next += 1
            self._lag.proven_offset = plain.paths.best_offset
            self._learn(plain.weighing.least_error)
            self._last_moving = plain.weighing.likest
            return True

        # The timestamps may have jumped, or content may go on from where it stalled.
        centres = {due, int(paths.ends[paths.best]) + 1}
        if self._last_moving is not None and before.mute:
            centres.add(self._last_moving + 1)
        if before.stale > tuning.LONGEST_REPEAT_FRAMES:
            centres.add(before.stuck_at)
        if self._next < self._hinted.stop + tuning.PROBE_FRAMES:
            centres.add(reference.shown_at(frame.time + self._hint))
        # A live reference is not waited for, beyond the frame that is due and its neighbour.
        self._of_reference.want(end := max(centres) + tuning.AHEAD_FRAMES + 1)
        if not reference.has(end) and not (reference.at_live_edge and reference.end > due + 1):
            return False
        nearby = {
            p
            for centre in centres
            for p in range(centre - tuning.BEHIND_FRAMES, centre + tuning.AHEAD_FRAMES + 1)
        }
        rivals = reference.shown_at_each(
            frame.time + paths.offsets[paths.costs < tuning.RIVAL_COST]
        )
        candidates = [due] if self._is_lead_in(frame) else sorted({*nearby, *rivals.tolist()})
        weighing = weigh(frame, candidates, reference, self._distorted)
        if self.lock is Lock.LOST:
            # No candidate matches. Taking the one with the lowest error would inflate the score,
            # so keep the frame that was due.
            weighing = weighing.without_evidence()
        elif weighing.black and weighing.errors[weighing.candidates == due][0] < tuning.STILL_ERROR:
            # Both sides are black, and only their noise would choose among the frames.
            weighing = weighing.without_evidence()._replace(agreement=None)
        elif calm:
            weighing = self._lag.allowed_for(weighing, due, self.offset)
        self._extend(weighing)
        self._lag.see(frame, due)
        self._next += 1

        # In slow motion, a clearly better match at the edge means that the best lies beyond it.
        at_edge = not {weighing.likest - 1, weighing.likest + 1} <= nearby
        self._watch(
            weighing, at_edge and weighing.against[weighing.candidates == due][0] > tuning.EDGE_COST
        )
        return True

    def _is_lead_in(self, frame: FrameInfo) -> bool:
        """Of several copies of the reference's first frame, only the last is its pair."""
        reference, distorted = self._reference, self._distorted
        # A faster rendition shows each frame several times.
        repeats = max(reference.period - distorted.period_near(frame), 0)
        is_early = frame.time + self.offset < -tuning.GAP_PERIODS * reference.period - repeats
        if not is_early or self._live or frame.position + 1 >= distorted.end or reference.start:
            return False
        expected = reference.change(min(1, reference.end - 1))
        least = max(tuning.REFINED_SHARE * expected, tuning.STILL_ERROR)
        return distorted.change(frame.position + 1) < least

    def _extend(self, weighing: Weighing) -> None:
        context = self._reference, self._distorted, self._usual_error
        if self.lock is Lock.HELD and (moved := self._order.see(weighing, self._usual_error)):
            self._straighten(weighing, moved)
            return
        # A search found the frames after this one. If it still matches nothing, it was inserted.
        is_foreign = weighing.least_error > tuning.FOREIGN_RATIO * self._usual_error
        inserted = is_foreign and weighing.frame.position < self._hinted.start
        step = path.next_step(self._steps[-1], weighing, *context, frozen=inserted)
        # A faster rendition shows each picture more than once, so the first frames of a freeze
        # passed for ordinary repeats. Now that it shows as a freeze, their steps are made again.
        redo = min(step.stale - 1, len(self._steps) - 1) if not self._steps[-1].mute else 0
        if step.mute and redo > 0:
            again = [earlier.weighing for earlier in self._steps[-redo:]]
            del self._steps[-redo:]
            for earlier in filter(None, again):
                self._steps.append(path.next_step(self._steps[-1], earlier, *context, frozen=True))
            step = path.next_step(self._steps[-1], weighing, *context)
        self._steps.append(step)

    def _straighten(self, weighing: Weighing, moved: list[int]) -> None:
        """Makes the undecided steps again, so that the frames that `moved` follow the timeline."""
        first = max(len(self._steps) - (weighing.frame.position - min(moved)), 1)
        again = [(step.weighing, step.reordered) for step in self._steps[first:] if step.weighing]
        del self._steps[first:]
        for earlier, was in (*again, (weighing, True)):
            context = self._steps[-1], earlier, self._reference, self._distorted, self._usual_error
            self._steps.append(
                path.next_step(*context, reordered=was or earlier.frame.position in moved)
            )

    def _watch(self, weighing: Weighing, at_edge: bool) -> None:
        """Keeps the usual error up to date, and collects the frames that do not fit it."""
        position, least, step = weighing.frame.position, weighing.least_error, self._steps[-1]
        if position < self._hinted.stop:
            if position in self._hinted and least < np.inf:
                self._learn(least)
            return
        # In a run of suspects, the likest frame may stay the same by mere chance.
        by_chance = self._suspects and step.stale < tuning.PROBE_FRAMES and not weighing.black
        if weighing.frame.in_break:
            self._forget_suspects()
            return
        if (step.mute and not by_chance) or self._reference.lacks(
            weighing.frame.time + self.offset
        ):
            return
        fits = least < tuning.SUSPECT_RATIO * self._usual_error and not self._moves_otherwise(
            weighing
        )
        if fits and self.lock is Lock.HELD and not at_edge:
            self._learn(least)
            self._agreements += [] if weighing.agreement is None else [weighing.agreement]
            self._last_moving = weighing.likest
            # A good match after a few poor ones may be the far side of a jump: look once more.
            unsearched = self._suspects[self._searched :]
            again = len(unsearched) >= (tuning.SHORTEST_PROBE_FRAMES if self._searched else 1)
            self._forget_suspects()
            if again:
                self._suspects = [*unsearched, weighing.frame]
        else:
            self._suspects.append(weighing.frame)

    def _moves_otherwise(self, weighing: Weighing) -> bool:
        """A caption or another grading makes every error large, and then only changes can tell."""
        if weighing.agreement is None or not self._agreements:
            return False
        usual = statistics.median(self._agreements)
        return (
            usual > tuning.TELLING_AGREEMENT and weighing.agreement < usual / tuning.SUSPECT_RATIO
        )

    def _learn(self, error: float) -> None:
        self._errors.append(error)
        self._usual_error = statistics.median(self._errors) + tuning.NOISE_FLOOR

    def _forget_suspects(self) -> None:
        self._suspects, self._searched, self._astray_since = [], 0, None

    def _search_is_due(self) -> bool:
        if self._distorted.ended and self._next >= self._distorted.end:
            return len(self._suspects) > max(self._searched, 1)
        new = tuning.PROBE_FRAMES if self._searched else tuning.SHORTEST_PROBE_FRAMES
        return len(self._suspects) >= self._searched + new

    def _search_if_due(self) -> bool:
        """Looks ever further afield for the suspect frames. False while it waits for more."""
        if not self._search_is_due():
            return True
        reference, offset = self._reference, self.offset
        probe = thinned(self._suspects[-2 * tuning.PROBE_FRAMES :])
        while self._reach < self._max_offset:
            reach = min(
                tuning.REACH_GROWTH * self._reach or tuning.FIRST_REACH_PERIODS * reference.period,
                self._max_offset,
            )
            horizon = (
                probe[-1].time + offset + reach + tuning.BEYOND_PROBE_FRAMES * reference.period
            )
            self._of_reference.want_time(horizon)
            if not (reference.has_time(horizon) or reference.at_live_edge):
                return False
            self._reach = reach
            match = locate(probe, reference, prior=offset, reach=reach)
            inside = match and abs(match.offset - offset) < reach - reference.period
            good = match and inside and (match.likeness.confirmed or self._fits_as_usual(match))
            outcome = f"{'found' if good else 'rejected'} {match}" if match else "too few frames"
            self._log(
                f"Searched for frames {probe[0].number} to {probe[-1].number} within {reach:.2f} s "
                f"of {offset:+.3f} s: {outcome}"
            )
            if match and good and (self._doubted is None or match.beats(self._doubted)):
                self._doubted = match
                if not self._may_be_near_repeat(match):
                    break
        if self._doubted:
            self._accept(self._doubted.offset, probe[0])
            return True
        if self._finds_the_latest():
            return True
        self._give_up(judge(probe, reference, offset).plausible, probe[0].time)
        return True

    def _may_be_near_repeat(self, match: Match) -> bool:
        """Whether it leaves the timeline for frames that fit worse than the rendition's have."""
        jump = abs(match.offset - self._steps[0].paths.best_offset)
        is_close = match.close or match.error < tuning.SUSPECT_RATIO * self._usual_error
        return self._can_wait and jump > self._reference.period / 2 and not is_close

    def _finds_the_latest(self) -> bool:
        """Where frames were inserted, only the last of the suspects are in the reference."""
        probe = self._suspects[-tuning.SHORTEST_PROBE_FRAMES :]
        if len(self._suspects) <= len(probe) or self.lock is Lock.LOST:
            return False
        reach = probe[-1].time - self._suspects[0].time
        match = locate(probe, self._reference, prior=self.offset, reach=reach)
        if not (
            match and match.likeness.sure and match.error < tuning.PLAIN_RATIO * self._usual_error
        ):
            return False
        self._log(f"Searched for frames {probe[0].number} to {probe[-1].number}: found {match}")
        self._accept(match.offset, probe[0])
        return True

    def _fits_as_usual(self, match: Match) -> bool:
        """In a nearly still scene there is little change to confirm a match by."""
        usual = match.error < tuning.FAIR_RATIO * self._usual_error < np.inf
        return usual and match.likeness.agreement > tuning.WEAK_AGREEMENT and self.lock is Lock.HELD

    def _accept(self, offset: float, since: FrameInfo) -> None:
        """Goes over the undecided frames again, with those at `offset` among the candidates."""
        self._hint, self._hinted = offset, range(since.position, self._next)
        self._next, self._reach, self.lock = self.undecided, 0, Lock.HELD
        self._doubted = None
        del self._steps[1:]
        self._errors.clear()
        self._forget_suspects()

    def _give_up(self, plausible: bool, time: float) -> None:
        """The suspects were found nowhere else.

        If they are `plausible` where they are, the rendition has only got worse, and its usual
        error is learnt anew. If not, it shows other content, and in time the lock is lost.
        """
        last = self._steps[-1].weighing
        del self._suspects[: -3 * tuning.PROBE_FRAMES]
        self._searched, self._reach = len(self._suspects), 0
        if plausible and self.lock is Lock.HELD:
            self._astray_since = None
            if self._searched > 2 * tuning.PROBE_FRAMES:
                # The picture is only worse than it was.
                self._errors.clear()
                self._agreements.clear()
                self._usual_error = np.inf
        elif self._astray_since is None:
            self._astray_since = time
        elif self._suspects[-1].time - self._astray_since >= tuning.LOST_AFTER_SECONDS and last:
            # Past the reference's end there is nothing to match, and nothing is lost.
            may_return = self._live and not self._reference.ended
            if self.lock is Lock.HELD and (last.least_error < np.inf or may_return):
                self._log(f"Nothing has matched since {self._astray_since:.2f} s. The lock is lost")
                self.lock = Lock.LOST

    def _decide(self, *, flush: bool) -> list[Pair]:
        """The pairs that can no longer change, and those that have waited as long as they may.

        A pair is settled once every path that may yet win runs through it, and no suspect lies
        just after it. With `flush`, no more frames will come, and the best path decides them all.
        """
        least_lag, most_lag = tuning.FILE_LEAST_LAG_FRAMES, tuning.FILE_MOST_LAG_FRAMES
        if self._live:
            unsearched = self._suspects and not self._searched
            most = tuning.LIVE_SUSPECT_LAG_SECONDS if unsearched else tuning.LIVE_MOST_LAG_SECONDS
            least_lag = round(tuning.LIVE_LEAST_LAG_SECONDS / self._distorted.period)
            most_lag = round(most / self._distorted.period)
        waiting = len(self._steps) - 1
        if waiting <= (0 if flush else least_lag):
            return []
        oldest = self._steps[1]
        if len(oldest.paths.ends) == 1 and not self._suspects and not flush:
            del self._steps[0]
            return [self._pair(oldest, 0)]
        costs = self._steps[-1].paths.costs
        order = np.argsort(costs, kind="stable")
        routes = path.trace(self._steps, order[costs[order] < tuning.RIVAL_COST])
        # A search may show that the trouble began a little before the first suspect.
        safe = self._suspects[0].position - least_lag if self._suspects else self._next
        pairs = []
        for step, indices in zip(self._steps[1:], routes[1:], strict=True):
            settled = (indices == indices[0]).all() and self._next - waiting < safe
            if not flush and waiting <= (least_lag if settled else most_lag):
                break
            pairs.append(self._pair(step, int(indices[0])))
            waiting -= 1
        del self._steps[: len(pairs)]
        return pairs

    def _pair(self, step: path.Step, index: int) -> Pair:
        assert step.weighing is not None
        frame, position = step.weighing.frame, int(step.paths.ends[index])
        if position == self._reference.end and self._is_last(step.weighing):
            position -= 1
            self._last_paired = position
            return Pair(frame, self._reference[position], self.lock)
        found, self._last_paired = self._reference.between(position, position + 1), position
        if not found:
            return Pair(frame, None, self.lock)
        # A file's gap may be one long frame, which the rendition repeats. Any other is a loss.
        lag = frame.time + step.paths.offsets[index] - found[0].time
        in_gap = abs(lag) > tuning.GAP_PERIODS * self._reference.period
        repeats = step.stale > 0 if lag > 0 else self._comes_again(frame, position)
        held = repeats and step.weighing.errors[index] < tuning.SUSPECT_RATIO * self._usual_error
        if in_gap and (self._live or not held):
            return Pair(frame, None, self.lock)
        return Pair(frame, found[0], self.lock, step.reordered)

    def _is_last(self, weighing: Weighing) -> bool:
        """At another speed, the reference's last frame may come after its time."""
        last = self._reference.end - 1
        fits = weighing.least_error < tuning.SUSPECT_RATIO * self._usual_error
        return self._reference.ended and self._last_paired < last == weighing.likest and fits

    def _comes_again(self, frame: FrameInfo, position: int) -> bool:
        """Whether the rendition's next frame shows the same picture."""
        if frame.position + 1 >= self._distorted.end:
            return False
        change = self._distorted.change(frame.position + 1)
        return change < tuning.REFINED_SHARE * self._reference.change(position)
