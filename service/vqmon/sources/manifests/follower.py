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
from vqmon.sources.manifests.cursor import Cursor, Step
from vqmon.sources.manifests.demuxing import Piece
from vqmon.sources.manifests.fetching import LIVE_TRIES, SegmentFetcher, patiently
from vqmon.sources.manifests.listing import Listing, Variant
from vqmon.sources.manifests.polling import Poller
from vqmon.sources.manifests.presentation import Presentation
from vqmon.sources.manifests.splicing import Splicer
from vqmon.sources.packets import Bookmark, Packet
from vqmon.sources.subscriptions import Subscriptions

# A live comparison that has an end gives up after so many failed segments in a row.
_MOST_FAILURES = 10


class SegmentFollower:
    """A `Reader`."""

    has_timestamps = True

    def __init__(
        self,
        source: Source,
        presentation: Presentation,
        variant: Variant,
        delivery: Delivery,
        stopped: threading.Event,
        clock: Clock,
        *,
        endless: bool,
        choice: str | None = None,
        of_ladder: bool = False,
    ) -> None:
        """An `endless` one waits for a live stream that has ended to come back."""
        self._source, self._presentation, self._variant = source, presentation, variant
        self._delivery, self._stopped, self._endless = delivery, stopped, endless
        self._choice, self._of_ladder, self._clock = choice, of_ladder, clock
        listing = patiently(
            lambda: self._listing(0 if endless else math.inf), LIVE_TRIES, stopped, clock
        )
        self.live = delivery.was_live = delivery.was_live or not listing.ended
        self.repeatable = not self.live
        self.declared_rate: float | None = None
        self._fetcher = SegmentFetcher(
            source, presentation.origin, delivery, stopped, clock, live=self.live
        )
        cursor = Cursor(self._fetcher.has_changed)
        self._poller = Poller(self._listing, listing, cursor, delivery, stopped, clock)
        # For each segment of a recording so far, the number of its first packet.
        self._starts = array("q")

    def packets(self, subscriptions: Subscriptions, first_number: int = 0) -> Generator[Packet]:
        poller, fetcher = self._poller, self._fetcher
        steps: Iterable[Step] = map(Step, poller.listing.segments)
        if self.live:
            steps = poller.steps(endless=self._endless)
        splicer = Splicer(self._source, self._clock, subscriptions, first_number)
        break_seconds = 0.0
        with named_errors(self._source), contextlib.closing(splicer):
            for step in steps:
                segment = step.segment
                if not self.live:
                    self._starts.append(splicer.number)
                if segment.cue_seconds is not None or step.restarted:
                    break_seconds = segment.cue_seconds or 0
                if piece := fetcher.piece(step, splicer.number, by_clock=poller.listing.by_clock):
                    self._describe(piece)
                    # A break is taken to cover the segments that lie mostly within it.
                    yield from splicer.add(piece, in_break=break_seconds > segment.seconds / 2)
                else:
                    yield from splicer.flush()
                    if self.live and not self._endless and fetcher.failures >= _MOST_FAILURES:
                        break
                break_seconds -= segment.seconds
            yield from splicer.flush()
            self._end()

    def again(self, start: Bookmark) -> Generator[Packet]:
        first = bisect.bisect_right(self._starts, start.number) - 1
        with named_errors(self._source):
            yield from (p for p in self._from_segment(first) if p.number >= start.number)

    def close(self) -> None:
        """The origin belongs to whoever opened the manifest."""

    def _from_segment(self, first: int) -> Iterator[Packet]:
        origin, segments = self._presentation.origin, self._poller.listing.segments
        fetcher = SegmentFetcher(
            self._source, origin, Delivery(), self._stopped, self._clock, live=False
        )
        splicer = Splicer(self._source, self._clock, Subscriptions(), self._starts[first])
        with contextlib.closing(splicer):
            for index in range(first, len(segments)):
                if piece := fetcher.piece(Step(segments[index]), splicer.number):
                    yield from splicer.add(piece)
            yield from splicer.flush()

    def _listing(self, max_age: float) -> Listing:
        listing = self._presentation.listing(self._variant, max_age)
        if self._of_ladder and self._presentation.find(self._variant) is None:
            raise SourceError("the variant has left the manifest")
        return listing

    def _describe(self, piece: Piece) -> None:
        connection, listing = piece.connection, self._poller.listing
        connection.live, connection.choice = self.live, self._choice or connection.choice
        connection.burst_seconds = max(listing.target_seconds, 1)
        connection.patience_seconds = math.inf
        if self.declared_rate is None and connection.frame_rate:
            self.declared_rate = connection.frame_rate
            seconds = 0 if self.live else sum(segment.seconds for segment in listing.segments)
            connection.frames = round(seconds * connection.frame_rate) or None

    def _end(self) -> None:
        """Failed segments are its end's cause, unless the manifest went on to say that it ended."""
        fetcher, error = self._fetcher, self._delivery.error
        if connection := fetcher.demuxer.connection:
            connection.failure = error or (None if self._poller.listing.ended else fetcher.failure)
        elif not self._stopped.is_set():
            raise SourceError(error or fetcher.failure or "the manifest has no segments")
