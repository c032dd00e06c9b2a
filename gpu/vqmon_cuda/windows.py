"""Launches the SSIM family's kernels, level by level."""

from collections.abc import Mapping

from vqmon.metrics.kernels import Window, WindowSum, halved
from vqmon_cuda.module import WARP
from vqmon_cuda.slot import Pair, Slot

# As in cuda_src/windows.cu.
_BAND_ROWS = 32


def sum_windows(slot: Slot, pair: Pair, results: Mapping[WindowSum, int]) -> None:
    """The first kernel of each level also does its halving, and the others share the outcome."""
    for level in range(max((kernel.level for kernel in results), default=-1) + 1):
        kernels = [kernel for kernel in results if kernel.level == level]
        if level > 0:
            size = halved(pair.width, 1), halved(pair.height, 1)
            x, y = (slot.buffer(f"{name}{level}", 4 * size[0] * size[1]) for name in "xy")
            half = Pair(x, y, *size, "f32", pair.bit_depth)
            first = kernels.pop() if kernels else WindowSum(Window.STRIP, level, False)
            _launch(slot, first, pair, half, results.get(first))
            pair = half
        for kernel in kernels:
            _launch(slot, kernel, pair, None, results[kernel])


def _launch(
    slot: Slot, kernel: WindowSum, source: Pair, half: Pair | None, result: int | None
) -> None:
    window, level = kernel.window, half or source
    name, pitch = window.name.lower(), WARP - window.side + 1
    if window is Window.STRIP:
        name, pitch = "box", WARP
    warps = -(-level.width // pitch) * -(-level.height // _BAND_ROWS)
    halves = half[:2] if half else (0, 0)
    arguments = (*source[:4], *halves, pitch, int(kernel.luminance), source.peak)
    slot.launch_sum(result, f"{name}_{source.sample}", warps, "PPiiPPiif", *arguments)
