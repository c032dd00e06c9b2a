"""Which segments of a live manifest are new. It does no I/O.

Sequence numbers jump, fall back and differ between hosts. So the cursor has a timeline of its own,
and ties each listing to it by the names or the dates of the segments that it knows.
"""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from vqmon.sources.manifests.listing import Listing, Segment

# RFC 8216 has a player start so many segments from the end.
_FROM_THE_END = 3
# Healthy caches in front of one packager differ by less than this many segments.
_STALE_SEGMENTS = 1.5
# Positions that differ by less are the same.
_ROUNDING = 0.01
# A cache that still gets new copies is no further behind than this.
_MOST_LAG_SECONDS = 60
KNOWN_SEGMENTS = 600
# However long ago it was asked to start, older segments would only hold up the new ones.
_MOST_BACK_SECONDS = 60
# It lies between two runs of a packager, so that no listing of one overlaps the other.
_GULF_SECONDS = 10_000


class Step(NamedTuple):
    segment: Segment
    # Where it lies on the cursor's timeline.
    place: float = 0
    # The packager started again before it, so nothing is known of what lies between.
    restarted: bool = False
    # Or else it is another host's name for what has come already. Only its timestamps can tell.
    may_repeat: bool = False
    # So much left the manifest before it could be fetched.
    missed_seconds: float = 0
    # It lies far ahead of the last, which came from an old copy. That is no loss of the stream's.
    catches_up: bool = False


class _Known(NamedTuple):
    start: float
    end: float
    name: str
    date: float | None


class _Relapse(NamedTuple):
    """Listings that lie behind the cursor, with no other between them."""

    least_end: float
    # The first had only a few segments, as a packager has that has just started.
    was_young: bool
    seconds: float


def joining_seconds(listing: Listing) -> float:
    """At most so far behind the packager does a cursor start on this listing."""
    return sum(own.seconds for own in listing.segments[-_FROM_THE_END:]) + listing.target_seconds


def _covering(segments: Sequence[Segment], seconds: float) -> int:
    """How many of the last ones it takes to last that long."""
    totals = itertools.accumulate((own.seconds for own in reversed(segments)), initial=0.0)
    return next((n for n, total in enumerate(totals) if total >= seconds), len(segments))


