"""The way to one rendition: through new tokens, a ladder that changes, and spare hosts."""

import bisect
import contextlib
import copy
import math
from collections.abc import Iterator

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.sources.access import RefusedError
from vqmon.sources.delivery import Delivery
from vqmon.sources.manifests.document import Document
from vqmon.sources.manifests.listing import Listing, Segment, Variant
from vqmon.sources.manifests.origin import TIMEOUT_SECONDS
from vqmon.sources.manifests.presentation import Presentation
from vqmon.sources.manifests.rungs import Rung

# A host that has a spare gets no longer than this to answer.
HASTY_SECONDS = 3
# While a playlist is in trouble, its master is read again so often.
_MASTER_SECONDS = 1
_LEFT = "the variant has left the manifest"


class Route:
    """For one thread. It stays with a host until that one fails."""

    def __init__(
        self,
        presentation: Presentation,
        rung: Rung,
        delivery: Delivery,
        clock: Clock,
        *,
        of_ladder: bool = False,
    ) -> None:
        """If the rung leaves, one `of_ladder` ends with it, and any other takes the nearest."""
        self._presentation, self._rung, self._of_ladder = presentation, rung, of_ladder
        self.origin, self._delivery, self._clock = presentation.origin, delivery, clock
        self._host = self._failures = 0
        self._hosts = 1
        self._playlists: dict[int, Document[Listing]] = {}
        # The latest listing of each host that was asked, and which of them `listing` gave last.
        self._listings: dict[int, Listing] = {}
        self._given = 0
        # The one that was read last, which is another once the rung has left.
        self.variant = rung.variant
        delivery.warn("host", [])

    @property
    def has_spare(self) -> bool:
        return self._hosts > 1

    @property
    def height(self) -> int:
        """As the manifest gives it, or 0."""
        return self._rung.variant.height

    @property
    def is_retired(self) -> bool:
        return self._of_ladder and self._rung.is_retired(self._clock.now())

    def listing(self, max_age: float) -> Listing:
        started = self._clock.now()
        try:
            listing = self._read_renewed(max_age)
        except SourceError as error:
            self._failures += 1
            is_passing = self._failures == 1 and self._clock.now() - started < HASTY_SECONDS
            if is_passing and not isinstance(error, RefusedError):
                raise
            if (spare := next(self._of_spares(max_age), None)) is None:
                raise
            host, listing = spare
            self.keep(host, str(error))
        finally:
            self._tell_of_changes()
        self._failures, self._given = 0, self._host
        self._delivery.warn("manifest", [*self._presentation.flaws, *listing.flaws])
        return listing._replace(host=self._host)

    def leave_if_overtaken(self, cause: str) -> None:
        """For a listing that stands still. The master may have a new URL, or a spare may go on."""
        if not self._playlists:
            # All of an MPD's hosts share that one manifest.
            return
        self._renew()
        before, present = dict(self._listings), self._host
        for host, listing in self._of_spares(0):
            if _reach(listing) > min(_reach(before[self._given]), _reach(before.get(host))):
                with contextlib.suppress(SourceError):
                    # A packager that both hosts share may have just come back.
                    if _reach(self._read(present, 0)) > _reach(before[self._given]):
                        return
                self.keep(host, cause)
                return

    def copies(self, segment: Segment) -> Iterator[tuple[int, Segment]]:
        """A segment of the last listing on each host that has it, the present one first."""
        own = self._listings[self._given]
        for host in self._from_present():
            if host == self._given:
                yield host, segment
                continue
            with contextlib.suppress(SourceError):
                twins = (_twin(segment, own, other) for other in self._versions(host))
                if twin := next(filter(None, twins), None):
                    yield host, twin

    def keep(self, host: int, cause: str) -> None:
        """That host has what the present one failed to give."""
        if host != self._host:
            self._host, name = host, f"spare {host}" if host else "its own host"
            self._delivery.tell("failover", f"{cause}. It is now read from {name}")
            self._delivery.warn("host", [f"it is read from {name}, after {cause}"] * bool(host))

    def for_another_thread(self) -> "Route":
        """It starts where this one is, and tells no one of its troubles."""
        other = copy.copy(self)
        other._playlists, other._listings = self._playlists.copy(), self._listings.copy()
        other._delivery = Delivery()
        return other

    def _from_present(self) -> list[int]:
        hosts = range(max(self._hosts, self._host + 1, self._given + 1))
        return [*hosts[self._host :], *hosts[: self._host]]

    def _versions(self, host: int) -> Iterator[Listing]:
        """A host's listings, ever newer. A cache may answer with an old one."""
        if host in self._listings and self._listings[host].ended:
            yield self._listings[host]
        yield from (self._read(host, max_age) for max_age in (math.inf, 0, 0))

    def _of_spares(self, max_age: float) -> Iterator[tuple[int, Listing]]:
        for host in self._from_present()[1:]:
            with contextlib.suppress(SourceError):
                yield host, self._read(host, max_age)

    def _read_renewed(self, max_age: float) -> Listing:
        started = self._clock.now()
        try:
            return self._read(self._host, max_age)
        except SourceError:
            # The master may be on the host that hangs, and a spare is then the quicker way.
            hangs = self.has_spare and self._clock.now() - started >= HASTY_SECONDS
            if hangs or not self._renew():
                raise
        return self._read(self._host, max_age)

    def _renew(self) -> bool:
        """Takes up the master's latest URLs. Whether the present host's has changed."""
        known = self._playlists.get(self._host)
        with contextlib.suppress(SourceError):
            if known and (variant := self._variant(_MASTER_SECONDS)).playlists:
                self._playlists = {
                    host: document
                    for host, document in self._playlists.items()
                    if (document.first,) == variant.playlists[host : host + 1]
                }
        return known is not None and self._host not in self._playlists

    def _read(self, host: int, max_age: float) -> Listing:
        presentation = self._presentation
        variant = self._variant(math.inf if self._rung.variant.playlists else max_age)
        self.variant = variant
        self._hosts = presentation.hosts(variant)
        if variant.playlists:
            if host not in self._playlists:
                self._playlists[host] = presentation.playlist(variant, host)
            timeout = HASTY_SECONDS if self.has_spare else TIMEOUT_SECONDS
            self._listings[host] = self._playlists[host].read(max_age, timeout)
        else:
            self._listings[host] = presentation.listing(variant, host)
        return self._listings[host]

    def _variant(self, max_age: float) -> Variant:
        listed, rung = self._presentation.rungs(max_age), self._rung
        own = rung.variant
        if rung.left_at is None or (self._of_ladder and own.playlists and not self.is_retired):
            return own
        if self._of_ladder:
            raise SourceError(_LEFT)
        others = (other.variant for other in listed)
        return min(others, key=lambda v: (abs(v.height - own.height), -v.bandwidth))

    def _tell_of_changes(self) -> None:
        has_left = self.is_retired if self._of_ladder else self._rung.left_at is not None
        if has_left != self._delivery.has_left:
            self._delivery.has_left = has_left
            left = _LEFT if self._of_ladder else f"{_LEFT}, and the nearest one is read"
            joined = "the variant has joined the manifest"
            self._delivery.tell("ladder_changed", left if has_left else joined)


