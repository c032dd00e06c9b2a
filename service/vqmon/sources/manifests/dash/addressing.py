"""Where a DASH representation's segments are: by a template, a list or an index."""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from vqmon.errors import SourceError
from vqmon.sources.manifests import limits
from vqmon.sources.manifests.dash import xml
from vqmon.sources.manifests.dash.sidx import Part, read_index
from vqmon.sources.manifests.listing import Clip, Placement, Segment, Timespan, unsupported
from vqmon.sources.manifests.resources import Resource

ReadSpan = Callable[[Resource], bytes]

_KINDS = ("SegmentTemplate", "SegmentList", "SegmentBase")
_IDENTIFIER = re.compile(r"\$(\w*)(?:%(\d{0,3})([diuxXo]))?\$")
_LAST_NUMBER = "http://dashif.org/guidelines/last-segment-number"
# A stated duration is rounded, which must not add a segment that does not exist.
_ROUNDING_SECONDS = 0.002
# FFmpeg rounds the whole length down to tenths of a second, and B-frames delay a file a little.
_SLACK_SECONDS = 0.25


class _Run(NamedTuple):
    """Segments of one length, in ticks."""

    number: int
    time: int
    ticks: int
    length: float


class Addressing:
    def __init__(
        self,
        levels: tuple[Element, ...],
        home: Resource,
        period: Timespan,
        epoch: float,
        *,
        is_last: bool,
    ) -> None:
        """`levels` go from the MPD down to the representation. `home` has its base and query."""
        self._levels, self._home, self._period, self._epoch = levels, home, period, epoch
        self._is_last = is_last
        found = (kind for level in levels[::-1] for kind in _KINDS if level.find(kind) is not None)
        self._kind = next(found, "SegmentBase")
        self._elements = [e for level in levels if (e := level.find(self._kind)) is not None]
        self._facts = {name: value for e in self._elements for name, value in e.attrib.items()}
        self._timeline = next(iter(self._children("SegmentTimeline")), None)
        self._scale = int(self._facts.get("timescale") or 1) or 1
        self._origin = int(self._facts.get("presentationTimeOffset") or 0)
        # How long after the period its first segment starts. A timeline says that itself.
        self._lead = int(self._facts.get("eptDelta") or 0) if self._timeline is None else 0
        if self._scale < 0:
            raise SourceError("the MPD has a timescale that cannot be")
        # A list says what exists, and its one duration may be far from its segments' own.
        self._is_nominal = self._timeline is None and "duration" in self._facts
        is_whole = is_last and self._is_nominal and self._kind == "SegmentList"
        self._placement = Placement(
            period.start - self._origin / self._scale,
            Timespan(period.start, math.inf if is_whole else period.end),
            _SLACK_SECONDS * is_last,
        )

    @property
    def is_by_clock(self) -> bool:
        return self._kind == "SegmentTemplate" and self._timeline is None

    def segments(self, live: Timespan | None, read: ReadSpan, most: int) -> list[Segment]:
        """Those that lie in the period. Of a live MPD, those that it still keeps."""
        is_indexed = self._kind == "SegmentBase"
        segments = self._indexed(read, most) if is_indexed else self._listed(live, most)
        for first in segments[:1]:
            if 0 < self._period.start > first.position - first.seconds / 2:
                segments[0] = first._replace(discontinuity=True)
        return segments

    def _listed(self, live: Timespan | None, most: int) -> list[Segment]:
        init, entries, segments, length = self._init(), self._children("SegmentURL"), [], 0
        first_number = int(self._facts.get("startNumber") or 1)
        for number, time, ticks in self._times(first_number, live, len(entries), most):
            if self._kind == "SegmentTemplate":
                media = self._filled(self._facts["media"], Number=number, Time=time)
                length += len(media.reference)
                limits.check_count(length, limits.MOST_EXPANDED, "characters after substitution")
            elif 0 <= number - first_number < len(entries):
                entry = entries[number - first_number]
                media = self._resource(entry.get("media"), entry.get("mediaRange"))
            else:
                break
            seconds = limits.checked_seconds(ticks / self._scale)
            segments.append(self._segment(self._seconds_at(time), seconds, media, init))
        return segments

    def _segment(
        self, start: float, seconds: float, media: Resource, init: Resource | None
    ) -> Segment:
        """Its position and its length are those of the part that the period shows."""
        period, end = self._period, self._placement.period.end
        shown, clip = Timespan(max(start, period.start), min(start + seconds, end)), None
        if shown.end - shown.start < seconds - _ROUNDING_SECONDS:
            own = start - period.start + self._origin / self._scale
            nominal = Timespan(own, own + seconds) if self._is_nominal else None
            clip = Clip(period.start - start, end - start, nominal, self._placement.slack_seconds)
        return Segment(
            *shown,
            shown.end - shown.start if clip else seconds,
            media,
            init,
            date=self._epoch + shown.start,
            clip=clip,
            overhang_seconds=start + seconds - shown.end,
            is_doubtful=self.is_by_clock and start + seconds > end - _ROUNDING_SECONDS,
            placement=self._placement,
        )

    def _children(self, name: str) -> list[Element]:
        return next(filter(None, (element.findall(name) for element in self._elements[::-1])), [])

    def _seconds_at(self, time: float) -> float:
        return self._period.start + (time + self._lead - self._origin) / self._scale

    def _ticks_at(self, seconds: float) -> float:
        return self._origin - self._lead + (seconds - self._period.start) * self._scale

    def _runs(self, number: int, listed: int) -> Iterator[_Run]:
        if self._timeline is None:
            whole = (self._period.end - self._period.start) * self._scale
            is_one = listed == 1 and "duration" not in self._facts
            ticks = round(whole if is_one else float(self._facts["duration"]))
            yield _Run(number, self._origin, ticks, listed or math.inf)
            return
        entries, time = self._timeline.findall("S"), 0
        for index, entry in enumerate(entries):
            if entry.attrib.keys() & {"p", "pE"} or int(entry.get("k", 1)) > 1:
                raise unsupported("a timeline with a Pattern or with segment sequences")
            number, time = int(entry.get("n", number)), int(entry.get("t", time))
            ticks = int(entry.attrib["d"])
            length: float = int(entry.get("r", 0)) + 1
            if length <= 0:
                # It repeats up to the next entry, or to the end.
                later = entries[index + 1].get("t") if index + 1 < len(entries) else None
                length = math.ceil((int(later) - time) / ticks) if later else math.inf
            yield _Run(number, time, ticks, length)
            if length == math.inf:
                return
            number, time = number + int(length), time + ticks * int(length)

    def _last_number(self) -> float:
        stated = (
            own.get("value")
            for level in self._levels[-2:]
            for own in xml.descriptors(level)
            if xml.scheme(own) == _LAST_NUMBER
        )
        text = self._facts.get("endNumber") or next(stated, None)
        return int(text) if text else math.inf

    def _times(
        self, first_number: int, live: Timespan | None, listed: int, most: int
    ) -> Iterator[tuple[int, int, int]]:
        """Each segment's number, time and length."""
        runs, last_number = list(self._runs(first_number, listed)), self._last_number()
        start = self._ticks_at(self._period.start + _ROUNDING_SECONDS)
        end = self._ticks_at(self._period.end - _ROUNDING_SECONDS)
        if listed and self._is_last and self._timeline is None:
            end = math.inf
        if live and live.start > -math.inf:
            # A timeline's window goes by its own end if that is past, so no clock can empty it.
            newest = max((run.time + run.ticks * run.length for run in runs), default=0)
            newest = min(newest, self._ticks_at(live.end))
            if newest == math.inf:
                raise SourceError("the live MPD has no valid availabilityStartTime")
            kept = live.end - live.start if live.end < math.inf else math.inf
            start = max(start, newest - kept * self._scale)
        for number, time, ticks, length in runs:
            if ticks <= 0:
                raise SourceError("the MPD gives a segment a duration that cannot be")
            count = min(length, last_number + 1 - number)
            if end < math.inf:
                count = min(count, math.ceil((end - time) / ticks))
            if live and length == math.inf and live.end < math.inf:
                # A segment can be had once it has ended.
                is_over = live.end >= self._period.end
                due = math.floor((self._ticks_at(live.end) - time) / ticks)
                count = count if is_over else min(count, due)
            if count == math.inf:
                raise SourceError("the MPD does not say how long it is, nor when it started")
            first = max(math.floor((start - time) / ticks), 0)
            most -= max(int(count) - first, 0)
            limits.check_count(limits.MOST_SEGMENTS - most, limits.MOST_SEGMENTS, "segments")
            yield from ((number + n, time + n * ticks, ticks) for n in range(first, int(count)))

    def _init(self) -> Resource | None:
        if template := self._facts.get("initialization"):
            return self._filled(template)
        entries = self._children("Initialization")
        return next((self._resource(e.get("sourceURL"), e.get("range")) for e in entries), None)

    def _resource(self, url: str | None, span: str | None) -> Resource:
        return self._home._replace(reference=url or "", span=_span(span) if span else None)

    def _filled(self, template: str, **numbers: int) -> Resource:
        own = self._levels[-1]

        def value_of(match: re.Match[str]) -> str:
            name, width, form = match.groups("")
            if name in ("", "RepresentationID"):
                return own.attrib["id"] if name else "$"
            if name != "Bandwidth" and name not in numbers:
                raise unsupported(f"${name}$ in a template")
            value = numbers[name] if name in numbers else int(own.attrib["bandwidth"])
            return format(value, f"0{width}{form if form in ('x', 'X', 'o') else 'd'}")

        return self._home._replace(reference=limits.expanded(template, _IDENTIFIER, value_of))

    def _indexed(self, read: ReadSpan, most: int) -> list[Segment]:
        """One file. Its index gives the segments; with none that can be read, it is one segment."""
        home, period, origin = self._home, self._period, self._origin / self._scale
        index = _span(self._facts["indexRange"]) if "indexRange" in self._facts else None
        parts = index and read_index(lambda span: read(home._replace(span=span)), index, most)
        if index is None or not parts:
            seconds = period.end - period.start if period.end < math.inf else 1
            whole = self._segment(period.start, seconds, home, None)
            slack = self._placement.slack_seconds
            return [
                whole._replace(clip=Clip(origin, origin + period.end - period.start, None, slack))
            ]
        if "presentationTimeOffset" not in self._facts and parts[0].start > _SLACK_SECONDS:
            origin = parts[0].start
        init = self._init() or home._replace(span=limits.checked_span(0, index.start))

        def segment_of(part: Part) -> Segment:
            start = period.start + part.start - origin
            return self._segment(start, part.seconds, home._replace(span=part.span), init)

        return [own for own in map(segment_of, parts) if own.seconds > _ROUNDING_SECONDS]


def _span(text: str) -> range:
    first, last = text.split("-")
    if not (first.strip() and last.strip()):
        raise unsupported("a byte range with an open end")
    return limits.checked_span(int(first), int(last) - int(first) + 1)
