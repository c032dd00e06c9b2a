"""Whether two reports measured the same thing, so that their scores can be compared."""

import math
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any

from pydantic import ValidationError

from vqmon.errors import UsageError
from vqmon.model.records import StreamInfo
from vqmon.model.report import Report
from vqmon.model.spec import Spec

_FORMAT = ("codec", "width", "height", "bit_depth", "pixel_format")
# The end of a reference is counted and not decoded, which blurs its measures by this share.
_BLUR = 0.002
_OF_THE_SOURCE = ("crop", "track", "program", "in_seconds", "out_seconds")
# These change how a score is computed, and not what it means.
_HARMLESS_OPTIONS = ("as", "engine", "windows")
_SCORE_ALIKE = "Score both ladders alike"


def check_alike(anchor: Report, test: Report, keys: Sequence[str]) -> list[str]:
    """Raises UsageError if they differ. Gives the doubts that remain."""
    first, second = _spec_of(anchor), _spec_of(test)
    # Of a part, the reference is read to no fixed place.
    is_whole = first and second and not (first.scores_a_part or second.scores_a_part)
    measures = ("frame_rate", "duration_seconds", "bits_per_second") if is_whole else ()
    if (anchor.reference is None) != (test.reference is None):
        raise UsageError(f"Only one of the reports has a reference. {_SCORE_ALIKE}")
    for field in (*_FORMAT, *measures) if anchor.reference else ():
        x, y = getattr(anchor.reference, field), getattr(test.reference, field)
        if None in (x, y) or (field in measures and math.isclose(x, y, rel_tol=_BLUR)):
            continue
        _require(f"the reference's {field}", x, y)
    if first is None or second is None:
        return [
            "a report from an earlier version does not say enough of its reference, scoring size "
            "and model. Check that both ladders were scored alike"
        ]
    facts = (_facts(spec, own.reference, keys) for spec, own in ((first, anchor), (second, test)))
    for (what, x), (_, y) in zip(*facts, strict=True):
        _require(what, x, y)
    return list(_doubts(anchor.reference, test.reference))


def _spec_of(report: Report) -> Spec | None:
    """A later version's spec may have more fields."""
    given = {key: value for key, value in (report.spec or {}).items() if key in Spec.model_fields}
    try:
        return Spec.model_validate(given)
    except ValidationError:
        return None


def _facts(
    spec: Spec, reference: StreamInfo | None, keys: Sequence[str]
) -> Iterator[tuple[str, Any]]:
    source = spec.reference_source
    for option in _OF_THE_SOURCE:
        yield f"the reference's {option}", getattr(source, option, None) or None
    crop = source and source.crop_box()
    size = spec.scale_size or crop or (reference and (reference.width, reference.height))
    yield "the scoring size", size and f"{size[0]}x{size[1]}"
    yield "start_seconds", spec.start_seconds
    yield "duration_seconds", spec.duration_seconds
    yield "excerpts", spec.excerpts and f"{spec.excerpts} of {spec.excerpt_seconds:g} s"
    options = {selection.name: selection.options for selection in spec.selections}
    for key in keys:
        # Chroma's scores add a suffix to their metric's name.
        own = options.get(key) or options.get(key.rpartition("_")[0], {})
        said = (f"{name}={value}" for name, value in own.items() if name not in _HARMLESS_OPTIONS)
        yield f"the options of {key}", ",".join(said)


def _require(what: str, anchor: object, test: object) -> None:
    if anchor != test:
        raise UsageError(
            f"The reports differ in {what}: the anchor has {anchor or 'none'}, and the test "
            f"{test or 'none'}. {_SCORE_ALIKE}"
        )


def _doubts(anchor: StreamInfo | None, test: StreamInfo | None) -> Iterator[str]:
    if anchor is None or test is None:
        return
    # A folder may differ from one machine to the next, and each upload has a name of its own.
    names = {PurePath(own.source).name for own in (anchor, test) if "upload:" not in own.source}
    if len(names) > 1:
        yield f"the references have different names: {' and '.join(sorted(names))}"
