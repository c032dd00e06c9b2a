"""Follows one sound track of a manifest, recorded or live, on a thread of its own."""

import contextlib
import logging
import math
import threading
from collections.abc import Iterable
from itertools import accumulate

from vqmon.base.backoff import Backoff
from vqmon.base.clock import Clock
from vqmon.base.tracebacks import internal
from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.delivery import Delivery
from vqmon.sources.manifests.cursor import Cursor, Step
from vqmon.sources.manifests.listing import Listing, Sound
from vqmon.sources.manifests.patience import LIVE_TRIES, patiently
from vqmon.sources.manifests.polling import Poller
from vqmon.sources.manifests.presentation import Presentation
from vqmon.sources.manifests.route import Route, SoundRoute
from vqmon.sources.manifests.sound.backlog import Backlog
from vqmon.sources.manifests.sound.demuxing import SoundDemuxer
from vqmon.sources.manifests.sound.fetching import Losses, SoundFetcher
from vqmon.sources.packets import Packet

_log = logging.getLogger(__name__)
_LONGEST_PAUSE_SECONDS = 5
# A job's video waits for its recording's sound, and no longer than this while nothing comes.
_HOPELESS_SECONDS = 60
# A recording that starts late has this much sound before its video, which may be out of sync.
_LEAD_SECONDS = 8
_STALLED = "the manifest has stopped advancing"


class ManifestSound:
    """A `SoundFeed`."""

    def __init__(
        self,
        source: Source,
        presentation: Presentation,
        sound: Sound,
        since: float | None,
        clock: Clock,
        *,
        endless: bool,
        start_seconds: float = 0,
    ) -> None:
        """A live one starts with what was being made at the moment `since`. None: a recording."""
        self._source, self._presentation, self._sound = source, presentation, sound
        self._since, self._clock, self._endless = since, clock, endless
        self._live, self._start_seconds = since is not None, start_seconds
        self._demuxer = SoundDemuxer(source, sound.language, clock)
        self._backlog, self._losses, self._stopped = Backlog(), Losses(), threading.Event()
        # Its own, so that nothing is told of the video.
        self._delivery = Delivery()
        threading.Thread(target=self._run, name="sound", daemon=True).start()

    @property
    def ended(self) -> bool:
        return self._backlog.ended

    @property
    def trouble(self) -> str | None:
        delivery = self._delivery
        return delivery.error or (_STALLED if delivery.is_stalled else self._losses.trouble)

    @property
    def warnings(self) -> list[str]:
        error = self._delivery.error
        return self._losses.warnings + ([f"its sound has stopped: {error}"] if error else [])

    def take(self, *, wait: bool) -> list[Packet]:
        return self._backlog.take(wait=wait)

    def close(self) -> None:
        self._stopped.set()
        self._backlog.finish(discard=True)

    def _run(self) -> None:
        backoff, presentation = Backoff(_LONGEST_PAUSE_SECONDS), None
        while not self._stopped.is_set():
            try:
                is_again = presentation is not None
                presentation = presentation or self._presentation.for_sound()
                self._follow(presentation, is_again=is_again)
                if self._losses.trouble is None:
                    backoff.reset()
            except SourceError as error:
                self._losses.lose_listing(str(error))
            except Exception as error:
                # A source that is closed takes its HTTP client away from under a request.
                if not self._stopped.is_set():
                    _log.exception("The sound of %s could not be read", self._source.shown)
                    self._losses.lose_listing(internal(error))
            self._backlog.put(self._demuxer.flush(), 0, live=self._live)
            if not self._endless or self._clock.wait(self._stopped, backoff.next_pause()):
                break
            # Old segments would come twice.
            self._since = None
        self._backlog.finish()

    def _follow(self, presentation: Presentation, *, is_again: bool) -> None:
        """To the end of a recording, or of a live job's stream."""
        variant, stopped, clock = self._sound.variant, self._stopped, self._clock
        assert variant is not None
        if is_again:
            with contextlib.suppress(SourceError):
                variant = presentation.latest_of_sound(variant, 0)
        if self._sound.flaw and not variant.playlists:
            raise SourceError(self._sound.flaw)
        route = SoundRoute(presentation, variant, self._delivery, clock)
        listing = patiently(lambda: route.listing(math.inf), LIVE_TRIES, stopped, clock)
        self._live = self._demuxer.live = self._live or (self._endless and not listing.ended)
        fetcher = SoundFetcher(route, self._demuxer, self._losses, stopped, clock, live=self._live)
        if self._live:
            self._watch(route, listing, fetcher)
        else:
            self._play(listing, fetcher)

    def _play(self, listing: Listing, fetcher: SoundFetcher) -> None:
        if not listing.segments:
            raise SourceError("the manifest lists no segments of it")
        came_at, ends = self._clock.now(), accumulate(own.seconds for own in listing.segments)
        skipped = sum(end < self._start_seconds - _LEAD_SECONDS for end in ends)
        for segment in listing.segments[min(skipped, len(listing.segments) - 1) :]:
            if self._stopped.is_set():
                return
            self._fetch(fetcher, Step(segment), by_clock=False)
            if not fetcher.failures:
                came_at = self._clock.now()
            elif not self._endless and self._clock.now() - came_at > _HOPELESS_SECONDS:
                raise SourceError(f"it was given up at {segment.media.name}, as no segment came")

    def _watch(self, route: Route, listing: Listing, fetcher: SoundFetcher) -> None:
        since = math.inf if self._since is None else self._since
        cursor = Cursor(fetcher.retriever.has_changed, since)
        poller = Poller(route, listing, cursor, self._delivery, self._stopped, self._clock)
        steps: Iterable[Step] = poller.steps(endless=self._endless, outlasts_stalls=True)
        if listing.ended and not self._endless:
            # The stream has ended since the video joined it.
            steps = cursor.advance(listing, self._clock.now())
        for step in steps:
            if self._stopped.is_set():
                return
            self._fetch(fetcher, step, by_clock=poller.listing.by_clock)

    def _fetch(self, fetcher: SoundFetcher, step: Step, *, by_clock: bool) -> None:
        for batch in fetcher.batches(step, by_clock=by_clock):
            self._backlog.put(batch, step.segment.seconds, live=self._live)
            if self._stopped.is_set():
                return
