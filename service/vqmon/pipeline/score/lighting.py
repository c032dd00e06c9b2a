"""Reads pairs as the metrics that are made for some transfer functions need them."""

from vqmon.errors import UsageError
from vqmon.media.light import Lighting, lighting
from vqmon.media.tags import transfer_of
from vqmon.metrics.light import Curve
from vqmon.metrics.metric import Selection
from vqmon.metrics.transfers import curves_for
from vqmon.pipeline.score.request import Request


class Lights:
    """`of` and `remarks` raise UsageError if the metric is not made for the pair."""

    def __init__(self, *, by_tags: bool) -> None:
        self._by_tags = by_tags

    def of(self, selection: Selection, request: Request) -> Lighting:
        curves, registration = _curves(selection, request), request.pair.registration
        return lighting(request.conversion, registration, curves, by_tags=self._by_tags)

    def fit(self, selection: Selection, request: Request) -> bool:
        try:
            self.remarks(selection, request)
        except UsageError:
            return False
        return True

    def remarks(self, selection: Selection, request: Request) -> list[str]:
        """What the metric takes the samples to mean."""
        if selection.metric.reads == "light":
            return [f"{selection.name} {self.of(selection, request).remark}"]
        needed, curve = request.conversion, _curves(selection, request)[0]
        assert needed.reference is not None
        formats = needed.reference.format, needed.distorted.format
        remarks = []
        if any(transfer_of(own).name != curve.name for own in formats):
            remarks += [
                f"{selection.name} takes both sides to be {curve.title}, "
                "though they are not both tagged so"
            ]
        if needed.reference.target_levels.full_range:
            remarks += [
                f"{selection.name}'s weights are made for limited range, and this is full range"
            ]
        return remarks


def _curves(selection: Selection, request: Request) -> tuple[Curve, Curve]:
    x, y = request.pair.reference, request.pair.distorted
    assert x is not None
    return curves_for(selection, transfer_of(x.format), transfer_of(y.format))
