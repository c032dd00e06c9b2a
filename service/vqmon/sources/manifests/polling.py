"""Watches a live manifest for its next segments, and says when it is stale."""

import math
import threading
from collections.abc import Iterator

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.sources.delivery import Delivery
from vqmon.sources.manifests.cursor import Cursor, Step
from vqmon.sources.manifests.listing import Listing
from vqmon.sources.manifests.route import Route

# A new segment is seen within this share of its duration, which bounds what we add to the delay.
_POLL_SHARE = 1 / 3
_POLL_SECONDS = 0.1, 3.0
# A comparison that has an end gives up on a manifest that is still for so many segments, or this
# long if that is more.
_PATIENT_SEGMENTS, _PATIENT_SECONDS = 3, 6.0
# RFC 8216 gives a server 1.5. At 2.5 the signal is lost, and its cause must be known by then.
_STALLED_SEGMENTS = 1.9
# Old copies that come within this time of each other are one fault.
_SPELL_SECONDS = 30
_ENDED = "the manifest says that the stream has ended"


class Poller:
    def __init__(
        self,
        route: Route,
        listing: Listing,
        cursor: Cursor,
        delivery: Delivery,
        stopped: threading.Event,
        clock: Clock,
    ) -> None:
        self._route, self._cursor, self._delivery, self._stopped = route, cursor, delivery, stopped
        self._clock, self.listing = clock, listing
        self._grew_at, self._old_copy_at = clock.now(), -math.inf
        self._has_told_of_stall = False

    def steps(self, *, endless: bool, outlasts_stalls: bool = False) -> Iterator[Step]:
        """It ends with its rung. Unless it is `endless`, also with the stream, or in a stall."""
        if self.listing.ended:
            self._cursor.pass_over(self.listing, self._clock.now())
        polled_at = self._grew_at = self._clock.now()
        failed = False
        while not self._stopped.is_set():
            listing = self.listing
            if not failed:
                yield from self._new_steps(listing, endless=endless)
            patience = max(_PATIENT_SEGMENTS * listing.target_seconds, _PATIENT_SECONDS)
            gives_up = polled_at - self._grew_at > patience and not outlasts_stalls
            if not endless and (listing.ended or gives_up):
                return
            usual = listing.segments[-1].seconds if listing.segments else 1
            pause = max(usual, listing.target_seconds / 2) * _POLL_SHARE
            pause = min(max(pause, _POLL_SECONDS[0]), _POLL_SECONDS[1])
            if self._clock.wait(self._stopped, polled_at + pause - self._clock.now()):
                return
            polled_at = self._clock.now()
            try:
                self.listing, failed = self._route.listing(pause / 2), False
            except SourceError as error:
                self._delivery.error, self._delivery.is_stalled, failed = str(error), False, True
                if self._delivery.has_left and self._route.is_retired:
                    return

    def _new_steps(self, listing: Listing, *, endless: bool) -> Iterator[Step]:
        delivery, steps = self._delivery, self._cursor.advance(listing, self._clock.now())
        still = self._clock.now() - self._grew_at
        is_late = still > _STALLED_SEGMENTS * max(listing.target_seconds, 1)
        is_stalled = is_late and bool(listing.segments) and not (steps or listing.ended)
        said = f"the manifest is stale: it has not advanced for {still:.0f} s"
        error = _ENDED if listing.ended else said if is_stalled else None
        delivery.error, delivery.is_stalled = error if endless else None, is_stalled
        if seconds := self._cursor.stale_seconds:
            self._tell(f"an answer was {seconds:.0f} s out of date, as from a cache")
            self._old_copy_at = self._clock.now()
        if is_stalled:
            self._tell("it still answers, and has stopped advancing")
            self._has_told_of_stall = True
            self._route.leave_if_overtaken("the manifest stopped advancing")
        if steps:
            self._has_told_of_stall = False
            yield from steps
            self._grew_at = self._clock.now()

    def _tell(self, detail: str) -> None:
        if not self._has_told_of_stall and self._clock.now() - self._old_copy_at > _SPELL_SECONDS:
            self._delivery.tell("stale_manifest", detail)
