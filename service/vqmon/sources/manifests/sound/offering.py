"""Tells a variant's readers which sound tracks go with it. It fetches nothing."""

import functools
from collections.abc import Sequence

from vqmon.base.clock import Clock
from vqmon.model.source import Source
from vqmon.sources.delivery import Delivery
from vqmon.sources.manifests import values
from vqmon.sources.manifests.listing import Sound, Sounds, Variant
from vqmon.sources.manifests.presentation import Presentation
from vqmon.sources.manifests.sound.feed import ManifestSound
from vqmon.sources.sounds import ListedSound, SoundFeed, SoundFeeds


class Offer:
    def __init__(
        self,
        source: Source,
        presentation: Presentation,
        feeds: SoundFeeds,
        clock: Clock,
        *,
        endless: bool,
    ) -> None:
        self._source, self._presentation, self._feeds = source, presentation, feeds
        self._clock, self._endless = clock, endless
        self._offered: Sounds | None = None
        # So much of a recording's video is passed over.
        self.start_seconds = 0.0

    def update(self, delivery: Delivery, variant: Variant, since: float | None) -> None:
        """Live video started with what was being made at the moment `since`. None: a recording."""
        sounds = self._presentation.sounds(variant)
        if sounds == self._offered:
            return
        self._offered = sounds
        delivery.sounds = tuple(
            ListedSound(
                (self._feeds, own.id),
                own.language,
                own.is_default,
                functools.partial(self._open, own, since) if own.variant else None,
            )
            for own in _with_default(sounds.tracks)
        )
        delivery.promises_sound = sounds.is_muxed or bool(sounds.tracks)

    def _open(self, sound: Sound, since: float | None) -> SoundFeed:
        feed = ManifestSound(
            self._source,
            self._presentation,
            sound,
            since,
            self._clock,
            endless=self._endless,
            start_seconds=self.start_seconds,
        )
        self._feeds.add(feed)
        return feed


def _with_default(tracks: Sequence[Sound]) -> Sequence[Sound]:
    """With no default, a reader takes the first. If that is unfit, the first fit one is marked."""
    fit = next(filter(_is_fit, tracks), None)
    if fit is None or fit is tracks[0] or any(own.is_default for own in tracks):
        return tracks
    return [own._replace(is_default=own is fit) for own in tracks]


def _is_fit(sound: Sound) -> bool:
    codec = sound.variant.codec if sound.variant else ""
    return not sound.id.is_secondary and values.is_decodable(codec)
