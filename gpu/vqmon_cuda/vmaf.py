"""Launches the kernels of VMAF's features."""

import itertools
from collections.abc import Mapping, Sequence

from vqmon.backends.numpy.vmaf import OWN_SQUARE_STEPS, SENSITIVITY, SENSITIVITY_AT, SQUARE_STEPS
from vqmon.metrics.kernels import (
    Detail,
    Gain,
    Impairment,
    Information,
    Kernel,
    Part,
    Viewing,
    halved,
)
from vqmon.metrics.vmaf import BANDS, LEVELS, pooled_margin
from vqmon_cuda.module import WARP
from vqmon_cuda.slot import Pair, Slot


def _levels(slot: Slot, pair: Pair) -> list[int]:
    gain, planes = 2.0 ** (8 - pair.bit_depth), []
    for name, plane in zip("xy", pair[:2], strict=True):
        planes.append(slot.buffer(f"{name} levels", 4 * pair.pixels))
        slot.launch(
            f"to_levels_{pair.sample}", pair.pixels, "PifP", plane, pair.pixels, gain, planes[-1]
        )
    return planes


def _launch_sums(
    slot: Slot,
    results: Sequence[int | None],
    name: str,
    values: int,
    layout: str,
    *arguments: float,
) -> None:
    """Runs a kernel that leaves a row of partial sums for each result."""
    warps = -(-values // WARP)
    partials = slot.buffer("partials", 8 * warps * len(results))
    slot.launch(name, values, f"{layout}P", *arguments, partials)
    for row, result in enumerate(results):
        if result is not None:
            slot.add_up(result, partials + 8 * warps * row, warps)


def motion(slot: Slot, pair: Pair, result: int) -> None:
    size, down = (pair.width, pair.height), slot.buffer("filtered", 4 * pair.pixels)
    slot.launch("change_down", pair.pixels, "PPiiP", *_levels(slot, pair), *size, down)
    _launch_sums(slot, [result], "sum_change", pair.pixels, "Pii", down, *size)


def information(slot: Slot, pair: Pair, results: Mapping[Kernel, int]) -> None:
    planes, (width, height) = _levels(slot, pair), (pair.width, pair.height)
    filtered = slot.buffer("filtered", 5 * 4 * pair.pixels)
    for scale in LEVELS:
        if scale:
            # A plane is read to its end before its half takes its place.
            for plane in planes:
                slot.launch(
                    "halve_down",
                    width * (height // 2),
                    "PiiiP",
                    plane,
                    width,
                    height,
                    scale,
                    filtered,
                )
                slot.launch(
                    "halve_across",
                    width * height // 4,
                    "PiiiP",
                    filtered,
                    width,
                    height,
                    scale,
                    plane,
                )
            width, height = width // 2, height // 2
        for on_lattice in (False, True):
            kernels = [Information(scale, gain, on_lattice) for gain in Gain]
            if wanted := _wanted(results, kernels):
                step = kernels[0].step
                rows = len(range(step // 2, height, step))
                shape = width, height, scale, step, rows
                slot.launch("moments_down", width * rows, "PPiiiiiP", *planes, *shape, filtered)
                taken = width, rows, scale
                _launch_sums(
                    slot, wanted, "sum_information", width * rows, "Piii", filtered, *taken
                )


def _wanted(results: Mapping[Kernel, int], kernels: Sequence[Kernel]) -> list[int | None]:
    """Where each one's result goes. It is empty if none is asked for."""
    places = [results.get(kernel) for kernel in kernels]
    return places if any(place is not None for place in places) else []


def detail(slot: Slot, pair: Pair, results: Mapping[Kernel, int]) -> None:
    planes, size = _levels(slot, pair), (pair.width, pair.height)
    for level in LEVELS:
        width, height = halved(size[0], 1), halved(size[1], 1)
        count = width * height
        bands = [slot.buffer(f"{name} bands {level}", 4 * 4 * count) for name in "xy"]
        for plane, out in zip(planes, bands, strict=True):
            slot.launch("wavelet", count, "PiiiP", plane, *size, level, out)
        parts = slot.buffer("filtered", 4 * 4 * count)
        for gain in Gain:
            if wanted := _wanted(results, [Detail(level, gain, band) for band in BANDS]):
                # Against itself, the reference keeps all its detail and adds none.
                target = bands[0] if gain is Gain.REFERENCE else bands[1]
                weights = *SENSITIVITY[level], gain.limit
                slot.launch(
                    "restore", count, "PPifffiP", bands[0], target, count, *weights, 0, parts
                )
                _sum_cubes(slot, wanted, parts, (width, height))
        for viewing, part in itertools.product(Viewing, Part):
            if wanted := _wanted(results, [Impairment(level, viewing, part, b) for b in BANDS]):
                is_whole, own = part is Part.WHOLE, SENSITIVITY_AT[viewing][level]
                target = bands[0] if is_whole else bands[1]
                # The reference's squares are rounded before they are weighed.
                weights = (1, 1, 1) if is_whole else (*own, 1)
                arguments = bands[0], target, count, *weights, part is Part.ADDED, parts
                slot.launch("restore", count, "PPifffiP", *arguments)
                if is_whole:
                    step = OWN_SQUARE_STEPS[level]
                    _sum_cubes(slot, wanted, parts, (width, height), step, step / 2, own)
                else:
                    _sum_cubes(slot, wanted, parts, (width, height), SQUARE_STEPS[level])
        planes, size = bands, (width, height)


def _sum_cubes(
    slot: Slot,
    results: Sequence[int | None],
    parts: int,
    size: tuple[int, int],
    step: float = 0,
    raised: float = 0,
    weights: tuple[float, float] = (1, 1),
) -> None:
    margins = [pooled_margin(length) for length in size]
    pooled = (size[0] - 2 * margins[0]) * (size[1] - 2 * margins[1])
    arguments = parts, *size, *margins, step, raised, *weights
    _launch_sums(slot, results, "sum_cubes", pooled, "Piiiiffff", *arguments)
