"""Makes the report from a comparison's records, and judges its gates."""

from array import array
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from vqmon.metrics.registry import metric_of
from vqmon.model.fields import fields_of, narrowed
from vqmon.model.gates import EVENTS, Gate
from vqmon.model.records import (
    Event,
    EventRecord,
    Frame,
    FrameRecord,
    Record,
    RenditionInfo,
    Status,
    StreamInfo,
)
from vqmon.model.report import GateResult, Rendition, Report, Summary
from vqmon.model.spec import Spec
from vqmon.pipeline.report.defects import defects_of, is_intact


def summarise(key: str, scores: Sequence[float]) -> Summary:
    values = np.array(scores)
    # As np.percentile does it, which would first import all of numpy.ma.
    places = np.array([0.01, 0.05, 0.5]) * (len(values) - 1)
    p1, p5, p50 = np.interp(places, np.arange(len(values)), np.sort(values)).tolist()
    return Summary(
        mean=float(values.mean()),
        # libvmaf's form, which scores of 0 do not break.
        harmonic_mean=float(1 / np.mean(1 / np.maximum(values + 1, 1e-12)) - 1),
        stddev=float(values.std()),
        min=float(values.min()),
        p1=p1,
        p5=p5,
        p50=p50,
        max=float(values.max()),
        **{figure: pool(values) for figure, pool in metric_of(key).poolings.items()},
    )


_WHY_NULL = {
    "coverage": "only a reference that is a file has a coverage",
    "frames_unaligned": "only alignment by content, with a reference, counts such frames",
}


def _value(
    gate: Gate, info: RenditionInfo, summary: dict[str, Summary], events: list[Event]
) -> float | None:
    if gate.metric == EVENTS:
        return sum(event.kind == gate.figure for event in events)
    subject = info if gate.metric is None else summary.get(gate.metric)
    return None if subject is None else getattr(subject, gate.figure)


def _objection(info: RenditionInfo, gates: list[Gate]) -> str | None:
    """Why no gate can pass, whatever its value."""
    if info.complete is False:
        return "the comparison is not complete"
    if not info.aligned:
        return "the rendition is not aligned with the reference"
    count = info.frames_unaligned
    if count and not any(g.figure == "frames_unaligned" and g.admits(count) for g in gates):
        return f"{count} frames did not match the reference"
    return None


def _judge(gate: Gate, value: float | None, objection: str | None) -> GateResult:
    reason = objection
    if reason is None and value is None:
        reason = _WHY_NULL.get(gate.figure, "no frame was scored")
    elif reason is None and value is not None and not gate.admits(value):
        reason = f"the value is {value:.6g}"
    return GateResult(gate=gate.text, passed=reason is None, value=value, reason=reason)


class ReportBuilder:
    def __init__(self, spec: Spec, *, keep_frames: bool) -> None:
        self._spec, self._keep_frames = spec, keep_frames
        self._frames: dict[str, list[Frame]] = defaultdict(list)
        self._scores: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
        self._events: dict[str, dict[tuple[object, ...], Event]] = defaultdict(dict)
        self._status: Status | None = None

    def add(self, record: Record) -> None:
        match record:
            case FrameRecord():
                for key, score in record.scores.items():
                    self._scores[record.rendition, key].append(score)
                if self._keep_frames:
                    self._frames[record.rendition].append(narrowed(Frame, record))
            case EventRecord():
                # The end of an event that lasts replaces its start.
                self._events[record.rendition][record.identity] = narrowed(Event, record)
            case Status():
                self._status = record

    def build(self) -> Report:
        status = self._status
        assert status is not None
        renditions = [self._rendition(info, status) for info in status.renditions]
        return Report(
            backend=status.backend,
            passed=all(rendition.passed for rendition in renditions),
            warnings=status.warnings,
            reference=narrowed(StreamInfo, status.reference) if status.reference else None,
            renditions=renditions,
        )

    def _rendition(self, info: RenditionInfo, status: Status) -> Rendition:
        scores = {key: self._scores[info.name, key] for key in self._spec.score_keys}
        summary = {key: summarise(key, values) for key, values in scores.items() if values}
        events = sorted(self._events[info.name].values(), key=lambda event: event.frame)
        # Live, a frame that carries a slow metric comes late.
        frames = sorted(self._frames[info.name], key=lambda frame: frame.frame)
        defects = defects_of(self._spec, events, status.defects.get(info.name, []))
        asked = self._spec.parsed_gates
        objection = _objection(info, asked)
        gates = [_judge(gate, _value(gate, info, summary, events), objection) for gate in asked]
        return Rendition(
            **fields_of(RenditionInfo, info),
            passed=all(gate.passed for gate in gates),
            intact=is_intact(self._spec, defects),
            defects=defects,
            gates=gates,
            summary=summary,
            events=events,
            frames=frames if self._keep_frames else None,
        )
