"""Orders a pair's pictures. A reference that is built from its fields is built on a thread."""

from concurrent.futures import ThreadPoolExecutor
from typing import Literal

from vqmon.align.spatial.fields import best_weave, choose_field, field_errors
from vqmon.detect.observation import Observation
from vqmon.media.conversion import conversion
from vqmon.media.deinterlace import Deinterlacer, alike, woven
from vqmon.media.frame import FrameInfo
from vqmon.media.picture import Picture
from vqmon.media.pixels import Pending
from vqmon.media.registration import FieldOrder, Registration
from vqmon.media.thumbnails import thumbnail_of
from vqmon.pipeline.input.stream import Stream

# Between one picture for each field, at a pace of 0.5, and one for each frame.
_FIELD_PACE = 0.7


def is_by_field(seen: Observation) -> bool:
    return seen.pace < _FIELD_PACE


def fields_for(
    registration: Registration, match: FrameInfo, frame: FrameInfo
) -> FieldOrder | Literal["matched"] | None:
    """How the reference's picture is built from fields: deinterlaced in an order, or woven anew."""
    match registration.fields:
        case "tff" | "bff" | "matched":
            return registration.fields
        case "flagged" if not frame.field_order:
            return match.field_order
    return None


class PairPictures:
    """One for all renditions, which then share the reference's deinterlaced pictures."""

    def __init__(self, reference: Stream | None) -> None:
        self._reference = reference
        self._deinterlacer = Deinterlacer()
        self._thread = ThreadPoolExecutor(1, "fields")

    def order(self, seen: Observation, stream: Stream) -> tuple[Pending | None, Pending]:
        """The reference's, if there is one, and the rendition's."""
        distorted = stream.pixels.get(seen.distorted)
        if self._reference is None or seen.reference is None:
            return None, distorted
        fields = fields_for(seen.registration, seen.reference, seen.distorted)
        if fields is None:
            return self._reference.pixels.get(seen.reference), distorted
        around = _around(self._reference, seen.reference.position)
        if fields == "matched":
            return self._thread.submit(self._match, seen, distorted, around), distorted
        return self._thread.submit(self._deinterlace, seen, fields, around), distorted

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _deinterlace(
        self, seen: Observation, order: FieldOrder, around: dict[int, Pending]
    ) -> Picture | None:
        """The whole picture of the field that the rendition's frame shows."""
        before, own, after = (around[n].result() if n in around else None for n in (-1, 0, 1))
        if own is None or seen.reference is None:
            return None
        fields = self._deinterlacer.fields(seen.reference.position, order, before, own, after)
        if not is_by_field(seen):
            return fields[0]
        thumbnails = [thumbnail_of(field, seen.reference.format) for field in fields]
        due = int(seen.reference is seen.earlier_reference)
        return fields[choose_field(thumbnails, seen.distorted.thumbnail, due)]

    def _match(
        self, seen: Observation, distorted: Pending, around: dict[int, Pending]
    ) -> Picture | None:
        """The two fields that the rendition's frame shows, woven."""
        own, picture = around[0].result(), distorted.result()
        if own is None or picture is None or seen.reference is None:
            return None
        pictures = {n: other for n in around if (other := alike(around[n].result(), own))}
        x, y, *_ = conversion(seen.reference.format, seen.distorted.format, seen.registration)
        assert x is not None
        planes = {step: x.apply(other)[0] for step, other in pictures.items()}
        steps = best_weave(field_errors(y.apply(picture)[0], planes, x.target_levels.bit_depth))
        # The first row that is scored may be an odd one of the frame.
        parity = ((x.format.crop[3] if x.format.crop else 0) + x.trims[0].top) % 2
        return woven(pictures[steps[parity]], pictures[steps[1 - parity]])


def _around(reference: Stream, position: int) -> dict[int, Pending]:
    frames = reference.window.between(position - 1, position + 2)
    return {frame.position - position: reference.pixels.get(frame) for frame in frames}
