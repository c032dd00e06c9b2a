"""Which of a stream's sound tracks is checked."""

import functools
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from vqmon.sources.sounds import ListedSound
from vqmon.sources.tracks import Track

_Offer = TypeVar("_Offer", Track, ListedSound)
# Undetermined, several, none, and the original, whichever that is.
_NO_LANGUAGE = ("", "und", "mul", "mis", "zxx", "qaa")


class Wish(NamedTuple):
    # The source's `audio_track`, and the language of the reference's track.
    track: int | str | None
    language: str | None


def language_of(offer: Track | ListedSound) -> str | None:
    return None if (offer.language or "").lower() in _NO_LANGUAGE else offer.language


def is_same_language(a: str, b: str) -> bool:
    """Containers say fre or fra where manifests say fr or fr-CA."""
    return a.lower() == b.lower() or _primary(a) == _primary(b)


def chosen(offers: Sequence[_Offer], wish: Wish) -> _Offer | None:
    if isinstance(wish.track, int):
        return offers[wish.track] if wish.track < len(offers) else None
    if wish.track is None and len(offers) == 1:
        return offers[0]
    wanted = wish.track or wish.language or ""
    tagged = [(offer, language) for offer in offers if wanted and (language := language_of(offer))]
    fitting = [offer for offer, language in tagged if language.lower() == wanted.lower()] or [
        offer for offer, language in tagged if is_same_language(language, wanted)
    ]
    others = () if wish.track else offers
    return max(fitting or others, key=lambda offer: offer.is_default, default=None)


def channel_tracks(tracks: Sequence[Track], wish: Wish) -> Sequence[Track]:
    """Uncompressed mono tracks make one sound: six are 5.1, and otherwise the first two stereo."""
    if wish.track is not None or len(tracks) < 2 or len(set(map(language_of, tracks))) > 1:
        return ()
    if not all(track.codec.startswith("pcm_") and track.channels == 1 for track in tracks):
        return ()
    return tracks if len(tracks) == 6 else tracks[:2]


def listed_in_words(offers: Sequence[Track] | Sequence[ListedSound]) -> str:
    languages = (language_of(offer) for offer in offers)
    named = (f"{n} ({own})" if own else str(n) for n, own in enumerate(languages))
    return f"the track{'s' * (len(offers) > 1)} {', '.join(named)}"


@functools.lru_cache(maxsize=256)
def _primary(tag: str) -> str:
    import langcodes  # Slow to import, and most streams have one language.

    try:
        return langcodes.standardize_tag(tag, macro=True).partition("-")[0]
    except ValueError:
        return tag.lower()
