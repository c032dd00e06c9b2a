"""One manifest URL and what it says just now. All the variants of a ladder share it."""

import functools
import math
import threading

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.sources.manifests import hls
from vqmon.sources.manifests.dash import Mpd
from vqmon.sources.manifests.listing import (
    MOST_MANIFEST_BYTES,
    MOST_SEGMENT_BYTES,
    Listing,
    Resource,
    Variant,
    kind_of,
    text_of,
)
from vqmon.sources.manifests.origin import Origin

# What a media playlist that stands alone has in place of variants.
_ONLY = Variant("", 0, 0, 0)


class Document:
    """A manifest at a URL. It is parsed again only when it has changed."""

    def __init__(self, origin: Origin, url: str, clock: Clock) -> None:
        self._origin, self._first_url, self._clock = origin, url, clock
        self._url = url
        self._data: bytes | None = None
        self._parsed: Listing | list[Variant] | Mpd = []
        self._read_at = -math.inf
        self._lock = threading.Lock()

    def accept(self, data: bytes, url: str) -> None:
        if (data, url) != (self._data, self._url):
            kind = kind_of(data)
            if kind is None:
                raise SourceError("it is not an HLS or DASH manifest, or it is half-written")
            self._parsed = hls.parse(text_of(data), url) if kind == "hls" else Mpd(data, url)
        self._data, self._url, self._read_at = data, url, self._clock.now()

    def read(self, max_age: float) -> Listing | list[Variant] | Mpd:
        """It stays with the server that it was redirected to, until that one fails."""
        with self._lock:
            if self._data is None or self._clock.now() - self._read_at >= max_age:
                try:
                    self.accept(*self._origin.fetch(self._url, None, MOST_MANIFEST_BYTES))
                except SourceError:
                    self._url = self._first_url
                    raise
            return self._parsed


class Presentation:
    def __init__(self, origin: Origin, url: str, data: bytes, final_url: str, clock: Clock) -> None:
        self.origin, self._clock = origin, clock
        self._root, self._name = Document(origin, url, clock), Resource(url).name
        self._root.accept(data, final_url)
        self._playlists: dict[Variant, Document] = {}
        # The variants whose playlists failed. The master may have a new URL for them.
        self._failed: set[Variant] = set()
        self._index = functools.lru_cache(maxsize=64)(self._read_index)

    def variants(self, max_age: float = math.inf) -> list[Variant]:
        root = self._root.read(max_age)
        if isinstance(root, Listing):
            return [_ONLY]
        return root.variants if isinstance(root, Mpd) else root

    def find(self, variant: Variant) -> Variant | None:
        """The same variant in the latest manifest, where its URL or its bandwidth may differ."""
        alike = [other for other in self.variants() if other.height == variant.height]
        by_key = (other for other in alike if other.key == variant.key)
        return next(by_key, None) or next(
            (o for o in alike if o.bandwidth == variant.bandwidth), None
        )

    def listing(self, variant: Variant, max_age: float) -> Listing:
        is_master = isinstance(self._root.read(math.inf), list)
        try:
            is_due = variant in self._failed or not is_master
            root = self._root.read(max_age if is_due else math.inf)
        except SourceError as error:
            raise type(error)(f"{self._name}: {error}") from None
        if isinstance(root, Listing):
            return root
        if isinstance(root, Mpd):
            return root.listing(variant, self._clock.utc().timestamp(), self._index)
        if variant not in self._playlists:
            url = (self.find(variant) or variant).url
            self._playlists[variant] = Document(self.origin, url, self._clock)
        try:
            found = self._playlists[variant].read(max_age)
            if not isinstance(found, Listing):
                raise SourceError("it is not a media playlist, and masters cannot be nested")
        except SourceError as error:
            self._failed.add(variant)
            del self._playlists[variant]
            raise type(error)(f"{Resource(variant.url).name}: {error}") from None
        self._failed.discard(variant)
        return found

    def _read_index(self, url: str, span: range) -> bytes:
        try:
            return self.origin.fetch(url, span, MOST_SEGMENT_BYTES)[0]
        except SourceError as error:
            raise type(error)(f"{Resource(url).name}: {error}") from None
