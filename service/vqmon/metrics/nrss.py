"""No-reference structural sharpness: how much a picture changes when it is blurred."""

from vqmon.metrics.kernels import Whole
from vqmon.metrics.metric import Geometry, Metric, Options, Plan

SHARPEST_BLOCKS = 64


def _plan(geometry: Geometry, options: Options) -> Plan:
    blocks = min((geometry.width // 4 - 1) * (geometry.height // 4 - 1), SHARPEST_BLOCKS)
    return Plan((Whole.BLUR_LOSS,), lambda sums: max(sums[0] / blocks, 0.0))


NRSS = Metric(
    "nrss",
    "Sharpness, with no reference",
    _plan,
    smallest_side=8,
    buckets=(0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1),
    lowest=0,
    highest=2,
    needs_reference=False,
    ignoring="cropping",
    tolerance=(1e-3, 0),
)
