"""Ad breaks in an MPD: its event streams of SCTE-35."""

import bisect
import math
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from vqmon.sources.manifests import scte35
from vqmon.sources.manifests.breaks import LONGEST_BREAK_SECONDS
from vqmon.sources.manifests.dash import xml
from vqmon.sources.manifests.listing import Timespan
from vqmon.sources.manifests.values import number, whole


def breaks_of(periods: Iterable[tuple[Element, Timespan]]) -> list[Timespan]:
    """On the MPD's timeline. One of no stated length ends with its period."""
    cues = [(*cue, time.end) for period, time in periods for cue in _cues(period, time.start)]
    ends = [*sorted(at for at, seconds, _ in cues if not seconds), math.inf]
    breaks = []
    for at, seconds, period_end in cues:
        stated = at + seconds if seconds < math.inf else period_end
        end = min(stated, ends[bisect.bisect_right(ends, at)], at + LONGEST_BREAK_SECONDS)
        breaks += [Timespan(at, end)] if end > at else []
    return breaks


def _cues(period: Element, start: float) -> Iterator[tuple[float, float]]:
    for stream in period.findall("EventStream"):
        if "scte35" not in xml.scheme(stream).lower():
            continue
        scale = number(stream.get("timescale")) or 1
        origin = number(stream.get("presentationTimeOffset")) or 0
        for event in stream.findall("Event"):
            at = start + ((number(event.get("presentationTime")) or 0) - origin) / scale
            seconds = (number(event.get("duration")) or 0) / scale
            if math.isfinite(at) and (cue := _cue(event, seconds)) is not None:
                yield at, cue and (seconds or cue)


def _cue(event: Element, seconds: float) -> float | None:
    if (insert := event.find(".//SpliceInsert")) is not None:
        if xml.is_true(insert, "spliceEventCancelIndicator"):
            return None
        ticks = next((number(e.get("duration")) for e in insert.iter("BreakDuration")), None)
        return scte35.of_insert(is_out=xml.is_true(insert, "outOfNetworkIndicator"), ticks=ticks)
    if descriptors := event.findall(".//SegmentationDescriptor"):
        # Some packagers put the type on the UPID within.
        return scte35.of_segmentations(
            (whole(part.get("segmentationTypeId")), number(own.get("segmentationDuration")))
            for own in descriptors
            for part in own.iter()
            if not xml.is_true(own, "segmentationEventCancelIndicator")
        )
    if (
        text := event.findtext(".//Binary")
        or event.get("messageData")
        or (event.text or "").strip()
    ):
        return scte35.of_base64(text)
    # With no message to say otherwise, an event that lasts is a break.
    return None if event.find(".//SpliceInfoSection/*") is not None else seconds or None
