"""What is left of a picture's planes without the boxes of `ignore`."""

from collections.abc import Sequence

from vqmon.base.arrays import Plane
from vqmon.media.conversion import Conversion
from vqmon.media.cutout import clear_part
from vqmon.metrics.metric import Ignoring


class Remainder:
    """Each form is made when a metric first asks for it. A ladder shares the reference's."""

    def __init__(
        self, planes: Sequence[Plane], needed: Conversion, reference: Sequence[Plane] | None = None
    ) -> None:
        """A rendition's has its `reference`."""
        self._planes, self._needed, self._reference = planes, needed, reference
        self._made: dict[Ignoring, list[Plane]] = {}

    def planes(self, way: Ignoring) -> list[Plane]:
        if way not in self._made:
            self._made[way] = self._make(way)
        return self._made[way]

    def _make(self, way: Ignoring) -> list[Plane]:
        needed = self._needed
        if way == "cropping":
            return [self._planes[0][..., *clear_part(needed.ignored, needed.distorted.sizes[0])]]
        pairs = list(zip(needed.cutouts, self._planes, strict=True))
        if way == "mirroring":
            return [cutout.mirrored(plane) for cutout, plane in pairs]
        if self._reference is None:
            return [cutout.trimmed(plane) for cutout, plane in pairs]
        return [own.patched(y, x) for (own, y), x in zip(pairs, self._reference, strict=True)]
