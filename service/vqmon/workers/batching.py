"""Runs a task, and sends its records in batches."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from queue import SimpleQueue
from typing import assert_never

from vqmon.base.tracebacks import internal, traceback_of
from vqmon.errors import BackendError, VqmonError
from vqmon.media.clip import clip_of
from vqmon.model.records import (
    Ask,
    EventRecord,
    EvidenceRecord,
    FrameRecord,
    Preview,
    Record,
    Recordings,
    Status,
    Still,
)
from vqmon.model.sound import AudioRecord
from vqmon.pipeline.options import RunOptions, Stop
from vqmon.pipeline.parts.part import Delivery, Order, carry_out
from vqmon.pipeline.report.builder import ReportBuilder
from vqmon.pipeline.run import run
from vqmon.workers.crew import WorkerCrew
from vqmon.workers.messages import (
    Clip,
    Delivered,
    Finished,
    Heartbeat,
    InternalError,
    LogLine,
    Result,
    Results,
    Sent,
    TaskFailedError,
    WorkerLostError,
)
from vqmon.workers.task import Task, Workers

Send = Callable[[Sent], None]

_log = logging.getLogger(__name__)
# The least time between two batches. A monitor's records come in beats already, and must not wait.
_JOB_PAUSE_SECONDS, _MONITOR_PAUSE_SECONDS = 0.1, 0.04
_HEARTBEAT_SECONDS = 1
_LARGEST_BATCH = 500


class _Outbox:
    def __init__(self, send: Send, pause_seconds: float) -> None:
        self._send, self._pause_seconds = send, pause_seconds
        self._lock = threading.Lock()
        self._records: list[Result] = []
        self._status: Status | None = None
        self._has_worked = False
        self._has_news, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_sending, name="send", daemon=True)
        self._thread.start()

    def add(self, record: Record) -> None:
        with self._lock:
            match record:
                case FrameRecord() | EventRecord() | AudioRecord():
                    self._records.append(record)
                case Status():
                    self._status = record
                case EvidenceRecord() | Preview() | Still() | Recordings():
                    self._send(record)
                case _:
                    assert_never(record)
        if not self._has_news.is_set():
            self._has_news.set()
        # Sending blocks while the service is behind, and so holds the comparison back.
        if len(self._records) >= _LARGEST_BATCH:
            self._flush()

    def note_work(self) -> None:
        self._has_worked = True

    def log(self, line: LogLine) -> None:
        with self._lock:
            self._send(line)

    def close(self) -> None:
        self._closed.set()
        self._has_news.set()
        self._thread.join()
        self._flush()

    def _flush(self, *, or_heartbeat: bool = False) -> None:
        with self._lock:
            if self._records or self._status:
                self._send(Results(tuple(self._records), self._status))
                self._records, self._status = [], None
            elif or_heartbeat:
                self._send(Heartbeat())

    def _keep_sending(self) -> None:
        """Long work that gives no records still uses the CPU. A hang does not, and goes silent."""
        used = time.process_time()
        while not self._closed.wait(self._pause_seconds):
            self._has_news.wait(_HEARTBEAT_SECONDS)
            self._has_news.clear()
            working, self._has_worked = self._has_worked or time.process_time() - used > 0.5, False
            used = time.process_time() if working else used
            self._flush(or_heartbeat=working)


class _Forwarder(logging.Handler):
    def __init__(self, outbox: _Outbox) -> None:
        super().__init__()
        self._outbox = outbox

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        traceback = traceback_of(error) if error else None
        self._outbox.log(LogLine(record.levelno, record.getMessage(), traceback))


@contextlib.contextmanager
def _outbox_with_log(send: Send, task: Task) -> Iterator[_Outbox]:
    log = logging.getLogger("vqmon")
    pause = _MONITOR_PAUSE_SECONDS if task.monitor else _JOB_PAUSE_SECONDS
    with contextlib.closing(_Outbox(send, pause)) as outbox:
        log.addHandler(forwarder := _Forwarder(outbox))
        log.setLevel(task.log_level)
        try:
            yield outbox
        except VqmonError:
            raise
        except Exception as error:
            _log.exception("A comparison failed")
            raise InternalError(internal(error)) from None
        finally:
            log.removeHandler(forwarder)


def _compare(
    task: Task, options: RunOptions, outbox: _Outbox, hire: Callable[[], Workers]
) -> Finished:
    builder = ReportBuilder(task.spec, keep_frames=False)
    for record in run(task.spec, options, WorkerCrew(task, hire) if task.spec.parts > 1 else None):
        if not task.monitor:
            builder.add(record)
        outbox.add(record)
    return Finished(builder.build())


def _deliver(task: Task, order: Order, options: RunOptions, outbox: _Outbox) -> Delivered:
    for news in carry_out(task.spec, order, options):
        if isinstance(news, Status):
            outbox.add(news)
    assert isinstance(news, Delivery)
    if isinstance(news.error, BackendError):
        raise news.error
    return Delivered(news)


def work(
    task: Task,
    send: Send,
    stop: Stop,
    requests: SimpleQueue[Ask],
    hire: Callable[[], Workers],
) -> bool:
    """Whether the process is fit for another task. `hire` gives workers for its parts."""
    options = RunOptions(
        task.backend,
        task.monitor,
        keyframes=task.keyframes,
        access=task.access,
        uploads=task.uploads,
        survive_faults=False,
        worst_frames=task.worst_frames,
        handover=task.handover,
        stop=stop,
        keeps_media=task.keeps_media,
        requests=requests,
    )
    try:
        with _outbox_with_log(send, task) as outbox:
            options = replace(options, on_work=outbox.note_work)
            if task.clip:
                sides = list(map(task.uploads.get, task.clip.sides))
                last: Sent = Clip(clip_of(sides, task.uploads.get(task.clip.heard)))
            elif task.order:
                last = _deliver(task, task.order, options, outbox)
            else:
                last = _compare(task, options, outbox, hire)
        send(last)
    except BackendError as error:
        send(WorkerLostError(str(error)))
        return False
    except VqmonError as error:
        send(TaskFailedError(str(error)))
    except InternalError as error:
        send(error)
        return False
    return True
