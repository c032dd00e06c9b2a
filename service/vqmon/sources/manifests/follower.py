"""Follows one variant of a manifest, recorded or live, and gives its packets."""

import bisect
import contextlib
import math
import threading
from array import array
from collections.abc import Generator, Iterable, Iterator

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.delivery import Delivery
from vqmon.sources.errors import named_errors
from vqmon.sources.manifests.breaks import Countdown
from vqmon.sources.manifests.cursor import Cursor, Step, joining_seconds
from vqmon.sources.manifests.demuxing import Piece
from vqmon.sources.manifests.fetching import SegmentFetcher
from vqmon.sources.manifests.patience import LIVE_TRIES, patiently
from vqmon.sources.manifests.polling import Poller
from vqmon.sources.manifests.route import Route
from vqmon.sources.manifests.skipping import shortcut_among
from vqmon.sources.manifests.sound.offering import Offer
from vqmon.sources.manifests.splicing import Splicer
from vqmon.sources.packets import Bookmark, Connection, Packet
from vqmon.sources.seeking import Shortcut
from vqmon.sources.subscriptions import Subscriptions

# A live comparison that has an end gives up after so many failed segments in a row.
_MOST_FAILURES = 10
# How soon a retired rung is seen to be back.
_RETIRED_SECONDS = 0.5
# A manifest may give the coded height, such as 1088.
_HEIGHT_SHARE = 0.1


class SegmentFollower:
    """A `Reader`."""

    has_timestamps, local_pixels = True, 0

    def __init__(
        self,
        source: Source,
        route: Route,
        offer: Offer,
        delivery: Delivery,
        stopped: threading.Event,
        clock: Clock,
        *,
        endless: bool,
        choice: str | None = None,
    ) -> None:
        """An `endless` one waits for a live stream that has ended to come back."""
        self._source, self._route, self._choice, self._clock = source, route, choice, clock
        self._delivery, self._stopped, self._endless = delivery, stopped, endless
        while delivery.has_left and route.is_retired and not clock.wait(stopped, _RETIRED_SECONDS):
            pass
        age = 0 if endless else math.inf
        listing = patiently(lambda: route.listing(age), LIVE_TRIES, stopped, clock)
        self.live = delivery.was_live = delivery.was_live or not listing.ended
        self.repeatable = not self.live
        self.declared_rate: float | None = None
        self._fetcher = SegmentFetcher(source, route, delivery, stopped, clock, live=self.live)
        cursor = Cursor(self._fetcher.retriever.has_changed)
        self._poller = Poller(route, listing, cursor, delivery, stopped, clock)
        # A first period may be an ad, so the manifest's height is checked until one has it.
        self._unproven_height = route.height
        self._described: Connection | None = None
        # How many of a recording's segments are passed over. For each of the rest so far, the
        # number of its first packet.
        self._skipped, self._starts, self._first_number = 0, array("q"), 0
        self._offer = offer
        self._since = clock.now() - joining_seconds(listing) if self.live else None
        self._list_sounds()

    def packets(self, subscriptions: Subscriptions, first_number: int = 0) -> Generator[Packet]:
        poller, fetcher = self._poller, self._fetcher
        segments = poller.listing.segments
        steps: Iterable[Step] = map(Step, segments[self._skipped :])
        if self.live:
            steps = poller.steps(endless=self._endless)
        splicer = Splicer(
            self._source, self._clock, subscriptions, first_number + self._first_number
        )
        breaks = Countdown()
        for segment in segments[: self._skipped]:
            breaks.covers(segment, restarted=False)
        with named_errors(self._source), contextlib.closing(splicer):
            for step in steps:
                if self.live:
                    self._list_sounds()
                else:
                    self._starts.append(splicer.number)
                in_break = breaks.covers(step.segment, restarted=step.restarted)
                if piece := fetcher.piece(step, by_clock=poller.listing.by_clock):
                    self._describe(piece)
                    yield from splicer.add(piece, in_break=in_break)
                    self._delivery.next_packet = splicer.number
                else:
                    yield from splicer.flush()
                if self.live and not self._endless and fetcher.failures >= _MOST_FAILURES:
                    break
            yield from splicer.flush()
            self._end()

    def again(self, start: Bookmark) -> Generator[Packet]:
        number, _, index, _ = self.entrance_of(start)
        with named_errors(self._source):
            yield from (
                p for p in self._from_segment(index or 0, number) if p.number >= start.number
            )

    def close(self) -> None:
        """The origin belongs to whoever opened the manifest."""

    def entrance_of(self, packet: Bookmark) -> Bookmark:
        """It has its segment's index in the place of a byte."""
        index = max(bisect.bisect_right(self._starts, packet.number) - 1, 0)
        return Bookmark(self._starts[index], byte=self._skipped + index)

    def shortcut(self, seconds: float, first: Bookmark) -> Shortcut | None:
        def packets_of(index: int) -> list[Packet]:
            with named_errors(self._source):
                return list(self._from_segment(index, 0, index + 1))

        return shortcut_among(self._poller.listing.segments, seconds, packets_of)

    def enter_at(self, entrance: Bookmark) -> None:
        self._skipped, self._first_number = entrance.byte or 0, entrance.number
        self._delivery.next_packet = entrance.number
        passed = self._poller.listing.segments[: self._skipped]
        self._offer.start_seconds = sum(segment.seconds for segment in passed)

    def _from_segment(self, first: int, number: int, end: int | None = None) -> Iterator[Packet]:
        route, segments = self._route.for_another_thread(), self._poller.listing.segments
        fetcher = SegmentFetcher(
            self._source, route, Delivery(), self._stopped, self._clock, live=False
        )
        splicer = Splicer(self._source, self._clock, Subscriptions(), number)
        with contextlib.closing(splicer):
            for segment in segments[first:end]:
                if piece := fetcher.piece(Step(segment)):
                    yield from splicer.add(piece)
            yield from splicer.flush()

    def _list_sounds(self) -> None:
        self._offer.update(self._delivery, self._route.variant, self._since)

    def _describe(self, piece: Piece) -> None:
        connection, listing = piece.connection, self._poller.listing
        connection.live, connection.choice = self.live, self._choice or connection.choice
        connection.burst_seconds = max(listing.target_seconds, 1)
        connection.patience_seconds = math.inf
        if (stated := self._unproven_height) and connection is not self._described:
            self._described, height = connection, connection.height
            is_true = not height or abs(height / stated - 1) < _HEIGHT_SHARE
            self._unproven_height = 0 if is_true else stated
            said = f"the manifest gives a height of {stated}, and the video has {height}"
            self._delivery.warn("size", [] if is_true else [said])
        if self.declared_rate is None and connection.frame_rate:
            self.declared_rate = connection.frame_rate
            seconds = 0 if self.live else sum(segment.seconds for segment in listing.segments)
            connection.frames = round(seconds * connection.frame_rate) or None

    def _end(self) -> None:
        """Failed segments are its end's cause, unless the manifest went on to say that it ended."""
        self._fetcher.end()
        error, failure = self._delivery.error, self._delivery.segment_error
        if connection := self._fetcher.demuxer.connection:
            connection.failure = error or (None if self._poller.listing.ended else failure)
        elif not self._stopped.is_set():
            raise SourceError(error or failure or "the manifest has no segments")
