"""Shows each frame of one stream to its checks, whether or not it ever gets a pair."""

from collections.abc import Iterator

from vqmon.detect.checks import StreamChecks
from vqmon.model.alarms import Symptom
from vqmon.pipeline.input.stream import Stream


class Watch:
    def __init__(self, stream: Stream, *, is_reference: bool) -> None:
        self.stream = stream
        self.checks = StreamChecks(stream.keep_seconds, stream.delivery, is_reference=is_reference)
        stream.analyse()
        # It checks frames as soon as they join the stream, and reads them no more.
        self._demand = stream.demand()
        self._demand.start, self._demand.sets_pace = None, False
        self._next = 0

    def read_on(self) -> None:
        self._demand.want(self.stream.window.end + 1)

    def check(self) -> None:
        window = self.stream.window
        for frame in window.between(self._next, window.end):
            self.checks.see(frame)
        self._next = window.end

    def delivery_symptoms(self, name: str, now: float) -> Iterator[Symptom]:
        stream = self.stream
        for symptom in self.checks.delivery_symptoms(
            name, now, heard=stream.heard_at, silent=stream.window.silent, starved=stream.is_starved
        ):
            explained = symptom.kind == "no_signal" and stream.error
            yield symptom._replace(detail=explained) if explained else symptom
