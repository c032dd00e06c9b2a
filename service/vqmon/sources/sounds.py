"""Sound that a manifest lists apart from its video: an HLS audio playlist, or a DASH audio set."""

import threading
import weakref
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:
    from vqmon.sources.packets import Packet


class SoundFeed(Protocol):
    """It fetches on a thread of its own, and a recording only a little ahead of `take`.

    The packets' `ticks` are on the manifest's clock, as a video packet's are with its
    `manifest_shift`. A segment that fails leaves a gap in them. For a monitor it never ends: it
    tries again for ever, and plays a recording in a loop.
    """

    @property
    def ended(self) -> bool:
        """Every packet that it will ever have has been taken."""

    @property
    def trouble(self) -> str | None:
        """Why its playlist or its latest segment gave no sound."""

    @property
    def warnings(self) -> list[str]:
        """A few sentences on all the sound that could not be had so far."""

    def take(self, *, wait: bool) -> "list[Packet]":
        """The next packets, about a segment's. With `wait`, none means that it has ended."""

    def close(self) -> None:
        """Any thread may call it, and it ends a wait."""


class SoundFeeds:
    """Those of one source, with all its rungs. None outlasts the source's connections."""

    def __init__(self) -> None:
        self._feeds: weakref.WeakSet[SoundFeed] = weakref.WeakSet()
        self._lock, self._closed = threading.Lock(), False

    def add(self, feed: SoundFeed) -> None:
        with self._lock:
            self._feeds.add(feed)
            if self._closed:
                feed.close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for feed in self._feeds:
                feed.close()


class ListedSound(NamedTuple):
    # It is equal among the rungs that share the track, and never between two sources.
    key: Hashable
    language: str | None
    is_default: bool
    # It returns at once, and raises nothing. None if the track is inside the video's segments.
    open: Callable[[], SoundFeed] | None
