"""Watches a live manifest for its next segments."""

import threading
from collections.abc import Callable, Iterator

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.sources.delivery import Delivery
from vqmon.sources.manifests.cursor import Cursor, Step
from vqmon.sources.manifests.listing import Listing

# A new segment is seen within this share of its duration, which bounds what we add to the delay.
_POLL_SHARE = 1 / 3
_POLL_SECONDS = 0.1, 3.0
# A comparison that has an end gives up on a manifest that is still for so many segments, or this
# long if that is more.
_PATIENT_SEGMENTS, _PATIENT_SECONDS = 3, 6.0
_ENDED = "the manifest says that the stream has ended"


class Poller:
    def __init__(
        self,
        read: Callable[[float], Listing],
        listing: Listing,
        cursor: Cursor,
        delivery: Delivery,
        stopped: threading.Event,
        clock: Clock,
    ) -> None:
        """`read` gives a listing that is no older than it is told."""
        self._read, self._cursor, self._delivery, self._stopped = read, cursor, delivery, stopped
        self._clock, self.listing = clock, listing

    def steps(self, *, endless: bool) -> Iterator[Step]:
        """Unless it is `endless`, it ends with the stream, or when nothing new comes."""
        if self.listing.ended:
            self._cursor.pass_over(self.listing, self._clock.now())
        polled_at = grew_at = self._clock.now()
        failed = False
        while not self._stopped.is_set():
            listing = self.listing
            if not failed:
                self._delivery.error = _ENDED if listing.ended and endless else None
                if steps := self._cursor.advance(listing, self._clock.now()):
                    yield from steps
                    grew_at = self._clock.now()
            patience = max(_PATIENT_SEGMENTS * listing.target_seconds, _PATIENT_SECONDS)
            if not endless and (listing.ended or polled_at - grew_at > patience):
                return
            usual = listing.segments[-1].seconds if listing.segments else 0
            pause = max(usual, listing.target_seconds / 2) * _POLL_SHARE
            pause = min(max(pause, _POLL_SECONDS[0]), _POLL_SECONDS[1])
            if self._clock.wait(self._stopped, polled_at + pause - self._clock.now()):
                return
            polled_at = self._clock.now()
            try:
                self.listing, failed = self._read(pause / 2), False
            except SourceError as error:
                self._delivery.error, failed = str(error), True
