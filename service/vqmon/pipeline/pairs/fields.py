"""Builds the reference's picture from its fields, on a thread of its own."""

from concurrent.futures import ThreadPoolExecutor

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


def deinterlacing_order(
    registration: Registration, match: FrameInfo, frame: FrameInfo
) -> FieldOrder | None:
    """None if the reference is not to be deinterlaced."""
    if registration.fields in ("tff", "bff"):
        return "tff" if registration.fields == "tff" else "bff"
    return match.field_order if registration.fields == "flagged" and not frame.field_order else None


class ReferenceFields:
    def __init__(self, reference: Stream) -> None:
        self._reference = reference
        self._deinterlacer = Deinterlacer()
        self._thread = ThreadPoolExecutor(1, "fields")

    def deinterlaced(self, seen: Observation, order: FieldOrder) -> Pending:
        """The whole picture of the field that the rendition's frame shows."""
        return self._thread.submit(self._deinterlace, seen, order, self._around(seen))

    def matched(self, seen: Observation, distorted: Pending) -> Pending:
        """The two fields that the rendition's frame shows, woven."""
        return self._thread.submit(self._match, seen, distorted, self._around(seen))

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _around(self, seen: Observation) -> dict[int, Pending]:
        assert seen.reference is not None
        position, pixels = seen.reference.position, self._reference.pixels
        frames = self._reference.window.between(position - 1, position + 2)
        return {frame.position - position: pixels.get(frame) for frame in frames}

    def _deinterlace(
        self, seen: Observation, order: FieldOrder, around: dict[int, Pending]
    ) -> Picture | None:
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
