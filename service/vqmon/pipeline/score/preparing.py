"""Turns a pair into work: orders its pictures, and works out what must be done to them."""

import time
from datetime import UTC, datetime

from vqmon.detect.observation import Observation
from vqmon.errors import UsageError
from vqmon.media import quantiser
from vqmon.media.conversion import Conversion, conversion
from vqmon.media.pixels import Pending
from vqmon.model.records import FrameRecord
from vqmon.model.spec import Spec
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.pairs.fields import ReferenceFields, deinterlacing_order, is_by_field
from vqmon.pipeline.pairs.registrar import ReadPair
from vqmon.pipeline.report.remarks import Remarks
from vqmon.pipeline.score.measuring import Measurer
from vqmon.pipeline.score.request import Work


class Preparer:
    def __init__(
        self, spec: Spec, reference: Stream | None, measurer: Measurer, *, monitor: bool
    ) -> None:
        self._selections, self._chroma = spec.selections, spec.reads_chroma
        self._reference, self._measurer, self._monitor = reference, measurer, monitor
        self._size = spec.scale_size
        self._fields = ReferenceFields(reference) if reference else None
        self._of_bitstream = [
            s.metric.name for s in spec.selections if s.metric.reads == "bitstream"
        ]
        self._conversions: dict[str, Conversion] = {}

    def order(self, waiting: ReadPair) -> None:
        """Fields are taken from the reference's next frame too."""
        if self._reference and (end := _fields_end(waiting)):
            self._reference.window.want(end)

    def is_ready(self, waiting: ReadPair) -> bool:
        """Whether what `order` asked for has come, or is not to be waited for."""
        if self._reference is None or not (end := _fields_end(waiting)):
            return True
        return self._reference.window.silent or self._reference.window.has(end)

    def work_for(self, name: str, stream: Stream, seen: Observation, remarks: Remarks) -> Work:
        frame, match = seen.distorted, seen.reference
        distorted = stream.pixels.get(frame)
        pending = self._reference_picture(seen, distorted, remarks), distorted
        self._note_grain(stream, seen, remarks)
        try:
            needed = conversion(
                match.format if match else None,
                frame.format,
                seen.registration,
                chroma=self._chroma,
                size=self._size,
            )
            work = Work(seen, self._record(name, seen), needed, pending)
            if self._conversions.get(name) is not needed:
                self._conversions[name] = needed
                self._describe(work, remarks)
        except UsageError as error:
            raise UsageError(f"{stream.source.shown}: {error}") from None
        if self._of_bitstream and frame.connection.codec not in quantiser.CODECS:
            remarks.note(
                f"{metric} has no score: FFmpeg exports the quantisers of "
                f"{', '.join(quantiser.CODECS.values())}, and this is {frame.connection.codec}. "
                "blockiness works with any codec"
                for metric in self._of_bitstream
            )
        return work

    def _record(self, name: str, seen: Observation) -> FrameRecord:
        frame, match = seen.distorted, seen.reference
        return FrameRecord(
            rendition=name,
            frame=frame.number,
            reference_frame=match.number if match else None,
            time=round(frame.time, 6),
            scores={},
            at=_utc(frame.arrived) if self._monitor else None,
        )

    def close(self) -> None:
        if self._fields:
            self._fields.close()

    def _reference_picture(
        self, seen: Observation, distorted: Pending, remarks: Remarks
    ) -> Pending | None:
        if self._reference is None or self._fields is None or seen.reference is None:
            return None
        if seen.registration.fields == "matched":
            remarks.adjust("fields", "reference rebuilt from the fields that the rendition shows")
            return self._fields.matched(seen, distorted)
        if order := deinterlacing_order(seen.registration, seen.reference, seen.distorted):
            each = "field" if is_by_field(seen) else "frame"
            remarks.adjust("deinterlaced", f"reference, by bwdif, one picture for each {each}")
            return self._fields.deinterlaced(seen, order)
        return self._reference.pixels.get(seen.reference)

    def _note_grain(self, stream: Stream, seen: Observation, remarks: Remarks) -> None:
        sides = (
            ("reference", self._reference, seen.reference),
            ("rendition", stream, seen.distorted),
        )
        for side, own, frame in sides:
            if own and frame and frame.has_grain:
                how = (
                    "is left off, as film_grain is false"
                    if own.source.film_grain is False
                    else "is scored, and being random it lowers the scores. "
                    "To leave it off, set the source's film_grain to false"
                )
                remarks.note([f"The {side}'s synthesised film grain {how}"])

    def _describe(self, work: Work, remarks: Remarks) -> None:
        """Also checks that the metrics fit, and says which were cut down to do so."""
        needed = work.conversion
        for kind, detail in needed.adjustments:
            remarks.adjust(kind, detail)
        remarks.warn(needed.warnings)
        remarks.note(needed.notes)
        for selection in self._selections:
            for index, _ in enumerate(self._measurer.suffixes(selection)):
                is_coded = selection.metric.reads != "pair"
                geometry = work.coded_geometry if is_coded else work.geometry(index)
                plan = self._measurer.plan(selection, geometry)
                remarks.note(plan.remarks)
                if plan.note:
                    remarks.adjust("levels", f"{selection.metric.name}: {plan.note}")


def _fields_end(waiting: ReadPair) -> int | None:
    """How far the reference must have been decoded, if this pair is built from its fields."""
    (frame, match, *_), registration = waiting
    if match and (
        registration.fields == "matched" or deinterlacing_order(registration, match, frame)
    ):
        return match.position + 2
    return None


def _utc(monotonic: float) -> datetime:
    return datetime.fromtimestamp(round(time.time() - time.monotonic() + monotonic, 3), UTC)
