"""Gathers what is wrong with a monitor now, and says whose fault each thing is."""

import math
from collections.abc import Iterator, Mapping

from vqmon.align import tuning
from vqmon.base.region import WHOLE
from vqmon.media.frame import FrameInfo
from vqmon.metrics.registry import CHROMA_SUFFIXES
from vqmon.model.alarms import REFERENCE, Symptom
from vqmon.model.records import RenditionStatus, Status
from vqmon.model.spec import Spec
from vqmon.pipeline.lane import Lane
from vqmon.pipeline.monitor.pictures import Flags, of_reference, of_rendition
from vqmon.pipeline.monitor.watch import Watch
from vqmon.pipeline.score.request import Scored

# Skipping comes in bouts. With a pause longer than this, the overload is over.
_OVERLOAD_PAUSE_SECONDS = 10
# A busy metric may miss a turn. One that misses this many is not being measured.
_MISSED_TURNS = 3
# A fault of the picture is in at least this share of its frames. A starved encoder's come and go.
_STEADY_SHARE = 0.5


class Symptoms:
    def __init__(self, spec: Spec, lanes: Mapping[str, Lane], watches: Mapping[str, Watch]) -> None:
        self._spec, self._lanes, self._watches = spec, lanes, watches
        self._reference = watches.get(REFERENCE)
        self._every = {
            s.name + suffix: s.every for s in spec.selections for suffix in ("", *CHROMA_SUFFIXES)
        }
        # Each rendition's first and latest frames that were scored.
        self._scored: dict[str, tuple[FrameInfo, FrameInfo]] = {}
        self._unaligned_since: dict[str, float] = {}
        # The skips so far, and when the present overload had its first and its last.
        self._skipped, self._skipping = 0, (-math.inf, -math.inf)

    def see(self, scored: Scored) -> None:
        name, frame = scored.request.rendition, scored.request.pair.distorted
        self._scored[name] = self._scored.get(name, (frame,))[0], frame

    def read(
        self, status: Status, sheddings: int, now: float
    ) -> tuple[list[Symptom], dict[str, Flags]]:
        """Also each rendition's flags."""
        found, flags = list[Symptom](), {}
        if reference := self._reference:
            found += reference.delivery_symptoms(REFERENCE, now)
            found += of_reference(reference)
        for own in status.renditions:
            found += self._watches[own.name].delivery_symptoms(own.name, now)
            lane, watch = self._lanes[own.name], self._watches[own.name]
            of_pictures, flags[own.name] = of_rendition(self._spec, own, lane, watch, reference)
            found += of_pictures
            found += self._of_comparison(own, now)
        skipped = sheddings + sum(own.frames_skipped for own in status.renditions)
        found += self._of_overload(skipped, now)
        return found, flags

    def _of_comparison(self, status: RenditionStatus, now: float) -> Iterator[Symptom]:
        name, reference = status.name, self._reference
        latest, since = self._lanes[name].stream.latest, self._unaligned_since.pop(name, now)
        if not status.up or (reference and reference.stream.window.silent):
            return
        if status.aligned:
            # Should the lock be lost next, the content will not have matched for this long.
            self._unaligned_since[name] = now - tuning.LOST_AFTER_SECONDS
            yield from self._of_scores(name)
            yield from self._of_faults(name)
        elif latest and not latest.in_break:
            self._unaligned_since[name] = since
            yield Symptom("not_aligned", name, now - since, "it does not match the reference")

    def _of_faults(self, name: str) -> Iterator[Symptom]:
        lane = self._lanes[name]
        for kind, fault in lane.detectors.pictures.faults.items():
            if kind == "picture_fault" and self._spec.align != "content":
                # The pairs may be wrong, which is no fault of the rendition.
                continue
            # It is told late, and what has been seen since may show that it is over.
            seconds = lane.detectors.pictures.wrong_until - fault.first.time
            is_steady = fault.wrong_seconds > _STEADY_SHARE * (fault.end - fault.first.time)
            place = "" if fault.region == WHOLE else f", in the region {fault.region}"
            yield Symptom(kind, name, seconds if is_steady else None, fault.detail + place)

    def _of_scores(self, name: str) -> Iterator[Symptom]:
        if name not in self._scored:
            return
        first, latest = self._scored[name]
        period = (latest.time - first.time) / max(latest.number - first.number, 1)
        for detector in self._lanes[name].detectors.alerts:
            key = detector.alert.metric
            waited = latest.time - max(detector.scored_at, first.time)
            if period and waited > _MISSED_TURNS * self._every[key] * period:
                yield Symptom("not_measured", name, waited, f"{key} gets no scores")
            if detector.is_low and detector.score is not None:
                seconds = detector.scored_at - (detector.low or first).time
                said = detector.in_words()
                said += self._lanes[name].detectors.pictures.overlays.advice(latest.time)
                yield Symptom("quality_low", name, None if detector.turn else seconds, said)

    def _of_overload(self, skipped: int, now: float) -> Iterator[Symptom]:
        first, last = self._skipping
        is_over = now - last > _OVERLOAD_PAUSE_SECONDS
        if skipped > self._skipped:
            self._skipped, self._skipping = skipped, (now if is_over else first, now)
        if not is_over:
            yield Symptom("overloaded", None, last - first, "vqmon is skipping frames to keep up")
