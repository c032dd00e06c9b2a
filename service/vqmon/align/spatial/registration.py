"""Tries ways to map a rendition's pixels to the reference's, and keeps the one that fits.

    borders -> fields, each with its best shift -> matrix, depth and siting -> what is only named

At each stage the present registration stands, unless another fits clearly better.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vqmon.align import tuning
from vqmon.align.spatial import colour, framing
from vqmon.align.spatial.borders import Borders, find_borders
from vqmon.align.spatial.findings import Sighting
from vqmon.align.spatial.fit import error
from vqmon.align.spatial.misfits import misfits
from vqmon.align.spatial.scanning import Overlay, given_fields
from vqmon.align.spatial.specimens import Specimens
from vqmon.align.spatial.steadiness import Anchor, has_moved
from vqmon.align.spatial.subpixel import off_centre
from vqmon.align.spatial.tinting import wrong_colours
from vqmon.base.arrays import Floats
from vqmon.base.region import Region
from vqmon.media.cutout import painted_over
from vqmon.media.levels import MATRIX_NAMES
from vqmon.media.picture import Box, Format, Orientation, Picture
from vqmon.media.registration import Chroma, Deepening, Finding, Registration
from vqmon.media.treatment import Treatment
from vqmon.model.source import Source

# Smaller pictures have too few pixels to tell registrations apart.
_SMALLEST_SIDE = 32
_STRETCHES: tuple[Deepening, ...] = ("stretched", "repeated")


class Sources(NamedTuple):
    reference: Source
    distorted: Source


class Registered(NamedTuple):
    registration: Registration
    # In a pan, a shift passes for an offset in time. The true pairs lie so many frames further on.
    lag: int = 0
    sightings: Sequence[Sighting] = ()
    # What the next look must hold its registration against, if the pictures fitted.
    anchor: Anchor | None = None


def by_options(
    sources: Sources, x: Format, y: Format, flags: tuple[bool, bool], chroma: Chroma
) -> Registration:
    """What the tags and the source options say. `flags` says which sides are interlaced."""
    has_matrix = any(source.matrix for source in sources)
    fields = given_fields(sources.reference.scan, sources.distorted.scan, flags)
    return Registration(
        fields=fields or "flagged",
        scales_by_field=fields is not None and flags[1],
        converts_matrix=has_matrix and _matrices_differ(x, y),
        chroma=chroma,
    )


def register(
    specimens: Specimens,
    sources: Sources,
    current: Registration,
    anchor: Anchor | None,
    *,
    is_first: bool,
    ignored: Sequence[Region] = (),
) -> Registered:
    """A later look must find more than the first, as it may fall on a passing fault."""
    x, y = specimens.reference_format, specimens.distorted_format
    if min(*x.visible_size, *y.visible_size) < _SMALLEST_SIDE:
        return Registered(current, sightings=framing.wrong_shape(specimens, current, fits=False))
    registration, warnings, seen = current, [], []
    is_cropped = any(source.crop for source in sources)
    # The strip that a shift leaves looks like a ticker.
    hidden = (*ignored, *(() if any(current.shift) else specimens.graphics))
    if not is_cropped:
        registration, doubtful = _with_borders(specimens, registration, hidden)
        if doubtful and Overlay(specimens, doubtful).is_alike:
            warnings.append(_crop_advice(specimens, doubtful))
            seen += framing.lost_area(specimens, doubtful, registration)
    if hidden:
        specimens = specimens.beside(hidden, registration)
    is_upright = x.orientation == y.orientation == Orientation()
    searches_fields = is_upright and not any(source.scan for source in sources)

    def registered(own: Registration) -> tuple[Overlay, int]:
        overlay = Overlay(specimens, own)
        lag = overlay.register(fields=searches_fields, shifts=not is_cropped, is_first=is_first)
        return overlay, lag

    overlay, lag = registered(registration)
    if is_first and registration != current:
        # New borders may only make up for pairs that a shift has put wrong.
        rival, rival_lag = registered(current)
        if rival_lag and rival.error < overlay.error:
            overlay, lag = rival, rival_lag
    if not overlay.is_alike:
        seen += misfits(specimens, current, fits=False)
        seen = seen or framing.wrong_shape(specimens, current, fits=False)
        return Registered(replace(current, warnings=tuple(warnings)), sightings=seen)
    warnings += overlay.warnings() if searches_fields else []
    registration = overlay.registration
    # With a lag, these are not yet the right pairs. They will be looked at again.
    if lag:
        return Registered(replace(registration, warnings=tuple(warnings)), lag)
    if not any(source.matrix for source in sources):
        registration = _with_matrix(specimens, registration, is_first=is_first)
        seen += _wrong_colours(specimens, registration)
    registration = _with_depth(specimens, registration)
    registration = _with_siting(specimens, registration, is_first=is_first)
    x, y = specimens.reference_format, specimens.distorted_format
    # Another transfer function also gives another contrast.
    is_mapped = x.transfer_name != y.transfer_name and x.has_tags and y.has_tags
    if not (is_mapped or any(source.range for source in sources)):
        fault, ratio = colour.range_fault(*_means(specimens, registration))
        warnings += _range_advice(specimens, fault)
        seen += _wrong_range(fault, ratio)
    seen += _framing(specimens, overlay, is_whole=not warnings)
    seen += overlay.wrong_fields() if searches_fields else []
    moves = has_moved(anchor, specimens, registration) if anchor else []
    # A move that is in doubt is held against the same pair again.
    anchor = anchor if moves else Anchor.of(specimens, registration)
    return Registered(replace(registration, warnings=tuple(warnings)), 0, seen + moves, anchor)


def _framing(specimens: Specimens, overlay: Overlay, *, is_whole: bool) -> list[Sighting]:
    registration = overlay.registration
    seen = misfits(specimens, registration, fits=True)
    seen = seen or framing.wrong_shape(specimens, registration, fits=True)
    seen += framing.wrong_place(specimens, registration)
    # Borders are cut at whole pixels, which may itself leave a part of one.
    if is_whole and not (seen or registration.reference_box or registration.distorted_box):
        x, y = specimens.samples[0]
        seen += off_centre(overlay.samples[::5], y.shape[1] / x.shape[1], registration.shift)
    return seen + framing.shared_bars(specimens, registration)


def _with_borders(
    specimens: Specimens, current: Registration, hidden: Sequence[Region]
) -> tuple[Registration, Registration | None]:
    """Also a registration that fits better, and is not to be taken."""
    samples = specimens.samples[::2]
    x, y = specimens.reference_format, specimens.distorted_format
    pixel_aspects = [f.display_aspect * f.visible_size[1] / f.visible_size[0] for f in (x, y)]
    before = Borders.of(samples[0], current.reference_box, current.distorted_box)
    found = find_borders(
        samples,
        before,
        current.shift,
        black=specimens.black,
        pixel_aspect=pixel_aspects[1] / pixel_aspects[0],
        hidden=hidden,
    )

    def registration(borders: Borders) -> Registration:
        x_box, y_box = borders.boxes(samples[0])
        shift = current.shift if borders == before else (0, 0)
        return replace(current, reference_box=x_box, distorted_box=y_box, shift=shift)

    return registration(found.borders), found.doubtful and registration(found.doubtful)


def _crop_advice(specimens: Specimens, registration: Registration) -> str:
    sides: dict[str, tuple[Format, Box | None]] = {
        "reference": (specimens.reference_format, registration.reference_box),
        "distorted": (specimens.distorted_format, registration.distorted_box),
    }
    options = [
        "--{}-crop {}x{}+{}+{}".format(side, *format_.cropped(box).crop or ())
        for side, (format_, box) in sides.items()
        if box
    ]
    return (
        "The two pictures seem not to show the same area, and are scored whole. "
        f"To score only what they share, give {' '.join(options)}"
    )


def _matrices_differ(x: Format, y: Format) -> bool:
    return x.family == y.family == "yuv" and x.matrix_name != y.matrix_name


def _means(
    specimens: Specimens, registration: Registration, *, chroma: bool = False
) -> tuple[Floats, Floats]:
    x, y = specimens.treatments(registration, chroma=chroma)
    pairs, depth = specimens.pairs[:: tuning.SPECIMEN_FRAMES - 1], x.target_levels.bit_depth
    references = [specimens.references[pair.match.position] for pair in pairs]

    def means(side: Treatment, pictures: list[Picture]) -> Floats:
        # Block means need no scaling, unless a shift must be trimmed off.
        treat = side.apply if any(registration.shift) else side.unscaled
        blocks = colour.block_means([plane for own in pictures for plane in treat(own)], depth)
        return painted_over(blocks, specimens.hidden[0])

    return means(x, references), means(y, [pair.picture for pair in pairs])


def _best(residuals: dict[Registration, Floats], current: Registration) -> Registration:
    best = min(residuals, key=lambda registration: float(np.square(residuals[registration]).sum()))
    return best if colour.prefers(residuals[current], residuals[best]) else current


def _with_matrix(specimens: Specimens, current: Registration, *, is_first: bool) -> Registration:
    x, y = specimens.reference_format, specimens.distorted_format
    if {x.family, y.family} == {"rgb", "yuv"}:
        current = replace(
            current, matrix=current.matrix or (x if y.family == "rgb" else y).matrix_name
        )
        registrations = [replace(current, matrix=name) for name in MATRIX_NAMES]
    elif _matrices_differ(x, y):
        registrations = [replace(current, converts_matrix=converts) for converts in (False, True)]
    else:
        return current
    means = {
        registration: _means(specimens, registration, chroma=True) for registration in registrations
    }
    residuals = {registration: colour.beyond_levels(*own) for registration, own in means.items()}
    # Between keyframes, a starved encoder lets the level drift, so a later look does not go by it.
    if is_first and x.family == y.family and colour.has_other_level(*means[registrations[0]]):
        # Something has changed the samples, so the tags are believed unless colour says otherwise.
        current = registrations[1]
    # Chroma helps to tell, but it is luma that is scored, and that must not get worse.
    luma = {registration: np.square(own[::3]).sum() for registration, own in residuals.items()}
    return _best({r: own for r, own in residuals.items() if luma[r] <= luma[current]}, current)


def _with_depth(specimens: Specimens, current: Registration) -> Registration:
    x, y = (treatment.levels for treatment in specimens.treatments(current))
    if x.bit_depth == y.bit_depth or False in (x.full_range, y.full_range):
        return current
    pair = specimens.pairs[0]

    def exact_error(registration: Registration) -> float:
        x, y = specimens.treatments(registration)
        planes = x.apply(specimens.references[pair.match.position]), y.apply(pair.picture)
        return error(planes[0][0], planes[1][0], x.target_levels.bit_depth)

    # The two ways to stretch differ by rounding alone, which block means do not show.
    stretched = min((replace(current, deepening=way) for way in _STRETCHES), key=exact_error)
    other = stretched if current.deepening == "shifted" else replace(current, deepening="shifted")
    return _best({own: np.subtract(*_means(specimens, own)) for own in (current, other)}, current)


def _with_siting(specimens: Specimens, current: Registration, *, is_first: bool) -> Registration:
    """FFmpeg's scaler takes chroma to be centred, and passes on a tag that says otherwise."""
    tagged, centred = replace(current, chroma="tagged"), replace(current, chroma="centred")
    if current.chroma == "unscored" or not _has_chroma(specimens):
        return current
    if not specimens.treatments(tagged, chroma=True)[1].chroma_offsets:
        return current
    pair = specimens.pairs[0]

    def chroma_error(registration: Registration) -> float:
        x, y = specimens.treatments(registration, chroma=True)
        planes = x.apply(specimens.references[pair.match.position]), y.apply(pair.picture)
        return sum(error(planes[0][n], planes[1][n], x.target_levels.bit_depth) for n in (1, 2))

    other = tagged if current == centred else centred
    ratio = tuning.FIRST_SITING_RATIO if is_first else tuning.LATER_SITING_RATIO
    return other if chroma_error(other) < ratio * chroma_error(current) else current


