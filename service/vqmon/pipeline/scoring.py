"""Scores pairs on a pool of threads, and gives the frames back in order."""

import contextlib
import os
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import TypeVar

from vqmon._arrays import Plane
from vqmon.media.conversion import Conversion
from vqmon.media.frames import Frame
from vqmon.media.vmaf import VmafRun
from vqmon.metrics.metric import Selection
from vqmon.pipeline.measuring import Measurer, Scores
from vqmon.pipeline.records import FrameRecord
from vqmon.pipeline.stages import Stages

_T = TypeVar("_T")
_MOST_THREADS = 6
_FILE_BACKLOG = 4
# Frames wait for their chunk to end, and stay decoded meanwhile, as they may become evidence.
_VMAF_CHUNK_FRAMES = 25
_VMAF_QUEUE = 4


@dataclass(eq=False)
class Work:
    """One rendition's frame on its way to becoming a record."""

    record: FrameRecord
    conversion: Conversion
    frames: tuple[Frame | None, Frame]
    planes: tuple[list[Plane] | None, list[Plane]] | None = None
    # Scores that come from other threads, later.
    owed: list[Future[Scores]] = field(default_factory=list)

    @property
    def pixels(self) -> int:
        width, height = self.conversion.distorted.sizes[0]
        return width * height


class _VmafLane:
    """One rendition's libvmaf, which needs its pairs in order."""

    def __init__(self, selection: Selection, stages: Stages, live: bool) -> None:
        self.thread = ThreadPoolExecutor(1, "vmaf", stages.join_scoring)
        self.queued: deque[Future[None]] = deque()
        # The last frame that was queued, and whether its score waits for the next.
        self.last_frame, self.awaits_neighbour = -1, False
        self._run = VmafRun(1 if selection.every > (1 if live else 2) else _VMAF_CHUNK_FRAMES)
        self._owed: deque[Future[Scores]] = deque()

    def push(self, x: Plane, y: Plane, bit_depth: int, owed: Future[Scores] | None) -> None:
        self._owed.extend([owed] if owed else [])
        self._pay(self._run.push(x, y, bit_depth, wanted=owed is not None))

    def finish(self) -> None:
        self._pay(self._run.finish())

    def abandon(self) -> None:
        """Gives no score to the frames that wait."""
        for _ in self._run.finish():
            self._owed.popleft().set_result({})

    def _pay(self, scores: list[float]) -> None:
        for score in scores:
            self._owed.popleft().set_result({"vmaf": score})


