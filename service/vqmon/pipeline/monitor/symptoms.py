"""Gathers what is wrong with a monitor now, and says whose fault each thing is."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence

from vqmon.align import tuning
from vqmon.model.alarms import REFERENCE, AlarmKind, Symptom
from vqmon.model.records import RenditionStatus
from vqmon.model.spec import Spec
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.lane import Lane
from vqmon.pipeline.quality import Quality

_PICTURE_FAULTS: dict[AlarmKind, str] = {
    "black": "the picture is black",
    "freeze": "the picture is frozen",
}
# Skipping comes in bouts. With a pause longer than this, the overload is over.
_OVERLOAD_PAUSE_SECONDS = 10


class Symptoms:
    def __init__(
        self, spec: Spec, reference: Stream | None, lanes: Mapping[str, Lane], quality: Quality
    ) -> None:
        self._spec, self._reference, self._lanes, self._quality = spec, reference, lanes, quality
        self._unaligned_since: dict[str, float] = {}
        # The frames skipped so far, and when the present overload first and last skipped one.
        self._skipped, self._skipping = 0, (-math.inf, -math.inf)

    def read(self, renditions: Sequence[RenditionStatus], error: str | None) -> list[Symptom]:
        """Also marks the renditions that are black or frozen while no pair can show it."""
        now, found = time.monotonic(), list[Symptom]()
        if reference := self._reference:
            found += _of_delivery(REFERENCE, reference, now)
            found += _of_reference_pictures(reference)
        for status in renditions:
            lane = self._lanes[status.name]
            found += _of_delivery(status.name, lane.stream, now)
            found += self._of_pictures(lane, status)
            found += self._of_comparison(lane, status, now)
        for name, source in self._spec.renditions.items():
            if source.track == "all" and not any(
                self._spec.is_variant(status.name, name) for status in renditions
            ):
                found.append(Symptom("no_signal", name, 0, error or "its manifest has not come"))
        return [*found, *self._of_overload(sum(r.frames_skipped for r in renditions), now)]

    def _of_pictures(self, lane: Lane, status: RenditionStatus) -> Iterator[Symptom]:
        checks, reference = lane.stream.checks, self._reference
        assert checks is not None
        heard = reference and reference.checks and not reference.window.silent
        excuses = reference.checks.excuses if reference and reference.checks and heard else None
        last, offset = lane.pairing.last, None
        if status.aligned and heard and last and last.reference:
            offset = last.reference.time - last.distorted.time
        for kind, said in _PICTURE_FAULTS.items():
            seconds = lane.seconds_of(kind) if offset is not None else 0
            if spell := getattr(checks.pictures, kind).take():
                own = (
                    getattr(excuses, kind).unexplained(spell, offset) if excuses else spell.seconds
                )
                seconds = max(seconds, own)
            if seconds > 0 and status.up:
                yield Symptom(kind, status.name, seconds, said)
            if reference and offset is None and kind == "black":
                status.black = seconds > 0
            elif reference and offset is None:
                status.frozen = seconds >= self._spec.freeze_seconds

    def _of_comparison(self, lane: Lane, status: RenditionStatus, now: float) -> Iterator[Symptom]:
        name, latest, reference = status.name, lane.stream.latest, self._reference
        since = self._unaligned_since.pop(name, now)
        if not status.up or (reference and reference.window.silent):
            return
        if status.aligned:
            # Should the lock be lost next, the content will not have matched for this long.
            self._unaligned_since[name] = now - tuning.LOST_AFTER_SECONDS
            yield from self._quality.symptoms(name)
        elif latest and not latest.in_break:
            self._unaligned_since[name] = since
            yield Symptom("not_aligned", name, now - since, "it does not match the reference")

    def _of_overload(self, skipped: int, now: float) -> Iterator[Symptom]:
        first, last = self._skipping
        is_over = now - last > _OVERLOAD_PAUSE_SECONDS
        if skipped > self._skipped:
            self._skipped, self._skipping = skipped, (now if is_over else first, now)
        if not is_over:
            yield Symptom("overloaded", None, last - first, "vqmon is skipping frames to keep up")


def _of_delivery(name: str, stream: Stream, now: float) -> Iterator[Symptom]:
    assert stream.checks is not None
    assert stream.live is not None
    window, packet = stream.window, stream.live.latest
    for symptom in stream.checks.delivery_symptoms(
        name,
        now,
        heard=packet.arrived if packet else None,
        silent=window.silent,
        starved=window.end < window.wanted,
    ):
        explained = symptom.kind == "no_signal" and stream.error
        yield symptom._replace(detail=explained) if explained else symptom


def _of_reference_pictures(reference: Stream) -> Iterator[Symptom]:
    assert reference.checks is not None
    for kind, said in _PICTURE_FAULTS.items():
        spell = getattr(reference.checks.pictures, kind).take()
        if spell and not reference.window.silent:
            yield Symptom(kind, REFERENCE, spell.seconds, said)
