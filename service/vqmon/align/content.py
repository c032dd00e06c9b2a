"""Alignment by content: search for the offset, then follow it."""

from collections.abc import Sequence

from vqmon.align.aligner import Lock, Pair
from vqmon.align.follower import Follower
from vqmon.align.search import PROBE_FRAMES, Match, judge, locate, thinned
from vqmon.align.timeline import live_offset
from vqmon.align.track import Mark, Track

# A live pair is scored from this long before the frames that it locked on.
_CATCH_UP_SECONDS = 2.0
# A match counts only with frames after it, which show that it is the best.
_BEYOND_PROBE = 4
_STILL_MOTION = 0.5


class ByContent:
    def __init__(
        self,
        reference: Track,
        distorted: Track,
        *,
        offset_seconds: float,
        live: bool,
        max_offset_seconds: float,
    ) -> None:
        self._reference, self._distorted = reference, distorted
        self._given_offset, self._max_offset = offset_seconds, max_offset_seconds
        self._live = live
        self._follower: Follower | None = None
        # While searching: the first distorted frame with no pair, and how far each side is probed.
        self._undecided = 0
        self._probed = {reference: 0, distorted: 0}
        # A file's first match that is not sure, which stands unless a sure one comes.
        self._rough: Match | None = None

    @property
    def searching(self) -> bool:
        return self._follower is None

    def advance(self) -> list[Pair]:
        if self._follower is None:
            passed_over = self._search_live() if self._live else self._search_files()
            if passed_over or self._follower is None:
                return passed_over
        if self._live and self._follower.lock is Lock.LOST:
            self._undecided = self._follower.undecided
            self._probed = {track: track.end for track in self._probed}
            self._follower = None
            return self._pass_over(self._undecided + 1)
        return self._follower.advance()

    def _follow(self, offset: float, error: float | None, lock: Lock = Lock.HELD) -> None:
        self._follower = Follower(
            self._reference,
            self._distorted,
            self._undecided,
            offset,
            error=error,
            lock=lock,
            live=self._live,
            max_offset_seconds=self._max_offset,
        )

    def _probe(self, track: Track, prior: float) -> tuple[Match, Mark] | None:
        """Looks for a track's next frames in the other; in slow motion, with earlier ones too."""
        end = self._probed[track] = min(self._probed[track] + PROBE_FRAMES, track.end)
        other, sign = (self._reference, 1) if track is self._distorted else (self._distorted, -1)
        for length in (PROBE_FRAMES, 4 * PROBE_FRAMES):
            probe = thinned(track.between(end - length, end))
            if len(probe) < 2:
                return None
            match = locate(
                probe, other, prior=sign * prior, reach=self._max_offset, trusted=not self._live
            )
            if match and match.verdict.confirmed:
                return match._replace(offset=sign * match.offset), probe[0]
            if end - length <= track.start:
                break
        return None

    def _search_files(self) -> list[Pair]:
        """Reads both files in step, since either may start first."""
        reference, distorted, prior = self._reference, self._distorted, self._given_offset
        while True:
            self._probed[reference] = max(self._probed[reference], reference.start)
            ends = {track: probed + PROBE_FRAMES for track, probed in self._probed.items()}
            ready = [track.reaches(end + _BEYOND_PROBE) for track, end in ends.items()]
            if not all(ready):
                return []
            if not distorted.end:
                return []
            limit = self._max_offset + abs(prior) + _CATCH_UP_SECONDS
            open_tracks = [
                track
                for track in (distorted, reference)
                if self._probed[track] < track.end and track[self._probed[track]].time < limit
            ]
            if not open_tracks:
                break
            track = min(open_tracks, key=lambda track: track[self._probed[track]].time)
            # The other file must have come as far, or a near miss could pass for the best match.
            other, sign = (reference, 1) if track is distorted else (distorted, -1)
            if not other.reaches_time(track.time_of(ends[track]) + sign * prior + 4 * other.period):
                return []
            if found := self._probe(track, prior):
                match = found[0]
                if match.verdict.sure or abs(match.offset - prior) < reference.period:
                    self._follow(match.offset, match.error)
                    return []
                self._rough = self._rough or match
        if self._rough:
            self._follow(self._rough.offset, self._rough.error)
            return []
        whole = thinned(distorted.between(0, distorted.position_at(limit)))
        single = distorted.end == reference.end == 1
        plausible = single or judge(whole, reference, prior).plausible
        self._follow(prior, None, Lock.HELD if plausible else Lock.LOST)
        return []

    def _search_live(self) -> list[Pair]:
        reference, distorted = self._reference, self._distorted
        for track in (distorted, reference):
            track.reaches(track.end + PROBE_FRAMES)
        if distorted.end <= self._undecided:
            return []
        newest = distorted[distorted.end - 1]
        if reference.end:
            prior = live_offset(reference[reference.end - 1], newest, self._max_offset)
            prior += self._given_offset
            for track in (distorted, reference):
                if track.end < self._probed[track] + PROBE_FRAMES + _BEYOND_PROBE:
                    continue
                self._probed[track] = track.end - PROBE_FRAMES - _BEYOND_PROBE
                if found := self._probe(track, prior):
                    match, first = found
                    since = first.time - (match.offset if track is reference else 0)
                    return self._lock_live(match.offset, match.error, since)
                recent = distorted.between(distorted.position_at(newest.time - 2), distorted.end)
                if self._is_still(recent, prior):
                    return self._lock_live(prior, None, recent[0].time)
            waited = reference[reference.end - 1].arrived - newest.arrived
            if distorted.ended and (reference.ended or waited > self._max_offset):
                return self._pass_over(distorted.end)
        return self._pass_over(distorted.position_at(newest.time - self._max_offset - 1))

    def _is_still(self, recent: Sequence[Mark], offset: float) -> bool:
        """A slate cannot prove an offset, but then any offset gives the same scores."""
        verdict = judge(thinned(recent), self._reference, offset)
        lasted = recent[-1].time - recent[0].time > 1.5
        return lasted and verdict.plausible and verdict.motion < _STILL_MOTION

    def _lock_live(self, offset: float, error: float | None, since: float) -> list[Pair]:
        first = self._distorted.position_at(since - _CATCH_UP_SECONDS)
        pairs = self._pass_over(min(first, self._distorted.end - 1))
        self._follow(offset, error)
        return pairs

    def _pass_over(self, end: int) -> list[Pair]:
        marks = self._distorted.between(self._undecided, end)
        self._undecided = max(self._undecided, end)
        return [Pair(mark, None, Lock.LOST) for mark in marks]
