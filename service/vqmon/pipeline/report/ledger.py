"""What a rendition's report says, beside its scores and events."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from vqmon.detect.continuity import Drop
from vqmon.detect.coverage import Span
from vqmon.detect.delay import Delay
from vqmon.detect.leftovers import Leftovers
from vqmon.detect.observation import Observation
from vqmon.detect.schedule import Schedule
from vqmon.detect.verdict import Verdict
from vqmon.model.defects import Defect
from vqmon.model.records import Event
from vqmon.model.spec import Spec
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.report.remarks import Remarks
from vqmon.pipeline.report.treatments import Treatments
from vqmon.pipeline.score.measuring import Measurer
from vqmon.pipeline.score.request import Gone, Request, Scored

_ONLY_LUMA = (
    "In the rendition, {}. Only luma was scored, so the scores do not show it. "
    "See colour_fault, or give --planes yuv"
)


class Ledger:
    def __init__(
        self,
        spec: Spec,
        reference: Stream | None,
        stream: Stream,
        measurer: Measurer,
        offset: float,
    ) -> None:
        """The search for the rendition began at `offset`."""
        self._spec, self._reference, self._offset = spec, reference, offset
        self._live = bool(stream.live or (reference and reference.live))
        self._has_coverage = reference is not None and not reference.live
        self._remarks = Remarks()
        self._treatments = Treatments(spec, stream.source, measurer, self._remarks)
        self._totals: Counter[str] = Counter()
        self._verdict = Verdict(spec, live=bool(stream.live and reference and reference.live))
        self._delay = Delay()
        self._beside_damage, self._is_converted = 0, False
        self._leftovers = Leftovers() if self._has_coverage else None
        # It grows with each pair, and speaks only at the end, which an endless stream never has.
        self._schedule = (
            Schedule() if reference and not (stream.live and stream.live.endless) else None
        )
        # The fields that are known only at the end.
        self._outcome: dict[str, Any] = {}
        # Those that no event tells of. They too are known only at the end.
        self.defects: list[Defect] = []

    def see(self, seen: Observation, rate_conversion: str | None) -> None:
        frame, earlier, reference = seen.distorted, seen.earlier_distorted, self._reference
        if earlier is None and frame.connection.choice:
            self._remarks.adjust("track", f"rendition: {frame.connection.choice}")
        if earlier and frame.number > earlier.number + 1:
            self.skip(frame.number - earlier.number - 1)
        if reference is not None:
            on_air = bool(reference.live) and not reference.window.silent
            self._verdict.see(seen, reference_is_on_air=on_air)
            self._see_match(seen)
        if self._leftovers:
            self._leftovers.see(seen)
        if self._schedule:
            self._schedule.see(seen)
        if rate_conversion:
            self._is_converted = True
            detail = f"{rate_conversion}; each frame is paired with its own source"
            self._remarks.adjust("frame_rate", detail)

    def see_events(self, events: Iterable[Event]) -> None:
        for event in events:
            if self._schedule:
                self._schedule.see_event(event)
            if event.kind == "colour_fault" and self._spec.planes == "y":
                self._remarks.warn([_ONLY_LUMA.format(event.detail)])
            if isinstance(event, Drop):
                self._totals["frames_dropped"] += event.count or 0
                if event.lost and self._has_coverage:
                    self._verdict.coverage.remove(event.lost)

    def see_request(self, request: Request, *, losses_are_reported: bool) -> None:
        """Raises UsageError if a metric does not fit the pictures."""
        if self._has_coverage:
            self._verdict.coverage.add(request.pair, losses_are_reported=losses_are_reported)
        self._treatments.see(request)

    def see_result(self, result: Scored | Gone) -> None:
        pair = result.request.pair
        if isinstance(result, Scored):
            width, height = result.request.conversion.distorted.sizes[0]
            self._totals["frames_scored"] += 1
            self._totals["pixels_scored"] += width * height
            return
        self._totals["frames_skipped"] += 1
        if self._has_coverage and (match := pair.reference):
            self._verdict.coverage.remove(Span(match.time, match.time + pair.period))

    def skip(self, frames: int) -> None:
        self._totals["frames_skipped"] += frames
        self._verdict.coverage.skip()

    def close(self, failures: list[str]) -> None:
        """After the reference has been read as far as it is needed."""
        self.defects = [Defect(kind="incomplete", detail=cause) for cause in failures]
        for count, why in (
            (self._totals["frames_skipped"], "they were skipped"),
            (self._beside_damage, "the reference is damaged there"),
        ):
            detail = f"{count} frames were not checked, as {why}"
            self.defects += [Defect(kind="incomplete", detail=detail)] * (count > 0)
        if self._schedule:
            self._outcome["speed"], defects = self._schedule.account()
            self.defects += defects
        if self._reference:
            self.defects += self._verdict.defects
            self._outcome["aligned"] = self._verdict.aligned
            self._remarks.warn(self._verdict.alignment_warnings(self._offset))
            self._close_reference(self._reference)
        self._remarks.warn(f"The comparison is not complete, as {cause}" for cause in failures)
        self._outcome["complete"] = not failures
        self.defects += self._remarks.defects

    def fields(self) -> dict[str, Any]:
        """Those of RenditionStatus that it knows."""
        return {
            **self._totals,
            "frames_unaligned": self._verdict.frames_unaligned if self._reference else None,
            "adjustments": self._remarks.adjustments,
            "warnings": self._remarks.warnings,
            "notes": self._remarks.notes,
            "delay_seconds": self._delay.seconds,
            **self._outcome,
        }

    def _see_match(self, seen: Observation) -> None:
        frame, match, earlier = seen.distorted, seen.reference, seen.earlier_reference
        if match is None:
            self._totals["frames_unmatched"] += 1
            return
        self._beside_damage += match.damaged
        if earlier is None and match.connection.choice:
            self._remarks.adjust("track", f"reference: {match.connection.choice}")
        if self._live:
            self._delay.see(frame, match)
        new_offset = match.position < earlier.position if earlier else match.number != frame.number
        if new_offset:
            detail = f"frame {frame.number} is reference frame {match.number}"
            self._remarks.adjust("offset", f"{detail} ({match.time - frame.time:+.3f} s)")

    def _close_reference(self, reference: Stream) -> None:
        is_part, window = self._spec.scores_a_part, reference.window
        unmatched = 0 if is_part else reference.frame_count - len(self._verdict.spanned)
        if self._leftovers:
            declared = 0 if window.ended else reference.expected_frames * window.period
            covered = self._verdict.covered(max(reference.seconds, declared), window.period)
            self._outcome["coverage"] = covered.share
            self._remarks.warn(covered.warnings)
            self.defects += self._leftovers.defects(
                covered.wanted,
                self._verdict.coverage.extent,
                is_rounded=self._is_converted or is_part,
            )
            if is_part or not window.ended:
                unmatched = covered.frames_outside
        self._totals["reference_frames_unmatched"] = max(unmatched, 0)
