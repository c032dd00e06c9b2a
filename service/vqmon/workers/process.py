"""The warm parent of local workers: `python -m vqmon.workers.process SOCKET`.

It imports all that a comparison needs, and forks a worker for each request. It must start no thread
and never touch CUDA, as neither survives a fork.
"""

import contextlib
import functools
import gc
import importlib
import os
import pickle
import signal
import socket
import sys
import threading
import traceback
from queue import SimpleQueue

from vqmon.base.system import die_with_parent, importing, reuse_frame_memory
from vqmon.errors import VqmonError
from vqmon.workers.channel import framed
from vqmon.workers.forking import Birth, requests_from

# What a comparison imports only when it needs it. Here, all workers share one copy.
_SHARED = (
    "ssl",
    "httpcore",
    "vqmon_cuda",
    "vqmon.pipeline.installation",
    "vqmon.sources.http.download",
    "vqmon.sources.manifests.follower",
    "vqmon.workers.batching",
    "vqmon.workers.local",
)


def main(descriptor: int) -> None:
    die_with_parent()
    reuse_frame_memory()
    with importing():
        for name in _SHARED:
            importlib.import_module(name)
    server = socket.socket(fileno=descriptor)
    for request, channel in requests_from(server):
        answer: int | OSError | None
        if isinstance(request, Birth):
            answer = _fork(request, channel, server)
        else:
            pid, status = os.waitpid(request, os.WNOHANG)
            answer = os.waitstatus_to_exitcode(status) if pid else None
        server.sendall(pickle.dumps(answer))


def _fork(birth: Birth, channel: list[int], server: socket.socket) -> int | OSError:
    try:
        pid = os.fork()
    except OSError as error:
        return error
    finally:
        own = socket.socket(fileno=channel[0])
    if pid:
        own.close()
        return pid
    try:
        server.close()
        _serve(birth, own)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    # A thread may still be blocked inside FFmpeg or CUDA.
    os._exit(0)


def _serve(birth: Birth, channel: socket.socket) -> None:
    from vqmon.model.records import Ask
    from vqmon.pipeline.installation import capabilities
    from vqmon.pipeline.options import Stop
    from vqmon.workers.batching import work
    from vqmon.workers.local import LocalWorkers
    from vqmon.workers.messages import TaskFailedError
    from vqmon.workers.task import PART_HANG_SECONDS

    die_with_parent()
    os.setpgid(0, 0)
    os.nice(max(birth.niceness - os.nice(0), 0))
    os.environ.setdefault("VQMON_CUDA_DEVICE", str(birth.slot))
    stop = Stop()
    signal.signal(signal.SIGUSR1, lambda *_: setattr(stop, "reason", "cancelled"))
    channel.setblocking(True)

    def send(message: object) -> None:
        try:
            channel.sendall(framed(message))
        except OSError:
            os._exit(0)

    try:
        send(capabilities(birth.backend))
    except VqmonError as error:
        send(TaskFailedError(str(error)))
        return
    inbox, requests = channel.makefile("rb"), SimpleQueue[Ask]()

    def take_requests() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                requests.put(pickle.load(inbox))

    while inbox.peek(1):
        task = pickle.load(inbox)
        # A monitor is a worker's last task. What follows it are requests to it.
        if task.monitor:
            threading.Thread(target=take_requests, name="requests", daemon=True).start()
        hire = functools.partial(LocalWorkers, task.backend, PART_HANG_SECONDS)
        if not work(task, send, stop, requests, hire) or task.monitor:
            return
        gc.collect()


if __name__ == "__main__":
    with contextlib.suppress(ConnectionError):
        main(int(sys.argv[1]))
    os._exit(0)
