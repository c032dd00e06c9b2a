"""Finds out what kind of thing a source is, and opens it."""

import contextlib
import dataclasses
import math
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.model.source import LIVE_SCHEMES, STANDARD_INPUT, Source
from vqmon.sources import container, srt
from vqmon.sources.access import Access
from vqmon.sources.container import Opened
from vqmon.sources.delivery import Delivery
from vqmon.sources.errors import named_errors
from vqmon.sources.files import File, check_file
from vqmon.sources.images import images_at
from vqmon.sources.manifests.limits import MOST_MANIFEST_BYTES
from vqmon.sources.manifests.listing import HEAD_BYTES, kind_of
from vqmon.sources.reader import ContainerReader, Reader
from vqmon.sources.sounds import SoundFeeds

# HTTP and manifests are slow to import, and files need neither.
if TYPE_CHECKING:
    from vqmon.sources.http.client import HttpClient
    from vqmon.sources.manifests.presentation import Presentation
    from vqmon.sources.manifests.rungs import Rung

# A connection that loses nothing may pause for this long before a job takes it to have ended.
_PAUSE_SECONDS = 10.0


class Opener:
    """One for each source of a comparison. It lasts through all of that source's connections."""

    def __init__(
        self,
        source: Source,
        access: Access | None,
        path: Path | None = None,
        *,
        clock: Clock,
        endless: bool = False,
        was_live: bool = False,
    ) -> None:
        """`access` restricts a service's sources. `path` is where an upload lies."""
        self.source, self._access, self._path, self.endless = source, access, path, endless
        self.clock = clock
        self.delivery = Delivery(was_live=was_live)
        self._stopped = threading.Event()
        self._http: HttpClient | None = None
        self._rung: tuple[Presentation, Rung] | None = None
        self._feeds = SoundFeeds()

    def of_rung(self, presentation: "Presentation", rung: "Rung") -> "Opener":
        """An opener for one rendition of this source's ladder."""
        opener = Opener(
            self.source,
            self._access,
            clock=self.clock,
            endless=self.endless,
            was_live=self.delivery.was_live,
        )
        opener._rung, opener._feeds = (presentation, rung), self._feeds
        return opener

    def open(self, delivery: Delivery | None = None) -> Reader:
        """A second reader brings a `delivery` of its own, so that nothing is told twice."""
        delivery = delivery or self.delivery
        if self._rung:
            return self._follow(*self._rung, delivery)
        found = self._look()
        if isinstance(found, Opened):
            delivery.sounds, delivery.promises_sound = (), False
            return ContainerReader(self.source, self._open_again, found, self.clock)
        return self._follow(found, None, delivery)

    def open_manifest(self) -> "Presentation":
        found = None if self.source.scheme in LIVE_SCHEMES else self._look()
        if found is not None and not isinstance(found, Opened):
            return found
        if found:
            found.resources.close()
        raise SourceError(f"{self.source.shown}: the track 'all' needs an HLS or DASH manifest")

    def close(self) -> None:
        self._stopped.set()
        if self._rung is None:
            self._feeds.close()
        if self._http:
            self._http.close()

    def _follow(
        self, presentation: "Presentation", rung: "Rung | None", delivery: Delivery
    ) -> Reader:
        from vqmon.sources.manifests.choosing import chosen_rung
        from vqmon.sources.manifests.follower import SegmentFollower
        from vqmon.sources.manifests.route import Route
        from vqmon.sources.manifests.sound.offering import Offer

        source, choice, clock = self.source, None, self.clock
        with named_errors(source):
            if rung is None:
                rung, choice = chosen_rung(source, presentation, clock)
                source = dataclasses.replace(source, track=None) if rung.variant.key else source
            route = Route(presentation, rung, delivery, clock, of_ladder=self._rung is not None)
            offer = Offer(source, presentation, self._feeds, clock, endless=self.endless)
            return SegmentFollower(
                source,
                route,
                offer,
                delivery,
                self._stopped,
                clock,
                endless=self.endless,
                choice=choice,
            )

    def _open_again(self) -> Opened:
        found = self._look()
        if not isinstance(found, Opened):
            raise SourceError(f"{self.source.shown}: the file changed while it was read")
        return found

    def _look(self) -> "Opened | Presentation":
        source = self.source
        with named_errors(self.source):
            if source.scheme is None:
                piped = source.source == STANDARD_INPUT and self._access is None
                return container.open_standard_input(source) if piped else self._look_at_file()
            source.host()
            if source.scheme not in LIVE_SCHEMES:
                return self._look_at_url()
            if self._access:
                self._access.check_url(source)
            return (
                self._open_srt()
                if source.scheme == "srt"
                else container.open_socket(source, self.clock)
            )

    def _look_at_file(self) -> "Opened | Presentation":
        source, access = self.source, self._access
        file = File(self._path or (access.path(source.source) if access else Path(source.source)))
        if not source.raw and (images := images_at(file.path)):
            for path in images.paths:
                check_file(source, access.path(str(path)) if access else path, allow_pipe=False)
            return container.open_images(source, images)
        regular = check_file(source, file.path, allow_pipe=access is None)
        if access is None and file.path.suffix == ".sdp":
            return container.open_sdp(source, self.clock)
        if not regular or source.raw or not kind_of(file.head(HEAD_BYTES)):
            return container.open_file(source, file, regular=regular)
        if access:
            raise SourceError("the service reads no manifest from a file. Serve it over HTTP")
        from vqmon.sources.manifests.origin import LocalFiles
        from vqmon.sources.manifests.presentation import Presentation

        origin, url = LocalFiles(), file.path.absolute().as_uri()
        return Presentation(origin, url, *origin.fetch(url, None, MOST_MANIFEST_BYTES), self.clock)

    def _look_at_url(self) -> "Opened | Presentation":
        from vqmon.sources.http.client import HttpClient
        from vqmon.sources.http.download import Download
        from vqmon.sources.manifests.origin import TIMEOUT_SECONDS

        http = self._http = self._http or HttpClient(self.source, self._access, self.clock)
        with contextlib.ExitStack() as resources:
            download = resources.enter_context(
                Download(http, self.source.source, self._stopped, self.clock)
            )
            if kind_of(download.head()):
                from vqmon.sources.manifests.presentation import Presentation

                data = download.read_all(MOST_MANIFEST_BYTES)
                return Presentation(http, self.source.source, data, download.name, self.clock)
            download.probe()
            opened = container.open_feed(self.source, download, live=download.is_live)
            opened.repeatable, opened.patience_seconds = download.seekable(), TIMEOUT_SECONDS
            return _owning(opened, resources)

    def _open_srt(self) -> Opened:
        with contextlib.ExitStack() as resources:
            relay = resources.enter_context(
                srt.relayed(self.source, self._stopped, self.clock, container.OPEN_SECONDS)
            )
            opened = container.open_feed(self.source, relay, live=True)
            opened.patience_seconds = math.inf if self.endless else _PAUSE_SECONDS
            relay.patience_seconds = opened.patience_seconds
            return _owning(opened, resources)


def _owning(opened: Opened, resources: contextlib.ExitStack) -> Opened:
    """The container is closed first, and then what it read from."""
    resources.enter_context(opened.resources)
    opened.resources = resources.pop_all()
    return opened
