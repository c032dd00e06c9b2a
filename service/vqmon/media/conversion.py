"""Works out what makes two pictures comparable, and says so in words."""

import functools
from dataclasses import replace
from typing import NamedTuple

import av
import numpy as np

from vqmon.base.arrays import Floats
from vqmon.base.region import WHOLE, Region, covered
from vqmon.errors import UsageError
from vqmon.media.cutout import Cutout, cutouts_of
from vqmon.media.levels import Levels
from vqmon.media.picture import HDR_TRANSFERS, Format, Orientation, with_depth
from vqmon.media.registration import BY_TAGS, Registration, shift_in_words
from vqmon.media.siting import Offset, Siting, offset_of
from vqmon.media.treatment import Size, Treatment
from vqmon.sources.cropping import Margins

_ASPECT_TOLERANCE = 0.02
# In chroma samples. Less comes of rounded sizes, and is not worth the slower resampling.
_LEAST_CHROMA_OFFSET = 0.02

# Each adjustment's kind and detail.
_Adjustments = list[tuple[str, str]]


class Conversion(NamedTuple):
    reference: Treatment | None
    distorted: Treatment
    adjustments: tuple[tuple[str, str], ...]
    warnings: tuple[str, ...]
    # The part of the reference's picture that is scored, and the boxes to leave out, within it.
    part: Region = WHOLE
    ignored: tuple[Region, ...] = ()

    @property
    def cutouts(self) -> list[Cutout]:
        """One for each plane."""
        return cutouts_of(self.ignored, self.distorted.sizes)

    @property
    def notes(self) -> list[str]:
        sides = {"reference": self.reference, "rendition": self.distorted}
        return [
            f"The {side}'s alpha is ignored"
            for side, treatment in sides.items()
            if treatment
            and any(c.is_alpha for c in av.VideoFormat(treatment.format.pixel_format).components)
            and treatment.format.pixel_format != "pal8"
        ]

    @property
    def bit_depth(self) -> int:
        return self.distorted.target_levels.bit_depth

    @property
    def is_plain(self) -> bool:
        """The decoded planes are scored as they are."""
        return not self.adjustments


@functools.lru_cache(maxsize=128)
def conversion(
    reference: Format | None,
    distorted: Format,
    registration: Registration = BY_TAGS,
    *,
    chroma: bool = False,
    size: Size | None = None,
    upright: bool = False,
    ignored: tuple[Region, ...] = (),
) -> Conversion:
    """The reference sets the range, and the size if none is given. The deeper sets the depth.

    Two sides that are turned alike stay as they are coded, unless they must be `upright`.
    """
    done: _Adjustments = []
    if reference is None:
        own = _own_treatment("rendition", distorted, distorted, None, chroma, done)
        own = _resized("", own, _sizes_at(size, own), done)
        keeps_rgb = distorted.family == "rgb" and size is None
        ignored = _within(ignored, WHOLE, own, done)
        return Conversion(None, replace(own, keeps_rgb=keeps_rgb), tuple(done), (), WHOLE, ignored)
    whole = reference.visible_size
    reference = reference.cropped(registration.reference_box)
    distorted = distorted.cropped(registration.distorted_box)
    warnings = (*_warnings(reference, distorted, registration), *registration.warnings)
    upright |= bool(reference.crop or distorted.crop or size or any(registration.shift) or ignored)
    if reference.orientation == distorted.orientation and not upright:
        reference, distorted = (
            replace(f, orientation=Orientation()) for f in (reference, distorted)
        )
    x = _own_treatment("reference", reference, distorted, registration.matrix, chroma, done)
    y = _own_treatment("rendition", distorted, reference, registration.matrix, chroma, done)
    x, y = _levelled(x, y, registration, done)
    x, y = (replace(side, scales_by_field=registration.scales_by_field) for side in (x, y))
    if chroma and registration.chroma == "tagged":
        y = _sited(x, y, done)
    x = _resized("reference ", x, _sizes_at(size, x), done)
    y = _resized("", y, x.sizes, done)
    if any(registration.shift):
        x, y = _overlapping(x, y, registration.shift, done)
    part = _scored_part(x, registration, whole)
    ignored = _within(ignored, part, x, done)
    return Conversion(x, y, tuple(done), warnings, part, ignored)


