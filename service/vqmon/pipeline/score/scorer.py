"""Scores requests on a pool of threads, and gives each rendition's results back in order.

Every request takes one route: its pictures are made comparable, the kernels measure them, and the
temporal stage adds the scores that need other frames or more time.
"""

import contextlib
import threading
import time
from collections import defaultdict, deque
from collections.abc import Sequence
from concurrent.futures import Future

from vqmon.base.system import usable_cores
from vqmon.media.picture import Picture
from vqmon.metrics.metric import Selection
from vqmon.pipeline.score.differing import with_differences
from vqmon.pipeline.score.measuring import Measured, Measurer, Prepared
from vqmon.pipeline.score.remainder import Remainder
from vqmon.pipeline.score.request import Gone, Request, Scored
from vqmon.pipeline.score.temporal import TemporalStage, runs_beside
from vqmon.pipeline.stages import ScoringPool, Stages

_MOST_THREADS = 6
# A GPU overlaps one frame's upload with another's kernels, if it is given several.
_FEWEST_GPU_THREADS = 3
_FILE_BACKLOG = 4
# Briefer work is done at once: handing it to a thread would cost about as much again.
_BRIEF_SECONDS, _NEWEST_WEIGHT = 0.001, 0.1

_Pictures = tuple[Picture | None, Picture]
# By rendition. One whose picture is gone is left out.
_Measurements = dict[str, tuple[Prepared, Measured]]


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
        # A temporal metric's kernels run here too, so that metrics and renditions share them.
        self._selections = [s for s in selections if not runs_beside(s, live=live)]
        self._reads_pairs = any(selection.metric.reads == "pair" for selection in selections)
        self._by_rate = any(selection.metric.needs_frame_rate for selection in self._selections)
        self._temporal = TemporalStage(selections, measurer, stages, wake, live=live)
        fewest = _FEWEST_GPU_THREADS if measurer.backend.name == "cuda" else 1
        self._threads = min(max(usable_cores(), fewest), _MOST_THREADS)
        self._pool = ScoringPool(self._threads, "score", stages)
        self._running: deque[tuple[list[Request], Future[_Measurements]]] = deque()
        # Those that this thread measures itself, all in a row.
        self._brief: list[list[Request]] = []
        self._gone: list[Gone] = []
        # About how much CPU time one reference frame's requests have taken lately.
        self._seconds = _BRIEF_SECONDS

    @property
    def full(self) -> bool:
        room = 1 if self._is_brief else self._threads + (1 if self._live else _FILE_BACKLOG)
        return len(self._running) >= room or self._temporal.full

    @property
    def awaits_pictures(self) -> bool:
        """Its oldest requests are held up by decoding, and not by scoring."""
        return bool(self._running) and not all(own.is_at_hand for own in self._running[0][0])

    @property
    def idle(self) -> bool:
        return not self._running and not self._temporal.holds_up

    @property
    def empty(self) -> bool:
        return not (self._running or self._gone) and self._temporal.empty

    @property
    def _is_brief(self) -> bool:
        """A GPU's work takes little CPU time, and must still overlap."""
        return self._seconds < _BRIEF_SECONDS and self._measurer.backend.name != "cuda"

    def submit(self, requests: list[Request]) -> None:
        """The renditions' requests that go with one reference frame."""
        if self._is_brief and not self._running and all(own.is_at_hand for own in requests):
            self._brief.append(requests)
            return
        self._measure_the_brief()
        future = self._pool.submit(lambda: self._timed(requests))
        self._running.append((requests, future))
        future.add_done_callback(self._wake_if_short_of_work)

    def flush(self, rendition: str) -> None:
        """Stops waiting for a rendition's next frames, once those before have been measured."""
        if not self._running:
            self._temporal.flush(rendition)

    def collect(self) -> list[Scored | Gone]:
        self._measure_the_brief()
        while self._running and self._running[0][1].done():
            requests, future = self._running.popleft()
            self._pass_on(requests, future.result())
        gone, self._gone = self._gone, []
        return [*gone, *self._temporal.collect()]

    def close(self) -> None:
        self._pool.close()
        self._temporal.close()

    def _measure_the_brief(self) -> None:
        if not self._brief:
            return
        brief, self._brief, started = self._brief, [], time.thread_time()
        measurements = list(map(self._measure, brief))
        self._stages.count_as_scoring(seconds := time.thread_time() - started)
        for requests, own in zip(brief, measurements, strict=True):
            self._note(seconds / len(brief))
            self._pass_on(requests, own)

    def _note(self, seconds: float) -> None:
        self._seconds += (seconds - self._seconds) * _NEWEST_WEIGHT

    def _pass_on(self, requests: list[Request], measurements: _Measurements) -> None:
        for request in requests:
            if request.rendition in measurements:
                self._temporal.add(*measurements[request.rendition])
            else:
                self._gone.append(Gone(request))

    def _timed(self, requests: list[Request]) -> _Measurements:
        started = time.thread_time()
        measurements = self._measure(requests)
        self._note(time.thread_time() - started)
        return measurements

    def _wake_if_short_of_work(self, _: Future[_Measurements]) -> None:
        unfinished = sum(not future.done() for _, future in list(self._running))
        if self._live or unfinished <= self._threads:
            self._wake.set()

    def _measure(self, requests: list[Request]) -> _Measurements:
        # Renditions that need the same of the reference share it, and one call to the back end.
        batches: dict[object, list[tuple[Request, _Pictures]]] = defaultdict(list)
        for request in requests:
            if pictures := _await_pictures(request):
                # Hashing a treatment is slow, and only a ladder needs it.
                treatment = len(requests) > 1 and (
                    request.conversion.reference or request.rendition
                )
                due = tuple(map(request.is_due, self._selections))
                rate = self._by_rate and request.frame_rate
                batches[treatment, id(pictures[0]), due, rate].append((request, pictures))
        measurements = {}
        for batch in map(self._prepared, batches.values()):
            selections = list(filter(batch[0].request.is_due, self._selections))
            for pair, own in zip(batch, self._measurer.measure(selections, batch), strict=True):
                measurements[pair.request.rendition] = pair, own
        return measurements

    def _prepared(self, batch: list[tuple[Request, _Pictures]]) -> list[Prepared]:
        first, (x, _) = batch[0]
        treatment = first.conversion.reference
        if treatment is None and not self._reads_pairs:
            return [Prepared(request, pictures, None, ()) for request, pictures in batch]
        is_plain = all(request.conversion.is_plain for request, _ in batch)
        with contextlib.nullcontext() if is_plain else self._stages.normalising():
            reference = treatment.apply(x) if treatment and x else None
            pairs = [
                Prepared(own, pictures, reference, own.conversion.distorted.apply(pictures[1]))
                for own, pictures in batch
            ]
        if first.conversion.ignored:
            left = reference and Remainder(reference, first.conversion)
            pairs = [
                own._replace(
                    remainders=(left or None, Remainder(own.distorted, first.conversion, reference))
                )
                for own in pairs
            ]
        return with_differences(pairs)


def _await_pictures(request: Request) -> _Pictures | None:
    """Blocks while they are decoded again. None if one is gone."""
    reference = request.reference.result() if request.reference else None
    distorted = request.distorted.result()
    if distorted is None or (request.reference and reference is None):
        return None
    return reference, distorted
