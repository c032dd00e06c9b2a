"""Scores stretches, and packs up all that is needed to join them."""

import math
from array import array
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from vqmon.base.arrays import Floats
from vqmon.errors import VqmonError
from vqmon.media.index import Index, Origin
from vqmon.model.alarms import REFERENCE
from vqmon.model.records import EventRecord, EvidenceRecord, FrameRecord, Record, Status
from vqmon.model.sound import AudioRecord
from vqmon.model.spec import Spec
from vqmon.pipeline.attempts import attempts
from vqmon.pipeline.comparison import Comparison
from vqmon.pipeline.entry import FIRST_LEAD_SECONDS, LEAD_GROWTH, Entry
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.job import Job
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.outcomes import Outcome
from vqmon.pipeline.parts.stretches import Stretch
from vqmon.pipeline.report.books import Books
from vqmon.pipeline.sound.pair_log import PairLog

# A stretch that cannot be matched from this far back is left unmatched.
_MOST_LEAD_SECONDS = FIRST_LEAD_SECONDS * LEAD_GROWTH


class FrameLog(NamedTuple):
    """The frames that were decoded of one stream."""

    origin: Origin | None
    # For each: its time, number, packet and size.
    rows: Floats
    period: float
    # Whether it was read to its end, and whether that was as it should be.
    has_ended: bool
    is_whole: bool


class Part(NamedTuple):
    """All but the status and the logs of frames are by rendition, or name one."""

    stretch: Stretch
    status: Status
    books: dict[str, Books]
    pairs: dict[str, PairLog]
    # For each frame: its time, its number, its reference's, and the spec's scores. NaN is none.
    scores: dict[str, Floats]
    events: list[EventRecord]
    audio: list[AudioRecord]
    evidence: list[EvidenceRecord]
    logs: dict[str, FrameLog]

    @property
    def owned_events(self) -> list[EventRecord]:
        start, end = self.stretch.owned
        return [event for event in self.events if start <= event.time < end]


class Order(NamedTuple):
    """Stretches for one process to score in turn."""

    stretches: list[Stretch]
    indexes: dict[str, Index]


class Delivery(NamedTuple):
    parts: list[Part]
    error: VqmonError | None = None


class Crew(Protocol):
    """Carries out orders side by side."""

    warnings: list[str]

    def run(
        self, orders: list[Order], options: RunOptions
    ) -> Generator[tuple[int, Status | Delivery] | None]:
        """News of each order, by its index, up to its delivery. None says that work goes on."""


def carry_out(spec: Spec, order: Order, options: RunOptions) -> Generator[Status | Delivery]:
    """Its statuses have the progress and the frames of the whole order."""
    parts: list[Part] = []
    offsets: dict[str, float] = {}
    try:
        for stretch in order.stretches:
            if parts and options.stop.reason:
                break
            entry = Entry(offsets=offsets, indexes=order.indexes, needs_proof=not spec.excerpts)
            for news in _score(spec, stretch, replace(options, entry=entry, owned=stretch.owned)):
                if isinstance(news, Status):
                    progress = (len(parts) + (news.progress or 0)) / len(order.stretches)
                    yield summed([news, *(part.status for part in parts)], progress)
                else:
                    parts.append(news)
                    offsets = offsets | _last_offsets(news)
    except VqmonError as error:
        yield Delivery([], error)
    else:
        yield Delivery(parts)


def summed(statuses: list[Status], progress: float) -> Status:
    """The first, with the frames that all have scored."""
    counts: dict[str, int] = defaultdict(int)
    for own in (own for status in statuses for own in status.renditions):
        counts[own.name] += own.frames_scored
    first = statuses[0]
    renditions = [r.model_copy(update={"frames_scored": counts[r.name]}) for r in first.renditions]
    return first.model_copy(update={"renditions": renditions, "progress": progress})


def _last_offsets(part: Part) -> dict[str, float]:
    held = ((name, own.offset) for name, log in part.pairs.items() for own in log if own.is_held)
    return {name: offset for name, offset in held if offset is not None}


class _Logging(Job):
    def __init__(self, comparison: Comparison, options: RunOptions) -> None:
        super().__init__(comparison, options)
        self.lanes = comparison.lanes
        self._streams = {name: lane.stream for name, lane in self.lanes.items()}
        if comparison.reference:
            self._streams[REFERENCE] = comparison.reference
        self._rows = {name: array("d") for name in self._streams}

    def records_of(self, outcomes: Iterable[Outcome]) -> Iterator[Record]:
        for name, rows in self._rows.items():
            window = self._streams[name].window
            for frame in window.between(len(rows) // 4, window.end):
                rows.extend((frame.time, frame.number, frame.packet, frame.packet_bytes))
        return super().records_of(outcomes)

    def logs(self) -> dict[str, FrameLog]:
        return {name: _log_of(own, self._rows[name]) for name, own in self._streams.items()}


def _log_of(stream: Stream, rows: "array[float]") -> FrameLog:
    window, table = stream.window, np.array(rows).reshape(-1, 4)
    return FrameLog(stream.origin, table, window.period, window.ended, stream.is_whole)


def _spec_for(spec: Spec, stretch: Stretch) -> Spec:
    """Sound and alerts may go by all that came before, so parts leave them to whoever joins."""
    start, seconds = stretch.scored.start, stretch.scored.seconds
    own = {"start_seconds": start, "duration_seconds": None if seconds == math.inf else seconds}
    return spec.model_copy(update=own if spec.excerpts else own | {"audio": "off", "alerts": []})


def _score(spec: Spec, stretch: Stretch, options: RunOptions) -> Iterator[Status | Part]:
    fronts: list[_Logging] = []

    def front(comparison: Comparison, options: RunOptions) -> _Logging:
        fronts[:] = [_Logging(comparison, options)]
        return fronts[0]

    rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
    events: dict[object, EventRecord] = {}
    keys, audio, evidence = spec.score_keys, [], []
    # The first part must be as a run with no parts would be, whatever that costs.
    is_first = stretch.owned.start == -math.inf and not spec.excerpts
    most_lead = math.inf if is_first else _MOST_LEAD_SECONDS
    for record in attempts(_spec_for(spec, stretch), options, front, most_lead):
        match record:
            case FrameRecord(reference_frame=match):
                own = record.time, record.frame, math.nan if match is None else match
                rows[record.rendition].extend(
                    (*own, *(record.scores.get(k, math.nan) for k in keys))
                )
            case EventRecord():
                events[record.rendition, record.identity] = record
            case AudioRecord():
                audio.append(record)
            case EvidenceRecord():
                evidence.append(record)
            case Status():
                yield (status := record)
    ledgers = {name: lane.ledger for name, lane in fronts[0].lanes.items()}
    for ledger in ledgers.values():
        ledger.books.seal()
    yield Part(
        stretch,
        status,
        {name: own.books for name, own in ledgers.items()},
        {name: own.pairs for name, own in ledgers.items() if own.pairs is not None},
        {name: np.array(rows[name]).reshape(-1, 3 + len(keys)) for name in ledgers},
        list(events.values()),
        audio,
        evidence,
        fronts[0].logs(),
    )
