"""How a rendition's pixels map to the reference's, beyond what the tags say."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from vqmon.media.picture import Box

# An encoder pads to whole blocks, so up to this many rows or columns at an edge are no content.
MOST_PADDING = 16

FieldOrder = Literal["tff", "bff"]
# flagged: a reference that is flagged interlaced is deinterlaced, unless the rendition is too.
# woven: frames are compared as they are.
# tff, bff: the reference is deinterlaced, in this field order, whatever its flags say.
# matched: each of the rendition's fields is compared with the reference's field that it shows.
Fields = Literal["flagged", "woven", "matched", "tff", "bff"]
# How full-range samples gain bits. 255 becomes 1020 by a shift. It becomes 1023 if the range is
# stretched, or if the top bits are repeated.
Deepening = Literal["shifted", "stretched", "repeated"]
# unscored: no metric reads chroma, so where it lies does not matter.
# tagged: the rendition's chroma is resampled from where the tags say that it lies.
# centred: it is scaled as FFmpeg's scaler does by default, which ignores the tags.
Chroma = Literal["unscored", "tagged", "centred"]


class Finding(NamedTuple):
    """What the pictures show to be wrong with a rendition's description, or worth knowing."""

    topic: str
    weight: Literal["defect", "warning", "note"]
    detail: str
    # In the rendition, if it has a place.
    time: float | None = None


def shift_in_words(right: float, down: float) -> str:
    return " and ".join(
        f"{abs(pixels):g} pixel{'s' * (abs(pixels) != 1)} {ways[pixels > 0]}"
        for pixels, ways in ((right, ("left", "right")), (down, ("up", "down")))
        if pixels
    )


@dataclass(frozen=True)
class Registration:
    """The default is to believe the tags."""

    # The parts of the two visible pictures that show the same thing.
    reference_box: Box | None = None
    distorted_box: Box | None = None
    # How far right and down the rendition's picture has moved, in the reference's pixels.
    shift: tuple[int, int] = (0, 0)
    fields: Fields = "flagged"
    scales_by_field: bool = False
    # The matrix of the YUV side, where the other side is RGB.
    matrix: str | None = None
    # The rendition's samples are in another matrix than the reference's, as the tags say.
    converts_matrix: bool = False
    deepening: Deepening = "shifted"
    chroma: Chroma = "unscored"
    # What the latest look noticed, and did not undo.
    warnings: tuple[str, ...] = ()
    # What the looks so far are sure of.
    findings: tuple[Finding, ...] = ()
    # No picture has had the detail to check it by yet, as in an opening of black.
    is_provisional: bool = False

    def view(self, reference_size: tuple[int, int], distorted_size: tuple[int, int]) -> Box | None:
        """Where the whole reference lies in the rendition. None if they coincide."""
        x = self.reference_box or (*reference_size, 0, 0)
        y = self.distorted_box or (*distorted_size, 0, 0)
        across, down = y[0] / x[0], y[1] / x[1]
        view = (
            round(reference_size[0] * across),
            round(reference_size[1] * down),
            round(y[2] + (self.shift[0] - x[2]) * across),
            round(y[3] + (self.shift[1] - x[3]) * down),
        )
        return None if view == (*distorted_size, 0, 0) else view


BY_TAGS = Registration()
