"""Uploads whole pictures, and launches the kernels that read them as light."""

import functools
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from vqmon.metrics import ssimulacra2
from vqmon.metrics.kernels import Seen, halved
from vqmon.metrics.light import Coded
from vqmon_cuda.module import WARP
from vqmon_cuda.slot import MOST_RESULTS, Slot, aligned

# As in cuda_src/light.cu.
_STRETCH = 256
_NORMS = 6
# A call takes no more, so that their sums fit in a slot's results.
MOST_RENDITIONS = MOST_RESULTS // (ssimulacra2.SCALES * 3 * _NORMS)

_Size = tuple[int, int]


def see(slot: Slot, kernel: Seen, pictures: Sequence[Coded]) -> list[float]:
    """The reference comes first."""
    height, width = pictures[0].planes[0].shape
    weights = ssimulacra2.telling_weights(ssimulacra2.scales_of(width, height))
    shape = (len(pictures) - 1, *(weights.shape if kernel is Seen.OPSIN else ()))
    arrays = [a for own in pictures for a in (*own.planes, np.array(own.coding.numbers, "f4"))]
    *starts, size = accumulate((aligned(array.nbytes) for array in arrays), initial=0)
    slot.reserve_staging(size)
    for array, start in zip(arrays, starts, strict=True):
        np.ndarray(array.shape, array.dtype, slot.staging, start)[...] = array
    try:
        first = slot.upload(size)
        key = kernel, *((a.shape, a.itemsize) for a in arrays), *(p.coding.curve for p in pictures)
        addresses = [first + start for start in starts]
        slot.replay(key, functools.partial(_queue, slot, kernel, pictures, addresses))
        slot.download(count := int(np.prod(shape)))
    finally:
        slot.wait()
    sums = slot.results[:count].reshape(shape)
    if kernel is Seen.OPSIN:
        pixels = [halved(width, n) * halved(height, n) for n in range(len(weights))]
        means = np.where(weights > 0, sums, 0) / np.reshape(pixels, (-1, 1, 1))
        sums = (means ** np.repeat([1, 0.25], 3) * weights).sum(axis=(1, 2, 3))
    return list(map(float, sums))


def _warps(size: _Size) -> int:
    return -(-size[0] // _STRETCH) * size[1]


def _queue(slot: Slot, kernel: Seen, pictures: Sequence[Coded], addresses: list[int]) -> None:
    """Each rendition takes the same buffers in turn, and the reference's stay."""
    height, width = pictures[0].planes[0].shape
    scales = len(ssimulacra2.telling_weights(ssimulacra2.scales_of(width, height)))
    sizes = [
        (halved(width, n), halved(height, n)) for n in range(scales if kernel is Seen.OPSIN else 1)
    ]
    x, y = (
        [slot.buffer(f"light{side}{n}", 12 * w * h) for n, (w, h) in enumerate(sizes)]
        for side in "xy"
    )
    warps = _warps(sizes[0])
    for n, (planes, coding) in enumerate(pictures):
        *samples, numbers = addresses[4 * n : 4 * n + 4]
        own, name = y if n else x, f"to_light_u{8 * planes[0].itemsize}"
        arguments = *samples, *sizes[0], *planes[1].shape[::-1], numbers, coding.curve, own[0]
        slot.launch(name, WARP * warps, "PPPiiiiPiP", *arguments)
        if kernel is Seen.ITP:
            slot.launch("itp_signals", WARP * warps, "Pii", own[0], *sizes[0])
            if n:
                slot.launch_sum(
                    n - 1, "itp_distances", warps, "PPiii", x[0], y[0], *sizes[0], warps
                )
        else:
            _to_xyb(slot, own, sizes)
            if n:
                _sum_maps(slot, x, y, sizes, n - 1)


def _to_xyb(slot: Slot, levels: list[int], sizes: list[_Size]) -> None:
    for n, (light, size) in enumerate(zip(levels, sizes, strict=True)):
        if n + 1 < len(sizes):
            slot.launch(
                "halve_light", WARP * _warps(sizes[n + 1]), "PiiP", light, *size, levels[n + 1]
            )
        slot.launch("to_xyb", WARP * _warps(size), "Pii", light, *size)


def _sum_maps(slot: Slot, x: list[int], y: list[int], sizes: list[_Size], rendition: int) -> None:
    """Only the sums that have a weight are added up."""
    weights = ssimulacra2.telling_weights(ssimulacra2.scales_of(*sizes[0]))
    blurs = slot.buffer("blurs", 16 * sizes[0][0] * sizes[0][1])
    partials = slot.buffer("partials", 8 * _NORMS * _warps(sizes[0]))
    for scale, plane in np.argwhere(weights.any(axis=2)).tolist():
        size, warps = sizes[scale], _warps(sizes[scale])
        a, b = (own[scale] + 4 * plane * size[0] * size[1] for own in (x, y))
        slot.launch("opsin_down", WARP * warps, "PPiiP", a, b, *size, blurs)
        slot.launch("opsin_maps", WARP * warps, "PPPiiiP", a, b, blurs, *size, warps, partials)
        first = rendition * weights.size + (3 * scale + plane) * _NORMS
        for norm in np.flatnonzero(weights[scale, plane]).tolist():
            slot.add_up(first + norm, partials + 8 * norm * warps, warps)
