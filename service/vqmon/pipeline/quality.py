"""Follows the scores, for their alerts and the frames that are worth keeping."""

import threading
from collections import defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import UTC, datetime

from vqmon.detect.alerts import AlertDetector
from vqmon.metrics.registry import metric_of
from vqmon.model.alarms import Symptom
from vqmon.model.records import EventRecord, EvidenceRecord, FrameRecord, Reason
from vqmon.model.spec import Spec
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.report.evidence import WorstFrames, evidence_of
from vqmon.pipeline.score.request import Work

# An alert that flaps must not pile decoded frames up faster than their pictures are made.
_MOST_WAITING = 64
# A busy metric may miss a turn. One that misses this many is not being measured.
_MISSED_TURNS = 3


class Quality:
    """The pictures are made on a thread of their own."""

    def __init__(self, spec: Spec, options: RunOptions, wake: threading.Event) -> None:
        self._monitor, self._wake, self._key = options.monitor, wake, spec.score_keys[0]
        self._spec, self._were_low = spec, options.handover.low_alerts
        self._alerts: dict[str, list[AlertDetector]] = {}
        every = {selection.metric: selection.every for selection in spec.selections}
        self._every = {key: every[metric_of(key)] for key in spec.score_keys}
        # Each rendition's first and latest frames.
        self._frames: dict[str, tuple[FrameRecord, FrameRecord]] = {}
        self._worst = defaultdict[str, WorstFrames](
            lambda: WorstFrames(self._key, options.worst_frames)
        )
        # An event comes some time after the frame at which the quality turned.
        self._turns: dict[AlertDetector, Work] = {}
        self._thread = ThreadPoolExecutor(1, "evidence")
        self._making: deque[Future[EvidenceRecord]] = deque()

    def see(self, work: Work) -> list[EventRecord]:
        name = work.record.rendition
        self._worst[name].see(work)
        found: list[EventRecord] = []
        self._frames[name] = self._frames.get(name, (work.record,))[0], work.record
        for alert in self._alerts_of(name):
            events = alert.see(work.record)
            turn = self._turns.pop(alert, work)
            if events and self._monitor:
                events = [event.model_copy(update={"at": datetime.now(UTC)}) for event in events]
                low = events[-1].kind == "quality_low"
                if len(self._making) < _MOST_WAITING:
                    self._make(
                        turn, alert.alert.metric, "quality_low" if low else "quality_restored"
                    )
            if alert.turn is not None:
                self._turns[alert] = turn
            found += events
        return found

    @property
    def low_alerts(self) -> tuple[tuple[str, int], ...]:
        names = sorted({*self._alerts, *(name for name, _ in self._were_low)})
        return tuple(
            (name, index)
            for name in names
            for index, alert in enumerate(self._alerts_of(name))
            if alert.is_low
        )

    def symptoms(self, rendition: str) -> Iterator[Symptom]:
        if rendition not in self._frames:
            return
        first, latest = self._frames[rendition]
        period = (latest.time - first.time) / max(latest.frame - first.frame, 1)
        for detector in self._alerts_of(rendition):
            key, threshold = detector.alert.metric, detector.alert.threshold
            waited = latest.time - max(detector.scored_at, first.time)
            if waited > _MISSED_TURNS * self._every[key] * period:
                yield Symptom("not_measured", rendition, waited, f"{key} gets no scores")
            if detector.is_low and detector.score is not None:
                seconds = detector.scored_at - (detector.low or first).time
                said = f"{key} is {detector.score:.4g}, against a threshold of {threshold:g}"
                yield Symptom("quality_low", rendition, None if detector.turn else seconds, said)

    def end(self, rendition: str, time: float) -> list[EventRecord]:
        for work in self._worst[rendition].kept:
            self._make(work, self._key, "worst")
        return [event for alert in self._alerts_of(rendition) for event in alert.end(time)]

    def evidence(self, *, wait: bool = False) -> Iterator[EvidenceRecord]:
        while self._making and (wait or self._making[0].done()):
            yield self._making.popleft().result()

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _alerts_of(self, rendition: str) -> list[AlertDetector]:
        if rendition not in self._alerts:
            self._alerts[rendition] = [
                AlertDetector(alert, is_low=(rendition, index) in self._were_low)
                for index, alert in enumerate(self._spec.alerts)
            ]
        return self._alerts[rendition]

    def _make(self, work: Work, key: str, reason: Reason) -> None:
        self._making.append(self._thread.submit(evidence_of, work, key, reason))
        self._making[-1].add_done_callback(lambda _: self._wake.set())
