"""Runs a task, and sends its records in batches."""

import contextlib
import threading
import time
import traceback
from collections.abc import Callable

from vqmon.errors import BackendError, VqmonError
from vqmon.pipeline.comparison import Setting, run
from vqmon.pipeline.records import EvidenceRecord, Record, Status
from vqmon.pipeline.report import ReportBuilder
from vqmon.workers.task import Batch, Json, Task, TaskFailedError, WorkerLostError

Send = Callable[[Batch | TaskFailedError | WorkerLostError], None]

_BATCH_SECONDS = 0.1
_LARGEST_BATCH = 500


class _Outbox:
    def __init__(self, send: Send) -> None:
        self._send = send
        self._lock = threading.Lock()
        self._records: list[Json] = []
        self._status: Json | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_sending, name="send", daemon=True)
        self._thread.start()

    def add(self, record: Record) -> None:
        with self._lock:
            if isinstance(record, EvidenceRecord):
                self._send(Batch([], evidence=record))
            elif isinstance(record, Status):
                self._status = record.model_dump(mode="json")
            else:
                self._records.append(record.model_dump(mode="json"))
        # Sending blocks while the service is behind, and so holds the comparison back.
        if len(self._records) >= _LARGEST_BATCH:
            self._flush()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._flush()

    def _flush(self, *, even_if_empty: bool = False) -> None:
        with self._lock:
            if self._records or self._status or even_if_empty:
                self._send(Batch(self._records, self._status))
                self._records, self._status = [], None

    def _keep_sending(self) -> None:
        """Long work that gives no records still uses the CPU. A hang does not, and goes silent."""
        used = time.process_time()
        while not self._closed.wait(_BATCH_SECONDS):
            working = time.process_time() - used > 0.5
            used = time.process_time() if working else used
            self._flush(even_if_empty=working)


def work(task: Task, send: Send) -> bool:
    """Whether the process is fit for another task."""
    setting = Setting(
        task.backend,
        task.monitor,
        task.access,
        task.uploads,
        survive_faults=False,
        worst_frames=task.worst_frames,
    )
    builder = ReportBuilder(task.spec, keep_frames=False)
    try:
        with contextlib.closing(_Outbox(send)) as outbox:
            for record in run(task.spec, setting):
                if not task.monitor:
                    builder.add(record)
                outbox.add(record)
        send(Batch([], report=builder.build()))
    except BackendError as error:
        send(WorkerLostError(str(error)))
        return False
    except VqmonError as error:
        send(TaskFailedError(str(error)))
    except Exception as error:
        # The text is left out: that of an FFmpeg error may hold a password.
        place = traceback.extract_tb(error.__traceback__)[-1]
        send(
            WorkerLostError(
                f"an internal {type(error).__name__} in {place.name}, line {place.lineno}"
            )
        )
        return False
    return True
