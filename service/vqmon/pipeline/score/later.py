"""Scores that come after a frame's others, and the frames that wait for them."""

import threading
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

from vqmon.metrics.metric import Selection
from vqmon.pipeline.score.measuring import Measurer
from vqmon.pipeline.score.request import Work
from vqmon.pipeline.score.temporal import SequenceScorer, is_beside
from vqmon.pipeline.stages import ScoringPool, Stages


def comes_later(selection: Selection, *, live: bool) -> bool:
    metric = selection.metric
    return bool(metric.neighbours) or (metric.reads == "pair" and is_beside(selection, live=live))


class LaterScores:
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
        self._measurer, self._wake = measurer, wake
        self._beside = [s for s in selections if not s.metric.neighbours]
        self._pool = ScoringPool(1, "score-slowly", stages)
        self._sequences: dict[str, list[SequenceScorer]] = defaultdict(
            lambda: [
                SequenceScorer(selection, measurer, stages, wake, live=live)
                for selection in selections
                if selection.metric.neighbours
            ]
        )
        self._in_order: dict[str, deque[Work]] = defaultdict(deque)
        self._late: list[Work] = []

    @property
    def full(self) -> bool:
        return any(scorer.full and not scorer.is_beside for scorer in self._scorers())

    @property
    def holds_up(self) -> bool:
        return any(scorer.busy and not scorer.is_beside for scorer in self._scorers())

    @property
    def busy(self) -> bool:
        return any(scorer.busy for scorer in self._scorers())

    @property
    def empty(self) -> bool:
        return not (self._late or any(self._in_order.values()))

    def add(self, work: Work) -> None:
        name = work.record.rendition
        # A slow metric that is still busy with this rendition misses its turn.
        may_be_late = not any(late.record.rendition == name for late in self._late)
        due = [selection for selection in self._beside if work.is_due(selection)]
        if work.planes and may_be_late and due:
            x, y = work.planes
            work.owed.append(
                self._pool.submit(lambda: self._measurer.measure(due, x, [y], work)[0].scores)
            )
            work.owed[-1].add_done_callback(lambda _: self._wake.set())
        is_late = bool(work.owed)
        for scorer in self._sequences[name] if not work.is_gone else ():
            if owed := scorer.offer(work, may_be_late=may_be_late):
                work.owed.append(owed)
                is_late |= scorer.is_beside
        work.planes, work.features = None, {}
        (self._late if is_late else self._in_order[name]).append(work)

    def flush(self, rendition: str) -> None:
        """Stops waiting for a rendition's next frames."""
        for scorer in self._sequences[rendition]:
            if (self._in_order[rendition] or self._late) and not scorer.busy:
                scorer.flush()

    def collect(self) -> Iterator[Work]:
        for scorer in self._scorers():
            scorer.check()
        for queue in self._in_order.values():
            while queue and _is_paid(queue[0]):
                yield _settled(queue.popleft())
        if paid := [work for work in self._late if _is_paid(work)]:
            self._late = [work for work in self._late if work not in paid]
            yield from map(_settled, paid)

    def close(self) -> None:
        self._pool.close()
        for scorer in self._scorers():
            scorer.close()

    def _scorers(self) -> list[SequenceScorer]:
        return [scorer for scorers in self._sequences.values() for scorer in scorers]


def _is_paid(work: Work) -> bool:
    return all(future.done() for future in work.owed)


def _settled(work: Work) -> Work:
    for future in work.owed:
        work.record.scores.update(future.result())
    return work
