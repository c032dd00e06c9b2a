"""All the detectors that follow one rendition. A new one is listed here, and nowhere else."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from vqmon.align import tuning
from vqmon.detect.alerts import AlertDetector
from vqmon.detect.black import BlackDetector
from vqmon.detect.breaks import BreakDetector
from vqmon.detect.continuity import ContinuityDetector
from vqmon.detect.coverage import Span
from vqmon.detect.damage import DamageDetector
from vqmon.detect.formats import FormatDetector
from vqmon.detect.freeze import FreezeDetector
from vqmon.detect.insertion import InsertionDetector
from vqmon.detect.judder import JudderDetector
from vqmon.detect.lock import LockDetector
from vqmon.detect.observation import Detector, Observation
from vqmon.detect.patterns import PatternDetector
from vqmon.detect.pictures import PictureDetector
from vqmon.detect.reordering import ReorderDetector
from vqmon.detect.segments import SegmentDetector
from vqmon.detect.signal import SignalDetector
from vqmon.detect.stalls import StallDetector
from vqmon.detect.substitution import SubstitutionDetector
from vqmon.detect.unaligned import is_unlike
from vqmon.model.fields import Side
from vqmon.model.records import Event
from vqmon.model.spec import Spec
from vqmon.sources.delivery import Delivery

SIDES: tuple[Side, ...] = ("rendition", "reference")
# A lock is lost at the first search after its time is up.
_ASTRAY_SECONDS = tuning.LOST_AFTER_SECONDS + 1


class Findings(NamedTuple):
    events: list[Event]
    # Frames that were lost just before this one have an event, or will get one.
    losses_are_reported: bool


class Detectors:
    def __init__(
        self,
        spec: Spec,
        deliveries: Mapping[Side, Delivery],
        low_alerts: Collection[int],
        *,
        live: bool,
    ) -> None:
        """`low_alerts` are the indices of the alerts that an earlier worker left low."""
        self._has_reference = spec.reference is not None
        self.lock = LockDetector()
        self.continuity = ContinuityDetector()
        self.freeze = FreezeDetector(spec.freeze_seconds)
        self.black = BlackDetector()
        self.damage = {side: DamageDetector(side) for side in SIDES}
        self._patterns = {side: PatternDetector(side) for side in SIDES}
        # These see every pair.
        self._of_streams: list[Detector] = [
            *map(FormatDetector, SIDES),
            self.continuity,
            BreakDetector(),
            ReorderDetector(),
            InsertionDetector(),
            StallDetector(),
            SubstitutionDetector(),
            *self._patterns.values(),
        ]
        # These are not shown a frame that the reference lacks, as it has nothing to differ from.
        self._of_pictures: list[Detector] = [self.freeze, self.black]
        self._judder = JudderDetector()
        self._is_lost = False
        # These judge a pair once it has been scored.
        self.pictures = PictureDetector(live=live)
        self.alerts = [
            AlertDetector(alert, is_low=index in low_alerts)
            for index, alert in enumerate(spec.alerts)
        ]
        # These find faults that bring no frame.
        self.signals = {side: SignalDetector(side) for side in SIDES}
        self.segments = {
            side: SegmentDetector(side, delivery, counts_drops=not self._has_reference)
            for side, delivery in deliveries.items()
        }

    def see(self, seen: Observation) -> Findings:
        events = []
        for side, segments in self.segments.items():
            if frame := seen.distorted if side == "rendition" else seen.reference:
                events += segments.see(seen.distorted, seen.period, up_to_packet=frame.packet)
        was_locked = self.lock.locked
        of_lock = self.lock.see(seen)
        if of_lock and was_locked:
            # The pairs had been wrong for some time.
            self.pictures.excuse(Span(seen.distorted.time - _ASTRAY_SECONDS, seen.distorted.time))
            events += self.settle(seen.distorted.time + seen.period)
        elif of_lock:
            self.continuity.interrupt(seen.distorted)
        events += of_lock
        comparable = seen.reference is not None or not self._has_reference
        of_pictures = self._of_pictures if comparable and not seen.shows else []
        for detector in (*self._of_streams, *of_pictures, *self.damage.values()):
            events += detector.see(seen)
        events += self._judder.see(seen, self.freeze.since)
        self._excuse_pictures(seen, events)
        events += self.pictures.see(seen)
        return Findings(events, self.continuity.judges(seen))

    def settle(self, time: float) -> list[Event]:
        """No pair follows on from `time`."""
        return [*self._settle_pairs(time), *self.pictures.settle(time)]

    def end(self, time: float) -> list[Event]:
        """The last pair has been scored."""
        alerts = [event for alert in self.alerts for event in alert.end(time)]
        return [*self._settle_pairs(time), *self.pictures.end(time), *alerts]

    def _settle_pairs(self, time: float) -> list[Event]:
        detectors = (*self._of_streams, *self._of_pictures, *self.damage.values())
        events = [event for detector in detectors for event in detector.settle(time)]
        return [*events, *self._judder.settle(time)]

    def _excuse_pictures(self, seen: Observation, events: list[Event]) -> None:
        """A wrong picture that has a more exact kind is no `picture_fault`."""
        frame, margin = seen.distorted, seen.period / 2
        lasting = self.freeze.since, self.black.since, self._patterns["rendition"].since
        if starts := [own.time for own in (*lasting, self._judder.is_copy and frame) if own]:
            self.pictures.excuse(Span(min(starts), frame.time))
        # The lock comes back a few frames before the content does.
        match, was_lost = seen.reference, self._is_lost or not seen.held
        self._is_lost = was_lost and (match is None or not seen.held or is_unlike(frame, match))
        if self._is_lost:
            self.pictures.excuse(Span(frame.time, frame.time))
        for event in events:
            if event.kind == "frames_inserted":
                end = event.time + (event.count or 0) * seen.period
                self.pictures.excuse(Span(event.time - margin, end - margin))