class SoundRoute(Route):
    """The way to a sound track. It belongs to no rung, and so outlasts any."""

    def __init__(
        self, presentation: Presentation, variant: Variant, delivery: Delivery, clock: Clock
    ) -> None:
        super().__init__(presentation, Rung(variant, clock.now()), delivery, clock)

    def _variant(self, max_age: float) -> Variant:
        self._rung.variant = self._presentation.latest_of_sound(self._rung.variant, max_age)
        return self._rung.variant


def _reach(listing: Listing | None) -> float:
    if listing is None:
        return math.inf
    return listing.segments[-1].end if listing.segments else -math.inf


def _twin(segment: Segment, own: Listing, other: Listing) -> Segment | None:
    """Hosts need not number their segments alike, nor name them alike."""
    segments, place = other.segments, segment.middle
    if own.ended and segments:
        place += segments[0].position - own.segments[0].position
    at = bisect.bisect_right(segments, place, key=lambda s: s.end)
    placed = next((s for s in segments[at : at + 1] if s.position <= place), None)
    if placed and abs(placed.seconds - segment.seconds) > segment.seconds / 4:
        placed = None
    if own.ended or (placed and placed.media.name == segment.media.name):
        return placed
    named = [s for s in segments if s.media.name == segment.media.name]
    if len(named) == 1:
        return named[0]
    if (date := segment.date) and all(s.date for s in segments):
        return next((s for s in segments if abs((s.date or 0) - date) < s.seconds / 2), None)
    return placed
