"""One rendition's way through a comparison. It passes each pair from stage to stage."""

import logging
import time
from datetime import UTC, datetime

from vqmon.detect.colour import ColourDetector
from vqmon.detect.continuity import Drop
from vqmon.detect.detectors import SIDES, Detectors
from vqmon.detect.segments import SegmentDetector
from vqmon.detect.signal import SignalDetector
from vqmon.errors import UsageError
from vqmon.model.alarms import AlarmKind
from vqmon.model.fields import fields_of
from vqmon.model.records import Event, EventRecord, RenditionStatus
from vqmon.model.spec import Spec
from vqmon.pipeline.background import Background
from vqmon.pipeline.input.reception import ReceptionMeter
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.pairs.pairing import Pairing
from vqmon.pipeline.report.hints import alignment_hints
from vqmon.pipeline.report.ledger import Ledger
from vqmon.pipeline.score.preparing import Preparer
from vqmon.pipeline.score.request import Work

_log = logging.getLogger(__name__)


class Lane:
    def __init__(
        self,
        name: str,
        stream: Stream,
        reference: Stream | None,
        spec: Spec,
        background: Background,
        *,
        monitor: bool,
    ) -> None:
        self.name, self.stream = name, stream
        self._sides = {"reference": reference, "rendition": stream}
        self._spec, self._monitor = spec, monitor
        self.pairing = Pairing(
            spec, reference, stream, background, lambda said: _log.debug("%s: %s", name, said)
        )
        self._detectors = Detectors(spec, monitor=monitor)
        self._colour = ColourDetector()
        self._signals = {side: SignalDetector(side) for side in SIDES[::-1]}
        self._segments = {
            side: SegmentDetector(side, own.delivery, counts_drops=reference is None)
            for side in SIDES
            if (own := self._sides[side])
        }
        self._ledger = Ledger(spec, reference, stream, monitor=monitor)
        self._meter = ReceptionMeter(stream)
        self._events: list[Event] = []
        self._stopped_as: str | None = None
        self._finished = False

    def take(self, preparer: Preparer | None) -> Work | None:
        """Takes the next pair through the detectors. With no preparer, it is not scored."""
        seen = self.pairing.take()
        for side, detector in self._segments.items():
            if frame := seen.distorted if side == "rendition" else seen.reference:
                self._found(detector.see(seen.distorted, seen.period, up_to_packet=frame.packet))
        findings = self._detectors.see(seen)
        self._ledger.see(seen)
        self._found(findings.events)
        for event in findings.events:
            if isinstance(event, Drop) and event.is_sure and self.stream.checks:
                self.stream.checks.losses.add(
                    event.time, (event.count or 0) * seen.reference_period
                )
        if conversion := self._detectors.continuity.conversion:
            detail = f"{conversion}; each frame is paired with its own source"
            self._ledger.remarks.adjust("frame_rate", detail)
        if self._sides["reference"] and seen.reference is None:
            return None
        if preparer is None:
            self._ledger.skip(1)
            return None
        self._ledger.cover(seen, losses_are_reported=findings.losses_are_reported)
        return preparer.work_for(self.name, self.stream, seen, self._ledger.remarks)

    def count(self, work: Work) -> None:
        """Its work is back from the scorer."""
        if work.is_gone:
            self._ledger.count_gone(work.seen)
        else:
            self._ledger.count_scored(work.pixels)
            if self._colour.is_due(work.seen) and (chroma := work.chroma_points()):
                self._found(self._colour.see(work.seen, *chroma))

    def watch_delivery(self) -> None:
        """For live sources, whose faults must be told even while no frame comes."""
        last = self.pairing.last
        if not self.pairing.flowing and not self.pairing.waiting:
            self._tell_of_segments()
        for side, detector in self._signals.items() if self._monitor else ():
            stream = self._sides[side]
            if stream and stream.live and (packet := stream.live.latest):
                events = detector.see(
                    silent=stream.window.silent,
                    last_heard=packet.arrived,
                    now=time.monotonic(),
                    at=last.distorted if last else None,
                )
                if events and stream.window.silent:
                    self._found(self._detectors.settle(self.pairing.end_time))
                self._found(events)

    def stop(self, reason: str) -> None:
        """Ends it where it is."""
        if not self.pairing.exhausted:
            self.pairing.stop()
            self._stopped_as = f"it was {reason}"

    def finish(self) -> None:
        """After the last frame has been scored, and the reference read as far as it is needed."""
        last, early = self.pairing.last, self.pairing.ended_early
        if last is None and not self._stopped_as:
            raise UsageError(
                f"{self.stream.source.shown}: no frame lies in the part from "
                f"{self._spec.start_seconds:g} s on. The video lasts {self.stream.seconds:.2f} s"
            )
        failures = [self._stopped_as] if self._stopped_as else []
        for side in SIDES[::-1]:
            if (stream := self._sides[side]) is None:
                continue
            if not early:
                self._detectors.damage[side].add(
                    stream.decoder.errors, last.distorted if last else None
                )
            # A reference may end inside the part, and then its end does matter.
            ran_out = side == "reference" and last is not None and last.reference is None
            if cause := stream.failure(to_its_end=not early or ran_out):
                failures.append(f"the {side} ended abnormally: {cause}")
        if not early:
            self._tell_of_segments()
        self._found(self._detectors.settle(self.pairing.end_time))
        self._found(self._colour.settle(self.pairing.end_time))
        self._ledger.close(failures)
        self._finished = True

    def take_events(self) -> list[EventRecord]:
        events, self._events = self._events, []
        at = datetime.now(UTC) if self._monitor and events else None
        return [
            EventRecord(**fields_of(Event, e) | {"at": at}, rendition=self.name) for e in events
        ]

    def status(self) -> RenditionStatus:
        detectors = self._detectors
        in_step = detectors.lock.locked and not self.pairing.aligner.searching
        now = {
            "aligned": in_step or self._sides["reference"] is None,
            "decode_errors": sum(detector.total for detector in detectors.damage.values()),
            "frozen": detectors.freeze.since is not None,
            "black": detectors.black.since is not None,
        }
        status = RenditionStatus(name=self.name, **self._meter.read() | now | self._ledger.fields())
        if not status.aligned and (reference := self._sides["reference"]):
            status.warnings += alignment_hints(
                self._spec, reference, self.stream, ended=self._finished
            )
        return status

    def seconds_of(self, kind: AlarmKind) -> float:
        """How long the pairs have shown it to be black, or else frozen."""
        since = (self._detectors.black if kind == "black" else self._detectors.freeze).since
        return self.pairing.end_time - since.time if since else 0

    def _tell_of_segments(self) -> None:
        last = self.pairing.last
        for side, detector in self._segments.items():
            if (stream := self._sides[side]) and (stream.live or side == "rendition"):
                self._found(detector.see(last.distorted if last else None, stream.window.period))

    def _found(self, events: list[Event]) -> None:
        self._ledger.see_events(events)
        self._events += events
