"""Shows each frame of one stream to its checks, whether or not it ever gets a pair."""

from collections.abc import Iterator

from vqmon.detect.checks import StreamChecks
from vqmon.media.frame import Veil
from vqmon.model.alarms import Symptom
from vqmon.pipeline.input.stream import Stream
from vqmon.sources.manifests.rungs import Rung


class Watch:
    def __init__(self, stream: Stream, rung: Rung | None = None, *, is_reference: bool) -> None:
        self.stream, self._rung = stream, rung
        self.checks = StreamChecks(stream.keep_seconds, stream.delivery, is_reference=is_reference)
        stream.analyse()
        # It checks frames as soon as they join the stream, and reads them no more.
        self._demand = stream.demand()
        self._demand.start, self._demand.sets_pace = None, False
        self._next = 0

    @property
    def is_absent(self) -> bool:
        """It has left its manifest, or has not been heard since it came back."""
        rung = self._rung
        return rung is not None and (rung.left_at is not None or self._heard_at is None)

    def read_on(self) -> None:
        self._demand.want(self.stream.window.end + 1)

    def check(self, veil: Veil | None) -> None:
        window = self.stream.window
        for frame in window.between(self._next, window.end):
            self.checks.see(frame, veil)
        self._next = window.end

    def delivery_symptoms(self, name: str, now: float) -> Iterator[Symptom]:
        stream, rung = self.stream, self._rung
        if rung and rung.left_at is not None and (stream.window.silent or rung.is_retired(now)):
            self.checks.see_absence(stream.heard_at or 0)
            return
        for symptom in self.checks.delivery_symptoms(
            name, now, heard=self._heard_at, silent=stream.window.silent, starved=stream.is_starved
        ):
            explained = symptom.kind == "no_signal" and stream.error
            yield symptom._replace(detail=explained) if explained else symptom

    @property
    def _heard_at(self) -> float | None:
        heard, rung = self.stream.heard_at, self._rung
        return None if heard is None or (rung and heard < rung.joined_at) else heard