def _scored_part(x: Treatment, registration: Registration, whole: Size) -> Region:
    width, height, left, top = registration.reference_box or (*whole, 0, 0)
    inside = Region(left, top, left + width, top + height).within(Region(0, 0, *whole))
    (width, height), (left, top, right, bottom) = x.sizes[0], x.trims[0]
    untrimmed = Region(0, 0, left + width + right, top + height + bottom)
    return Region(left, top, left + width, top + height).within(untrimmed).placed(inside)


def _within(
    ignored: tuple[Region, ...], part: Region, own: Treatment, done: _Adjustments
) -> tuple[Region, ...]:
    inside = tuple(box.shared(part).within(part) for box in ignored if box.shared(part).area)
    if inside:
        share = covered(inside, own.sizes[0][::-1], 2).mean()
        if share == 1:
            raise UsageError("The boxes of ignore leave nothing of the picture")
        done.append(("ignored", f"{' and '.join(map(str, ignored))}: {share:.1%} of the picture"))
    return inside


def _own_treatment(
    role: str, own: Format, other: Format, matrix: str | None, chroma: bool, done: _Adjustments
) -> Treatment:
    """Upright, cropped and not RGB, but still at its own size and levels."""
    yuv, layout = None, own.planar_format
    levels = Levels(own.bit_depth, other.full_range if own.full_range is None else own.full_range)
    if own.family == "rgb" and other.family == "yuv":
        matrix = matrix or other.matrix_name
        layout = other.planar_format.replace("yuvj", "yuv").replace("yuva", "yuv")
        if own.bit_depth > other.bit_depth:
            layout = with_depth(layout[:7] if layout[4] != "1" else "yuv444p", own.bit_depth)
        yuv, levels = (
            (layout, matrix),
            Levels(max(own.bit_depth, other.bit_depth), other.full_range),
        )
        range_ = "full" if other.full_range else "limited"
        done.append(("colour", f"{role} converted from RGB to YUV, {matrix}, {range_} range"))
    elif own.family == "rgb":
        done.append(("colour", f"{role} converted from RGB to grey"))
    if own.orientation != Orientation():
        done.append(("rotated", f"{role} {own.orientation}"))
    if own.crop:
        done.append(("cropped", "{} to {}x{}+{}+{}".format(role, *own.crop)))

    sizes = [own.visible_size]
    if chroma:
        if not layout.startswith("yuv"):
            raise UsageError(
                f"The {role} is {own.pixel_format}, which has no chroma planes. --planes yuv and "
                "vmaf_v1 need them. Score luma alone, as vmaf does"
            )
        planar = av.VideoFormat(layout, own.width, own.height)
        empty = np.broadcast_to(np.uint8(0), (planar.chroma_height(), planar.chroma_width()))
        height, width = own.visible(empty).shape
        sizes += [(width, height)] * 2
    return Treatment(own, yuv, levels, levels, tuple(sizes))


def _levelled(
    x: Treatment, y: Treatment, registration: Registration, done: _Adjustments
) -> tuple[Treatment, Treatment]:
    if registration.converts_matrix:
        y = replace(y, matrix=x.format.matrix_name)
        done.append(("colour", f"rendition converted from {y.format.matrix_name} to {y.matrix}"))
    target = Levels(max(x.levels.bit_depth, y.levels.bit_depth), x.levels.full_range)
    how = "shifted" if registration.deepening == "shifted" else "stretched"
    for role, depth in (("reference", x.levels.bit_depth), ("rendition", y.levels.bit_depth)):
        if depth != target.bit_depth:
            done.append(("depth", f"{role} {how} from {depth} to {target.bit_depth} bits"))
    if y.levels.full_range != target.full_range:
        names = ("limited", "full") if target.full_range else ("full", "limited")
        done.append(("range", "rendition converted from {} to {} range".format(*names)))
    x, y = (
        replace(side, target_levels=target, deepening=registration.deepening) for side in (x, y)
    )
    return x, y


