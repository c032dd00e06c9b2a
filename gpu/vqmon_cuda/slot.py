"""One frame in flight: a stream, and the memory that its work needs."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import pycuda.driver as cuda
from numpy.typing import NDArray

from vqmon_cuda.module import BLOCK, WARP, Launch, Module

MOST_RESULTS = 4096
# A comparison needs a few. A program that scores pictures of many sizes would pile them up.
_MOST_RECORDINGS = 64
# Planes start at multiples of this, as aligned as allocations of their own would be.
_ALIGNMENT = 256


def aligned(size: int) -> int:
    return -(-size // _ALIGNMENT) * _ALIGNMENT


class Pair(NamedTuple):
    """Two planes on the device, with no padding. `x` is 0 if there is no reference."""

    x: int
    y: int
    width: int
    height: int
    # As in the kernels' names: u8, u16 or f32.
    sample: str
    bit_depth: int
    # Where they are chroma: the reference's luma at their samples.
    luma: int = 0

    @property
    def pixels(self) -> int:
        return self.width * self.height

    @property
    def peak(self) -> float:
        return float(2**self.bit_depth - 1)


class Slot:
    """For one thread at a time. Its memory grows to the largest geometry, and stays."""

    def __init__(self, module: Module) -> None:
        self._module = module
        self.stream = cuda.Stream()
        # With the default flags, a waiting thread would spin, and take a core from decoding.
        self._done = cuda.Event(cuda.event_flags.BLOCKING_SYNC | cuda.event_flags.DISABLE_TIMING)
        self.staging: NDArray[np.uint8] = np.empty(0, np.uint8)
        self.results: NDArray[np.float64] = cuda.pagelocked_empty(MOST_RESULTS, np.float64)
        self._buffers: dict[str, tuple[Any, int]] = {}
        self._recordings: dict[Hashable, list[Launch]] = {}
        self._recording: list[Launch] | None = None
        self._totals = self.buffer("totals", self.results.nbytes)

    def reserve_staging(self, size: int) -> None:
        if len(self.staging) < size:
            self.staging = cuda.pagelocked_empty(size, np.uint8)

    def wait(self) -> None:
        """Sleeps until all that is queued has been done."""
        self._done.record(self.stream).synchronize()

    def buffer(self, name: str, size: int) -> int:
        """The address of at least `size` bytes. Growing a buffer loses its contents."""
        if name not in self._buffers or self._buffers[name][1] < size:
            # Kernels that are queued may still use the smaller one.
            if self._buffers.get(name):
                self.wait()
                del self._buffers[name]
                # Launches that were recorded hold its address.
                self._recordings.clear()
                self._recording = None
            self._buffers[name] = cuda.mem_alloc(size), size
        return int(self._buffers[name][0])

    def upload(self, size: int) -> int:
        address = self.buffer("planes", size)
        cuda.memcpy_htod_async(address, self.staging[:size], self.stream)
        return address

    def launch(self, name: str, threads: int, layout: str, *arguments: float) -> None:
        launch = self._module.launcher(self.stream, name, threads, layout, *arguments)
        launch()
        if self._recording is not None:
            self._recording.append(launch)

    def replay(self, key: Hashable, queue: Callable[[], None]) -> None:
        """Repeats the launches that `queue` made for this key, which costs far less than it does.

        So `queue` must do nothing but take buffers and launch, and depend on `key` alone.
        """
        if (recorded := self._recordings.get(key)) is not None:
            for launch in recorded:
                launch()
            return
        if len(self._recordings) >= _MOST_RECORDINGS:
            self._recordings.clear()
        self._recording = []
        try:
            queue()
            if self._recording is not None:
                self._recordings[key] = self._recording
        finally:
            self._recording = None

    def launch_sum(
        self, result: int | None, name: str, warps: int, layout: str, *arguments: float
    ) -> None:
        """Runs a kernel whose last argument takes each warp's partial sum, and adds those up."""
        partials = self.buffer("partials", 8 * warps)
        self.launch(name, WARP * warps, f"{layout}P", *arguments, partials)
        if result is not None:
            self.add_up(result, partials, warps)

    def add_up(self, result: int, partials: int, count: int) -> None:
        self.launch("add_partials", BLOCK, "PiP", partials, count, self._totals + 8 * result)

    def download(self, count: int) -> None:
        cuda.memcpy_dtoh_async(self.results[:count], self._totals, self.stream)
