"""The `cuda` back end."""

import functools
import logging
import time
from collections.abc import Sequence

import numpy as np

from vqmon.backends.interface import Backend, check_depth, check_depths
from vqmon.base.arrays import Plane
from vqmon.metrics.kernels import (
    Banding,
    ChromaChange,
    Detail,
    Impairment,
    Information,
    Kernel,
    Seen,
    Whole,
    WindowSum,
)
from vqmon.metrics.light import Coded
from vqmon_cuda import light, sharpness, vmaf, windows
from vqmon_cuda.cufft import CufftError
from vqmon_cuda.device import Device
from vqmon_cuda.mad import stages_for
from vqmon_cuda.slot import Pair, Slot, aligned

_log = logging.getLogger(__name__)
# The first has no CUDA form. The second takes less time on the CPU than its upload would.
_ON_CPU = frozenset({Whole.INFORMATION_FIDELITY, Whole.BLOCK_EDGES})
# These also call cuFFT, and read the planes' means, so their launches cannot be replayed.
_MAD = frozenset({Whole.MAD_DETECTION, Whole.MAD_APPEARANCE})


class CudaBackend:
    name = "cuda"

    def __init__(self, cpu: Backend) -> None:
        self._cpu, self._on_cpu = cpu, _ON_CPU
        self.device = Device()

    def measure(
        self,
        reference: Plane | None,
        renditions: Sequence[Plane],
        bit_depth: int,
        kernels: tuple[Kernel, ...],
        luma: Plane | None = None,
    ) -> list[list[float]]:
        check_depth([reference, *renditions], bit_depth)
        try:
            return self._measure_on_both(reference, renditions, bit_depth, kernels, luma)
        except CufftError as error:
            _log.warning("mad runs on the CPU from here on: %s", error)
            self._on_cpu = _ON_CPU | _MAD
            return self._measure_on_both(reference, renditions, bit_depth, kernels, luma)

    def see(self, kernel: Seen, reference: Coded, renditions: Sequence[Coded]) -> list[float]:
        check_depths([reference, *renditions])
        sums: list[float] = []
        for start in range(0, len(renditions), light.MOST_RENDITIONS):
            pictures = [reference, *renditions[start : start + light.MOST_RENDITIONS]]
            sums += self.device.run(functools.partial(light.see, kernel=kernel, pictures=pictures))
        return sums

    def _measure_on_both(
        self,
        reference: Plane | None,
        renditions: Sequence[Plane],
        bit_depth: int,
        kernels: tuple[Kernel, ...],
        luma: Plane | None = None,
    ) -> list[list[float]]:
        on_cpu = _on_cpu(kernels, self._on_cpu)
        if kernels and not on_cpu:
            return self._measure_on_device(reference, renditions, bit_depth, kernels, luma)
        results: list[dict[Kernel, float]] = [{} for _ in renditions]
        for is_cpu, measure in ((False, self._measure_on_device), (True, self._cpu.measure)):
            if some := tuple(kernel for kernel in kernels if (kernel in on_cpu) == is_cpu):
                rows = measure(reference, renditions, bit_depth, some, luma)
                for found, row in zip(results, rows, strict=True):
                    found.update(zip(some, row, strict=True))
        return [[found[kernel] for kernel in kernels] for found in results]

    def _measure_on_device(
        self,
        reference: Plane | None,
        renditions: Sequence[Plane],
        bit_depth: int,
        kernels: tuple[Kernel, ...],
        luma: Plane | None = None,
    ) -> list[list[float]]:
        planes = [*renditions, *(own for own in (reference, luma) if own is not None)]
        like, count = planes[0], len(renditions) * len(kernels)
        pitch = aligned(like.nbytes)
        size = pitch * (len(planes) - 1) + like.nbytes

        def queue(slot: Slot, first: int) -> None:
            x = 0 if reference is None else first + pitch * len(renditions)
            weighing = 0 if luma is None else x + pitch
            means = [float(p.mean()) if Whole.MAD_APPEARANCE in kernels else 0 for p in planes]
            for n, y in enumerate(renditions):
                sample = f"u{8 * y.itemsize}"
                pair = Pair(
                    x, first + pitch * n, y.shape[-1], y.shape[-2], sample, bit_depth, weighing
                )
                results = {kernel: n * len(kernels) + k for k, kernel in enumerate(kernels)}
                queue_kernels(slot, pair, results, 3 if y.ndim == 3 else 1, (means[-1], means[n]))

        def work(slot: Slot) -> list[float]:
            slot.reserve_staging(size)
            for n, plane in enumerate(planes):
                np.ndarray(plane.shape, plane.dtype, slot.staging, pitch * n)[...] = plane
            try:
                first = slot.upload(size)
                if _MAD.isdisjoint(kernels):
                    key = kernels, like.shape, like.itemsize, bit_depth, len(planes), count
                    slot.replay(key, functools.partial(queue, slot, first))
                else:
                    queue(slot, first)
                slot.download(count)
            finally:
                slot.wait()
            sums: list[float] = slot.results[:count].tolist()
            return sums

        sums = self.device.run(work)
        return [sums[start : start + len(kernels)] for start in range(0, count, len(kernels))]

    def upload_rate(self, size: int) -> float:
        """In bytes a second, from pinned memory. No metric can take pictures faster."""

        def work(slot: Slot) -> float:
            slot.reserve_staging(size)
            started = time.perf_counter()
            slot.upload(size)
            slot.wait()
            return time.perf_counter() - started

        return size / min(self.device.run(work) for _ in range(5))


@functools.lru_cache(maxsize=64)
def _on_cpu(kernels: tuple[Kernel, ...], wholes: frozenset[Whole]) -> frozenset[Kernel]:
    """Banding and the change in chroma have no CUDA form either."""
    return frozenset(k for k in kernels if k in wholes or isinstance(k, Banding | ChromaChange))


def queue_kernels(
    slot: Slot, pair: Pair, results: dict[Kernel, int], planes: int, means: Sequence[float]
) -> None:
    windows.sum_windows(slot, pair, {k: n for k, n in results.items() if isinstance(k, WindowSum)})
    if any(isinstance(kernel, Information) for kernel in results):
        vmaf.information(slot, pair, results)
    if any(isinstance(kernel, Detail | Impairment) for kernel in results):
        vmaf.detail(slot, pair, results)
    for kernel, result in results.items():
        match kernel:
            case Whole.SQUARED_ERROR:
                slot.launch_sum(
                    result, f"squared_error_{pair.sample}", pair.height, "PPii", *pair[:4]
                )
            case Whole.WEIGHTED_ERROR:
                arguments = *pair[:4], pair.luma or pair.x, 2.0 ** (10 - pair.bit_depth)
                slot.launch_sum(
                    result, f"weighted_error_{pair.sample}", pair.height, "PPiiPf", *arguments
                )
            case Whole.MOTION:
                vmaf.motion(slot, pair, result)
            case Whole.BLUR_LOSS:
                sharpness.blur_loss(slot, pair, planes, result)
            case Whole.MAD_DETECTION:
                stages_for(slot, pair).detection(slot, pair, result)
            case Whole.MAD_APPEARANCE:
                stages_for(slot, pair).appearance(slot, pair, means, result)