class Scorer:
    """Live, a metric with `every` runs beside the others, and its frames come late."""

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
        kernel_metrics = [s for s in selections if s.metric.plan]
        self._beside = [s for s in kernel_metrics if live and s.every > 1]
        self._in_line = [s for s in kernel_metrics if s not in self._beside]
        self._vmaf = next((s for s in selections if s.metric.plan is None), None)
        # A GPU overlaps one frame's upload with another's kernels, if it is given several.
        fewest = 3 if measurer.backend.name == "cuda" else 1
        threads = min(max(len(os.sched_getaffinity(0)), fewest), _MOST_THREADS)
        self._pool = ThreadPoolExecutor(threads, "score", stages.join_scoring)
        self._slow_pool = ThreadPoolExecutor(1, "score-slowly", stages.join_scoring)
        self._threads, self._room = threads, threads + (1 if live else _FILE_BACKLOG)
        self._running: deque[Future[list[Work]]] = deque()
        self._vmaf_lanes: dict[str, _VmafLane] = {}
        self._in_order: dict[str, deque[Work]] = defaultdict(deque)
        self._late: list[Work] = []

    @property
    def full(self) -> bool:
        backed_up = any(len(lane.queued) >= _VMAF_QUEUE for lane in self._vmaf_lanes.values())
        return len(self._running) >= self._room or (backed_up and not self._vmaf_is_beside)

    @property
    def idle(self) -> bool:
        vmaf = any(lane.queued for lane in self._vmaf_lanes.values())
        return not self._running and (self._vmaf_is_beside or not vmaf)

    @property
    def empty(self) -> bool:
        return not (self._running or self._late or any(self._in_order.values()))

    @property
    def _vmaf_is_beside(self) -> bool:
        return self._live and self._vmaf is not None and self._vmaf.every > 1

    def submit(self, works: list[Work]) -> None:
        """The renditions' frames that go with one reference frame."""
        future = self._pool.submit(self._score, works)
        self._running.append(future)
        future.add_done_callback(self._wake_if_short_of_work)

    def flush(self, rendition: str) -> None:
        """Stops waiting for a rendition's next frames, once those before have been measured."""
        lane = self._vmaf_lanes.get(rendition)
        owed = self._in_order[rendition] or self._late
        if lane and owed and not lane.queued and not self._running:
            lane.queued.append(self._start(lane.thread, lane.finish))

    def collect(self) -> Iterator[Work]:
        for lane in self._vmaf_lanes.values():
            while lane.queued and lane.queued[0].done():
                lane.queued.popleft().result()
        while self._running and self._running[0].done():
            for work in self._running.popleft().result():
                self._pass_on(work)
        for queue in self._in_order.values():
            while queue and _is_paid(queue[0]):
                yield _settled(queue.popleft())
        paid = [work for work in self._late if _is_paid(work)]
        self._late = [work for work in self._late if work not in paid]
        yield from map(_settled, paid)

    def close(self) -> None:
        for pool in (
            self._pool,
            self._slow_pool,
            *(lane.thread for lane in self._vmaf_lanes.values()),
        ):
            pool.shutdown(cancel_futures=True)

    def _start(
        self, pool: ThreadPoolExecutor, task: Callable[..., _T], *arguments: object
    ) -> Future[_T]:
        future = pool.submit(task, *arguments)
        future.add_done_callback(lambda _: self._wake.set())
        return future

    def _wake_if_short_of_work(self, _: Future[list[Work]]) -> None:
        if self._live or sum(not future.done() for future in list(self._running)) <= self._threads:
            self._wake.set()

    def _score(self, works: list[Work]) -> list[Work]:
        # Renditions that need the same of the reference share it, and one call to the back end.
        batches: dict[object, list[Work]] = defaultdict(list)
        for work in works:
            due = tuple(_is_due(selection, work) for selection in self._in_line)
            batches[work.conversion.reference or id(work), id(work.frames[0]), due].append(work)
        for batch in batches.values():
            plain = all(work.conversion.is_plain for work in batch)
            with contextlib.nullcontext() if plain else self._stages.normalising():
                self._normalise(batch)
            for work, scores in zip(batch, self._measure(self._in_line, batch), strict=True):
                work.record.scores.update(scores)
        return works

    def _normalise(self, batch: list[Work]) -> None:
        reference = None
        for work in batch:
            (x, y), conversion = work.frames, work.conversion
            if reference is None and x is not None and conversion.reference is not None:
                reference = conversion.reference.apply(x)
            work.planes = reference, conversion.distorted.apply(y)

    def _measure(self, selections: list[Selection], batch: list[Work]) -> list[Scores]:
        planes = [work.planes for work in batch if work.planes]
        due = [selection for selection in selections if _is_due(selection, batch[0])]
        return self._measurer.measure(
            due, planes[0][0], [y for _, y in planes], batch[0].conversion.bit_depth
        )

    def _pass_on(self, work: Work) -> None:
        name = work.record.rendition
        # A slow metric that is still busy with this rendition misses its turn.
        free = not any(late.record.rendition == name for late in self._late)
        if free and any(_is_due(selection, work) for selection in self._beside):
            copy = replace(work)
            work.owed.append(
                self._start(self._slow_pool, lambda: self._measure(self._beside, [copy])[0])
            )
        is_late = bool(work.owed)
        if self._vmaf and self._push_vmaf(self._vmaf, work, free or not self._vmaf_is_beside):
            is_late |= self._vmaf_is_beside
        work.planes = None
        (self._late if is_late else self._in_order[name]).append(work)

    def _push_vmaf(self, vmaf: Selection, work: Work, free: bool) -> bool:
        """Whether the frame will get a score. Those beside it go in as its neighbours."""
        assert work.planes is not None
        if (work.record.frame + 1) % vmaf.every > 2:
            return False
        name, (x, y) = work.record.rendition, work.planes
        assert x is not None
        if name not in self._vmaf_lanes:
            self._vmaf_lanes[name] = _VmafLane(vmaf, self._stages, self._live)
        lane = self._vmaf_lanes[name]
        wanted = free and _is_due(vmaf, work)
        if self._vmaf_is_beside:
            # The motion feature would be wrong with any neighbours but the frame's own.
            follows = work.record.frame == lane.last_frame + 1
            if lane.awaits_neighbour and not follows:
                lane.queued.append(self._start(lane.thread, lane.abandon))
            elif len(lane.queued) >= _VMAF_QUEUE and not lane.awaits_neighbour:
                return False
            wanted &= follows
        lane.last_frame, lane.awaits_neighbour = work.record.frame, wanted
        owed: Future[Scores] | None = Future() if wanted else None
        work.owed += [owed] if owed else []
        depth = work.conversion.bit_depth
        lane.queued.append(self._start(lane.thread, lane.push, x[0], y[0], depth, owed))
        return wanted


def _is_due(selection: Selection, work: Work) -> bool:
    return work.record.frame % selection.every == 0


def _is_paid(work: Work) -> bool:
    return all(future.done() for future in work.owed)


def _settled(work: Work) -> Work:
    for future in work.owed:
        work.record.scores.update(future.result())
    return work