def _sited(x: Treatment, y: Treatment, done: _Adjustments) -> Treatment:
    """Brings the rendition's chroma to where the reference's lies. Both are at their own sizes."""
    # An untagged side is most likely sited as the other, since encoders move no samples.
    tags = [_siting(side) for side in (x, y)]
    x_siting, y_siting = tags[0] or tags[1] or "centre", tags[1] or tags[0] or "centre"
    scales = np.divide(y.sizes[1], x.sizes[1])
    offsets = [
        chroma_offset(x, x_siting, field) * scales - chroma_offset(y, y_siting, field)
        for field in ((0, 1) if y.scales_by_field else (None,))
    ]
    if np.abs(offsets).max() < _LEAST_CHROMA_OFFSET:
        return y
    how = ", field by field" * y.scales_by_field
    done.append(("scaled", f"chroma resampled from where it lies: {y_siting}{how}"))
    return replace(y, chroma_offsets=tuple(Offset(*own.tolist()) for own in offsets))


def _siting(side: Treatment) -> Siting | None:
    if side.yuv:
        return "centre"
    return None if side.sizes[0] == side.sizes[1] else side.format.siting


def chroma_offset(side: Treatment, siting: Siting, field: int | None) -> Floats:
    """In samples of chroma, right and down in the upright picture."""
    format_, turn = side.format, side.format.orientation
    offset = offset_of(siting, side.yuv[0] if side.yuv else format_.planar_format, field)
    right, down = offset[::-1] if turn.transpose else offset
    return np.array([-right if turn.mirror else right, -down if turn.flip else down])


def _subsampling(treatment: Treatment) -> list[Size]:
    """For each plane, how many luma samples one of its own stands for, across and down."""
    width, height = treatment.sizes[0]
    return [(round(width / own[0]), round(height / own[1])) for own in treatment.sizes]


def _sizes_at(size: Size | None, treatment: Treatment) -> tuple[Size, ...]:
    if size is None:
        return treatment.sizes
    return tuple((-(-size[0] // a), -(-size[1] // d)) for a, d in _subsampling(treatment))


def _resized(role: str, own: Treatment, sizes: tuple[Size, ...], done: _Adjustments) -> Treatment:
    if own.sizes != sizes:
        plane = int(own.sizes[0] == sizes[0])
        change = "{}x{} to {}x{}".format(*own.sizes[plane], *sizes[plane])
        how = "bicubic, field by field" if own.scales_by_field else "bicubic"
        done.append(("scaled", f"{role}{'chroma ' * plane}{change}, {how}"))
    return replace(own, sizes=sizes)


def _overlapping(
    x: Treatment, y: Treatment, shift: tuple[int, int], done: _Adjustments
) -> tuple[Treatment, Treatment]:
    done.append(("shifted", f"the rendition lies {shift_in_words(*shift)}; the overlap is scored"))
    own_width, own_height = x.format.visible_size
    sizes, trims = [], []
    for width, height in x.sizes:
        right, down = round(shift[0] * width / own_width), round(shift[1] * height / own_height)
        sizes.append((width - abs(right), height - abs(down)))
        trims.append(Margins(max(right, 0), max(down, 0), max(-right, 0), max(-down, 0)))
    opposite = tuple(Margins(*trim[2:], *trim[:2]) for trim in trims)
    return (
        replace(x, sizes=tuple(sizes), trims=opposite),
        replace(y, sizes=tuple(sizes), trims=tuple(trims)),
    )


def _warnings(reference: Format, distorted: Format, registration: Registration) -> list[str]:
    warnings = []
    aspects = reference.display_aspect, distorted.display_aspect
    if abs(aspects[0] / aspects[1] - 1) > _ASPECT_TOLERANCE and not registration.is_provisional:
        warnings.append(
            "The display aspect ratios differ: {:.2f}:1 in the reference and {:.2f}:1 in the "
            "rendition. If one has bars, crop them off".format(*aspects)
        )
    transfers = [HDR_TRANSFERS.get(f.transfer, "SDR") for f in (reference, distorted)]
    if transfers[0] != transfers[1] and reference.has_tags and distorted.has_tags:
        warnings.append(
            "The transfer functions differ: {} in the reference and {} in the rendition. "
            "Only delta_e_itp allows for that. Otherwise samples are scored as coded".format(
                *transfers
            )
        )
    return warnings
