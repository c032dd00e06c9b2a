"""Works out how each side of a pair stands for light, and says so in words.

Each side keeps its own depth, range, matrix and layout of chroma, so nothing is rounded on the way.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import av
import numpy as np

from vqmon.base.arrays import Floats
from vqmon.base.region import Region
from vqmon.errors import UsageError
from vqmon.media.conversion import Conversion, chroma_offset
from vqmon.media.cutout import cutouts_of
from vqmon.media.gamut import PRIMARIES, is_standard, primaries_of, to_primaries
from vqmon.media.levels import Levels, from_rgb
from vqmon.media.picture import MATRICES, Format, Picture, planes_of
from vqmon.media.registration import Registration
from vqmon.media.siting import Siting
from vqmon.media.tags import OTHER_MATRICES, transfer_of
from vqmon.media.treatment import Treatment, in_rows
from vqmon.metrics.light import FROM_GBR, MOST_CHROMA_SHIFT, Coded, Coding, Curve, Matrix
from vqmon.sources.cropping import Margins

# Its luma is made of light, so no matrix gives R'G'B'.
_CONSTANT_LUMINANCE = {10: "BT.2020's constant luminance"}


@dataclass(frozen=True)
class Showing:
    """Gives one side's frames the size that is scored, and tells how to read them."""

    treatment: Treatment
    coding: Coding
    ignored: tuple[Region, ...]

    def apply(self, frame: Picture) -> Coded:
        own, depth = self.treatment, self.coding.bit_depth
        visible = (in_rows(own.format.visible(plane)) for plane in planes_of(frame))
        planes = [own.fitted(plane, n, depth) for n, plane in enumerate(visible)]
        if self.ignored:
            cutouts = cutouts_of(self.ignored, own.sizes)
            planes = [cutouts[n].mirrored(plane) for n, plane in enumerate(planes)]
        return Coded(planes if len(planes) == 3 else planes * 3, self.coding)


class Lighting(NamedTuple):
    reference: Showing
    distorted: Showing
    # To follow a metric's name.
    remark: str


class _Reading(NamedTuple):
    curve: Curve
    matrix: str
    primaries: str
    siting: Siting
    # How far right and down chroma lies from the middle of its luma, in scored pixels.
    displacement: Floats


@functools.lru_cache(maxsize=128)
def lighting(
    needed: Conversion, registration: Registration, curves: tuple[Curve, Curve], *, by_tags: bool
) -> Lighting:
    """A side with no tag is read as the other, since encoders change no samples unasked."""
    assert needed.reference is not None
    x, y = (
        replace(own, yuv=None, chroma_offsets=()) for own in (needed.reference, needed.distorted)
    )
    matrices = _matrices(x.format, y.format, registration, curves[0], by_tags=by_tags)
    first = _reading(x, y.format, curves[0], matrices[0])
    second = _reading(y, x.format, curves[1], matrices[1])
    if registration.chroma == "centred":
        # Its samples were scaled as if centred, and so lie where the reference's do.
        siting = first.siting if _subsampling(x.format).max() > 1 else "centre"
        displacement = first.displacement * (_subsampling(y.format) > 1)
        second = second._replace(siting=siting, displacement=displacement)
    said = _in_words(x, first), _in_words(y, second)
    remark = "reads the reference as {}; and the rendition as {}".format(*said)
    return Lighting(
        _showing(x, first, needed.ignored),
        _showing(y, second, needed.ignored),
        f"reads both sides as {said[0]}" if said[0] == said[1] else remark,
    )


def _matrices(
    x: Format, y: Format, registration: Registration, curve: Curve, *, by_tags: bool
) -> tuple[str, str]:
    for side, own in {"reference": x, "rendition": y}.items():
        if own.family == "yuv" and (name := (OTHER_MATRICES | _CONSTANT_LUMINANCE).get(own.matrix)):
            raise UsageError(
                f"The {side}'s matrix is {name}, which vqmon cannot turn into light. "
                "Convert it to RGB, or use a metric of luma"
            )
    tags = [
        MATRICES[own.matrix] for own in (x, y) if own.family == "yuv" and own.matrix in MATRICES
    ]
    # Registration goes by the samples of one gamut, and cannot tell the matrix of another.
    gamuts = primaries_of(x), primaries_of(y)
    is_converted = gamuts[0] != gamuts[1] and not all(map(is_standard, gamuts))
    if registration.converts_matrix or (len(tags) == 2 and (by_tags or is_converted)):
        return x.matrix_name, y.matrix_name
    guess = "BT.2020" if curve.is_hdr else (x if x.family == "yuv" else y).matrix_name
    shared = registration.matrix or (*tags, guess)[0]
    return shared, shared


