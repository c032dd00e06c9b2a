"""A score that stays poor."""

from collections import deque
from collections.abc import Callable

from vqmon.metrics.registry import metric_of
from vqmon.model.records import EventRecord, FrameRecord
from vqmon.model.spec import Alert

# A running mean over this long takes in each type of frame.
_MEAN_SECONDS = 1.0


class AlertDetector:
    def __init__(self, alert: Alert, *, is_low: bool = False) -> None:
        """It `is_low` from the start if an earlier worker has said so."""
        self.alert, self.is_low = alert, is_low
        metric = metric_of(alert.metric)
        self._sign = 1 if metric.higher_is_better else -1
        self._mean_seconds = _MEAN_SECONDS if metric.varies_by_frame_type else 0
        self._recent: deque[FrameRecord] = deque()
        # What is held against the threshold, and the time of the latest frame that had a score.
        self.score: float | None = None
        self.scored_at = 0.0
        self.low: EventRecord | None = None
        # The first frame of the present run on the other side of the threshold, and its score.
        self.turn: FrameRecord | None = None
        self._turn_score = 0.0

    def in_words(self) -> str:
        """While it is low."""
        alert, score = self.alert, self.score or 0
        said = f"{alert.metric} is {score:.4g}"
        if self._sign * (score - alert.threshold) < 0:
            return f"{said}, against a threshold of {alert.threshold:g}"
        enough = alert.threshold + self._sign * alert.hysteresis
        way = "above" if self._sign > 0 else "below"
        return (
            f"{said} again. It was past {alert.threshold:g}, and must stay at {enough:g} or {way}"
        )

    def see(
        self, frame: FrameRecord, advise: Callable[[float], str] | None = None
    ) -> list[EventRecord]:
        """`advise` gives what to add to the words for a poor score at a time."""
        alert = self.alert
        if alert.metric not in frame.scores or frame.time < self.scored_at:
            return []
        self.scored_at, self.score = frame.time, self._mean_with(frame)
        margin = self._sign * (self.score - alert.threshold)
        if not (margin >= alert.hysteresis if self.is_low else margin < 0):
            self.turn = None
            return []
        if self.turn is None:
            self.turn, self._turn_score = frame, self.score
        turn = self.turn
        if frame.time - turn.time < alert.duration_seconds - 1e-6:
            return []
        advice = advise(frame.time) if advise and not self.is_low else ""
        event = EventRecord(
            kind="quality_restored" if self.is_low else "quality_low",
            rendition=turn.rendition,
            frame=turn.frame,
            time=turn.time,
            metric=alert.metric,
            detail=f"{self._turn_score:.4g} against a threshold of {alert.threshold:g}{advice}",
        )
        ended = self.end(turn.time)
        self.is_low, self.turn = not self.is_low, None
        self.low = event if self.is_low else None
        return [*ended, event]

    def end(self, time: float) -> list[EventRecord]:
        if self.low is None:
            return []
        return [self.low.model_copy(update={"duration_seconds": round(time - self.low.time, 6)})]

    def _mean_with(self, frame: FrameRecord) -> float:
        recent = self._recent
        while recent and recent[0].time <= frame.time - self._mean_seconds:
            recent.popleft()
        recent.append(frame)
        return sum(earlier.scores[self.alert.metric] for earlier in recent) / len(recent)
