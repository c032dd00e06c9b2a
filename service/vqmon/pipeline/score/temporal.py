"""Holds frames until they have the scores that need other frames, or more time."""

import threading
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from typing import NamedTuple

from vqmon.metrics.metric import Selection
from vqmon.pipeline.score.measuring import Measured, Measurer, Prepared, Scores
from vqmon.pipeline.score.request import Scored
from vqmon.pipeline.score.series import Series
from vqmon.pipeline.stages import ScoringPool, Stages


def runs_beside(selection: Selection, *, live: bool) -> bool:
    """Whether it misses its turn rather than hold the other metrics up."""
    metric = selection.metric
    return live and selection.every > 1 and (metric.reads_pairs or bool(metric.neighbours))


class _Waiting(NamedTuple):
    frame: Scored
    owed: list[Future[Scores]]

    @property
    def is_paid(self) -> bool:
        return all(future.done() for future in self.owed)

    def settled(self) -> Scored:
        if not self.owed:
            return self.frame
        later = {key: score for future in self.owed for key, score in future.result().items()}
        return self.frame._replace(scores={**self.frame.scores, **later})


class TemporalStage:
    """A rendition's frames come out in order, except those that a live `every` makes late."""

    def __init__(
        self,
        selections: Sequence[Selection],
        measurer: Measurer,
        stages: Stages,
        wake: threading.Event,
        *,
        live: bool,
    ) -> None:
        self._measurer, self._stages, self._wake, self._live = measurer, stages, wake, live
        self._selections = [
            s for s in selections if s.metric.neighbours or runs_beside(s, live=live)
        ]
        # The metrics that are only slow share the first, so that they leave the other cores free.
        self._threads = [ScoringPool(1, "score-slowly", stages)]
        self._series: dict[str, list[Series]] = {}
        self._in_order: dict[str, deque[_Waiting]] = defaultdict(deque)
        self._late: list[_Waiting] = []

    @property
    def full(self) -> bool:
        return any(series.full and not series.is_beside for series in self._all_series())

    @property
    def holds_up(self) -> bool:
        return any(series.busy and not series.is_beside for series in self._all_series())

    @property
    def empty(self) -> bool:
        return not (self._late or any(self._in_order.values()))

    def add(self, pair: Prepared, measured: Measured) -> None:
        name = pair.request.rendition
        if name not in self._series:
            self._series[name] = list(map(self._start, self._selections))
        # A slow metric that is still busy with this rendition misses its turn.
        may_be_late = not any(series.is_beside and series.owes for series in self._series[name])
        owed, is_late = [], False
        for series in self._series[name]:
            if scores := series.offer(pair, measured, may_be_late=may_be_late):
                owed.append(scores)
                is_late |= series.is_beside
        waiting = _Waiting(
            Scored(pair.request, *pair.pictures, measured.scores, pair.difference), owed
        )
        (self._late if is_late else self._in_order[name]).append(waiting)

    def flush(self, rendition: str) -> None:
        """Stops waiting for a rendition's next frames."""
        for series in self._series.get(rendition, ()):
            if (self._in_order[rendition] or self._late) and not series.busy:
                series.flush()

    def collect(self) -> Iterator[Scored]:
        for series in self._all_series():
            series.check()
        for queue in self._in_order.values():
            while queue and queue[0].is_paid:
                yield queue.popleft().settled()
        late, self._late = self._late, []
        for waiting in late:
            if waiting.is_paid:
                yield waiting.settled()
            else:
                self._late.append(waiting)

    def close(self) -> None:
        for thread in self._threads:
            thread.close()
        for series in self._all_series():
            series.close()

    def _start(self, selection: Selection) -> Series:
        thread = self._threads[0]
        if selection.metric.neighbours:
            self._threads.append(thread := ScoringPool(1, selection.name, self._stages))
        is_beside = runs_beside(selection, live=self._live)
        return Series(
            selection, self._measurer, thread, self._wake, live=self._live, is_beside=is_beside
        )

    def _all_series(self) -> list[Series]:
        return [series for own in self._series.values() for series in own]
