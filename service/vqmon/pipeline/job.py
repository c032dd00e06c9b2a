"""A comparison that ends: its records are its outcomes, and then its worst frames."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from vqmon.model.records import EvidenceRecord, Record, Status
from vqmon.pipeline.comparison import Comparison
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.outcomes import Found, Heard, Outcome
from vqmon.pipeline.report.dips import WorstFrames
from vqmon.pipeline.report.evidence import evidence_of
from vqmon.pipeline.score.request import Scored


class Job:
    def __init__(self, comparison: Comparison, options: RunOptions) -> None:
        self._comparison, self._key = comparison, comparison.spec.score_keys[0]
        key = self._key
        self._worst = defaultdict[str, WorstFrames](lambda: WorstFrames(key, options.worst_frames))

    def records_of(self, outcomes: Iterable[Outcome]) -> Iterator[Record]:
        for outcome in outcomes:
            if isinstance(outcome, Scored):
                self._worst[outcome.request.rendition].see(outcome)
                yield outcome.record()
            elif isinstance(outcome, Found):
                yield outcome.record()
            elif isinstance(outcome, Heard):
                yield outcome.record

    def status(self) -> Status:
        return self._comparison.status()

    def evidence(self) -> Iterator[EvidenceRecord]:
        for name in self._comparison.lanes:
            for frame in self._worst[name].finish():
                yield evidence_of(frame, self._key, "worst")

    def close(self) -> None:
        self._worst.clear()
