"""One rendition's way through a comparison. It passes each pair from stage to stage."""

import logging
from collections.abc import Collection, Iterator
from functools import partial
from typing import NamedTuple

from vqmon.base.memo import remembering
from vqmon.detect.alerts import AlertDetector
from vqmon.detect.detectors import SIDES, Detectors
from vqmon.detect.observation import Observation
from vqmon.errors import UsageError, VqmonError
from vqmon.media.conversion import conversion
from vqmon.model.defects import Defect
from vqmon.model.fields import Side
from vqmon.model.records import Event, Reason, RenditionStatus
from vqmon.model.spec import Spec
from vqmon.pipeline.background import Background
from vqmon.pipeline.input.reception import ReceptionMeter
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.outcomes import Found, Outcome, Turn
from vqmon.pipeline.pairs.pairing import Pairing
from vqmon.pipeline.pairs.pictures import PairPictures
from vqmon.pipeline.report.hints import alignment_hints
from vqmon.pipeline.report.ledger import Ledger
from vqmon.pipeline.score.measuring import Measurer
from vqmon.pipeline.score.request import Gone, Request, Scored
from vqmon.pipeline.sound.desk import Desk

_log = logging.getLogger(__name__)


class Shared(NamedTuple):
    """What all the lanes of a comparison use."""

    spec: Spec
    reference: Stream | None
    pictures: PairPictures
    measurer: Measurer
    background: Background
    sound: Desk
    options: RunOptions


