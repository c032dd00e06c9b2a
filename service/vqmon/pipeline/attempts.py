"""Takes a comparison from step to step. One that starts late in files seeks, and may try again.

The offset that a whole run would have there is not known. So the files are entered a little before
the start, and then ever earlier, until their content has been matched.
"""

import contextlib
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

from vqmon.model.records import EventRecord, FrameRecord, Record, Status
from vqmon.model.spec import MOST_HELD_SECONDS, Spec
from vqmon.pipeline.comparison import Comparison
from vqmon.pipeline.entry import (
    FIRST_LEAD_SECONDS,
    LEAD_GROWTH,
    Entry,
    FalseKeyframeError,
    MissedError,
)
from vqmon.pipeline.job import Job
from vqmon.pipeline.monitor.monitor import Monitor
from vqmon.pipeline.options import RunOptions
from vqmon.sources.live import BEAT_SECONDS

_STATUS_SECONDS, _IDLE_STATUS_SECONDS = 0.25, 2
# With the reference's earlier frames at hand, these might have been a replay of them.
_IN_DOUBT = ("alignment_lost", "picture_fault", "frames_inserted", "frames_reordered", "freeze")
# They are told up to this long after their time.
_TELLING_SECONDS = 10

Front = Callable[[Comparison, RunOptions], Job | Monitor]


class _TooShallowError(Exception):
    """More of the reference before the start is needed."""


def attempts(
    spec: Spec, options: RunOptions, front: Front, most_lead_seconds: float = math.inf
) -> Generator[Record]:
    """Of the attempts that fail, only statuses come."""
    entry = options.entry if spec.start_seconds > FIRST_LEAD_SECONDS else None
    followed = set[str]()
    while True:
        options = replace(options, entry=entry)
        with contextlib.closing(Comparison(spec, options)) as comparison:
            try:
                with contextlib.closing(front(comparison, options)) as own:
                    records = _steps(comparison, own, options)
                    yield from _checked(records, comparison, entry) if entry else records
                return
            except _TooShallowError:
                assert entry is not None
                entry = replace(entry, depth_seconds=_reach(spec))
            except MissedError as miss:
                assert entry is not None
                names = {n for n, lane in comparison.lanes.items() if lane.stream is miss.stream}
                if miss.offset is not None and not names <= followed:
                    followed |= names
                    offsets = {**entry.offsets, **dict.fromkeys(names, miss.offset)}
                    entry = replace(entry, offsets=offsets)
                else:
                    followed.clear()
                    entry = _earlier(entry, miss, spec.start_seconds, most_lead_seconds)


def _earlier(entry: Entry, miss: MissedError, start: float, most_lead: float) -> Entry | None:
    lead = entry.lead_seconds * LEAD_GROWTH
    if lead > most_lead and not isinstance(miss, FalseKeyframeError):
        return replace(entry, is_last=True)
    return replace(entry, lead_seconds=lead) if lead < start else None


def _reach(spec: Spec) -> float:
    return min(spec.max_offset_seconds, MOST_HELD_SECONDS)


def _checked(records: Iterator[Record], comparison: Comparison, entry: Entry) -> Iterator[Record]:
    """Holds the results back while a search could have reached before the reference's origin."""
    spec, reference, held = comparison.spec, comparison.reference, list[Record]()
    is_shallow = entry.needs_proof and not entry.depth_seconds
    if reference and reference.origin and is_shallow and spec.align == "content":
        clear_at = spec.start_seconds + _reach(spec)
        for record in records:
            if _is_in_doubt(record, clear_at):
                raise _TooShallowError
            if isinstance(record, Status) and not comparison.is_over:
                yield record
                continue
            held.append(record)
            if isinstance(record, FrameRecord) and record.time > clear_at + _TELLING_SECONDS:
                break
    yield from held
    yield from records


def _is_in_doubt(record: Record, until: float) -> bool:
    return isinstance(record, EventRecord) and record.kind in _IN_DOUBT and record.time < until


def _steps(comparison: Comparison, front: Job | Monitor, options: RunOptions) -> Iterator[Record]:
    told_at = -math.inf
    while not comparison.is_over:
        yield from front.records_of(comparison.step())
        pause = _IDLE_STATUS_SECONDS if comparison.is_idle else _STATUS_SECONDS
        if (now := options.clock.now()) >= told_at + pause:
            told_at = now
            comparison.tidy()
            yield front.status()
        # Where frames come, a status goes with them, and needs no waking of its own.
        comparison.wait(told_at + pause + BEAT_SECONDS)
    yield from front.records_of(comparison.finish())
    yield from front.evidence()
    yield front.status()
