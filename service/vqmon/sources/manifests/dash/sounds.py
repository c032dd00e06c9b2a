"""A period's adaptation sets of sound. No flaw in them raises, as the video must go on."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from vqmon.sources.manifests import values
from vqmon.sources.manifests.dash import xml
from vqmon.sources.manifests.limits import MOST_SOUNDS
from vqmon.sources.manifests.listing import Sound, SoundId, Variant

_SECONDARY_ROLES = {"description", "commentary"}
# DVB's marks: for the visually impaired, and two kinds of commentary.
_PURPOSE, _SECONDARY_PURPOSES = "urn:tva:metadata:cs:AudioPurposeCS:2007", {"1", "3", "4"}


class SoundSet(NamedTuple):
    """An adaptation set, by the one representation that is read."""

    id: SoundId
    is_default: bool
    codec: str
    # As a video representation's.
    levels: tuple[Element, ...]

    @property
    def sound(self) -> Sound:
        variant = Variant("", 0, 0, 0, self.codec, sound=self.id)
        return Sound(self.id, self.id.language, self.is_default, variant)


def sound_sets(root: Element, period: Element) -> list[SoundSet]:
    found = filter(None, (_set(root, period, own) for own in period.findall("AdaptationSet")))
    sets, counts = list(itertools.islice(found, MOST_SOUNDS)), Counter[SoundId]()
    # Ranks go by the codec, as the next period may list the same sets in another order.
    for n, own in sorted(enumerate(sets), key=lambda pair: pair[1].codec):
        sets[n] = own._replace(id=own.id._replace(rank=counts[own.id]))
        counts[own.id] += 1
    return sets


def likest_sound(sets: Sequence[SoundSet], wanted: SoundId, codec: str) -> SoundSet:
    """An ad may have other languages and codecs, and a player plays it all the same."""

    def unlikeness(own: SoundSet) -> tuple[bool, ...]:
        return (
            own.id != wanted or own.codec != codec,
            not values.is_decodable(own.codec),
            own.id.is_secondary and not wanted.is_secondary,
            own.id.language != wanted.language,
            own.id.is_secondary != wanted.is_secondary,
            own.codec != codec,
            not own.is_default,
        )

    return min(sets, key=unlikeness)


def names_sound(facts: dict[str, str], components: Iterable[dict[str, str]]) -> bool:
    """Whether a representation of video says that it has sound too."""
    has_component = any(own.get("contentType") == "audio" for own in components)
    return has_component or bool(values.sound_codec(facts.get("codecs", "")))


def _set(root: Element, period: Element, group: Element) -> SoundSet | None:
    parts = group.findall("ContentComponent")
    if any(part.get("contentType") == "video" for part in parts):
        return None
    shared = (parts[0].attrib if parts else {}) | group.attrib
    elements = [own for own in group.findall("Representation") if _is_sound(shared | own.attrib)]
    if not elements:
        return None

    def codec_of(element: Element) -> str:
        return values.sound_codec((shared | element.attrib).get("codecs", ""))

    def merit(element: Element) -> tuple[bool, int]:
        is_playable = values.is_decodable(codec_of(element)) and not element.get("dependencyId")
        return is_playable, values.whole(element.get("bandwidth"))

    best = max(elements, key=merit)
    marks = [
        (xml.scheme(mark), mark.get("value", "").strip().lower())
        for level in (group, *parts[:1])
        for mark in (*level.findall("Role"), *level.findall("Accessibility"))
    ]
    is_secondary = any(
        value in (_SECONDARY_PURPOSES if scheme == _PURPOSE else _SECONDARY_ROLES)
        for scheme, value in marks
    )
    is_main = any(value == "main" for _, value in marks)
    return SoundSet(
        SoundId(shared.get("lang", "").strip() or None, is_secondary=is_secondary),
        is_main and not is_secondary and merit(best)[0],
        codec_of(best),
        (root, period, group, best),
    )


def _is_sound(facts: dict[str, str]) -> bool:
    kinds = {facts.get(name, "").lower().partition("/")[0] for name in ("contentType", "mimeType")}
    codecs = facts.get("codecs", "")
    if values.video_codec(codecs):
        return False
    return "audio" in kinds or (bool(values.sound_codec(codecs)) and values.lacks_video(codecs))
