"""One manifest URL and what it says just now. All the variants of a ladder share it."""

import functools
import math
import threading

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.sources.manifests.dash.mpd import Mpd, likest
from vqmon.sources.manifests.dash.periods import HomePeriod
from vqmon.sources.manifests.dash.timeserver import TimeServer
from vqmon.sources.manifests.dash.xlink import MOST_LINKS
from vqmon.sources.manifests.document import Document
from vqmon.sources.manifests.hls.master import Master, is_master, master_of
from vqmon.sources.manifests.hls.media import listing_of
from vqmon.sources.manifests.hls.tags import Variables
from vqmon.sources.manifests.limits import MOST_SEGMENT_BYTES
from vqmon.sources.manifests.listing import Listing, Sounds, Variant, kind_of, text_of
from vqmon.sources.manifests.origin import Origin
from vqmon.sources.manifests.resources import Resource
from vqmon.sources.manifests.rungs import Rung, Rungs

# What a media playlist that stands alone has in place of variants.
_ONLY = Variant("", 0, 0, 0)
_NOT_A_MANIFEST = "it is not an HLS or DASH manifest, or it is half-written"
_MOST_LINK_BYTES, _LINK_TIMEOUT_SECONDS = 1 << 20, 3


class Presentation:
    def __init__(self, origin: Origin, url: str, data: bytes, final_url: str, clock: Clock) -> None:
        self.origin, self._clock = origin, clock
        # An ad server would choose other ads each time that it is asked.
        self._link = functools.lru_cache(maxsize=MOST_LINKS)(self._fetch_link)
        self._index = functools.lru_cache(maxsize=64)(self._fetch_index)
        self._root = Document(origin, Resource(url), clock, self._parse)
        self._root.accept(data, final_url)
        self._time, self._rungs = TimeServer(origin, clock), Rungs()
        self._home = HomePeriod(lambda period: period.heights)
        self._home_of_sound = HomePeriod(lambda period: {own.id for own in period.sounds})
        self._lock = threading.Lock()

    @property
    def flaws(self) -> tuple[str, ...]:
        """Those that no listing has."""
        root = self._root.read(math.inf)
        own = root.flaws if isinstance(root, Master) else ()
        return *own, *self._root.flaws, *self._time.flaws

    def rungs(self, max_age: float = math.inf) -> list[Rung]:
        """Those that it lists now."""
        self._root.read(max_age)
        with self._lock:
            root, now = self._root.read(math.inf), self._clock.now()
            if isinstance(root, Mpd):
                home = self._home.among(root.periods, root.time_at(self._time.now(root.timings)))
                variants = [own.variant for own in home.representations]
                self._rungs.see(variants, now, of_ad=home.is_ad)
            else:
                self._rungs.see(root.variants if isinstance(root, Master) else [_ONLY], now)
            return self._rungs.listed

    def sounds(self, variant: Variant) -> Sounds:
        """As of the last copy that was read. It makes no request."""
        root = self._root.read(math.inf)
        if not isinstance(root, Mpd):
            return root.sounds.of(variant) if isinstance(root, Master) else Sounds()
        is_muxed = any(likest(period, variant).has_sound for period in root.periods)
        if not (periods := [period for period in root.periods if period.sounds]):
            return Sounds((), is_muxed)
        with self._lock:
            home = self._home_of_sound.among(periods, root.time_at(self._time.now(root.timings)))
        return Sounds([own.sound for own in home.sounds], is_muxed)

    def latest_of_sound(self, variant: Variant, max_age: float) -> Variant:
        """With the URLs that the master now gives it. One that has left keeps its last."""
        root = self._root.read(max_age)
        return root.sounds.latest(variant) if isinstance(root, Master) else variant

    def for_sound(self) -> "Presentation":
        """A playlist in trouble has its master read again, and the video must not feel that."""
        root = self._root
        if isinstance(root.read(math.inf), Mpd):
            return self
        return Presentation(self.origin, root.first.base, *root.answer, self._clock)

    def hosts(self, variant: Variant) -> int:
        """How many have it: its own, and its spares."""
        root = self._root.read(math.inf)
        return root.hosts(variant) if isinstance(root, Mpd) else len(variant.playlists) or 1

    def listing(self, variant: Variant, host: int) -> Listing:
        """For a variant that has no playlist of its own, as of the last call to `rungs`."""
        root = self._root.read(math.inf)
        if isinstance(root, Master):
            raise SourceError("the manifest has just become a master playlist")
        if isinstance(root, Mpd):
            return root.listing(variant, host, self._time.now(root.timings), self._index)
        return root

    def playlist(self, variant: Variant, host: int) -> Document[Listing]:
        def parse(data: bytes, url: str) -> Listing:
            if (kind := kind_of(data)) is None:
                raise SourceError(_NOT_A_MANIFEST)
            if kind == "dash" or is_master(text := text_of(data)):
                raise SourceError("it is not a media playlist, and masters cannot be nested")
            return listing_of(text, Variables(url, variant.variables))

        own = variant.playlists[host % len(variant.playlists)]
        return Document(self.origin, own, self._clock, parse)

    def _parse(self, data: bytes, url: str) -> Listing | Master | Mpd:
        if (kind := kind_of(data)) is None:
            raise SourceError(_NOT_A_MANIFEST)
        if kind == "dash":
            return Mpd(data, url, self._read_link)
        text = text_of(data)
        return master_of(text, url) if is_master(text) else listing_of(text, Variables(url))

    def _read_link(self, url: str) -> bytes:
        if isinstance(found := self._link(url), SourceError):
            raise type(found)(str(found))
        return found

    def _fetch_link(self, url: str) -> bytes | SourceError:
        """A failure is kept too, or it would hold up every poll."""
        try:
            return self.origin.fetch(url, None, _MOST_LINK_BYTES, _LINK_TIMEOUT_SECONDS)[0]
        except SourceError as error:
            return type(error)(str(error))

    def _fetch_index(self, index: Resource) -> bytes:
        try:
            return self.origin.fetch(index.url, index.span, MOST_SEGMENT_BYTES)[0]
        except SourceError as error:
            raise type(error)(f"{index._replace(span=None).name}: {error}") from None
