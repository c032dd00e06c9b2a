"""Chooses the curves by which a metric reads a pair, and refuses one that it is not made for."""

from collections.abc import Container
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
        # FFmpeg tags some ordinary files as linear, so the report only notes such a tag.
        _refuse(selection, x, y, ("PQ", "HLG"), "SDR", "Use delta_e_itp")
        return Curve[asked], Curve[asked]
    first = selection.options.get("reference", "auto").upper()
    stated = (asked if first == "AUTO" else first), asked
    x, y = (
        own if name == "AUTO" else own._replace(name=name)
        for own, name in zip((x, y), stated, strict=True)
    )
    names = [curve.name for curve in metric.curves]
    ways = " or ".join(f"{metric.name}:transfer={name.lower()}" for name in names)
    other = (
        "For HLG, use delta_e_itp"
        if "HLG" in {x.name, y.name} - {*names}
        else "For SDR, use ssimulacra2"
    )
    advice = f"{other}. If the video is {' or '.join(names)}, give {ways}"
    _refuse(selection, x, y, {x.name, y.name} - {None, *names}, " and ".join(names), advice)
    if tagged := x.name or y.name:
        return Curve[x.name or tagged], Curve[y.name or tagged]
    if any(own.could_be_tagged or own.bit_depth < _LEAST_HDR_DEPTH for own in (x, y)):
        raise UsageError(f"{metric.name} is for HDR, and neither side is tagged so. {advice}")
    return Curve.PQ, Curve.PQ


def _refuse(
    selection: Selection,
    x: Transfer,
    y: Transfer,
    unfit: Container[str | None],
    fit: str,
    advice: str,
) -> None:
    for side, own in zip(_SIDES, (x, y), strict=True):
        if own.name in unfit:
            raise UsageError(
                f"{selection.metric.name} is for {fit}, and the {side} is {own.name}. {advice}"
            )