class Lane:
    def __init__(
        self,
        name: str,
        stream: Stream,
        shared: Shared,
        offset_seconds: float,
        low_alerts: Collection[int],
    ) -> None:
        """The search for it begins at `offset_seconds`."""
        spec, reference, self._pictures, measurer, background, self._sound, options = shared
        clock, entry = options.clock, options.entry
        self.name, self.stream, self._reference = name, stream, reference
        self._spec, self._clock = spec, clock
        self._conversion = remembering(
            partial(
                conversion, chroma=spec.reads_chroma, size=spec.scale_size, ignored=spec.ignored
            )
        )
        self._sides: dict[Side, Stream] = {"rendition": stream}
        if reference:
            self._sides["reference"] = reference
        stream.analyse()
        self._sound.add(name, stream)
        self.pairing = Pairing(
            spec,
            reference,
            stream,
            background,
            lambda said: _log.debug("%s: %s", name, said),
            offset_seconds,
            entry,
            is_scouted=entry is not None and name in entry.offsets,
        )
        deliveries = {side: own.notices for side, own in self._sides.items()}
        # Others may read them. Only the lane shows them anything.
        self.detectors = Detectors(spec, deliveries, low_alerts, live=bool(stream.live))
        self.ledger = Ledger(spec, reference, stream, measurer, offset_seconds, options.owned)
        self._meter = ReceptionMeter(stream, clock)
        self._events: list[Event] = []
        # An alert's event comes some time after the frame at which its score turned.
        self._turns: dict[AlertDetector, Scored] = {}
        # The last pair before the rendition left its manifest.
        self._settled: Observation | None = None
        self._stopped_as: str | None = None
        self._refusal: UsageError | None = None
        self._has_scores = self._finished = False

    @property
    def defects(self) -> list[Defect]:
        """Those that no event tells of, once it is finished."""
        sound = self._sound.state.accounts.get(self.name)
        return self.ledger.defects + (sound.defects if sound and self._finished else [])

    @property
    def is_in_step(self) -> bool:
        return self.detectors.lock.locked and not self.pairing.is_searching

    @property
    def failure(self) -> VqmonError | None:
        """Why the rendition cannot be read, or cannot be scored as the spec asks."""
        return self._refusal or self.stream.broken

    def request(self) -> Request | None:
        """Takes the next pair through the detectors, to be scored. None on a `failure`."""
        pair, losses_are_reported = self._take()
        match, frame = pair.reference, pair.distorted
        pictures = self._pictures.order(pair, self.stream)
        self.stream.pixels.release_before(frame.position + 1)
        try:
            needed = self._conversion(match and match.format, frame.format, pair.registration)
            request = Request(self.name, pair, needed, *pictures)
            self.ledger.see_request(request, losses_are_reported=losses_are_reported)
        except UsageError as error:
            self._refusal = UsageError(f"{self.stream.source.shown}: {error}")
            self.give_up()
            return None
        return request

    def pass_over(self) -> None:
        """The same for a pair that has no reference frame, or that there is no time to score."""
        pair, _ = self._take()
        self.stream.pixels.release_before(pair.distorted.position + 1)
        if (pair.reference or self._reference is None) and not pair.is_margin:
            self.ledger.skip(1)

    def see_result(self, result: Scored | Gone) -> list[Outcome]:
        if result.request.pair.is_margin:
            return []
        self.ledger.see_result(result)
        if isinstance(result, Gone):
            return []
        self._has_scores, request = True, result.request
        if result.difference:
            self.detectors.pictures.judge(request.pair, result.difference, request.conversion.part)
        return [result, *self._see_scores(result)] if self.detectors.alerts else [result]

    def see_delivery(self) -> None:
        """Tells of the segments that no pair has come to."""
        for side, stream in self._sides.items():
            if stream.live or side == "rendition":
                self._see_notices(side)

    def see_signals(self, *, is_absent: bool) -> None:
        """For sources that come back after an outage. An absent rendition has no signal to lose."""
        last = self.pairing.last
        for side, stream in reversed(self._sides.items()):
            if stream.window.silent:
                # No pair will come to its notices, which may say why.
                self._see_notices(side)
            if is_absent and side == "rendition":
                if stream.window.silent and last is not self._settled:
                    self._settled = last
                    self._found(self.detectors.settle(self.pairing.end_time))
            elif (heard := stream.heard_at) is not None:
                events = self.detectors.signals[side].see(
                    silent=stream.window.silent,
                    last_heard=heard,
                    now=self._clock.now(),
                    at=last.distorted if last else None,
                )
                if events and stream.window.silent:
                    self._found(self.detectors.settle(self.pairing.end_time))
                self._found(events)

    def stop(self, reason: str) -> None:
        """Ends it where it is."""
        if not self.pairing.exhausted:
            self.pairing.stop()
            self._stopped_as = reason

    def give_up(self) -> None:
        """After a `failure`."""
        self.pairing.stop()
        self.stream.stop()

    def finish(self, uncounted_as: str | None) -> None:
        """After the last score. `uncounted_as` says why the reference's length is not known."""
        last, early = self.pairing.last, self.pairing.ended_early
        if last is None and not self._stopped_as and not self.failure:
            self._refusal = UsageError(
                f"{self.stream.source.shown}: no frame lies in the part from "
                f"{self._spec.start_seconds:g} s on. The video lasts {self.stream.seconds:.2f} s"
            )
        if self.failure and not self._has_scores:
            return
        stopped_as = self._stopped_as or (None if early else uncounted_as)
        failures = [f"it was {stopped_as}"] if stopped_as else []
        failures += ["the rendition could not be scored to its end"] if self._refusal else []
        for side, stream in reversed(self._sides.items()):
            if not early:
                self.detectors.damage[side].add(
                    stream.last_errors, last.distorted if last else None
                )
            # A reference may end inside the part, and then its end does matter.
            ran_out = side == "reference" and last is not None and last.reference is None
            if cause := stream.failure(to_its_end=not early or ran_out):
                failures.append(f"the {side} ended abnormally: {cause}")
        if not early:
            self.see_delivery()
        self._found(self.detectors.end(self.pairing.end_time))
        self.ledger.close(failures)
        self._finished = True

    def take_events(self) -> list[Found]:
        events, self._events = self._events, []
        return [Found(self.name, event) for event in events]

    def status(self) -> RenditionStatus:
        keyframes = self.stream.keyframes
        now = {
            "aligned": self.is_in_step or self._reference is None,
            "decoding": "keyframes" if keyframes and keyframes.is_sparse else "all",
            "decode_errors": sum(self.detectors.damage[side].total for side in SIDES),
        }
        status = RenditionStatus(name=self.name, **self._meter.read() | now | self.ledger.fields())
        for side, stream in self._sides.items():
            status.warnings += [f"In the {side}, {said}" for said in stream.delivery.warnings]
        if self.failure:
            status.complete, status.aligned = False, status.aligned and self._has_scores
        elif not status.aligned and self._reference:
            status.warnings += alignment_hints(
                self._spec, self._reference, self.stream, ended=self._finished
            )
        return self._sound.fill_in(status)

    def _see_notices(self, side: Side) -> None:
        last, period = self.pairing.last, self._sides[side].window.period
        self._found(self.detectors.segments[side].see(last.distorted if last else None, period))

    def _take(self) -> tuple[Observation, bool]:
        if (pair := self.pairing.take()).is_margin:
            return pair, False
        self._sound.see(self.name, pair)
        findings = self.detectors.see(pair)
        self.ledger.see(pair, self.detectors.continuity.conversion)
        self._found(findings.events)
        return pair, findings.losses_are_reported

    def _see_scores(self, frame: Scored) -> Iterator[Outcome]:
        record = frame.record()
        for alert in self.detectors.alerts:
            events = alert.see(record, self.detectors.pictures.overlays.advice)
            turned_at = self._turns.pop(alert, frame)
            if alert.turn is not None:
                self._turns[alert] = turned_at
            if events:
                yield from (Found(self.name, event) for event in events)
                reason: Reason = "quality_low" if alert.is_low else "quality_restored"
                yield Turn(turned_at, alert.alert.metric, reason)

    def _found(self, events: list[Event]) -> None:
        if events:
            self.ledger.see_events(events)
            self._events += events
