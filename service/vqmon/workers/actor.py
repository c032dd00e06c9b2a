"""One task on a node of a Ray cluster. The process is the task's own, and is killed after it."""

import os
import pickle
import queue
import tempfile
import threading
from dataclasses import replace
from typing import IO, TYPE_CHECKING

import ray

import vqmon
from vqmon.backends.choice import choose
from vqmon.base.system import importing, path_of_descriptor, reuse_frame_memory
from vqmon.errors import BackendError, SourceError
from vqmon.model.records import Ask
from vqmon.sources.images import first_file
from vqmon.workers.messages import Sent, TaskFailedError, WorkerLostError
from vqmon.workers.task import PART_HANG_SECONDS, Task, Workers

if TYPE_CHECKING:
    from vqmon.pipeline.options import Stop

# While the service is this many messages behind, the comparison is held back.
_MOST_WAITING = 32


class Actor:
    def __init__(self) -> None:
        self._stop: Stop | None = None
        self._uploads: dict[str, IO[bytes]] = {}
        self._outbox: queue.Queue[Sent] = queue.Queue(_MOST_WAITING)
        self._requests = queue.SimpleQueue[Ask]()

    def greet(self) -> tuple[str, str]:
        """The node's id, and its version of vqmon."""
        return ray.get_runtime_context().get_node_id(), vqmon.__version__

    def receive(self, upload: str, chunk: bytes) -> str | None:
        """Why it failed, if it did. The file has no name, so it goes however the process ends."""
        try:
            if upload not in self._uploads:
                self._uploads[upload] = tempfile.TemporaryFile()  # noqa: SIM115
            self._uploads[upload].write(chunk)
            self._uploads[upload].flush()
        except OSError as error:
            return f"{error.strerror}, in {tempfile.gettempdir()}"
        return None

    def start(self, task: Task, node: str) -> None:
        """Returns once the back end is ready. Trouble comes through `take`."""
        paths = {name: path_of_descriptor(f.fileno()) for name, f in self._uploads.items()}
        task = replace(task, uploads=paths)
        os.nice(task.niceness)
        reuse_frame_memory()
        try:
            _check_paths(task, node)
            with importing():
                from vqmon.pipeline.options import Stop
                from vqmon.workers.batching import work
            choose(task.backend)
        except SourceError as error:
            self._outbox.put(TaskFailedError(str(error)))
        except (BackendError, ImportError) as error:
            self._outbox.put(WorkerLostError(f"on the Ray node {node}: {error}"))
        else:
            self._stop = Stop()
            arguments = task, self._outbox.put, self._stop, self._requests, _hire
            threading.Thread(target=work, args=arguments, daemon=True).start()

    def cancel(self) -> None:
        if self._stop:
            self._stop.reason = "cancelled"

    def ask(self, request: Ask) -> None:
        self._requests.put(request)

    def take(self) -> bytes:
        """All that the task has sent since the last call, once there is anything."""
        messages = [self._outbox.get()]
        messages += [self._outbox.get() for _ in range(self._outbox.qsize())]
        return pickle.dumps(messages)


def _hire() -> Workers:
    from vqmon.workers.cluster import RayWorkers  # It imports this module.

    return RayWorkers(None, "auto", PART_HANG_SECONDS)


def _check_paths(task: Task, node: str) -> None:
    for source in () if task.clip else task.spec.sources:
        is_path = not source.scheme and source.source not in task.uploads
        path = task.access.path(source.source) if is_path and task.access else None
        if path and not os.access(first_file(path), os.R_OK):
            raise SourceError(
                f"{source.shown}: the Ray node {node} cannot read this file. Mount the media "
                "roots at the same paths on every node, or upload the file"
            )
