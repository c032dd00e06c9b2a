"""Says what was done to a rendition's pictures, and to its reference's, to score them.

It also reports what was found wrong with the rendition's description.
"""

from vqmon.errors import UsageError
from vqmon.media import quantiser
from vqmon.media.conversion import Conversion
from vqmon.media.picture import HDR_TRANSFERS, MATRICES
from vqmon.media.registration import Finding
from vqmon.media.tags import shape_fault, tag_faults
from vqmon.model.defects import Defect
from vqmon.model.source import Source
from vqmon.model.spec import Spec
from vqmon.pipeline.pairs.pictures import fields_for, is_by_field
from vqmon.pipeline.report.remarks import Remarks
from vqmon.pipeline.report.sampling import Sampling
from vqmon.pipeline.score.measuring import Measurer
from vqmon.pipeline.score.request import Request

# Light is made from each side's own samples, without these adjustments.
_OF_LEVELS = ("colour", "depth", "range")


class Treatments:
    def __init__(
        self, spec: Spec, source: Source, measurer: Measurer, remarks: Remarks, *, live: bool
    ) -> None:
        self._selections, self._measurer, self._remarks = spec.selections, measurer, remarks
        self._sources = {"reference": spec.reference_source, "rendition": source}
        self._described: Conversion | None = None
        self._live, self._has_looked, self._has_fitted = live, False, False
        self._levels_count = any(own.metric.reads != "light" for own in spec.selections)
        self._by_tags = spec.match == "tags"
        self._samplings = [Sampling(own, remarks) for own in spec.selections if own.every > 1]

    def see(self, request: Request) -> None:
        """Raises UsageError if a metric does not fit the pictures."""
        self._note_fields(request)
        self._note_grain(request)
        if request.conversion is not self._described:
            self._described = request.conversion
            self._describe(request)
            self._note_light(request)
            self._judge(request)
            self._note_hdr(request)
        for sampling in self._samplings:
            sampling.see(request.pair.distorted)
        if (codec := request.pair.distorted.connection.codec) not in quantiser.CODECS:
            self._remarks.note(
                f"{selection.name} has no score: FFmpeg exports the quantisers of "
                f"{', '.join(quantiser.CODECS.values())}, and this is {codec}. "
                "blockiness works with any codec"
                for selection in self._selections
                if selection.metric.reads == "bitstream"
            )

    def _note_fields(self, request: Request) -> None:
        pair, adjust = request.pair, self._remarks.adjust
        fields = pair.reference and fields_for(pair.registration, pair.reference, pair.distorted)
        if fields == "matched":
            adjust("fields", "reference rebuilt from the fields that the rendition shows")
        elif fields:
            each = "field" if is_by_field(pair) else "frame"
            adjust("deinterlaced", f"reference, by bwdif, one picture for each {each}")

    def _note_grain(self, request: Request) -> None:
        frames = request.pair.reference, request.pair.distorted
        for (side, source), frame in zip(self._sources.items(), frames, strict=True):
            if source and frame and frame.has_grain:
                how = (
                    "is left off, as film_grain is false"
                    if source.film_grain is False
                    else "is scored, and being random it lowers the scores. "
                    "To leave it off, set the source's film_grain to false"
                )
                self._remarks.note([f"The {side}'s synthesised film grain {how}"])

    def _note_hdr(self, request: Request) -> None:
        format_ = request.pair.distorted.format
        if format_.transfer in HDR_TRANSFERS:
            self._remarks.note(
                f"{selection.name} was tuned on SDR, and the rendition is {format_.transfer_name}. "
                "Its scores still rank encodes of one title, but the usual thresholds do not apply"
                for selection in self._selections
                if selection.metric.is_tuned_on_sdr
            )

    def _note_light(self, request: Request) -> None:
        """A channel's other scores and its alarms must outlast an advert in another format."""
        for selection in self._selections:
            try:
                if selection.metric.curves:
                    self._remarks.note(self._measurer.lights.remarks(selection, request))
            except UsageError as error:
                if not (self._live and self._has_fitted):
                    raise
                self._remarks.warn([f"Some frames have no {selection.name}: {error}"])
        self._has_fitted = True

    def _judge(self, request: Request) -> None:
        pair, remarks = request.pair, self._remarks
        if pair.reference is None:
            return
        x, y = pair.reference.format, pair.distorted.format
        faults = tag_faults(x, y)
        # Otherwise a look decides, as bars may account for the shape.
        if self._by_tags and (fault := shape_fault(x, y)):
            faults.append(fault)
        # What was not wrong at first has a place.
        time = round(pair.distorted.time, 6) if self._has_looked else None
        self._has_looked |= not pair.registration.is_provisional
        remarks.fault(Defect(kind="format", detail=detail, time=time) for detail in faults)
        for finding in pair.registration.findings:
            self._report(finding, time if finding.time is None else finding.time)

    def _report(self, finding: Finding, time: float | None) -> None:
        match finding.weight:
            case "defect":
                self._remarks.fault([Defect(kind="format", detail=finding.detail, time=time)])
            case "warning":
                self._remarks.warn([finding.detail])
            case "note":
                self._remarks.note([finding.detail])

    def _warn_of_a_guessed_matrix(self, needed: Conversion) -> None:
        x, y = needed.reference, needed.distorted
        if x and y.matrix and any(source and source.matrix for source in self._sources.values()):
            self._remarks.warn(
                f"The {side} has no tag for its matrix. It is guessed to be {own.matrix_name}, so "
                f"the rendition is converted. If they have one matrix, also give --{flag}-matrix"
                for side, flag, own in (
                    ("reference", "reference", x.format),
                    ("rendition", "distorted", y.format),
                )
                if own.matrix not in MATRICES
            )

    def _describe(self, request: Request) -> None:
        needed, remarks = request.conversion, self._remarks
        for kind, detail in needed.adjustments:
            if self._levels_count or kind not in _OF_LEVELS:
                remarks.adjust(kind, detail)
        remarks.warn(needed.warnings)
        remarks.note(needed.notes)
        self._warn_of_a_guessed_matrix(needed)
        for selection in self._selections:
            if needed.ignored and selection.metric.reads == "bitstream":
                remarks.warn([f"{selection.name} cannot ignore a box, and is of the whole picture"])
            for plane, _ in enumerate(self._measurer.suffixes(selection)):
                plan = self._measurer.plan(selection, request, plane)
                remarks.note(plan.remarks)
                if plan.note:
                    remarks.adjust("levels", f"{selection.name}: {plan.note}")
