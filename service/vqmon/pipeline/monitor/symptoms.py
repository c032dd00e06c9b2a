"""Gathers what is wrong with a monitor now, and says whose fault each thing is."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from vqmon.align import tuning
from vqmon.detect.region import WHOLE
from vqmon.media.frame import FrameInfo
from vqmon.metrics.registry import CHROMA_SUFFIXES
from vqmon.model.alarms import REFERENCE, AlarmKind, Symptom
from vqmon.model.records import RenditionStatus, Status
from vqmon.model.spec import Spec
from vqmon.pipeline.lane import Lane
from vqmon.pipeline.monitor.watch import Watch
from vqmon.pipeline.score.request import Scored

_SAID: dict[AlarmKind, str] = {"black": "the picture is black", "freeze": "the picture is frozen"}
# Skipping comes in bouts. With a pause longer than this, the overload is over.
_OVERLOAD_PAUSE_SECONDS = 10
# A busy metric may miss a turn. One that misses this many is not being measured.
_MISSED_TURNS = 3
# A fault of the picture is in at least this share of its frames. A starved encoder's come and go.
_STEADY_SHARE = 0.5


class Flags(NamedTuple):
    """A rendition's own faults, with no delay."""

    black: bool
    frozen: bool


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
        # The frames skipped so far, and when the present overload first and last skipped one.
        self._skipped, self._skipping = 0, (-math.inf, -math.inf)

    def see(self, scored: Scored) -> None:
        name, frame = scored.request.rendition, scored.request.pair.distorted
        self._scored[name] = self._scored.get(name, (frame,))[0], frame

    def read(self, status: Status, now: float) -> tuple[list[Symptom], dict[str, Flags]]:
        """Also each rendition's flags."""
        found, flags = list[Symptom](), {}
        if reference := self._reference:
            found += reference.delivery_symptoms(REFERENCE, now)
            found += _of_reference_pictures(reference)
        for own in status.renditions:
            found += self._watches[own.name].delivery_symptoms(own.name, now)
            of_pictures, flags[own.name] = self._of_pictures(own)
            found += of_pictures
            found += self._of_comparison(own, now)
        found += self._of_overload(sum(own.frames_skipped for own in status.renditions), now)
        return found, flags

    def _of_pictures(self, status: RenditionStatus) -> tuple[list[Symptom], Flags]:
        """Pairs show a fault soonest. While there are none, the two streams' spells stand in."""
        lane, reference = self._lanes[status.name], self._reference
        last, offset = lane.pairing.last, None
        is_heard = reference is not None and not reference.stream.window.silent
        if status.aligned and is_heard and last and last.reference:
            offset = last.reference.time - last.distorted.time
        seconds = self._unexplained(status.name, reference if is_heard else None, offset)
        since = {"black": lane.detectors.black.since, "freeze": lane.detectors.freeze.since}
        if reference and offset is None:
            flags = Flags(seconds["black"] > 0, seconds["freeze"] >= self._spec.freeze_seconds)
        else:
            flags = Flags(since["black"] is not None, since["freeze"] is not None)
        symptoms = []
        for kind, said in _SAID.items():
            first = since[kind] if offset is not None else None
            lasted = max(seconds[kind], lane.pairing.end_time - first.time if first else 0)
            if lasted > 0 and status.up:
                symptoms.append(Symptom(kind, status.name, lasted, said))
        return symptoms, flags

    def _unexplained(
        self, name: str, reference: Watch | None, offset: float | None
    ) -> dict[AlarmKind, float]:
        """The seconds of a rendition's present spells that the reference does not account for."""
        pictures = self._watches[name].checks.pictures
        black, dark, freeze = pictures.black.take(), pictures.dark.take(), pictures.freeze.take()
        if reference is None or (excuses := reference.checks.excuses) is None:
            return {
                "black": black.seconds if black else 0,
                "freeze": freeze.seconds if freeze else 0,
            }
        seconds = excuses.black.unexplained(black, offset) if black else 0
        still = excuses.freeze.unexplained(freeze, offset) if freeze else 0
        if dark and excuses.lit_seconds:
            # It is no night scene if it stands still, or if every frame that could be due is lit.
            reach = self._spec.max_offset_seconds + abs(self._spec.offset_seconds)
            lit = excuses.lit_seconds - reach if offset is None else 0
            seconds, still = max(seconds, min(dark.seconds, max(still, lit))), 0
        return {"black": seconds, "freeze": still}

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
            key, threshold = detector.alert.metric, detector.alert.threshold
            waited = latest.time - max(detector.scored_at, first.time)
            if period and waited > _MISSED_TURNS * self._every[key] * period:
                yield Symptom("not_measured", name, waited, f"{key} gets no scores")
            if detector.is_low and detector.score is not None:
                seconds = detector.scored_at - (detector.low or first).time
                said = f"{key} is {detector.score:.4g}, against a threshold of {threshold:g}"
                yield Symptom("quality_low", name, None if detector.turn else seconds, said)

    def _of_overload(self, skipped: int, now: float) -> Iterator[Symptom]:
        first, last = self._skipping
        is_over = now - last > _OVERLOAD_PAUSE_SECONDS
        if skipped > self._skipped:
            self._skipped, self._skipping = skipped, (now if is_over else first, now)
        if not is_over:
            yield Symptom("overloaded", None, last - first, "vqmon is skipping frames to keep up")


def _of_reference_pictures(reference: Watch) -> Iterator[Symptom]:
    pictures = reference.checks.pictures
    for kind, spells in zip(_SAID, (pictures.black, pictures.freeze), strict=True):
        if (spell := spells.take()) and not reference.stream.window.silent:
            yield Symptom(kind, REFERENCE, spell.seconds, _SAID[kind])
