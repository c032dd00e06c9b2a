"""One metric of one rendition, from frame to frame, off the thread that coordinates."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

from vqmon.backends import sequences
from vqmon.backends.sequences import Moment
from vqmon.backends.sequences.interface import Result
from vqmon.base.arrays import Plane
from vqmon.errors import BackendError
from vqmon.metrics.metric import Plan, Selection
from vqmon.pipeline.score.measuring import Measured, Measurer, Prepared, Scores
from vqmon.pipeline.stages import ScoringPool

# Frames wait for their scores, and stay decoded meanwhile, as they may become evidence. Longer runs
# spend less on their neighbours, and live they delay the scores.
_WAITING_BYTES = 300 << 20
_MOST_WAITING, _MOST_WAITING_LIVE, _FEWEST_WAITING = 100, 25, 12
_LONGEST_QUEUE = 4


class Series:
    def __init__(
        self,
        selection: Selection,
        measurer: Measurer,
        thread: ScoringPool,
        wake: threading.Event,
        *,
        live: bool,
        is_beside: bool,
    ) -> None:
        """One that `is_beside` the others runs its kernels itself, and may miss its turn."""
        self._selection, self._measurer, self._wake, self._live = selection, measurer, wake, live
        self._before, self._after = selection.metric.neighbours or (0, 0)
        self._thread, self.is_beside = thread, is_beside
        self._queued: deque[Future[None]] = deque()
        # The last frame that was queued, how many came before it with no hole, and how many more
        # a score still waits for.
        self._last_frame, self._unbroken, self._awaited = -1, self._before - 1, 0
        self._latest: Future[Scores] | None = None
        # Only its thread uses these. A new picture format starts a new run.
        self._run: sequences.SequenceRun | None = None
        self._form: object = None
        self._owed: deque[tuple[Plan, Future[Scores]]] = deque()

    @property
    def busy(self) -> bool:
        return bool(self._queued)

    @property
    def full(self) -> bool:
        return len(self._queued) >= _LONGEST_QUEUE

    @property
    def owes(self) -> bool:
        return self._latest is not None and not self._latest.done()

    def offer(
        self, pair: Prepared, measured: Measured, *, may_be_late: bool
    ) -> Future[Scores] | None:
        """The frame's score, if it will get one. Those beside it go in as its neighbours."""
        frame, before, after = pair.request.pair.distorted.number, self._before, self._after
        if (frame + before) % self._selection.every > before + after:
            return None
        wanted, follows = pair.request.is_due(self._selection), frame == self._last_frame + 1
        if self.is_beside:
            # The score would be wrong with any neighbours but the frame's own.
            if self._awaited and not follows:
                self._queue(self._abandon)
            elif self.full and not self._awaited:
                return None
        self._last_frame, self._unbroken = frame, self._unbroken + 1 if follows else 0
        wanted &= not self.is_beside or (self._unbroken >= before and may_be_late)
        self._awaited = after if wanted else max(self._awaited - 1, 0) * follows
        owed: Future[Scores] | None = Future() if wanted else None
        self._latest = owed or self._latest
        self._queue(lambda: self._push(pair, measured, owed))
        return owed

    def flush(self) -> None:
        """Scores the frames that wait, with no further neighbour."""
        self._queue(lambda: self._pay(self._finish()))

    def check(self) -> None:
        """Forgets the work that is done, and raises its errors."""
        while self._queued and self._queued[0].done():
            self._queued.popleft().result()

    def close(self) -> None:
        """Once its thread has ended. libvmaf's threads and memory go only when its run ends."""
        with contextlib.suppress(BackendError):
            self._finish()

    def _queue(self, task: Callable[[], None]) -> None:
        self._queued.append(future := self._thread.submit(task))
        future.add_done_callback(lambda _: self._wake.set())

    def _push(self, pair: Prepared, measured: Measured, owed: Future[Scores] | None) -> None:
        selection, measurer = self._selection, self._measurer
        if owed and self.is_beside:
            (measured,) = measurer.measure([selection], [pair])
        plan = measurer.plan(selection, pair.request)
        if plan.sequence is None:
            if owed:
                owed.set_result(measured.scores)
            return
        x, y = pair.planes(selection)
        depth = pair.request.geometry(selection).bit_depth
        count = 3 if selection.metric.needs_chroma else len(measurer.suffixes(selection))
        form = plan.sequence, depth, [plane.shape for plane in y[:count]]
        if self._run is None or form != self._form:
            self._pay(self._finish())
            self._run = sequences.start(plan.sequence, measurer.motion, self._most_waiting(y[0]))
            self._form = form
        if owed:
            self._owed.append((plan, owed))
        own = measured.features[selection.name] if owed else None
        self._pay(self._run.push(Moment((x or y)[:count], y[:count], depth, own)))

    def _most_waiting(self, luma: Plane) -> int:
        if self.is_beside or self._selection.every > 1 + self._before + self._after:
            return 1
        # Two pictures wait, each with half as much chroma as luma.
        frames = _WAITING_BYTES // (3 * luma.nbytes)
        return min(
            max(frames, _FEWEST_WAITING), _MOST_WAITING_LIVE if self._live else _MOST_WAITING
        )

    def _finish(self) -> list[Result]:
        run, self._run = self._run, None
        return run.finish() if run else []

    def _abandon(self) -> None:
        """Gives no score to the frames that wait."""
        for _ in self._finish():
            self._owed.popleft()[1].set_result({})

    def _pay(self, results: list[Result]) -> None:
        name, suffixes = self._selection.name, self._measurer.suffixes(self._selection)
        for result in results:
            plan, owed = self._owed.popleft()
            scores = zip(suffixes, result, strict=True)
            owed.set_result({name + suffix: plan.finish([value]) for suffix, value in scores})
