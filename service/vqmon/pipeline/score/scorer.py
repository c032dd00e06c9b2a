"""Scores pairs on a pool of threads, and gives the frames back in order."""

import contextlib
import threading
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future

from vqmon.base.system import usable_cores
from vqmon.metrics.metric import Selection
from vqmon.pipeline.score.later import LaterScores, comes_later
from vqmon.pipeline.score.measuring import Measurer
from vqmon.pipeline.score.request import Work
from vqmon.pipeline.score.temporal import is_beside
from vqmon.pipeline.stages import ScoringPool, Stages

_MOST_THREADS = 6
# A GPU overlaps one frame's upload with another's kernels, if it is given several.
_FEWEST_GPU_THREADS = 3
_FILE_BACKLOG = 4


class Scorer:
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
        later = [s for s in selections if comes_later(s, live=live)]
        self._as_coded = [s for s in selections if s.metric.reads != "pair" and s not in later]
        of_pairs = [s for s in selections if s.metric.reads == "pair"]
        # A sequence gets its features from here too, so that metrics and renditions share them.
        self._at_once = [s for s in of_pairs if not is_beside(s, live=live)]
        self._reads_pairs = bool(of_pairs)
        self.later = LaterScores(later, measurer, stages, wake, live=live)
        fewest = _FEWEST_GPU_THREADS if measurer.backend.name == "cuda" else 1
        self._threads = min(max(usable_cores(), fewest), _MOST_THREADS)
        self._pool = ScoringPool(self._threads, "score", stages)
        self._running: deque[tuple[list[Work], Future[None]]] = deque()

    @property
    def full(self) -> bool:
        room = self._threads + (1 if self._live else _FILE_BACKLOG)
        return len(self._running) >= room or self.later.full

    @property
    def awaits_pictures(self) -> bool:
        """Its oldest work is held up by decoding, and not by scoring."""
        return bool(self._running) and not all(work.is_at_hand for work in self._running[0][0])

    @property
    def idle(self) -> bool:
        return not self._running and not self.later.holds_up

    @property
    def empty(self) -> bool:
        return not self._running and self.later.empty

    def submit(self, works: list[Work]) -> None:
        """The renditions' frames that go with one reference frame."""
        future = self._pool.submit(lambda: self._score(works))
        self._running.append((works, future))
        future.add_done_callback(self._wake_if_short_of_work)

    def flush(self, rendition: str) -> None:
        """Stops waiting for a rendition's next frames, once those before have been measured."""
        if not self._running:
            self.later.flush(rendition)

    def collect(self) -> Iterator[Work]:
        while self._running and self._running[0][1].done():
            works, future = self._running.popleft()
            future.result()
            for work in works:
                self.later.add(work)
        return self.later.collect()

    def close(self) -> None:
        self._pool.close()
        self.later.close()

    def _wake_if_short_of_work(self, _: Future[None]) -> None:
        unfinished = sum(not future.done() for _, future in list(self._running))
        if self._live or unfinished <= self._threads:
            self._wake.set()

    def _score(self, works: list[Work]) -> None:
        # Renditions that need the same of the reference share it, and one call to the back end.
        batches: dict[object, list[Work]] = defaultdict(list)
        by_rate = any(selection.metric.needs_frame_rate for selection in self._at_once)
        for work in works:
            if work.is_gone:
                continue
            for selection in filter(work.is_due, self._as_coded):
                work.record.scores.update(self._measurer.measure_as_coded(selection, work))
            if self._reads_pairs:
                due = tuple(map(work.is_due, self._at_once)), by_rate and work.frame_rate
                batches[work.conversion.reference or id(work), id(work.pictures[0]), due].append(
                    work
                )
        for batch in batches.values():
            self._score_alike(batch)

    def _score_alike(self, batch: list[Work]) -> None:
        first = batch[0]
        x, treatment = first.pictures[0], first.conversion.reference
        plain = all(work.conversion.is_plain for work in batch)
        with contextlib.nullcontext() if plain else self._stages.normalising():
            reference = treatment.apply(x) if treatment and x else None
            renditions = [work.conversion.distorted.apply(work.pictures[1]) for work in batch]
        due = list(filter(first.is_due, self._at_once))
        results = self._measurer.measure(due, reference, renditions, first)
        for work, planes, measured in zip(batch, renditions, results, strict=True):
            work.planes, work.features = (reference, planes), measured.features
            work.record.scores.update(measured.scores)
