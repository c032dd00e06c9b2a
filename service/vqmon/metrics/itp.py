"""The colour difference of ITU-R BT.2124, for HDR."""

from vqmon.metrics.kernels import Seen
from vqmon.metrics.light import Curve
from vqmon.metrics.metric import Geometry, Metric, Options, Plan

# The standard scales a distance so that 1 can just be seen.
_SCALE = 720


def _plan(geometry: Geometry, options: Options) -> Plan:
    pixels = geometry.width * geometry.height
    return Plan((), lambda sums: _SCALE * sums[0] / pixels, seen=Seen.ITP)


DELTA_E_ITP = Metric(
    "delta_e_itp",
    "The mean colour difference of BT.2124, for PQ and HLG; lower is better",
    _plan,
    smallest_side=1,
    buckets=(0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 50),
    lowest=0,
    highest=None,
    higher_is_better=False,
    reads="light",
    curves=(Curve.PQ, Curve.HLG),
    is_slow=True,
    # On a flat picture, a float's rounding is the same in every pixel, and does not average out.
    tolerance=(0.003, 0.001),
    options={"transfer": ("auto", "pq", "hlg"), "reference": ("auto", "pq", "hlg")},
)