def _reading(own: Treatment, other: Format, curve: Curve, matrix: str) -> _Reading:
    format_ = own.format
    guess = curve.primaries if curve.is_hdr else primaries_of(format_)
    primaries = PRIMARIES.get(format_.primaries) or PRIMARIES.get(other.primaries, guess)
    siting = format_.siting or (other.siting if _subsampling(other).max() > 1 else None) or "left"
    displacement = chroma_offset(own, siting, None) * _subsampling(format_) * _scales(own)
    return _Reading(
        curve, matrix, "BT.709" if is_standard(primaries) else primaries, siting, displacement
    )


def _subsampling(format_: Format) -> Floats:
    """Across and down, in the upright picture."""
    layout = av.VideoFormat(format_.planar_format)
    steps: Floats = 4 // np.array([layout.chroma_width(4), layout.chroma_height(4)])
    return steps[::-1] if format_.orientation.transpose else steps


def _untrimmed(own: Treatment) -> Floats:
    size: Floats = np.sum([own.sizes[0], own.trims[0][:2], own.trims[0][2:]], axis=0)
    return size


def _scales(own: Treatment) -> Floats:
    scales: Floats = _untrimmed(own) / own.format.visible_size
    return scales


def _levels(own: Treatment) -> Levels:
    is_limited = own.format.family != "rgb" and own.levels.full_range is False
    return Levels(own.format.bit_depth, not is_limited)


def _showing(own: Treatment, reading: _Reading, ignored: tuple[Region, ...]) -> Showing:
    format_, levels, trim = own.format, _levels(own), own.trims[0]
    coded = _subsampling(format_)
    # Chroma that is sparser than 4:2:0 is first scaled up to that.
    steps = np.minimum(coded, 2)
    (left, top), (right, bottom) = (np.array(part) // steps for part in (trim[:2], trim[2:]))
    width, height = -(-_untrimmed(own) // steps) - (left + right, top + bottom)
    size, margins = (int(width), int(height)), Margins(*map(int, (left, top, right, bottom)))
    # A crop or a trim may begin in the middle of a sample of chroma.
    cut = np.array(format_.crop[2:] if format_.crop else (0, 0)) % coded * _scales(own)
    origin = (trim[:2] % steps + cut + 0.5 - reading.displacement) / steps - 0.5

    is_yuv = format_.family == "yuv"
    zeros, spans = np.transpose([levels.zero_and_span(chroma=is_yuv and n > 0) for n in range(3)])
    to_rgb = np.linalg.inv(from_rgb(reading.matrix)) if is_yuv else np.array(FROM_GBR)
    coding = Coding(
        reading.curve,
        levels.bit_depth,
        tuple(zeros.tolist()),
        _frozen(to_rgb / spans),
        _frozen(to_primaries(reading.primaries, reading.curve.primaries)),
        tuple(steps.tolist()),
        tuple(origin.clip(-MOST_CHROMA_SHIFT, MOST_CHROMA_SHIFT).tolist()),
    )
    sizes, trims = (own.sizes[0], size, size), (trim, margins, margins)
    fitting = Treatment(
        format_, None, levels, levels, sizes, trims, None, "shifted", own.scales_by_field
    )
    return Showing(fitting, coding, ignored)


def _frozen(matrix: Floats) -> Matrix:
    return tuple(map(tuple, matrix.tolist()))


def _in_words(own: Treatment, reading: _Reading) -> str:
    format_ = own.format

    def fact(words: str, tag: object, used: object) -> str:
        return words + ("" if tag == used else " (tagged otherwise)" if tag else " (assumed)")

    kinds = {"yuv": f"the {reading.matrix} matrix", "rgb": "RGB", "grey": "grey"}
    facts = [kinds[format_.family]]
    if format_.family == "yuv":
        facts[0] = fact(facts[0], MATRICES.get(format_.matrix), reading.matrix)
    if format_.family != "rgb":
        facts.append("full range" if _levels(own).full_range else "limited range")
    if _subsampling(format_).max() > 1:
        facts.append(fact(f"chroma sited {reading.siting}", format_.siting, reading.siting))
    if format_.family != "grey":
        tag = PRIMARIES.get(format_.primaries)
        tag = "BT.709" if tag and is_standard(tag) else tag
        facts.append(fact(f"{reading.primaries} primaries", tag, reading.primaries))
    curve = reading.curve
    used = curve.name if curve.is_hdr else "SDR"
    last = fact(f"the {curve.title} curve", transfer_of(format_).name, used)
    return f"{', '.join(facts)} and {last}"
