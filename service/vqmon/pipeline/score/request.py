"""What the scorer is asked for, and what it answers."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from vqmon.detect.observation import Observation
from vqmon.media.conversion import Conversion
from vqmon.media.cutout import clear_blocks, clear_part
from vqmon.media.difference import Difference
from vqmon.media.picture import PQ, Picture
from vqmon.media.pixels import Pending
from vqmon.metrics.metric import Geometry, Selection
from vqmon.model.records import FrameRecord


class Request(NamedTuple):
    rendition: str
    pair: Observation
    conversion: Conversion
    # They may still be being decoded. Only a scoring thread waits for them.
    reference: Pending | None
    distorted: Pending

    @property
    def is_at_hand(self) -> bool:
        return self.distorted.done() and (self.reference is None or self.reference.done())

    @property
    def frame_rate(self) -> float:
        """Rounded, so that jitter in the timestamps makes no new plans."""
        return round(1 / self.pair.period, 1)

    def is_due(self, selection: Selection) -> bool:
        return self.pair.distorted.number % selection.every == 0

    def geometry(self, selection: Selection, plane: int = 0) -> Geometry:
        """Of a plane as that metric reads it."""
        needed, own = self.conversion, self.conversion.distorted
        if not selection.metric.reads_pairs:
            format_ = self.pair.distorted.format
            size = _size_of(self.coded_part) if needed.ignored else (format_.width, format_.height)
            return Geometry(*size, format_.bit_depth, is_pq=format_.transfer == PQ)
        coded = *own.format.visible_size, own.format.bit_depth
        whole = Geometry(*own.sizes[plane], needed.bit_depth, self.frame_rate, coded)
        if not needed.ignored:
            return whole
        if selection.metric.ignoring == "cropping":
            return Geometry(*_size_of(clear_part(needed.ignored, whole[:2])), whole.bit_depth)
        cutout = needed.cutouts[plane]
        (width, height), across, down = cutout.size, coded[0] / whole.width, coded[1] / whole.height
        coded = round(width * across), round(height * down), coded[2]
        return whole._replace(width=width, height=height, coded=coded, share_left=cutout.share_left)

    @property
    def coded_part(self) -> tuple[slice, slice]:
        """What is read of the rendition's picture as it is coded, where there are ignored boxes."""
        return clear_blocks(self.conversion.ignored, self.conversion.distorted.format)


def _size_of(part: tuple[slice, slice]) -> tuple[int, int]:
    rows, columns = part
    return columns.stop - columns.start, rows.stop - rows.start


class Scored(NamedTuple):
    request: Request
    reference: Picture | None
    distorted: Picture
    scores: Mapping[str, float]
    # None with no reference.
    difference: Difference | None = None

    @property
    def time(self) -> float:
        return round(self.request.pair.distorted.time, 6)

    def record(self, at: datetime | None = None) -> FrameRecord:
        pair = self.request.pair
        return FrameRecord(
            rendition=self.request.rendition,
            frame=pair.distorted.number,
            reference_frame=pair.reference.number if pair.reference else None,
            time=self.time,
            scores=dict(self.scores),
            at=at,
        )


class Gone(NamedTuple):
    """One of its pictures was live, and could not be decoded again."""

    request: Request
