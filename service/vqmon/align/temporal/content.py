"""Alignment of files by content: search for the offset from their starts, then follow it."""

from vqmon.align import tuning
from vqmon.align.demand import Demand
from vqmon.align.temporal.aligner import Lock, Log, Pair
from vqmon.align.temporal.follower import Follower
from vqmon.align.temporal.search import Match, find, judge, thinned


class ByContent:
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
        # How far each side is probed.
        self._probed = dict.fromkeys(self._demands, 0)
        # The first match that is not sure, which stands unless a sure one comes.
        self._rough: Match | None = None
        self._resuming: tuple[int, float] | None = None

    @property
    def searching(self) -> bool:
        return self._follower is None and self._resuming is None

    def advance(self) -> list[Pair]:
        if self._resuming:
            self._resume(*self._resuming)
        elif self._follower is None:
            self._search()
        return self._follower.advance() if self._follower else []

    def resume_at(self, position: int, offset: float) -> None:
        """Pairs the frames from `position` on anew, by an offset that was found elsewhere."""
        self._follower, self._resuming = None, (position, offset)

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
        self._follower = Follower(
            self._demands[self._reference],
            self._demands[self._distorted],
            first,
            offset,
            error=error,
            lock=lock,
            live=False,
            max_offset_seconds=self._max_offset,
            log=self._log,
        )

    def _search(self) -> None:
        """Reads both files in step, since either may start first."""
        reference, distorted, prior = self._reference, self._distorted, self._given_offset
        while True:
            self._probed[reference] = max(self._probed[reference], reference.start)
            ends = {window: probed + tuning.PROBE_FRAMES for window, probed in self._probed.items()}
            for window, end in ends.items():
                self._demands[window].want(end + tuning.BEYOND_PROBE_FRAMES)
            if not all(w.has(end + tuning.BEYOND_PROBE_FRAMES) for w, end in ends.items()):
                return
            if not distorted.end:
                return
            limit = self._max_offset + abs(prior) + tuning.SEARCH_SPARE_SECONDS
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
            positions = range(self._probed[window])
            if found := find(
                window,
                positions,
                reference,
                distorted,
                prior=prior,
                reach=self._max_offset,
                log=self._log,
            ):
                match = found.match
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
