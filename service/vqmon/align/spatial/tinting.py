"""Whether the tags for matrix and primaries make a player show the reference's colours."""

import itertools

import numpy as np

from vqmon.align import tuning
from vqmon.align.spatial import colour
from vqmon.align.spatial.findings import Sighting, sighted
from vqmon.base.arrays import Floats
from vqmon.media.gamut import Colours, converted, is_standard, primaries_of
from vqmon.media.levels import MATRIX_NAMES, Levels
from vqmon.media.picture import MATRICES
from vqmon.media.registration import Finding
from vqmon.media.treatment import Treatment

# Players take an untagged picture that is this wide for HD, however few rows it has.
_HD_WIDTH = 1280
# It must divide both sides of the grid of block means.
_POOL = 3


def wrong_colours(x: Treatment, y: Treatment, means: tuple[Floats, Floats]) -> list[Sighting]:
    """`means` are block means of both sides' samples, unconverted. Planes come as Y, U, V.

    The tags are wrong if the samples fit a reading that they rule out, and none that they allow.
    """
    levels = Levels(8, x.target_levels.full_range)
    samples = means[1].reshape(-1, 3, *means[1].shape[1:]).swapaxes(0, 1)

    def residual(readings: tuple[Colours, Colours]) -> Floats:
        own = converted(samples.reshape(3, -1), levels, readings[1], readings[0])
        planes = own.reshape(samples.shape).swapaxes(0, 1).reshape(means[1].shape)
        return _pooled(colour.beyond_levels(means[0], planes))

    def best(readings: list[tuple[Colours, Colours]]) -> tuple[Colours, Colours, Floats]:
        fits = ((*own, residual(own)) for own in readings)
        return min(fits, key=lambda fit: float(np.square(fit[2]).sum()))

    primaries = primaries_of(x.format), primaries_of(y.format)
    if not (x.format.has_tags and y.format.has_tags):
        primaries = "BT.709", "BT.709"
    are_alike = primaries[0] == primaries[1] or all(map(is_standard, primaries))
    allowed = [
        (Colours(a, primaries[0]), Colours(b, own))
        for a, b in itertools.product(_matrices(x), _matrices(y))
        for own in dict.fromkeys(primaries if are_alike else primaries[1:])
    ]
    rivals = [(Colours(a), Colours(b)) for a in _matrices(x) for b in MATRIX_NAMES]
    rivals += [(Colours(a), Colours(b)) for a in MATRIX_NAMES for b in _matrices(y) if y.yuv]
    (_, shown, as_tagged), (_, coded, as_coded) = best(allowed), best(rivals)
    is_visible = np.square(as_tagged - as_coded).mean() > tuning.VISIBLE_COLOUR_ERROR
    if not (is_visible and colour.prefers(as_tagged, as_coded)):
        return []
    if not are_alike:
        detail = (
            "The primaries are {} in the reference and {} in the rendition, and the samples "
            "were not converted".format(*primaries)
        )
    elif coded.matrix != shown.matrix:
        how = "tagged" if y.format.matrix in MATRICES else "untagged, and so shown as"
        detail = (
            f"The rendition's samples fit the {coded.matrix} matrix, and it is {how} {shown.matrix}"
        )
    else:
        detail = "The rendition's RGB was made with another matrix than the reference's"
    finding = Finding("colours", "defect", f"{detail}. A player shows other colours")
    ratio = float(np.square(as_coded).sum() / np.square(as_tagged).sum())
    if any(a == b for a, b in allowed):
        return sighted(finding, ratio)
    # The tags themselves differ, which is half the evidence.
    return [Sighting(finding, ratio < tuning.SIGHTED_RATIO)]


def _pooled(residual: Floats) -> Floats:
    """Larger blocks keep the colours, and lose more of the coding noise."""
    planes, rows, _ = residual.shape
    pooled: Floats = residual.reshape(planes, rows // _POOL, _POOL, -1, _POOL).mean((2, 4))
    return pooled


def _matrices(side: Treatment) -> tuple[str, ...]:
    """Those that a player may read it with. On small untagged pictures, players disagree."""
    format_ = side.format
    if side.yuv:
        return (side.yuv[1],)
    if not format_.has_tags:
        return MATRIX_NAMES
    if format_.matrix in MATRICES or format_.matrix_name == "BT.709":
        return (format_.matrix_name,)
    return ("BT.709",) if format_.width >= _HD_WIDTH else ("BT.601", "BT.709")
