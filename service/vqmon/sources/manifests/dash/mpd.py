"""A DASH manifest, and what it lists at a given time."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element

from vqmon.errors import SourceError
from vqmon.sources.manifests import values
from vqmon.sources.manifests.breaks import with_breaks
from vqmon.sources.manifests.dash import xml
from vqmon.sources.manifests.dash.addressing import Addressing, ReadSpan
from vqmon.sources.manifests.dash.locating import bases_of, query_of
from vqmon.sources.manifests.dash.periods import Period, Representation, periods_of
from vqmon.sources.manifests.dash.sounds import likest_sound
from vqmon.sources.manifests.dash.timeserver import Timing
from vqmon.sources.manifests.dash.xlink import Links
from vqmon.sources.manifests.limits import MOST_SEGMENTS
from vqmon.sources.manifests.listing import Listing, Segment, Timespan, Variant, drm_error
from vqmon.sources.manifests.resources import Resource

# Of a live MPD, only so much of the past is listed, however much it keeps.
_LIVE_WINDOW_SECONDS = 300
# A stream that is yet to start lists no more segments than this.
_MOST_ANNOUNCED = 3
_WRONG_CLOCK = "the MPD lists only segments that lie in the future, so a clock is wrong"
_NOT_FOLLOWED = {
    "ContentSteering": "the MPD's steering server is not asked. Its BaseURLs serve as spares",
    "*[@schemeIdUri='urn:mpeg:dash:chaining:2016']": "the MPD that is chained to it is not read",
}


@contextlib.contextmanager
def _clear_errors() -> Iterator[None]:
    try:
        yield
    except (ArithmeticError, LookupError, ValueError):
        raise SourceError("the MPD lacks an attribute, or has one that is not valid") from None


class Mpd:
    def __init__(self, data: bytes, url: str, read_link: Callable[[str], bytes]) -> None:
        self._url, root = url, xml.parse(data)
        (links := Links(root, url, read_link)).resolve(root)
        unfollowed = (said for path, said in _NOT_FOLLOWED.items() if root.find(path) is not None)
        self.flaws = (*links.flaws, *unfollowed)
        self.periods, self._breaks = periods_of(root)
        if not self.periods:
            raise SourceError("the MPD has no video representation")
        self.is_dynamic = root.get("type", "").strip() == "dynamic"
        self._epoch = values.moment(root.get("availabilityStartTime")) if self.is_dynamic else None
        self._depth = xml.optional_seconds(root, "timeShiftBufferDepth") or math.inf
        # With no updates to come, a dynamic MPD ends with its last period.
        self._end = math.inf if "minimumUpdatePeriod" in root.attrib else self.periods[-1].time.end
        self.timings = [
            Timing(xml.scheme(own).split(":utc:")[-1].partition(":")[0], own.get("value", ""), url)
            for own in root.findall("UTCTiming")
            if self.is_dynamic
        ]
        # Where its updates are.
        self.location: Resource | None = None
        if self.is_dynamic:
            reference = (root.findtext("Location") or "").strip()
            query = query_of([root], url, "mpd")
            self.location = Resource(url, reference, query=query) if reference or query else None

    def time_at(self, date: float) -> float | None:
        """Where a live one is on its timeline. With no start, all that it lists has come."""
        if not self.is_dynamic:
            return None
        return math.inf if self._epoch is None else date - self._epoch

    def hosts(self, variant: Variant) -> int:
        levels = (_levels(period, variant) for period in self._periods_with(variant))
        return max((len(bases_of(own, self._url)) for own in levels), default=1)

    def listing(self, variant: Variant, host: int, date: float, read: ReadSpan) -> Listing:
        """In each period, it follows the representation that is most like the variant."""
        now, flaws = self.time_at(date), list(self.flaws)
        ended = now is None or self._end <= now < math.inf
        depth = self._depth if ended else min(self._depth, _LIVE_WINDOW_SECONDS)
        window = None if now is None else Timespan(min(now, self._end) - depth, now)
        segments, by_clock = self._segments(variant, host, window, read, flaws)
        if now is not None and not ended:
            due = list(itertools.takewhile(lambda s: s.end + s.overhang_seconds <= now, segments))
            if segments and segments[0].position > now and self._has_begun(segments):
                flaws.append(_WRONG_CLOCK)
                by_clock = True
            elif len(due) < len(segments):
                segments, by_clock = due, True
        if self._breaks:
            epoch = self._epoch or 0
            dates = (Timespan(epoch + start, epoch + end) for start, end in self._breaks)
            segments = with_breaks(segments, dates)
        longest = max((segment.seconds for segment in segments), default=0)
        stated = self.periods[-1].time.end
        if now is None and segments and longest < (short := stated - segments[-1].end) < math.inf:
            flaws.append(f"the MPD's segments end {short:.1f} s sooner than it says")
        return Listing(segments, ended, longest, 1, self._epoch, by_clock, tuple(flaws))

    def _periods_with(self, variant: Variant) -> list[Period]:
        return [own for own in self.periods if own.sounds] if variant.sound else self.periods

    def _has_begun(self, segments: list[Segment]) -> bool:
        has_slid = segments[0].middle > self.periods[0].time.start + segments[0].seconds
        return has_slid or len(segments) > _MOST_ANNOUNCED

    def _segments(
        self, variant: Variant, host: int, window: Timespan | None, read: ReadSpan, flaws: list[str]
    ) -> tuple[list[Segment], bool]:
        """Also whether they follow from the clock. Live, only the present period must be sound."""
        segments: list[Segment] = []
        by_clock = False
        for period in self._periods_with(variant):
            try:
                with _clear_errors():
                    addressing = self._addressing(period, variant, host)
                    segments += addressing.segments(window, read, MOST_SEGMENTS - len(segments))
                by_clock |= window is not None and addressing.is_by_clock
            except SourceError as error:
                is_last = period is self.periods[-1]
                if window is None or (
                    period.time.start <= window.end and (is_last or window.end < period.time.end)
                ):
                    raise
                flaws.append(f"a period is left out, as {error}")
        return segments, by_clock

    def _addressing(self, period: Period, variant: Variant, host: int) -> Addressing:
        levels = _levels(period, variant)
        for level in levels[-2:]:
            if (protection := level.find("ContentProtection")) is not None:
                raise drm_error(f"CENC, {protection.get('value', 'by ContentProtection')}")
        bases = bases_of(levels, self._url)
        home = Resource(bases[host % len(bases)], query=query_of(levels, self._url, "segment"))
        is_last = period is self.periods[-1]
        return Addressing(levels, home, period.time, self._epoch or 0, is_last=is_last)


def _levels(period: Period, wanted: Variant) -> tuple[Element, ...]:
    if wanted.sound:
        return likest_sound(period.sounds, wanted.sound, wanted.codec).levels
    return likest(period, wanted).levels


def likest(period: Period, wanted: Variant) -> Representation:
    def unlikeness(own: Variant) -> tuple[float, ...]:
        heights, rates = abs(own.height - wanted.height), abs(own.bandwidth - wanted.bandwidth)
        # Ads often use the programme's ids for other rungs.
        return heights, own.codec != wanted.codec, rates, own.key != wanted.key

    return min(period.representations, key=lambda own: unlikeness(own.variant))
