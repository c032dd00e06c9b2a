"""Launches NRSS's kernels."""

from vqmon.metrics.nrss import SHARPEST_BLOCKS
from vqmon_cuda.module import BLOCK
from vqmon_cuda.slot import Pair, Slot

# As in keep_sharpest, in cuda_src/sharpness.cu.
_TAKEN = 512


def blur_loss(slot: Slot, pair: Pair, planes: int, result: int) -> None:
    """`planes` is 3 for RGB."""
    pixels, size = pair.pixels, (pair.width, pair.height)
    grey, blurred, sharp = (slot.buffer(f"picture{n}", 4 * pixels) for n in range(3))
    slot.launch(f"to_grey_{pair.sample}", pixels, "PiiP", pair.y, planes, pixels, grey)
    slot.launch("blur", pixels, "PiiP", grey, *size, blurred)
    slot.launch("sobel", pixels, "PiiP", grey, *size, sharp)
    slot.launch("sobel", pixels, "PiiP", blurred, *size, grey)

    count = (pair.width // 4 - 1) * (pair.height // 4 - 1)
    room = 8 * max(count, SHARPEST_BLOCKS)
    blocks, kept = (
        [slot.buffer(f"{name}{n}", room) for name in ("variances", "losses")] for n in range(2)
    )
    slot.launch(
        "compare_blocks", count, "PPiifPP", sharp, grey, pair.width, count, pair.peak, *blocks
    )
    while count > SHARPEST_BLOCKS:
        groups = -(-count // _TAKEN)
        slot.launch("keep_sharpest", groups * BLOCK, "PPiPP", *blocks, count, *kept)
        blocks, kept, count = kept, blocks, groups * SHARPEST_BLOCKS
    slot.add_up(result, blocks[1], count)
