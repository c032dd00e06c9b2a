"""Gives each pair its `Difference`, while its pictures are at hand."""

from vqmon.base.memo import remembering
from vqmon.base.region import GRID, covered
from vqmon.media.difference import difference_of
from vqmon.media.miniatures import miniature_of
from vqmon.media.picture import UPRIGHT
from vqmon.media.treatment import Treatment
from vqmon.pipeline.pairs.pictures import fields_for
from vqmon.pipeline.score.measuring import Prepared


def with_differences(batch: list[Prepared]) -> list[Prepared]:
    """The pairs have one reference picture, and one treatment of it, or none at all."""
    request, (picture, _), planes, *_ = batch[0]
    seen, treatment = request.pair, request.conversion.reference
    if not (seen.reference and treatment and picture and planes):
        return batch
    is_rebuilt = fields_for(seen.registration, seen.reference, seen.distorted)
    is_sparse = _are_alike(treatment, *[pair.request.conversion.distorted for pair in batch])
    x = miniature_of(
        picture, treatment, None if is_rebuilt else seen.reference, is_sparse=is_sparse
    )
    is_upright = treatment.format.orientation == seen.reference.format.orientation
    turn = UPRIGHT if is_upright else seen.reference.format.orientation
    pairs = []
    for pair in batch:
        needed = pair.request.conversion
        y = miniature_of(
            pair.pictures[1], needed.distorted, pair.request.pair.distorted, is_sparse=is_sparse
        )
        if treatment.format.family == "grey":
            # It says nothing of what the colour should be.
            y = y._replace(chroma=x.chroma)
        difference = difference_of(x, y, planes[0], pair.distorted[0], needed.bit_depth, turn)
        if needed.ignored:
            difference = difference.without(covered(needed.ignored, GRID))
        pairs.append(pair._replace(difference=difference))
    return pairs


@remembering
def _are_alike(*treatments: Treatment) -> bool:
    return len(set(map(_layout, treatments))) == 1


def _layout(treatment: Treatment) -> object:
    format_ = treatment.format
    return format_.height, format_.planar_format, format_.crop, format_.orientation, treatment.trims
