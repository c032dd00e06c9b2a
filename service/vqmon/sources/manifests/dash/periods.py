"""An MPD's periods, and which of their representations are renditions."""

import bisect
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from vqmon.sources.manifests import values
from vqmon.sources.manifests.breaks import LONGEST_BREAK_SECONDS
from vqmon.sources.manifests.dash import xml
from vqmon.sources.manifests.dash.events import breaks_of
from vqmon.sources.manifests.dash.sounds import SoundSet, names_sound, sound_sets
from vqmon.sources.manifests.limits import MOST_VARIANTS, check_count
from vqmon.sources.manifests.listing import Timespan, Variant, unsupported

_MOST_PERIODS = 1000
# They only serve to seek, or to switch quickly.
_AUXILIARY = ("http://dashif.org/guidelines/trickmode", "urn:mpeg:dash:ssr:2023")
# An ad's period and its event seldom start on the same tick.
_ROUNDING_SECONDS = 0.5


class Representation(NamedTuple):
    variant: Variant
    # The MPD, and its period, adaptation set and representation. Each inherits from the last.
    levels: tuple[Element, ...]
    has_sound: bool


class Period(NamedTuple):
    id: str
    time: Timespan
    representations: list[Representation]
    # A marked break starts with it.
    is_ad: bool
    sounds: list[SoundSet]

    @property
    def heights(self) -> list[int]:
        return sorted(own.variant.height for own in self.representations)


def periods_of(root: Element) -> tuple[list[Period], list[Timespan]]:
    """Those that have video, and the ad breaks."""
    timed = _timed(root)
    breaks = breaks_of(timed)
    starts = sorted(span.start for span in breaks)[-_MOST_PERIODS:]
    periods = [
        Period(
            element.get("id") or str(time.start),
            time,
            _video(root, element),
            any(abs(start - time.start) < _ROUNDING_SECONDS for start in starts),
            sound_sets(root, element),
        )
        for element, time in timed
    ]
    periods = [period for period in periods if period.representations]
    returns = [*_returns(periods), math.inf]
    ends = (returns[bisect.bisect(returns, span.start + _ROUNDING_SECONDS)] for span in breaks)
    return periods, [Timespan(a, min(b, end)) for (a, b), end in zip(breaks, ends, strict=True)]


class HomePeriod:
    """Says whose representations are the ladder. Those of other periods only stand in for them."""

    def __init__(self, outline: Callable[[Period], object]) -> None:
        """Periods of one programme have the same `outline`."""
        self._outline = outline
        self._period: Period | None = None
        self._listed: set[str] = set()

    def among(self, periods: list[Period], now: float | None) -> Period:
        """`now` is on a live MPD's timeline."""

        def seconds(period: Period) -> float:
            return min(period.time.end, math.inf if now is None else now) - period.time.start

        begun = [period for period in periods if seconds(period) > 0] or periods[:1]
        programme = [period for period in begun if not period.is_ad]
        home, listed = self._period, {period.id for period in periods}
        is_replaced = not listed & self._listed
        if now is not None and seconds(begun[-1]) > LONGEST_BREAK_SECONDS:
            home = begun[-1]._replace(is_ad=False)
        elif home is None or (programme and (home.is_ad or is_replaced)):
            home = max(programme or begun, key=seconds)
        else:
            # The programme may go on in a new period after each break.
            outline = self._outline(home)
            heirs = [own for own in programme if own.id == home.id or self._outline(own) == outline]
            home = heirs[-1] if heirs else home
        self._period, self._listed = home, listed
        return home


def _returns(periods: list[Period]) -> Iterator[float]:
    """When the programme's own representations come back after an ad's, which ends its break."""
    before: list[Variant] | None = None
    programme: list[Variant] | None = None
    for period in periods:
        variants = [own.variant for own in period.representations]
        if period.is_ad and variants != before:
            programme = programme or before
        elif variants == programme:
            programme = None
            yield period.time.start
        before = variants


def _timed(root: Element) -> list[tuple[Element, Timespan]]:
    """A period starts where it says, or where the one before it ends."""
    elements = root.findall("Period")
    check_count(len(elements), _MOST_PERIODS, "periods")
    timed, end = [], 0.0
    for element, following in zip(elements, [*elements[1:], None], strict=False):
        if element.find("ImportedMPD") is not None:
            raise unsupported("ImportedMPD")
        stated, length = xml.seconds(element, "start"), xml.seconds(element, "duration")
        start = end if stated is None else stated
        end = math.inf if length is None else start + length
        if following is not None:
            limit = xml.seconds(following, "start")
            end = end if limit is None else min(end, limit)
        elif length is None:
            end = xml.optional_seconds(root, "mediaPresentationDuration") or math.inf
        if start < end:
            timed.append((element, Timespan(start, end)))
    return timed


def _video(root: Element, period: Element) -> list[Representation]:
    found: list[Representation] = []
    for group in period.findall("AdaptationSet"):
        parts = [part.attrib for part in group.findall("ContentComponent")]
        of_group = next((part for part in parts if part.get("contentType") == "video"), {})
        for element in group.findall("Representation"):
            facts = of_group | group.attrib | element.attrib
            if _is_video(facts) and _is_played(group, element):
                size = (values.whole(facts.get(name)) for name in ("width", "height", "bandwidth"))
                codec = values.video_codec(facts.get("codecs", ""))
                name = element.get("id") or "unnamed"
                variant = Variant(name, next(size), next(size), next(size), codec)
                levels = root, period, group, element
                found.append(Representation(variant, levels, names_sound(facts, parts)))
                check_count(len(found), MOST_VARIANTS, "variants")
    return found


def _is_video(facts: dict[str, str]) -> bool:
    kinds = {facts.get(name, "").lower().partition("/")[0] for name in ("contentType", "mimeType")}
    codecs = facts.get("codecs", "")
    if values.video_codec(codecs):
        return True
    if kinds & {"audio", "image", "text"} or values.lacks_video(codecs):
        return False
    return "video" in kinds or ("height" in facts and kinds == {""})


def _is_played(group: Element, element: Element) -> bool:
    """An enhancement layer cannot be decoded by itself."""
    schemes = {xml.scheme(own) for level in (group, element) for own in xml.descriptors(level)}
    return schemes.isdisjoint(_AUXILIARY) and not element.get("dependencyId")