def _has_chroma(specimens: Specimens) -> bool:
    families = {specimens.reference_format.family, specimens.distorted_format.family}
    return "yuv" in families and "grey" not in families


def _wrong_colours(specimens: Specimens, registration: Registration) -> list[Sighting]:
    if not _has_chroma(specimens):
        return []
    plain = replace(registration, converts_matrix=False, chroma="unscored")
    return wrong_colours(*specimens.treatments(plain), _means(specimens, plain, chroma=True))


def _wrong_range(fault: int, ratio: float) -> list[Sighting]:
    if not fault:
        return []
    how = "more contrast, and crushed blacks" if fault > 0 else "less contrast, and grey blacks"
    detail = f"The samples do not fit the range tag: a player shows the rendition with {how}"
    return [Sighting(Finding("range", "defect", detail), ratio < tuning.CLEAR_RANGE_RATIO)]


def _range_advice(specimens: Specimens, fault: int) -> list[str]:
    fits, other = ("full", "limited") if fault > 0 else ("limited", "full")
    # Either side's tag may be the wrong one. The rendition's is the likelier.
    sides = (
        ("rendition", "distorted", specimens.distorted_format, fits),
        ("reference", "reference", specimens.reference_format, other),
    )
    for name, option, format_, range_ in sides if fault else ():
        if format_.family != "rgb" and format_.full_range is not (range_ == "full"):
            return [
                f"The {name}'s samples fit {range_} range, and it is not tagged so. It is scored "
                f"as tagged, which is what players show. If the tag is wrong, give "
                f"--{option}-range {range_}"
            ]
    return []
