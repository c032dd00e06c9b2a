"""Holds a back end's kernels against their NumPy definitions, and times them."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vqmon.backends.interface import Backend
from vqmon.backends.numpy import NumpyBackend
from vqmon.base.arrays import Floats, Plane
from vqmon.errors import UsageError
from vqmon.media.levels import Levels, from_rgb
from vqmon.metrics.kernels import Whole, halved
from vqmon.metrics.light import Coded, Coding, Curve
from vqmon.metrics.metric import Geometry, Selection
from vqmon.metrics.registry import METRICS, select

# Odd, so that no row ends on a whole vector, and large enough for every level and the lattice.
_CHECKED_SIZE = (453, 259)
_DEPTHS = (8, 10)
_TIMED_SECONDS = 0.2


class Checked(NamedTuple):
    metric: str
    # The largest, over both bit depths.
    difference: float
    agrees: bool
    # None if the picture has a size that does not fit the metric.
    seconds: float | None


def check(backend: Backend, timed_size: tuple[int, int]) -> Iterator[Checked]:
    """Every metric that has a kernel of ours."""
    timed = _pair(*timed_size, 8)
    for selection in map(select, METRICS):
        plan = selection.plan(Geometry(*_CHECKED_SIZE, 8))
        if not plan.kernels and plan.seen is None:
            continue
        (absolute, share), gaps, agrees = selection.metric.tolerance, [], True
        for depth in _DEPTHS:
            pair = _pair(*_CHECKED_SIZE, depth)
            found, expected = (
                _values(b, selection, *pair, depth) for b in (backend, NumpyBackend())
            )
            gaps.append(np.abs(found - expected))
            agrees &= bool((gaps[-1] <= absolute + share * np.abs(expected)).all())
        seconds = _seconds(backend, selection, *timed)
        yield Checked(selection.metric.name, float(np.max(gaps)), agrees, seconds)


def _pair(width: int, height: int, bit_depth: int) -> tuple[Plane, Plane]:
    """Waves with grain, and the same with more. One corner has only a dim ramp, which bands."""
    rows, columns = np.ogrid[:height, :width]
    grain = np.random.default_rng(0).standard_normal((2, height, width), np.float32)
    x = 0.5 + 0.2 * np.sin(rows / 5) + 0.15 * np.cos(columns / 3) + 0.02 * grain[0]
    dtype = np.uint8 if bit_depth == 8 else np.uint16
    planes = [
        (own.clip(0, 1) * (2**bit_depth - 1)).astype(dtype) for own in (x, x + 0.03 * grain[1])
    ]
    for plane in planes:
        plane[: height // 3, : width // 3] = (30 + columns[:, : width // 3] // 9) << (bit_depth - 8)
    return planes[0], planes[1]


def _values(backend: Backend, selection: Selection, x: Plane, y: Plane, bit_depth: int) -> Floats:
    """Its score, or else the features that a model would make it of."""
    plan = selection.plan(Geometry(x.shape[1], x.shape[0], bit_depth))
    if plan.seen is not None:
        # One curve is checked at each depth.
        curve = selection.metric.curves[bit_depth > 8]
        a, b = (_in_colour(own, curve, bit_depth) for own in (x, y))
        return np.array([plan.finish(backend.see(plan.seen, a, [b]))])
    if plan.sequence is None:
        return np.array([plan.finish(backend.measure(x, [y], bit_depth, plan.kernels)[0])])
    *sums, motion = backend.measure(x, [y], bit_depth, (*plan.kernels, Whole.MOTION))[0]
    # Two overlapping parts of the picture, of half its size, stand in for its chroma.
    for start in (0, 1) if plan.chroma_kernels else ():
        u, v = (own[start:, start:][: len(x) // 2, : x.shape[1] // 2] for own in (x, y))
        sums += backend.measure(u, [v], bit_depth, plan.chroma_kernels)[0]
    return np.array([*plan.features(sums), motion / x.size])


def _in_colour(luma: Plane, curve: Curve, bit_depth: int) -> Coded:
    """As 4:2:0, for which two other parts of the picture stand in."""
    rows, columns = (halved(size, 1) for size in luma.shape)
    zeros, spans = np.transpose(
        [Levels(bit_depth, False).zero_and_span(chroma=n > 0) for n in range(3)]
    )
    to_rgb = tuple(map(tuple, np.linalg.inv(from_rgb(curve.primaries)) / spans))
    coding = Coding(curve, bit_depth, tuple(zeros), to_rgb, subsampling=(2, 2), origin=(0, -0.25))
    return Coded([luma, luma[-rows:, :columns], luma[:rows, -columns:]], coding)


def _seconds(backend: Backend, selection: Selection, x: Plane, y: Plane) -> float | None:
    """The quickest of a few runs. The first may have had memory to allocate."""
    try:
        selection.plan(Geometry(x.shape[1], x.shape[0], 8))
    except UsageError:
        return None
    times: list[float] = []
    while len(times) < 2 or sum(times) < _TIMED_SECONDS:
        started = time.perf_counter()
        _values(backend, selection, x, y, 8)
        times.append(time.perf_counter() - started)
    return min(times)
