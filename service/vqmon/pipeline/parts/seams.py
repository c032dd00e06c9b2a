"""Whether two parts agree where they overlap, and the events of parts that do."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from vqmon.base.region import Region
from vqmon.model.records import EventRecord
from vqmon.pipeline.parts.part import Part

# Two parts must agree for this long on either side of their seam.
_CHECKED_SECONDS = 2
# Beyond this, one of them may not have seen where an event began or ended.
_SEEN_SECONDS = 3
# A graphic may come and go all through a title, and lateness is chance.
_UNCHECKED = ("overlay", "segment_late")


def holds(before: Part, after: Part) -> bool:
    seam, is_paired = before.stretch.owned.end, before.status.reference is not None
    for name in before.scores.keys() | after.scores.keys():
        if name not in before.scores or name not in after.scores:
            return False
        parts = before, after
        failures = {str(part.status.failures.get(name, "")) for part in parts}
        if failures != {""}:
            # One that cannot be scored at all says the same everywhere.
            if len(failures) > 1 or any(len(part.scores[name]) for part in parts):
                return False
            continue
        x, y = (
            own[np.abs(own[:, 0] - seam) < _CHECKED_SECONDS]
            for own in (p.scores[name] for p in parts)
        )
        if not (np.array_equal(x, y, equal_nan=True) and len(x) and x[0, 0] < seam < x[-1, 0]):
            return False
        pairs = itertools.chain(before.pairs[name], after.pairs[name]) if is_paired else ()
        if not all(own.is_held for own in pairs if abs(own.time - seam) < _CHECKED_SECONDS):
            return False
    x_events, y_events = (_as_both_see(_at(seam, part), seam) for part in (before, after))
    return x_events is not None and x_events == y_events


def events_of(parts: Sequence[Part]) -> list[EventRecord]:
    """As one run would have them at its end. Every seam must hold."""
    events = [
        _to_its_end(event, parts[index:])
        for index, part in enumerate(parts)
        for event in part.owned_events
        if event.kind != "overlay"
    ]
    overlays: list[EventRecord] = []
    for part in parts:
        # An overlay of an earlier part takes in whatever this one has found in its box.
        known, (start, end) = len(overlays), part.stretch.owned
        faults = (e for e in events if e.kind == "picture_fault" and start <= e.time < end)
        for event in [*(own for own in part.events if own.kind == "overlay"), *faults]:
            index = next((n for n in range(known) if _takes_in(overlays[n], event)), None)
            if index is not None:
                overlays[index] = _grown(overlays[index], event)
                events = [own for own in events if own is not event]
            elif event.kind == "overlay" and event.time < end and _end_of(event) > start:
                overlays.append(event)
    return sorted(overlays + events, key=lambda event: event.time)


def _end_of(event: EventRecord) -> float:
    return event.time + (event.duration_seconds or 0)


def _at(seam: float, part: Part) -> Iterator[EventRecord]:
    for event in part.events:
        is_near = event.time < seam + _CHECKED_SECONDS and _end_of(event) > seam - _CHECKED_SECONDS
        if is_near and event.kind not in _UNCHECKED:
            yield event


def _as_both_see(events: Iterator[EventRecord], seam: float) -> set[object] | None:
    """None if one of them cannot be put together from its halves."""
    seen = set[object]()
    for event in events:
        start = event.time if event.time > seam - _SEEN_SECONDS else None
        end = round(_end_of(event), 4) if _end_of(event) < seam + _SEEN_SECONDS else None
        is_whole = start is not None and end is not None
        if event.count and not is_whole:
            return None
        seen.add((_kind_of(event), start, end, event.count, is_whole and event.region))
    return seen


def _kind_of(event: EventRecord) -> object:
    return event.rendition, event.kind, event.stream, event.detail


def _to_its_end(event: EventRecord, parts: Sequence[Part]) -> EventRecord:
    for part, later in itertools.pairwise(parts):
        seam = part.stretch.owned.end
        if _end_of(event) < seam + _SEEN_SECONDS or event.kind in _UNCHECKED:
            break
        halves = (own for own in _at(seam, later) if _kind_of(own) == _kind_of(event))
        event = _extended(event, max(halves, key=_end_of))
    return event


def _extended(event: EventRecord, later: EventRecord) -> EventRecord:
    update: dict[str, object] = {"duration_seconds": round(_end_of(later) - event.time, 6)}
    if event.region and later.region and later.region != event.region:
        region = str(Region.parse(event.region).joined(Region.parse(later.region)))
        update |= {"region": region, "detail": (event.detail or "").replace(event.region, region)}
    return event.model_copy(update=update)


def _takes_in(overlay: EventRecord, event: EventRecord) -> bool:
    known, box = (Region.parse(own.region or "") for own in (overlay, event))
    least = min(box.area, known.area) if event.kind == "overlay" else box.area
    return overlay.rendition == event.rendition and known.shared(box).area > least / 2


def _grown(overlay: EventRecord, event: EventRecord) -> EventRecord:
    region = event.region if event.kind == "overlay" else None
    return _extended(
        overlay, max(overlay, event, key=_end_of).model_copy(update={"region": region})
    )
