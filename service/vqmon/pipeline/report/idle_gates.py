"""Finds the gates that no video could fail. They pass, and give a false sense of safety."""

import math
from collections.abc import Iterator
from typing import NamedTuple, get_args

from vqmon.metrics.registry import metric_of
from vqmon.model.defects import DefectKind
from vqmon.model.gates import AUDIO, EVENTS, INTACT, Gate
from vqmon.model.records import RenditionStatus, Status
from vqmon.model.spec import Spec
from vqmon.sources.delivery import NoticeKind

_OF_ALERTS = ("quality_low", "quality_restored")
_OF_MONITORS = (
    "signal_lost",
    "signal_restored",
    "restarted",
    "reference_black",
    "reference_freeze",
)
_OF_MANIFESTS = ("ad_break", *get_args(NoticeKind))
_OF_CONTENT = ("alignment_lost", "frames_reordered")
_OF_PAIRS = (
    *_OF_CONTENT,
    "alignment_locked",
    "frames_repeated",
    "frames_inserted",
    "colour_fault",
    "picture_fault",
    "overlay",
    "out_of_sync",
    "frames_unmatched",
    "reference_frames_unmatched",
)
_OF_SOUND = ("audio_missing", "silence", "out_of_sync", "audio_fault")
_AT_LEAST_ONE = ("width", "height", "bit_depth")


class _Range(NamedTuple):
    """The values that a figure can have."""

    lowest: float
    highest: float
    why: str


def idle_gate_warnings(spec: Spec, status: Status) -> Iterator[str]:
    for gate in spec.parsed_gates:
        own = [r for r in status.renditions if gate.is_for(r.name) and r.width is not None]
        if own and (why := _why_idle(gate, spec, status, own)):
            yield f"The gate {gate.text} cannot fail, as {why}"


def _why_idle(gate: Gate, spec: Spec, status: Status, own: list[RenditionStatus]) -> str | None:
    if gate.figure == INTACT:
        allows_all = spec.reference and set(spec.allow) >= set(get_args(DefectKind))
        return "every kind of defect is allowed" if allows_all else None
    if gate.metric == AUDIO:
        # It fails where there is no sound.
        return None
    is_score = gate.metric not in (None, EVENTS) and gate.figure != "count"
    if gate.metric and is_score and not metric_of(gate.metric).can_be(gate.limit):
        # The spec has warned of that limit.
        return None
    why_zero = None if is_score else _why_zero(gate.figure, spec, status, own)
    values = _Range(0, 0, why_zero) if why_zero else _range_of(gate, is_score=is_score)
    return values.why if gate.admits(values.lowest) and gate.admits(values.highest) else None


def _why_zero(figure: str, spec: Spec, status: Status, own: list[RenditionStatus]) -> str | None:
    has_manifest = any(stream and stream.segments for stream in (status.reference, *own))
    if figure in _OF_ALERTS and not spec.alerts:
        return "no alert is set"
    if figure in _OF_SOUND and spec.audio == "off":
        return "audio is off"
    if figure in _OF_MONITORS:
        return "only a monitor has such events"
    if figure in _OF_MANIFESTS and not has_manifest:
        return "only HLS and DASH have such events"
    if figure == "frames_skipped" and not status.live:
        return "frames are skipped only on live sources"
    if spec.reference is None:
        # A segment that fails shows a loss with no reference.
        is_unseen = figure in _OF_PAIRS or (figure == "frames_dropped" and not has_manifest)
        return "there is no reference" if is_unseen else None
    by_content = figure in _OF_CONTENT or (spec.align == "order" and figure == "frames_dropped")
    return f"align is {spec.align}" if by_content and spec.align != "content" else None


def _range_of(gate: Gate, *, is_score: bool) -> _Range:
    if gate.figure in ("stddev", "mean_error"):
        return _Range(0, math.inf, "a deviation is never negative")
    if gate.metric and is_score:
        metric = metric_of(gate.metric)
        highest = math.inf if metric.highest is None else metric.highest
        return _Range(metric.lowest, highest, f"{gate.metric} is always {metric.range_in_words}")
    if gate.figure == "coverage":
        return _Range(0, 1, "coverage is always from 0 to 1")
    lowest = int(gate.figure in _AT_LEAST_ONE)
    return _Range(lowest, math.inf, f"its figure is always {lowest} or more")
