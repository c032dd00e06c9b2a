"""Scores for pictures that are already arrays."""

import functools
from typing import Any

import numpy as np

from vqmon.backends import sequences
from vqmon.backends.choice import choose
from vqmon.backends.interface import check_depth
from vqmon.backends.numpy.windows import window_map
from vqmon.base.arrays import Floats, Plane
from vqmon.errors import UsageError
from vqmon.library.arrays import depth_of, plane_of, planes_of
from vqmon.metrics.kernels import WindowSum
from vqmon.metrics.light import Coded, Coding, Curve
from vqmon.metrics.metric import Geometry, Plan
from vqmon.metrics.registry import METRICS, select
from vqmon.metrics.transfers import Transfer, curves_for
from vqmon.model import defaults

# An array, a Pillow image or a tensor. Neither Pillow nor a tensor library need be installed.
Picture = Any
_select = functools.lru_cache(maxsize=64)(select)


def score(
    reference: Picture | None,
    distorted: Picture,
    metric: str = defaults.METRIC,
    *,
    bit_depth: int | None = None,
    backend: str = "auto",
) -> float:
    """Scores one picture against its reference.

    A picture is a NumPy array, a Pillow image, or a tensor on the CPU that has DLPack. It holds
    uint8 or uint16 samples: one plane, or RGB with its channels first or last. Alpha is
    ignored. `ssimulacra2` and `delta_e_itp` read full-range RGB or grey, as sRGB and as BT.2100.
    For the other metrics, RGB is made grey.

    Args:
        reference: The original, or None for a metric that needs none.
        distorted: A picture of the same size and type.
        metric: Its name, perhaps with options: "fast_ssim:window=gaussian".
        bit_depth: From 8 to 16. Arrays of uint16 need it.
        backend: "auto", "cuda", "cpu" or "numpy".

    Returns:
        The score. `vqmon info` lists each metric's range, and which way is better.

    Raises:
        UsageError: The pictures differ in size or type, are too small for the metric, or hold a
            sample beyond the bit depth.
        BackendError: The back end that was asked for cannot be used.
    """
    selection = _select(metric)
    if reference is None and selection.metric.needs_reference:
        raise UsageError(f"{selection.metric.name} needs a reference. Without one, use nrss")
    if selection.metric.reads == "bitstream":
        raise UsageError(f"{metric} is read from a bitstream, which arrays lack. Use vqmon.compare")
    if selection.metric.needs_chroma:
        raise UsageError(f"{metric} reads chroma, which one plane lacks. Use vqmon.compare")
    if selection.metric.reads == "light":
        return _score_light(reference, distorted, metric, bit_depth, backend)
    x, y, geometry = _checked(reference, distorted, bit_depth)
    if selection.metric.curves:
        _curve(metric, geometry.bit_depth)
    engine = choose(backend).backend
    plan = _plan(metric, geometry)
    sums = engine.measure(x, (y,), geometry.bit_depth, plan.kernels)[0]
    if plan.sequence is None:
        return plan.finish(sums)
    check_depth([x, y], geometry.bit_depth)
    # One picture has no frame before it, and so no motion.
    run = sequences.start(plan.sequence, sequences.Motion(lambda *_: 0), 1)
    moment = sequences.Moment([y if x is None else x], [y], geometry.bit_depth, plan.features(sums))
    return plan.finish([*run.push(moment), *run.finish()][0])


def _score_light(
    reference: Picture, distorted: Picture, metric: str, bit_depth: int | None, backend: str
) -> float:
    x, y = planes_of(reference, "reference"), planes_of(distorted, "distorted")
    geometry = _geometry(x[0], y[0], depth_of(distorted) if bit_depth is None else bit_depth)
    plan, depth = _plan(metric, geometry), geometry.bit_depth
    assert plan.seen is not None
    coding = Coding.of_rgb(_curve(metric, depth), depth)
    first, second = (Coded((planes * 3)[:3], coding) for planes in (x, y))
    return plan.finish(choose(backend).backend.see(plan.seen, first, [second]))


def _curve(metric: str, bit_depth: int) -> Curve:
    """Raises UsageError if arrays of this depth must say that they are HDR."""
    untagged = Transfer(None, bit_depth)
    return curves_for(_select(metric), untagged, untagged)[0]


def quality_map(
    reference: Picture, distorted: Picture, metric: str = "ssim", *, bit_depth: int | None = None
) -> Floats:
    """Shows where a picture is damaged.

    Args:
        reference: The original, of any kind that `score` takes.
        distorted: A picture of the same size and type.
        metric: `psnr`, or one of the single-scale SSIMs.
        bit_depth: From 8 to 16. Arrays of uint16 need it.

    Returns:
        A 2-D array of floats. For an SSIM, element (r, c) is the value of the window whose
        top-left pixel is (r, c), and the mean is the score. `strip_ssim` keeps 25 columns of each
        32. For `psnr`, it is each pixel's squared error.

    Raises:
        UsageError: The metric has no map, or the pictures are not as `score` needs them.
    """
    mapped = [
        name
        for name, known in METRICS.items()
        if known.scores_chroma and not (known.neighbours or known.curves)
    ]
    if _select(metric).metric.name not in mapped:
        raise UsageError(f"{metric} has no local map. Choose from {', '.join(mapped)}")
    x, y, geometry = _checked(reference, distorted, bit_depth)
    if x is None:
        raise UsageError("A quality map needs a reference")
    check_depth([x, y], geometry.bit_depth)
    (kernel,) = _plan(metric, geometry).kernels
    if isinstance(kernel, WindowSum):
        return window_map(kernel, x, y, geometry.bit_depth)
    return np.square(x.astype(np.float64) - y)


@functools.lru_cache(maxsize=256)
def _plan(metric: str, geometry: Geometry) -> Plan:
    return _select(metric).plan(geometry)


def _checked(
    reference: Picture | None, distorted: Picture, bit_depth: int | None
) -> tuple[Plane | None, Plane, Geometry]:
    x = None if reference is None else plane_of(reference, "reference")
    y = plane_of(distorted, "distorted")
    return x, y, _geometry(x, y, depth_of(distorted) if bit_depth is None else bit_depth)


def _geometry(x: Plane | None, y: Plane, bit_depth: int | None) -> Geometry:
    if x is not None and (x.shape != y.shape or x.dtype != y.dtype):
        raise UsageError(
            f"The reference is {x.shape} {x.dtype} and the distorted picture {y.shape} {y.dtype}. "
            "They must match; vqmon.compare scales and converts files"
        )
    if bit_depth is None:
        if y.itemsize > 1:
            raise UsageError("uint16 samples need bit_depth, for example bit_depth=10")
        bit_depth = 8
    if bit_depth not in range(8, 8 * y.itemsize + 1):
        allowed = "8" if y.itemsize == 1 else "8 to 16"
        raise UsageError(f"bit_depth is {bit_depth!r}. For {y.dtype} samples it must be {allowed}")
    return Geometry(y.shape[1], y.shape[0], int(bit_depth))
