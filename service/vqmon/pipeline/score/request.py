"""One rendition's frame on its way to becoming a record."""

from concurrent.futures import Future
from dataclasses import dataclass, field

from vqmon.base.arrays import Floats, Plane
from vqmon.detect.observation import Observation
from vqmon.media.conversion import Conversion
from vqmon.media.levels import chroma_points
from vqmon.media.picture import Picture, luma_of
from vqmon.media.pixels import Pending
from vqmon.metrics.metric import Geometry, Selection
from vqmon.model.records import FrameRecord

Scores = dict[str, float]
Planes = tuple[list[Plane] | None, list[Plane]]


@dataclass(eq=False)
class Work:
    seen: Observation
    record: FrameRecord
    conversion: Conversion
    # The reference's picture, if there is one, and the rendition's.
    pending: tuple[Pending | None, Pending]
    # Set by the scoring thread, and let go once every metric has them.
    planes: Planes | None = None
    # What the kernels found, for the metrics whose scores a sequence makes.
    features: dict[str, list[float]] = field(default_factory=dict)
    # Scores that come from other threads, later.
    owed: list[Future[Scores]] = field(default_factory=list)

    @property
    def is_at_hand(self) -> bool:
        return all(picture.done() for picture in self.pending if picture)

    @property
    def is_gone(self) -> bool:
        """Whether a live picture could not be decoded again. It waits to know."""
        return any(picture.result() is None for picture in self.pending if picture)

    @property
    def pictures(self) -> tuple[Picture | None, Picture]:
        reference, distorted = self.pending[0], self.pending[1].result()
        assert distorted is not None
        return reference.result() if reference else None, distorted

    @property
    def pixels(self) -> int:
        width, height = self.conversion.distorted.sizes[0]
        return width * height

    @property
    def frame_rate(self) -> float:
        """Rounded, so that jitter in the timestamps makes no new plans."""
        return round(1 / self.seen.period, 1)

    def geometry(self, plane: int = 0) -> Geometry:
        """Of the planes that are compared."""
        needed = self.conversion
        coded = *needed.distorted.format.visible_size, needed.distorted.format.bit_depth
        return Geometry(*needed.distorted.sizes[plane], needed.bit_depth, self.frame_rate, coded)

    @property
    def coded_geometry(self) -> Geometry:
        format_ = self.seen.distorted.format
        return Geometry(format_.width, format_.height, format_.bit_depth)

    def coded_luma(self) -> Plane:
        return luma_of(self.pictures[1], self.seen.distorted.format)

    def chroma_points(self) -> tuple[Floats, Floats] | None:
        """Of both pictures, at the same places. None unless the reference has colour."""
        (x, y), needed = self.pictures, self.conversion
        if x is None or needed.reference is None or needed.reference.format.family == "grey":
            return None
        return chroma_points(x, needed.reference.format), chroma_points(y, needed.distorted.format)

    def is_due(self, selection: Selection) -> bool:
        return self.record.frame % selection.every == 0
