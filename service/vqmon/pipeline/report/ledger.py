"""Enters a rendition's pairs, events and results in its books."""

import math
from collections.abc import Iterable
from typing import Any

from vqmon.detect.continuity import Drop
from vqmon.detect.coverage import Span
from vqmon.detect.delay import Delay
from vqmon.detect.observation import Observation
from vqmon.model.defects import Defect
from vqmon.model.records import Event
from vqmon.model.spec import Spec
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.report.books import Books, Extent
from vqmon.pipeline.report.treatments import Treatments
from vqmon.pipeline.score.measuring import Measurer
from vqmon.pipeline.score.request import Gone, Request, Scored
from vqmon.pipeline.sound.pair_log import PairLog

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
        owned: Span | None,
    ) -> None:
        """The search began at `offset`. Books of an `owned` time alone are left to be joined."""
        self._spec, self._reference, self._offset = spec, reference, offset
        self._live = bool(stream.live or (reference and reference.live))
        self._has_coverage = reference is not None and not reference.live
        self.books = Books(
            spec,
            live=bool(stream.live and reference and reference.live),
            has_end=not (stream.live and stream.live.endless),
            has_coverage=self._has_coverage,
        )
        self._remarks, self._verdict = self.books.remarks, self.books.verdict
        self._totals = self.books.totals
        self._treatments = Treatments(
            spec, stream.source, measurer, self._remarks, live=bool(stream.live)
        )
        self._delay = Delay()
        self._start, self._end = owned or (-math.inf, math.inf)
        self._has_begun = self._start == -math.inf
        self.pairs = PairLog(spec) if owned else None
        # The fields that are known only at the end.
        self._outcome: dict[str, Any] = {}
        # Those that no event tells of. They too are known only at the end.
        self.defects: list[Defect] = []

    def see(self, seen: Observation, rate_conversion: str | None) -> None:
        frame, earlier, reference = seen.distorted, seen.earlier_distorted, self._reference
        if frame.time >= self._end:
            return
        if not self._has_begun and frame.time >= self._start:
            self._has_begun = True
            self.books.begin()
        if self.pairs is not None and self._has_begun:
            self.pairs.add(seen)
        if earlier is None and frame.connection.choice:
            self._remarks.adjust("track", f"rendition: {frame.connection.choice}")
        if earlier and (skipped := frame.number - earlier.number - 1 - frame.passed_over) > 0:
            self.skip(skipped)
        if reference is not None:
            on_air = bool(reference.live) and not reference.window.silent
            self._verdict.see(seen, reference_is_on_air=on_air)
            self._see_match(seen)
        if leftovers := self.books.leftovers:
            leftovers.see(seen)
        if schedule := self.books.schedule:
            schedule.see(seen)
        if rate_conversion:
            self.books.is_converted = True
            detail = f"{rate_conversion}; each frame is paired with its own source"
            self._remarks.adjust("frame_rate", detail)

    def see_events(self, events: Iterable[Event]) -> None:
        for event in events:
            if event.time >= self._end or event.time + (event.duration_seconds or 0) < self._start:
                continue
            if schedule := self.books.schedule:
                schedule.see_event(event)
            if event.kind == "colour_fault" and not (
                self._spec.reads_chroma or self._spec.reads_light
            ):
                self._remarks.warn([_ONLY_LUMA.format(event.detail)])
            if isinstance(event, Drop):
                self._totals["frames_dropped"] += event.count or 0
                if event.lost and self._has_coverage:
                    self._verdict.coverage.remove(event.lost)

    def see_request(self, request: Request, *, losses_are_reported: bool) -> None:
        """Raises UsageError if a metric does not fit the pictures."""
        if request.pair.distorted.time >= self._end:
            return
        if self._has_coverage and not request.pair.is_margin:
            self._verdict.coverage.add(request.pair, losses_are_reported=losses_are_reported)
        self._treatments.see(request)

    def see_result(self, result: Scored | Gone) -> None:
        pair = result.request.pair
        if not self._start <= pair.distorted.time < self._end:
            return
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
        books = self.books
        books.failures = failures
        books.seal()
        if reference := self._reference:
            window = reference.window
            declared = 0 if window.ended else reference.expected_frames * window.period
            seconds = max(reference.seconds, declared)
            books.extent = Extent(reference.frame_count, seconds, window.period, window.ended)
        if self.pairs is None:
            self._outcome, self.defects = books.account(self._offset)

    def fields(self) -> dict[str, Any]:
        """Those of RenditionStatus that it knows."""
        return {**self.books.fields(), "delay_seconds": self._delay.seconds, **self._outcome}

    def _see_match(self, seen: Observation) -> None:
        frame, match, earlier = seen.distorted, seen.reference, seen.earlier_reference
        if match is None:
            self._totals["frames_unmatched"] += 1
            return
        self.books.beside_damage += match.damaged
        if earlier is None and match.connection.choice:
            self._remarks.adjust("track", f"reference: {match.connection.choice}")
        if self._live:
            self._delay.see(frame, match)
        new_offset = match.position < earlier.position if earlier else match.number != frame.number
        if new_offset:
            detail = f"frame {frame.number} is reference frame {match.number}"
            self._remarks.adjust("offset", f"{detail} ({match.time - frame.time:+.3f} s)")
