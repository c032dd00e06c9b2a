"""The faults of description that two formats show by their tags alone, in words."""

import math

from vqmon.media.gamut import PRIMARIES, is_standard
from vqmon.media.picture import HDR_TRANSFERS, MATRICES, Format
from vqmon.metrics.transfers import Transfer

# By FFmpeg's numbers. The other transfers are gamma curves that players show alike, as SDR.
_TRANSFERS = HDR_TRANSFERS | {8: "linear", 9: "logarithmic", 10: "logarithmic", 17: "SMPTE ST 428"}
_UNTAGGED = (0, 2)
# These are no weighting of red, green and blue, so their samples cannot pass for another's.
OTHER_MATRICES = {8: "YCgCo", 11: "SMPTE ST 2085", 14: "ICtCp"}
# Shapes within this share are the same. SD's ITU pixel aspects are 2.3% off 4:3 and 16:9, and must
# pass; 1.85:1 shown as 16:9 is 4% off, and must not.
_SHAPE_TOLERANCE = 0.025


def transfer_of(format_: Format) -> Transfer:
    name = format_.transfer_name
    name = _TRANSFERS.get(format_.transfer, name) if name == "SDR" else name
    tagged = None if format_.transfer in _UNTAGGED else name
    return Transfer(tagged, format_.bit_depth, format_.has_tags)


def shape_fault(reference: Format, distorted: Format) -> str | None:
    """Any bars must have been cropped off."""
    x, y = reference, distorted
    ratios = [x.display_aspect / y.display_aspect]
    if not (x.states_shape and y.states_shape):
        ratios.append(x.visible_size[0] * y.visible_size[1] / x.visible_size[1] / y.visible_size[0])
    rounding = 1 / min(*x.visible_size, *y.visible_size)
    if any(abs(math.log(ratio)) <= _SHAPE_TOLERANCE + rounding for ratio in ratios):
        return None
    return (
        f"The display aspect ratio is {x.display_aspect:.2f}:1 in the reference "
        f"and {y.display_aspect:.2f}:1 in the rendition"
    )


def tag_faults(reference: Format, distorted: Format) -> list[str]:
    x, y = reference, distorted
    faults = []
    is_hdr = x.transfer in HDR_TRANSFERS
    if is_hdr and y.bit_depth == 8 < x.bit_depth:
        faults.append(f"The reference is HDR of {x.bit_depth} bits, and the rendition has only 8")
    if not (x.has_tags and y.has_tags):
        return faults
    transfers = [_TRANSFERS.get(own.transfer, "SDR") for own in (x, y)]
    matrices = [OTHER_MATRICES.get(own.matrix, "YCbCr") for own in (x, y)]
    if transfers[0] != transfers[1]:
        faults.append(
            "The transfer function is {} in the reference and {} in the rendition".format(
                *transfers
            )
        )
    elif is_hdr:
        faults += _lost_hdr_tags(x, y)
    if x.family == y.family == "yuv" and matrices[0] != matrices[1]:
        faults.append("The matrix is {} in the reference and {} in the rendition".format(*matrices))
    return faults


def _lost_hdr_tags(x: Format, y: Format) -> list[str]:
    faults = []
    own = PRIMARIES.get(y.primaries)
    wanted = PRIMARIES.get(x.primaries)
    if wanted and not is_standard(wanted) and (own is None or is_standard(own)):
        faults.append(
            f"The reference is HDR with {wanted} primaries, "
            f"and the rendition's are {own or 'not tagged'}"
        )
    is_untagged = y.family == "yuv" and y.matrix not in MATRICES | OTHER_MATRICES
    if is_untagged and (x.family == "rgb" or x.matrix in MATRICES):
        faults.append("The reference is HDR, and the rendition's matrix is not tagged")
    return faults
