"""Peak signal-to-noise ratio, plain and weighted."""

import math

import numpy as np

from vqmon.base.arrays import Floats
from vqmon.metrics.kernels import Whole
from vqmon.metrics.light import Curve
from vqmon.metrics.metric import Geometry, Metric, Options, Plan
from vqmon.metrics.sequences import Xpsnr

_CAP_DB = 100.0
_XPSNR_HIGH_RATE = 32


def _decibels(relative_mse: float) -> float:
    return min(10 * math.log10(1 / relative_mse), _CAP_DB) if relative_mse else _CAP_DB


def _of_mean_mse(scores: Floats) -> float:
    """The average that FFmpeg prints. A frame at the cap counts as having no error."""
    return _decibels(float(np.where(scores < _CAP_DB, 10 ** (-scores / 10), 0).mean()))


def _against(peak: int, kernel: Whole, geometry: Geometry) -> Plan:
    worst = geometry.width * geometry.height * geometry.share_left(0) * peak**2
    return Plan((kernel,), lambda sums: _decibels(sums[0] / worst))


def _plan(geometry: Geometry, options: Options) -> Plan:
    return _against(2**geometry.bit_depth - 1, Whole.SQUARED_ERROR, geometry)


def _wpsnr_plan(geometry: Geometry, options: Options) -> Plan:
    """JVET's peak is 255, shifted."""
    return _against(255 << (geometry.bit_depth - 8), Whole.WEIGHTED_ERROR, geometry)


def _of_mean_rmse(scores: Floats) -> float:
    """The average of XPSNR that FFmpeg prints."""
    return _decibels(float(np.where(scores < _CAP_DB, 10 ** (-scores / 20), 0).mean()) ** 2)


def _xpsnr_plan(geometry: Geometry, options: Options) -> Plan:
    sequence = Xpsnr(is_high_rate=(geometry.frame_rate or 0) >= _XPSNR_HIGH_RATE)
    excess = -10 * math.log10(geometry.share_left(0))
    return Plan((), lambda results: min(results[0] - excess, _CAP_DB), sequence=sequence)


PSNR = Metric(
    "psnr",
    "Peak signal-to-noise ratio in dB, capped at 100",
    _plan,
    smallest_side=1,
    buckets=(15, 20, 25, 28, 30, 32, 34, 36, 38, 40, 42, 45, 50, 60, 100),
    lowest=0,
    highest=_CAP_DB,
    ignoring="weighing",
    scores_chroma=True,
    tolerance=(1e-6, 0),
    poolings={"of_mean_mse": _of_mean_mse},
)
WPSNR = Metric(
    "wpsnr",
    "JVET's PSNR for PQ, in which bright samples count for more, capped at 100",
    _wpsnr_plan,
    smallest_side=1,
    buckets=PSNR.buckets,
    # The largest weight is 4.
    lowest=-7,
    highest=_CAP_DB,
    curves=(Curve.PQ,),
    ignoring="weighing",
    scores_chroma=True,
    tolerance=(1e-4, 0),
    options={"transfer": ("auto", "pq")},
)
XPSNR = Metric(
    "xpsnr",
    "PSNR weighted by how well the eye sees errors in each block, capped at 100",
    _xpsnr_plan,
    smallest_side=16,
    buckets=PSNR.buckets,
    # Where the reference is still and flat, errors count many times over.
    lowest=-_CAP_DB,
    highest=_CAP_DB,
    ignoring="weighing",
    scores_chroma=True,
    neighbours=(2, 0),
    needs_frame_rate=True,
    is_slow=True,
    poolings={"of_mean_rmse": _of_mean_rmse},
)
