"""A master playlist: its video variants, which of them are each other's spares, and their sound."""

from collections import defaultdict
from typing import NamedTuple
from urllib.parse import urlsplit

from vqmon.errors import SourceError
from vqmon.sources.manifests import values
from vqmon.sources.manifests.hls.groups import SoundGroups
from vqmon.sources.manifests.hls.tags import Attributes, Variables, attributes_of, lines_of
from vqmon.sources.manifests.limits import MOST_HOSTS, MOST_VARIANTS, check_count
from vqmon.sources.manifests.listing import Variant

_STEERED = "the master playlist's steering server is not asked. Its pathways serve as spares"


class Master(NamedTuple):
    variants: list[Variant]
    flaws: tuple[str, ...]
    sounds: SoundGroups


def is_master(text: str) -> bool:
    return "#EXT-X-STREAM-INF" in text


def master_of(text: str, url: str) -> Master:
    check_count(text.count("#EXT-X-STREAM-INF"), MOST_VARIANTS, "variants")
    variables, flaws = Variables(url), []
    # A master lists the same video once for each group of audio.
    by_url: dict[str, tuple[Variant, Attributes]] = {}
    info: Attributes | None = None
    media: list[str] = []
    for tag, value in lines_of(text):
        if tag == "DEFINE":
            variables.define(attributes_of(value))
        elif tag == "CONTENT-STEERING":
            flaws.append(_STEERED)
        elif tag == "MEDIA":
            media.append(value)
        elif tag == "STREAM-INF":
            info = attributes_of(value)
        elif not tag and info is not None:
            try:
                if variant := _variant(info, value, variables):
                    by_url.setdefault(variant.playlists[0].url, (variant, info))
            except SourceError as error:
                flaws.append(f"a variant is left out, as {error}")
            info = None
    if not by_url:
        raise SourceError(flaws[-1] if flaws else "the master playlist has no video variant")
    known = tuple(variables.values.items())
    variants = [own._replace(variables=known) for own in _with_spares(list(by_url.values()))]
    # The sound comes last, so that it cannot use up a limit that the video needs.
    return Master(variants, tuple(flaws), SoundGroups(media, variants, variables))


def _variant(info: Attributes, reference: str, variables: Variables) -> Variant | None:
    codecs = variables.filled_if_possible(info.get("CODECS", ""))
    width, _, height = info.get("RESOLUTION", "").lower().partition("x")
    if not values.whole(height) and values.lacks_video(codecs):
        return None
    playlist = variables.resource(reference)
    return Variant(
        urlsplit(playlist.url).path or "/",
        values.whole(width),
        values.whole(height),
        values.whole(info.get("BANDWIDTH")) or values.whole(info.get("AVERAGE-BANDWIDTH")),
        values.video_codec(codecs),
        (playlist,),
        sound_group=info.get("AUDIO"),
        names_sound=bool(values.sound_codec(codecs)),
    )


def _with_spares(entries: list[tuple[Variant, Attributes]]) -> list[Variant]:
    """As players do, it takes variants that say the same of themselves for copies."""
    copies: dict[object, list[Variant]] = defaultdict(list)
    ranked = []
    for variant, info in entries:
        figures = variant.width, variant.height, variant.bandwidth, variant.codec
        equals = copies[figures, values.number(info.get("FRAME-RATE")), info.get("VIDEO-RANGE")]
        ranked.append((variant._replace(rank=len(equals)), equals))
        equals.append(variant)
    return [
        own._replace(playlists=tuple(other.playlists[0] for other in turned[:MOST_HOSTS]))
        for own, equals in ranked
        for turned in [equals[own.rank :] + equals[: own.rank]]
    ]
