"""The one thread that owns the CUDA context and every CUDA object.

PyCUDA aborts the process if a thread ends with a context pushed, and leaks memory that is dropped
on another thread. So other threads only send it work.
"""

import atexit
import os
import queue
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import pycuda.driver as cuda

from vqmon.errors import BackendError, VqmonError
from vqmon_cuda.module import Module
from vqmon_cuda.slot import Slot

# While one frame is uploaded, another runs its kernels and a third is copied to pinned memory.
_SLOTS = 3


class _Request(NamedTuple):
    slot: int
    work: Callable[[Slot], None]
    done: Future[None]


class Device:
    def __init__(self) -> None:
        self.name = ""
        self.slots: list[Slot] = []
        self.free_slots: queue.LifoQueue[int] = queue.LifoQueue()
        self._requests: queue.SimpleQueue[_Request | None] = queue.SimpleQueue()
        # After a fault the context is spoilt, and only a new process can have another.
        self._fault: str | None = None
        started: Future[None] = Future()
        self._thread = threading.Thread(target=self._run, args=[started], name="cuda", daemon=True)
        self._thread.start()
        atexit.register(self._stop)
        started.result()

    def run(self, slot: int, work: Callable[[Slot], None]) -> None:
        """Lets `work` queue things on a slot's stream, and waits until they are done."""
        request = _Request(slot, work, Future())
        self._requests.put(request)
        request.done.result()

    def _stop(self) -> None:
        self._requests.put(None)
        self._thread.join()

    def _run(self, started: Future[None]) -> None:
        context = None
        try:
            device = _chosen_device()
            self.name, retained = device.name(), device.retain_primary_context()
            retained.push()
            context, module = retained, Module(device)
            for number in range(_SLOTS):
                self.slots.append(Slot(module))
                self.free_slots.put(number)
            del module
        except cuda.Error as error:
            started.set_exception(BackendError(_advice(error)))
        except Exception as error:
            started.set_exception(BackendError(str(error)))
        else:
            started.set_result(None)
            self._serve()
        finally:
            self.slots.clear()
            if context:
                context.detach()

    def _serve(self) -> None:
        in_flight: deque[_Request] = deque()
        while True:
            # New work is queued before old work is waited for, which is what makes them overlap.
            if in_flight and self._requests.empty():
                request = in_flight.popleft()
                if self._attempt(request, lambda slot: slot.stream.synchronize()):
                    request.done.set_result(None)
            elif (new := self._requests.get()) is None:
                return
            elif self._attempt(new, new.work):
                in_flight.append(new)

    def _attempt(self, request: _Request, work: Callable[[Slot], None]) -> bool:
        if self._fault is None:
            try:
                work(self.slots[request.slot])
                return True
            except (cuda.Error, BackendError) as error:
                self._fault = f"CUDA failed on {self.name}: {_advice(error)}"
            except Exception as error:
                # A copy, since the traceback would carry CUDA objects to another thread.
                kind = type(error) if isinstance(error, VqmonError) else RuntimeError
                request.done.set_exception(kind(str(error)))
                return False
        request.done.set_exception(BackendError(self._fault))
        return False


def _chosen_device() -> Any:
    """The service numbers its workers, which spreads them over the visible GPUs."""
    cuda.init()
    if not cuda.Device.count():
        raise BackendError(_advice(RuntimeError("no CUDA-capable device")))
    number = os.environ.get("VQMON_CUDA_DEVICE") or "0"
    if not number.isdecimal():
        raise BackendError(f"VQMON_CUDA_DEVICE is {number!r}. Give a GPU's number, from 0")
    return cuda.Device(int(number) % cuda.Device.count())


def _advice(error: Exception) -> str:
    if isinstance(error, cuda.MemoryError):
        return f"{error}. Free some GPU memory, or run fewer comparisons at once"
    if "no CUDA-capable device" in str(error):
        return f"{error}. Check nvidia-smi and CUDA_VISIBLE_DEVICES; a container needs --gpus all"
    return f"{error}. Check the driver with nvidia-smi"
