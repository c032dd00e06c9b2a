"""Makes the report from a comparison's records."""

import functools
import math
from array import array
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

import vqmon
from vqmon.metrics.registry import metric_of
from vqmon.model.fields import fields_of, narrowed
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
from vqmon.model.report import Rendition, Report, Summary, error_of
from vqmon.model.spec import Spec
from vqmon.pipeline.report.defects import defects_of, is_intact, with_error
from vqmon.pipeline.report.idle_gates import idle_gate_warnings
from vqmon.pipeline.report.judging import judge
from vqmon.pipeline.report.windows import worst_mean


def summarise(key: str, scores: Sequence[float], mean_error: float | None = None) -> Summary:
    values = np.array(scores)
    # As np.percentile does it, which would first import all of numpy.ma.
    places = np.array([0.01, 0.05, 0.5]) * (len(values) - 1)
    p1, p5, p50 = np.interp(places, np.arange(len(values)), np.sort(values)).tolist()
    return Summary(
        mean=float(values.mean()),
        # libvmaf's form, which scores of 0 do not break. From -1 down it would flatter.
        harmonic_mean=float(
            1 / np.mean(1 / (values + 1)) - 1 if values.min() > -1 else values.min()
        ),
        stddev=float(values.std()),
        min=float(values.min()),
        p1=p1,
        p5=p5,
        p50=p50,
        max=float(values.max()),
        count=len(values),
        mean_error=mean_error,
        **{figure: pool(values) for figure, pool in metric_of(key).poolings.items()},
    )


class ReportBuilder:
    def __init__(self, spec: Spec, *, keep_frames: bool) -> None:
        self._spec, self._keep_frames = spec, keep_frames
        self._frames: dict[str, list[Frame]] = defaultdict(list)
        self._scores: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
        self._events: dict[str, dict[tuple[object, ...], Event]] = defaultdict(dict)
        self._status: Status | None = None
        self._gates = spec.parsed_gates
        # The times of the scores that a gate on a window needs, and of each rendition's last frame.
        self._timed = {gate.metric for gate in self._gates if gate.window_seconds}
        self._times: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
        self._last_times: dict[str, float] = defaultdict(float)

    def add(self, record: Record) -> None:
        match record:
            case FrameRecord():
                name = record.rendition
                self._last_times[name] = max(self._last_times[name], record.time)
                for key, score in record.scores.items():
                    self._scores[name, key].append(score)
                    if key in self._timed:
                        self._times[name, key].append(record.time)
                if self._keep_frames:
                    self._frames[name].append(narrowed(Frame, record))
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
            warnings=[*status.warnings, *idle_gate_warnings(self._spec, status)],
            reference=narrowed(StreamInfo, status.reference) if status.reference else None,
            renditions=renditions,
            vqmon_version=vqmon.__version__,
            spec=self._spec.shown_briefly(),
        )

    def build_or_raise(self) -> Report:
        """A rendition's failure is raised, with the report."""
        report = self.build()
        assert self._status is not None
        for failure in self._status.failures.values():
            error = type(failure)(error_of(report))
            error.report = report
            raise error
        return report

    def _rendition(self, info: RenditionInfo, status: Status) -> Rendition:
        scores = {key: self._scores[info.name, key] for key in self._spec.score_keys}
        events = sorted(self._events[info.name].values(), key=lambda event: event.frame)
        # Live, a frame that carries a slow metric comes late.
        frames = sorted(self._frames[info.name], key=lambda frame: frame.frame)
        defects = defects_of(self._spec, events, status.defects.get(info.name, []))
        if failure := status.failures.get(info.name):
            defects = with_error(defects, str(failure))
        errors = status.mean_errors.get(info.name, {})
        rendition = Rendition(
            **fields_of(RenditionInfo, info),
            passed=False,
            intact=is_intact(self._spec, defects),
            defects=defects,
            error=str(failure) if failure else None,
            gates=[],
            summary={
                key: summarise(key, values, errors.get(key))
                for key, values in scores.items()
                if values
            },
            events=events,
            frames=frames if self._keep_frames else None,
        )
        gates = judge(rendition, self._gates, functools.partial(self._worst_mean, info))
        passed = not failure and all(gate.passed for gate in gates)
        return rendition.model_copy(update={"gates": gates, "passed": passed})

    def _worst_mean(self, info: RenditionInfo, key: str, seconds: float) -> float:
        return worst_mean(
            self._times[info.name, key],
            self._scores[info.name, key],
            seconds,
            end=self._last_times[info.name] + 1 / (info.frame_rate or math.inf),
            higher_is_better=metric_of(key).higher_is_better,
        )
