"""How hard a picture was compressed, with no reference."""

from vqmon.metrics.kernels import Whole
from vqmon.metrics.metric import Metric, Plan, first

QP = Metric(
    "qp",
    "The bitstream's mean quantiser, on H.264's scale; lower is better",
    lambda geometry, options: Plan((), first),
    smallest_side=1,
    buckets=(10, 15, 20, 24, 27, 30, 33, 36, 38, 40, 42, 45, 48, 51),
    lowest=0,
    highest=51,
    higher_is_better=False,
    needs_reference=False,
    reads="bitstream",
    varies_by_frame_type=True,
)
BLOCKINESS = Metric(
    "blockiness",
    "Steps on the 8x8 grid over steps elsewhere; 1 is no blocking",
    lambda geometry, options: Plan((Whole.BLOCK_EDGES,), first),
    smallest_side=9,
    buckets=(1.02, 1.05, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5, 1.75, 2, 2.5, 3, 5, 10),
    lowest=1,
    highest=None,
    higher_is_better=False,
    needs_reference=False,
    reads="coded picture",
    ignoring="cropping",
    tolerance=(0, 0),
    varies_by_frame_type=True,
)
