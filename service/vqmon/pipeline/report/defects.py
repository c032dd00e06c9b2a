"""A rendition's defects, as one list, and the verdict that follows from it."""

from collections.abc import Iterable
from typing import get_args

from vqmon.base.region import WHOLE
from vqmon.model.defects import Defect, EventDefectKind
from vqmon.model.records import Event
from vqmon.model.spec import Spec


def defects_of(spec: Spec, events: Iterable[Event], others: Iterable[Defect]) -> list[Defect]:
    """Those of the whole rendition come first, and then the rest in order of time."""
    of_events = [
        _as_defect(event)
        for event in events
        if event.kind in get_args(EventDefectKind) and event.stream != "reference"
    ]
    found = sorted([*others, *of_events], key=lambda d: -1 if d.time is None else d.time)
    return [defect.model_copy(update={"allowed": defect.kind in spec.allow}) for defect in found]


def with_error(defects: Iterable[Defect], error: str) -> list[Defect]:
    """For a rendition that could not be read. No spec can allow that."""
    others = (defect for defect in defects if defect.kind != "incomplete")
    return [Defect(kind="incomplete", detail=error), *others]


def is_intact(spec: Spec, defects: Iterable[Defect]) -> bool | None:
    if spec.reference is None or spec.excerpts:
        return None
    return all(defect.allowed for defect in defects)


def _as_defect(event: Event) -> Defect:
    words = [event.detail or ("" if event.count else event.kind.replace("_", " "))]
    if count := event.count:
        unit = "packet" if event.kind == "decode_errors" else "frame"
        words.insert(0, f"{count} {unit}{'s' * (count > 1)}")
    if event.region and event.region != str(WHOLE) and event.kind != "overlay":
        words.append(f"in the region {event.region}")
    return Defect(
        kind=event.kind,
        detail=", ".join(filter(None, words)),
        time=event.time,
        duration_seconds=event.duration_seconds,
    )
