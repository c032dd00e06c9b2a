"""Names what is wrong with where the picture lies: its shape, its edges and its place."""

import numpy as np

from vqmon.align import tuning
from vqmon.align.spatial.borders import Borders, bars_of, inside
from vqmon.align.spatial.findings import Sighting, sighted
from vqmon.align.spatial.fit import Sample
from vqmon.align.spatial.shifts import errors_at, reach_of
from vqmon.align.spatial.specimens import Specimens
from vqmon.media.picture import Box, scaled
from vqmon.media.registration import BY_TAGS, Finding, Registration, shift_in_words
from vqmon.media.tags import shape_fault


def misfit(sample: Sample, registration: Registration) -> float:
    """The error of whole pictures, under a registration's borders and shift."""
    x = inside(sample.reference, registration.reference_box)
    y = inside(sample.distorted, registration.distorted_box)
    reach = max(reach_of(Sample(x, y)), *map(abs, registration.shift))
    fitted = Sample(x, scaled(y, (x.shape[1], len(x)), 8))
    return errors_at([fitted], registration.shift, reach)[0]


def gain(sample: Sample, registration: Registration, other: Registration = BY_TAGS) -> float:
    """The ratio of its error to the other's."""
    return misfit(sample, registration) / misfit(sample, other)


def wrong_shape(specimens: Specimens, registration: Registration, *, fits: bool) -> list[Sighting]:
    """Where the pictures do not fit, bars that were not found may account for the shape."""
    x = specimens.reference_format.cropped(registration.reference_box)
    y = specimens.distorted_format.cropped(registration.distorted_box)
    if (detail := shape_fault(x, y)) is None:
        return []
    sample = _cut(specimens.samples[0], registration)
    bars = [[sum(bars_of([p], specimens.black)) / len(p) for p in (own, own.T)] for own in sample]
    has_bars = np.abs(np.diff(bars, axis=0)).max() > tuning.UNLIKE_BARS_SHARE
    if has_bars and not fits:
        return []
    is_clear = not has_bars or _is_clean(sample, registration)
    return [Sighting(Finding("shape", "defect", detail), is_clear)]


def wrong_place(specimens: Specimens, registration: Registration) -> list[Sighting]:
    sample = specimens.samples[0]
    borders = Borders.of(sample, registration.reference_box, registration.distorted_box)
    x, y = _cut(sample, registration)
    moves = []
    for axis, shift, (start, end) in zip((1, 0), registration.shift, borders, strict=True):
        # A strip that is added at one edge and lost at the other is a shift too.
        strip = min(start, end, key=abs) if start * end < 0 else 0
        moves.append(round(shift * y.shape[axis] / x.shape[axis] + np.copysign(strip, start)))
    if max(map(abs, moves)) <= tuning.HARMLESS_SHIFT_PIXELS:
        return []
    detail = f"The rendition's picture has moved {shift_in_words(*moves)}"
    unmoved = Registration(registration.reference_box, registration.distorted_box)
    ratio = gain(sample, registration, unmoved if any(registration.shift) else BY_TAGS)
    return sighted(Finding("place", "defect", detail), ratio)


def lost_area(specimens: Specimens, shared: Registration, current: Registration) -> list[Sighting]:
    """`shared` has the part that both pictures show."""
    if box := shared.reference_box:
        detail = "Part of the picture is cut off: the rendition shows the reference's {}x{}+{}+{}"
    elif box := shared.distorted_box:
        detail = "The rendition shows more than the reference, which fills only its {}x{}+{}+{}"
    else:
        return []
    finding = Finding("area", "defect", detail.format(*box))
    return sighted(finding, gain(specimens.samples[0], shared, current))


def shared_bars(specimens: Specimens, registration: Registration) -> list[Sighting]:
    """Bars have straight edges, and lie opposite each other. The black around text does not."""
    samples = [_cut(sample, registration) for sample in specimens.samples[::5]]
    for axis, where in enumerate(("above and below", "left and right")):
        x, y = ([p.T if axis else p for p in side] for side in zip(*samples, strict=True))
        (start, end), length = bars_of(x, specimens.black), len(x[0])
        share = (start + end) / length
        if not (tuning.NOTED_BARS_SHARE < share < 0.8 and abs(start - end) < 0.1 * (start + end)):
            continue
        # A scaler softens the first rows.
        edges = x[0][[start + 2, length - end - 3]]
        is_straight = np.median(edges, axis=1).min() > specimens.black + tuning.BAR_LEVELS
        if is_straight and sum(bars_of(y, specimens.black)) > share * len(y[0]) / 2:
            across = x[0].shape[1]
            box: Box = (across, length - start - end, 0, start)
            box = (box[1], box[0], box[3], box[2]) if axis else box
            own = specimens.reference_format.cropped(registration.reference_box).cropped(box)
            detail = (
                "Both sides have black bars {}, which fill {:.0%} of the picture and flatter the "
                "scores. To leave them out, crop both sides: the reference to {}x{}+{}+{}"
            ).format(where, share, *own.crop or ())
            return [Sighting(Finding("bars", "note", detail), is_clear=True)]
    return []


def _is_clean(sample: Sample, registration: Registration) -> bool:
    own = misfit(sample, Registration(shift=registration.shift))
    return bool(own < 2 * (1 - tuning.CLEAN_CORRELATION) * sample.reference[::5, ::7].var())


def _cut(sample: Sample, registration: Registration) -> Sample:
    return Sample(
        inside(sample.reference, registration.reference_box),
        inside(sample.distorted, registration.distorted_box),
    )
