"""A local worker: `python -m vqmon.workers.process SOCKET BACKEND NICENESS`."""

import contextlib
import gc
import os
import pickle
import signal
import socket
import sys
import threading
from queue import SimpleQueue

from vqmon.base.system import die_with_parent, importing, reuse_frame_memory
from vqmon.errors import VqmonError


def main(descriptor: int, backend: str, niceness: int) -> None:
    die_with_parent()
    os.nice(niceness)
    reuse_frame_memory()
    with importing():
        from vqmon.pipeline.installation import capabilities
        from vqmon.pipeline.options import Stop
        from vqmon.workers.batching import work
        from vqmon.workers.channel import framed
        from vqmon.workers.messages import TaskFailedError

    stop = Stop()
    signal.signal(signal.SIGUSR1, lambda *_: setattr(stop, "reason", "cancelled"))
    channel = socket.socket(fileno=descriptor)
    channel.setblocking(True)

    def send(message: object) -> None:
        try:
            channel.sendall(framed(message))
        except OSError:
            os._exit(0)

    try:
        send(capabilities(backend))
    except VqmonError as error:
        send(TaskFailedError(str(error)))
        return
    inbox, preview_requests = channel.makefile("rb"), SimpleQueue[str]()

    def take_requests() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                preview_requests.put(pickle.load(inbox))

    while inbox.peek(1):
        task = pickle.load(inbox)
        # A monitor is a worker's last task. What follows it are the names of streams to preview.
        if task.monitor:
            threading.Thread(target=take_requests, name="requests", daemon=True).start()
        if not work(task, send, stop, preview_requests) or task.monitor:
            return
        gc.collect()


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
    # A thread may still be blocked inside FFmpeg or CUDA.
    os._exit(0)
