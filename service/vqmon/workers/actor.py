"""One task on a node of a Ray cluster. The process is the task's own, and is killed after it."""

import os
import pickle
import queue
import tempfile
import threading
from dataclasses import replace
from pathlib import Path
from typing import IO

import ray

import vqmon
from vqmon._process import importing, reuse_frame_memory
from vqmon.errors import SourceError
from vqmon.workers.task import JOB_NICENESS, Task, TaskFailedError, WorkerLostError

# While the service is this many batches behind, the comparison is held back.
_MOST_WAITING = 32


class Actor:
    def __init__(self) -> None:
        self._uploads: dict[str, IO[bytes]] = {}
        self._outbox: queue.Queue[object] = queue.Queue(_MOST_WAITING)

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
        paths = {name: Path(f"/proc/self/fd/{f.fileno()}") for name, f in self._uploads.items()}
        arguments = replace(task, uploads=paths), node
        threading.Thread(target=self._work, args=arguments, name="work", daemon=True).start()

    def take(self) -> bytes:
        """All that the task has sent since the last call, once there is anything."""
        messages = [self._outbox.get()]
        messages += [self._outbox.get() for _ in range(self._outbox.qsize())]
        return pickle.dumps(messages)

    def _work(self, task: Task, node: str) -> None:
        os.nice(0 if task.monitor else JOB_NICENESS)
        reuse_frame_memory()
        try:
            with importing():
                from vqmon.workers.batching import work
            _check_paths(task, node)
        except ImportError as error:
            self._outbox.put(WorkerLostError(f"vqmon is broken on the Ray node {node}: {error}"))
        except SourceError as error:
            self._outbox.put(TaskFailedError(str(error)))
        else:
            work(task, self._outbox.put)


def _check_paths(task: Task, node: str) -> None:
    for source in task.spec.sources:
        is_path = not source.scheme and source.source not in task.uploads
        if is_path and not os.access(task.access.path(source.source), os.R_OK):
            raise SourceError(
                f"{source.shown}: the Ray node {node} cannot read this file. Mount the media "
                "roots at the same paths on every node, or upload the file"
            )
