"""Chooses the curves by which a metric reads a pair, and refuses one that it is not made for."""

from typing import NamedTuple

from vqmon.errors import UsageError
from vqmon.metrics.light import Curve
from vqmon.metrics.metric import Selection

_SIDES = ("reference", "rendition")
# HDR is never delivered with fewer bits.
_LEAST_HDR_DEPTH = 10


class Transfer(NamedTuple):
    """What one side says of itself."""

    # Such as SDR, PQ, HLG or linear. None if it is not tagged.
    name: str | None
    bit_depth: int
    # Raw video, Y4M and arrays have no place for a tag. Other untagged video is shown as SDR.
    could_be_tagged: bool = False


def curves_for(selection: Selection, x: Transfer, y: Transfer) -> tuple[Curve, Curve]:
    """The reference's and the rendition's."""
    metric, asked = selection.metric, selection.options["transfer"].upper()
    if not metric.curves[0].is_hdr:
        _refuse_others(selection, x, y, ["SDR"], "For PQ and HLG, use delta_e_itp")
    if asked != "AUTO":
        return Curve[asked], Curve[asked]
    names = [curve.name for curve in metric.curves]
    ways = " or ".join(f"{metric.name}:transfer={name.lower()}" for name in names)
    advice = f"For SDR, use ssimulacra2 or psnr. If the video is {' or '.join(names)}, give {ways}"
    _refuse_others(selection, x, y, names, advice)
    if tagged := x.name or y.name:
        return Curve[x.name or tagged], Curve[y.name or tagged]
    if any(own.could_be_tagged or own.bit_depth < _LEAST_HDR_DEPTH for own in (x, y)):
        raise UsageError(f"{metric.name} is for HDR, and neither side is tagged so. {advice}")
    return Curve.PQ, Curve.PQ


def _refuse_others(
    selection: Selection, x: Transfer, y: Transfer, names: list[str], advice: str
) -> None:
    for side, own in zip(_SIDES, (x, y), strict=True):
        if own.name and own.name not in names:
            raise UsageError(
                f"{selection.metric.name} is for {' and '.join(names)}, and the {side} is "
                f"{own.name}. {advice}"
            )
