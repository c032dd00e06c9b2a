"""Has workers score a comparison's parts side by side, for the process that joins them."""

import asyncio
import contextlib
import logging
import queue
import threading
from collections.abc import Callable, Generator
from dataclasses import replace

from vqmon.errors import BackendError
from vqmon.model.records import Handover, Status
from vqmon.model.spec import Spec
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.parts.part import Delivery, Order, carry_out
from vqmon.workers.local import LocalWorkers
from vqmon.workers.messages import (
    Delivered,
    LogLine,
    Place,
    Results,
    TaskFailedError,
    WorkerLostError,
)
from vqmon.workers.task import PART_HANG_SECONDS, Needs, Task, Workers

_log = logging.getLogger(__name__)
_MOST_ATTEMPTS = 4
_LOOK_SECONDS = 0.25

_News = tuple[int, Status | Delivery]


class WorkerCrew:
    """A `Crew`. The orders are like its `task`, and `hire` is called on a thread of its own."""

    def __init__(self, task: Task, hire: Callable[[], Workers]) -> None:
        self._task, self._hire = task, hire
        self.warnings: list[str] = []

    def run(self, orders: list[Order], options: RunOptions) -> Generator[_News | None]:
        with contextlib.closing(_Shift(self._task, self._hire, orders, self.warnings)) as shift:
            due = set(range(len(orders)))
            while due:
                if options.stop.reason:
                    shift.cancel()
                # It holds a place itself, which may be the very one that a part is waiting for.
                if (index := shift.take_over()) is not None:
                    yield from (
                        (index, own) for own in carry_out(self._task.spec, orders[index], options)
                    )
                    due.remove(index)
                news = shift.news()
                if news and isinstance(news[1], Delivery):
                    due.remove(news[0])
                yield news


def local_crew(spec: Spec, options: RunOptions) -> WorkerCrew:
    """For the library and the command."""
    backend, level = options.backend, _log.getEffectiveLevel()
    needs = Needs(1, 0, None)
    task = Task(spec, backend, False, None, {}, options.worst_frames, needs, level, Handover())
    return WorkerCrew(task, lambda: LocalWorkers(backend, PART_HANG_SECONDS))


class _Shift:
    """The workers of one set of orders. Its thread's loop runs them."""

    def __init__(
        self, task: Task, hire: Callable[[], Workers], orders: list[Order], warnings: list[str]
    ) -> None:
        self._warnings, self._loop = warnings, asyncio.new_event_loop()
        self._news: queue.SimpleQueue[_News | Exception] = queue.SimpleQueue()
        self._cancelled = asyncio.Event()
        # Whoever takes an index out of `_waiting` has the say over that order.
        self._waiting: dict[int, asyncio.Task[None] | None] = {}
        tasks = [replace(task, order=order) for order in orders]
        self._work = self._loop.create_task(self._run_all(hire, tasks))
        self._thread = threading.Thread(target=self._run, name="crew", daemon=True)
        self._thread.start()

    def news(self) -> _News | None:
        try:
            news = self._news.get(timeout=_LOOK_SECONDS)
        except queue.Empty:
            return None
        if isinstance(news, Exception):
            raise news
        return news

    def take_over(self) -> int | None:
        """An order for which the cluster has no room."""
        for index in list(self._waiting):
            if waiting := self._waiting.pop(index, None):
                self._loop.call_soon_threadsafe(waiting.cancel)
                return index
        return None

    def cancel(self) -> None:
        self._loop.call_soon_threadsafe(self._cancelled.set)

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._work.cancel)
        self._thread.join()
        self._loop.close()

    def _run(self) -> None:
        with contextlib.suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._work)

    async def _run_all(self, hire: Callable[[], Workers], tasks: list[Task]) -> None:
        workers = hire()
        runs = [asyncio.create_task(self._run_one(workers, *own)) for own in enumerate(tasks)]
        try:
            await asyncio.Event().wait()
        finally:
            for run in runs:
                run.cancel()
            await asyncio.wait(runs)
            await workers.close()
            # The killing of a worker is shielded from cancellation.
            await asyncio.gather(
                *asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True
            )

    async def _run_one(self, workers: Workers, index: int, task: Task) -> None:
        for attempt in range(1, _MOST_ATTEMPTS + 1):
            try:
                return await self._attempt(workers, index, task)
            except WorkerLostError as error:
                self._warnings.append(f"A part was scored again, after this: {error}")
                if attempt == _MOST_ATTEMPTS:
                    self._news.put(
                        BackendError(f"A part lost {attempt} workers. The last: {error}")
                    )
            except Exception as error:
                is_ours = isinstance(error, TaskFailedError)
                return self._news.put(BackendError(str(error)) if is_ours else error)
        return None

    async def _attempt(self, workers: Workers, index: int, task: Task) -> None:
        is_waiting = False
        async with contextlib.aclosing(workers.run(task, self._cancelled)) as messages:
            async for message in messages:
                if is_waiting and self._waiting.pop(index, None) is None:
                    return
                is_waiting = False
                match message:
                    case Place(waiting=str()):
                        self._waiting[index], is_waiting = asyncio.current_task(), True
                    case Results(status=Status() as status):
                        self._news.put((index, status))
                    case Delivered(delivery):
                        self._news.put((index, delivery))
                    case LogLine(level, text):
                        _log.log(level, "%s", text)
