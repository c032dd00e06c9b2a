"""The few pairs of pictures that registration looks at."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vqmon.align import tuning
from vqmon.align.spatial.fields import Scanned, scan_of, usual_scan
from vqmon.align.spatial.fit import Sample
from vqmon.align.window import distance, distance_beside
from vqmon.base.arrays import STEPS_PER_LEVEL, Plane, Thumbnail
from vqmon.base.region import WHOLE, Region
from vqmon.media.conversion import conversion
from vqmon.media.cutout import painted_over
from vqmon.media.deinterlace import Deinterlacer
from vqmon.media.frame import FrameInfo
from vqmon.media.picture import Picture
from vqmon.media.registration import FieldOrder, Registration
from vqmon.media.treatment import Treatment

# Graphics raise a pair's error so many times. With less, the edges of a shifted picture are some.
_GRAPHICS_RATIO = 2.5
# A ticker's band is more than so many cells of a thumbnail high.
_BAND_CELLS = 4


class Specimen(NamedTuple):
    frame: FrameInfo
    picture: Picture
    match: FrameInfo


class Specimens:
    """Pairs that follow one another, in one format on each side. Planes are upright 8-bit luma."""

    def __init__(
        self,
        pairs: Sequence[Specimen],
        references: Mapping[int, Picture],
        registration: Registration,
        pace: float = 1,
        hidden: Sequence[Region] = (),
    ) -> None:
        """`references` has the pairs' reference pictures and their neighbours, by position.

        `pace` is how many reference frames pass in one of the rendition's. The boxes `hidden`
        are painted over on both sides.
        """
        self.pairs, self.references, self.pace = pairs, references, pace
        self.reference_format, self.distorted_format = pairs[0].match.format, pairs[0].frame.format
        self._x, self._y = self.treatments(Registration(matrix=registration.matrix))
        self.black = 0 if self._x.target_levels.full_range else 16
        sizes = self.reference_format.visible_size, self.distorted_format.visible_size
        width, height, left, top = registration.view(*sizes) or (*sizes[1], 0, 0)
        view = Region(left, top, left + width, top + height).within(Region(0, 0, *sizes[1]))
        # The reference's and the rendition's.
        self.hidden = hidden, [box.placed(view).shared(WHOLE) for box in hidden]
        self.distorted = [self._luma(self._y, pair.picture) for pair in pairs]
        self._reference_lumas: dict[int, Plane] = {}
        self.reference_flag = next((o for p in pairs if (o := p.match.field_order)), None)
        self.distorted_flag = next((o for p in pairs if (o := p.frame.field_order)), None)

    def beside(self, boxes: Sequence[Region], registration: Registration) -> "Specimens":
        """The same without graphics, which would spoil every fit."""
        return Specimens(self.pairs, self.references, registration, self.pace, boxes)

    def reference(self, position: int) -> Plane:
        if position not in self._reference_lumas:
            self._reference_lumas[position] = self._luma(self._x, self.references[position])
        return self._reference_lumas[position]

    @property
    def graphics(self) -> Sequence[Region]:
        """The boxes that alignment has veiled, if they hold most of a pair's error."""
        frame, _, match = self.pairs[0]
        is_spoilt = distance_beside(None, frame, match) > _GRAPHICS_RATIO * distance(frame, match)
        # A shift or padding leaves a black edge, which must stay in sight.
        x, y = (_black_edges(own.as_decoded) for own in (match, frame))
        return frame.veil.boxes if frame.veil and is_spoilt and x == y else ()

    @property
    def samples(self) -> list[Sample]:
        return [
            Sample(self.reference(pair.match.position), y)
            for pair, y in zip(self.pairs, self.distorted, strict=True)
        ]

    @functools.cached_property
    def reference_scan(self) -> Scanned:
        positions = sorted({pair.match.position for pair in self.pairs})
        runs = [range(position - 1, position + 2) for position in positions]
        whole = [run for run in runs if all(position in self.references for position in run)]
        return self._scan(
            [[self.reference(position) for position in run] for run in whole], self._x
        )

    @functools.cached_property
    def distorted_scan(self) -> Scanned:
        planes = self.distorted
        return self._scan([planes[n : n + 3] for n in range(len(planes) - 2)], self._y)

    def treatments(
        self, registration: Registration, *, chroma: bool = False
    ) -> tuple[Treatment, Treatment]:
        x, y, *_ = conversion(
            self.reference_format, self.distorted_format, registration, chroma=chroma, upright=True
        )
        assert x is not None
        return x, y

    def deinterlaced(self, position: int, order: FieldOrder) -> list[Plane]:
        before, after = (self.references.get(position + step) for step in (-1, 1))
        fields = Deinterlacer().fields(position, order, before, self.references[position], after)
        return [self._luma(self._x, field) for field in fields]

    @staticmethod
    def _scan(runs: Sequence[Sequence[Plane]], treatment: Treatment) -> Scanned:
        # The field order is that of the coded rows, which a crop may begin on an odd one of.
        top = treatment.format.crop[3] % 2 if treatment.format.crop else 0
        return usual_scan(scan_of(*(plane[top:] for plane in run)) for run in runs)

    def _luma(self, treatment: Treatment, picture: Picture) -> Plane:
        plane, extra_bits = treatment.unscaled(picture)[0], treatment.target_levels.bit_depth - 8
        plane = (plane >> extra_bits).astype(np.uint8) if extra_bits else plane
        return painted_over(plane, self.hidden[treatment is self._y])


def _black_edges(thumbnail: Thumbnail) -> list[bool]:
    """For each edge, whether it is black, and is not that of a black band with text on it."""
    black = (16 + tuning.BAR_LEVELS) * STEPS_PER_LEVEL
    sides = thumbnail, thumbnail[::-1], thumbnail.T, thumbnail.T[::-1]
    return [bool(own[0].max() <= black < np.median(own[_BAND_CELLS])) for own in sides]
