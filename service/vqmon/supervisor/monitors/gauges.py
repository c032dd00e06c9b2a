"""The running figures of one monitor, which outlast its workers."""

import bisect
import time
from collections import Counter, defaultdict
from dataclasses import dataclass

from vqmon.metrics.registry import metric_of
from vqmon.model.documents import audio_figures
from vqmon.model.records import EventRecord, FrameRecord, ReferenceStatus, RenditionStatus, Status
from vqmon.model.sound import AudioRecord

_COUNTED = (
    "frames_skipped",
    "frames_dropped",
    "decode_errors",
    "pixels_scored",
    "received_bytes",
    "received_frames",
)
# Audio records come a segment at a time, so a shorter life would leave holes in healthy series.
_AUDIO_LIFE_SECONDS = 30


@dataclass
class Distribution:
    bounds: tuple[float, ...]
    # A count for each bound, and one for the scores above them all.
    counts: list[int]
    total: float = 0

    def add(self, score: float) -> None:
        self.counts[bisect.bisect_left(self.bounds, score)] += 1
        self.total += score


class Gauges:
    def __init__(self) -> None:
        # The worker's latest status, or None while there is no worker.
        self.status: Status | None = None
        self.scores: dict[str, dict[str, float]] = {}
        self.distributions: dict[tuple[str, str], Distribution] = {}
        # By the name of the counter, and the rendition or the stage.
        self.counters: dict[tuple[str, str], float] = defaultdict(int)
        self.events: Counter[tuple[str, str]] = Counter()
        self._reported: dict[tuple[str, str], float] = {}
        # Each stream's latest audio record, and when it came.
        self._audio: dict[str, tuple[AudioRecord, float]] = {}

    def streams(self) -> dict[str, ReferenceStatus | RenditionStatus]:
        """By their `rendition` label."""
        if self.status is None:
            return {}
        reference = {"reference": self.status.reference} if self.status.reference else {}
        return {**reference, **{stream.name: stream for stream in self.status.renditions}}

    def audio(self) -> dict[str, dict[str, float]]:
        """The latest figures of each stream whose sound is being measured."""
        streams, figures = self.streams(), {}
        is_paired = all(s.up for s in streams.values() if isinstance(s, ReferenceStatus))
        for name, (record, came) in self._audio.items():
            stream = streams.get(name)
            if stream and stream.up and time.monotonic() - came < _AUDIO_LIFE_SECONDS:
                figures[name] = audio_figures(vars(record))
                if not (is_paired and isinstance(stream, RenditionStatus) and stream.aligned):
                    figures[name].pop("audio_offset_seconds", None)
        return figures

    def see_audio(self, record: AudioRecord) -> None:
        self._audio[record.rendition] = record, time.monotonic()

    def see_record(self, record: FrameRecord | EventRecord) -> None:
        name = record.rendition
        if isinstance(record, EventRecord):
            self.events[name, record.kind] += not record.is_end
            return
        self.counters["frames_scored", name] += 1
        self.scores.setdefault(name, {}).update(record.scores)
        for key, score in record.scores.items():
            if (name, key) not in self.distributions:
                bounds = metric_of(key).buckets
                self.distributions[name, key] = Distribution(bounds, [0] * (len(bounds) + 1))
            self.distributions[name, key].add(score)

    def see_status(self, status: Status) -> None:
        self.status = status
        totals = {("stage_seconds", stage): spent for stage, spent in status.stage_seconds.items()}
        for name, stream in self.streams().items():
            totals |= {(c, name): getattr(stream, c) for c in _COUNTED if c in vars(stream)}
            if stream.segments:
                totals |= {(f"segments_{counter}", name): n for counter, n in stream.segments}
        scoring = {r.name for r in status.renditions if r.up and r.aligned}
        for name in self.scores.keys() - (scoring if status.state == "scoring" else set()):
            del self.scores[name]
        heard = {name for name, stream in self.streams().items() if stream.up and stream.audio}
        self._audio = {name: own for name, own in self._audio.items() if name in heard}
        for key, total in totals.items():
            self.counters[key] += max(total - self._reported.get(key, 0), 0)
            self._reported[key] = max(total, self._reported.get(key, 0))

    def lose_worker(self) -> None:
        self.status, self.scores, self._reported, self._audio = None, {}, {}, {}