class Cursor:
    def __init__(
        self, has_changed: Callable[[Segment, float], bool | None], since: float = math.inf
    ) -> None:
        """`has_changed`: whether it has other bytes than were fetched at a place, if any were.

        It starts no later than with the segment that was being made at the moment `since`.
        """
        self._has_changed, self._since = has_changed, since
        self._checked: dict[tuple[str, float], bool | None] = {}
        self._known: list[_Known] = []
        # The last listing that was up to date, what turns its positions into places, and when the
        # cursor last moved.
        self._listing = Listing((), ended=False, target_seconds=0)
        self._shift = self._moved_at = 0.0
        self._relapse: _Relapse | None = None
        # Set for one call: an up-to-date listing has followed one that was this much older.
        self.stale_seconds = 0.0

    def pass_over(self, listing: Listing, now: float) -> None:
        """All of it belongs to the past."""
        if listing.segments:
            self._move(listing, listing.segments, 0, now)

    def advance(self, listing: Listing, now: float) -> list[Step]:
        self.stale_seconds = 0
        if not listing.segments:
            return []
        if not self._known:
            return self._start_anew(listing, now)
        tie, last = self._tie(listing), self._known[-1]
        shift = self._shift if tie is None else tie
        new = [segment for segment in listing.segments if segment.middle + shift > last.end]
        if tie is not None and listing.segments[-1].end + shift > (last.start + last.end) / 2:
            return self._go_on(listing, new, shift, now)
        if tie is None and listing.host != self._listing.host:
            return self._start_anew(listing, now)
        if new and self._age(listing) >= 0:
            if self._follows_on(listing, new[0], now):
                return self._go_on(listing, new, shift, now)
            return self._start_anew(listing, now)
        return self._start_anew(listing, now) if self._has_restarted(listing, tie) else []

    def _go_on(self, listing: Listing, new: list[Segment], shift: float, now: float) -> list[Step]:
        relapse, self._relapse = self._relapse, None
        if relapse and relapse.seconds > _STALE_SEGMENTS * listing.target_seconds:
            self.stale_seconds = relapse.seconds
        was_ended, self._listing = self._listing.ended, listing
        new = self._up_to_doubt(listing, new, shift, now)
        if not new:
            return []
        gap = new[0].position + shift - self._known[-1].end
        missed = gap * listing.unit_seconds if gap > (new[0].end - new[0].position) / 2 else 0
        catches_up = new[0] is listing.segments[0] and missed > now - self._moved_at
        first, *rest = self._move(listing, new, shift, now)
        if catches_up:
            self.stale_seconds = missed + sum(segment.seconds for segment in new)
            return [first._replace(catches_up=True), *rest]
        restarted = was_ended and not listing.ended
        return [first._replace(restarted=restarted, missed_seconds=missed), *rest]

    def _up_to_doubt(
        self, listing: Listing, new: list[Segment], shift: float, now: float
    ) -> list[Segment]:
        """An old copy may list a period and lack the end of the one before, so a hole must last."""
        has_waited = now - self._moved_at > _STALE_SEGMENTS * listing.target_seconds
        end = self._known[-1].end - shift
        for n, segment in enumerate(new):
            is_inner = segment.discontinuity and segment is not listing.segments[0]
            if is_inner and segment.position > end + _ROUNDING and (n or not has_waited):
                return new[:n]
            end = segment.end
        return new

    def _start_anew(self, listing: Listing, now: float) -> list[Step]:
        restarted, segments = bool(self._known), listing.segments
        may_repeat = restarted and not self._is_young(listing)
        shift = 0.0
        if restarted:
            shift = (
                self._known[-1].end + _GULF_SECONDS / listing.unit_seconds - segments[0].position
            )
        # A spare has gone on while the first host stood still, and what repeats is left out later.
        has_waited = may_repeat and now - self._moved_at > _STALE_SEGMENTS * listing.target_seconds
        count = _FROM_THE_END + math.ceil(_STALE_SEGMENTS) * has_waited
        if not restarted:
            count = max(count, _covering(segments, min(now - self._since, _MOST_BACK_SECONDS)))
        first, *rest = self._move(listing, segments, shift, now)[-count:]
        return [first._replace(restarted=restarted, may_repeat=may_repeat), *rest]

    def _move(
        self, listing: Listing, new: Sequence[Segment], shift: float, now: float
    ) -> list[Step]:
        new = new[-KNOWN_SEGMENTS:]
        self._known += [
            _Known(s.position + shift, s.end + shift, s.media.name, s.date) for s in new
        ]
        del self._known[:-KNOWN_SEGMENTS]
        self._listing, self._shift, self._moved_at, self._relapse = listing, shift, now, None
        self._checked.clear()
        return [Step(segment, segment.position + shift) for segment in new]

    def _tie(self, listing: Listing) -> float | None:
        """What turns its positions into places, if that can be told."""
        overlap = self._overlap(listing, self._shift)
        if overlap and overlap[0].media.name == overlap[1].name:
            return self._shift
        by_name = self._tie_by_name(listing)
        if by_name is not None or listing.epoch != self._listing.epoch:
            return by_name
        by_date = self._tie_by_date(listing)
        if by_date is None and overlap and self._differs(*overlap) is False:
            return self._shift
        return by_date

    def _tie_by_name(self, listing: Listing) -> float | None:
        """A name comes again in a ring of files, a slate and an ad, so it alone proves nothing."""
        counts = Counter(segment.media.name for segment in listing.segments)
        by_name = {known.name: known for known in self._known}
        for segment in reversed(listing.segments):
            known = by_name.get(segment.media.name)
            if known is None or counts[known.name] > 1:
                continue
            shift = known.start - segment.position
            newest, _ = self._overlap(listing, shift) or (None, None)
            is_later = segment.date and known.date and segment.date > known.date + _MOST_LAG_SECONDS
            is_same = newest is segment and not is_later and not self._differs(segment, known)
            return shift if is_same else None
        return None

    def _tie_by_date(self, listing: Listing) -> float | None:
        last = self._known[-1]
        for segment in listing.segments if last.date else ():
            if abs((segment.date or 0) - (last.date or 0)) < segment.seconds / 2:
                return last.start - segment.position
        return None

    def _overlap(self, listing: Listing, shift: float) -> tuple[Segment, _Known] | None:
        """Its newest segment that falls on a known one."""
        for segment in reversed(listing.segments):
            place = segment.middle + shift
            at = bisect.bisect_right(self._known, place, key=lambda known: known.end)
            if at < len(self._known) and self._known[at].start <= place:
                return segment, self._known[at]
        return None

    def _differs(self, segment: Segment, known: _Known) -> bool | None:
        key = segment.media.name, known.start
        if key not in self._checked:
            if len(self._checked) > KNOWN_SEGMENTS:
                self._checked.clear()
            self._checked[key] = self._has_changed(segment, known.start)
        return self._checked[key]

    def _age(self, listing: Listing) -> int:
        """By the dates, 1 if it goes further than the cursor, and -1 if less far. Otherwise 0."""
        newest, date = listing.segments[-1], self._known[-1].date
        if newest.date is None or date is None or abs(newest.date - date) < newest.seconds / 2:
            return 0
        return 1 if newest.date > date else -1

    def _is_young(self, listing: Listing) -> bool:
        return len(listing.segments) < min(len(self._listing.segments), _FROM_THE_END + 1)

    def _follows_on(self, listing: Listing, first: Segment, now: float) -> bool:
        """For a listing that goes further, with nothing but its numbers to tie it."""
        overlap = self._overlap(listing, self._shift)
        if listing.epoch != self._listing.epoch or (overlap and self._differs(*overlap)):
            return False
        missed = (first.position + self._shift - self._known[-1].end) * listing.unit_seconds
        return missed <= now - self._moved_at + _MOST_LAG_SECONDS

    def _has_restarted(self, listing: Listing, tie: float | None) -> bool:
        """A listing that goes back may also be a cache's old copy, which has the same bytes."""
        newest, last = listing.segments[-1], self._known[-1]
        shift = self._shift if tie is None else tie
        seconds = abs(last.end - newest.end - shift) * listing.unit_seconds
        if (age := self._age(listing)) < 0 and tie is None:
            seconds = (last.date or 0) - (newest.date or 0)
        is_first, is_young = self._relapse is None, self._is_young(listing) and age >= 0
        relapse = self._relapse or _Relapse(newest.end, is_young, seconds)
        self._relapse = _Relapse(
            min(newest.end, relapse.least_end), relapse.was_young, max(seconds, relapse.seconds)
        )
        if is_first and not is_young and age <= 0:
            # The next poll will most likely show what it is, with no segment to fetch.
            return False
        named = (known for known in reversed(self._known) if known.name == newest.media.name)
        overlap = self._overlap(listing, shift) or next(((newest, own) for own in named), None)
        differs = self._differs(*overlap) if overlap else None
        is_far = differs is None and seconds > _MOST_LAG_SECONDS
        has_revived = self._listing.ended and not listing.ended
        if differs or (differs is None and (age > 0 or has_revived)) or (is_far and is_young):
            return True
        grown = (newest.end - relapse.least_end) * listing.unit_seconds
        return (is_far or relapse.was_young) and grown > _STALE_SEGMENTS * newest.seconds
