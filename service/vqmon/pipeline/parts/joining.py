"""Makes one comparison's records of those of its parts, or of its excerpts."""

import itertools
import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from vqmon.detect.alerts import AlertDetector
from vqmon.detect.overlays import advice_to_ignore
from vqmon.media.index import Origin
from vqmon.metrics.registry import metric_of
from vqmon.model.alarms import REFERENCE
from vqmon.model.fields import fields_of
from vqmon.model.records import (
    EventRecord,
    EvidenceRecord,
    FrameRecord,
    Record,
    ReferenceStatus,
    RenditionStatus,
    Status,
)
from vqmon.model.spec import Spec
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.parts import seams
from vqmon.pipeline.parts.listening import listen
from vqmon.pipeline.parts.part import FrameLog, Part
from vqmon.pipeline.report.books import Books, Extent
from vqmon.pipeline.report.dips import MOMENT_SECONDS
from vqmon.pipeline.sound.studio import State

# A file's are those of its first frame.
_FORMAT = ("codec", "width", "height", "bit_depth", "pixel_format", "transfer")
_MOST_WARNINGS = 32


def joined(
    spec: Spec, options: RunOptions, parts: Sequence[Part]
) -> Generator[Record, None, Status]:
    """Of parts whose seams hold, or which were stopped. It returns the last status."""
    if options.stop.reason:
        events = [event for part in parts for event in part.owned_events]
    else:
        events = seams.events_of(parts)
    for name in parts[0].scores:
        yield from _with_alerts(spec, frames_of(spec, name, parts), events)
    yield from told(events)
    logs = {name: _log_of(name, parts) for name in parts[0].logs}
    sound = State()
    if spec.audio != "off" and not options.stop.reason:
        pairs = {n: itertools.chain(*(p.pairs[n] for p in parts)) for n in parts[0].pairs}
        sound = yield from listen(spec, options, logs, pairs)
    yield from worst_of(spec, parts, options.worst_frames)
    status = status_of(spec, parts, events, options.stop.reason)
    for name, own in streams_in(status).items():
        if name in logs:
            _count_bytes(own, logs[name], parts[-1].logs[name].origin)
    if status.reference:
        status.reference.audio = sound.reference
    for own in status.renditions:
        if account := sound.accounts.get(own.name):
            account.fill_in(own)
            status.defects.setdefault(own.name, []).extend(account.defects)
    return status


def frames_of(spec: Spec, name: str, parts: Sequence[Part]) -> Iterator[FrameRecord]:
    keys = spec.score_keys
    for part in (part for part in parts if name in part.scores):
        (start, end), rows = part.stretch.owned, part.scores[name]
        for row in rows[(start <= rows[:, 0]) & (rows[:, 0] < end)]:
            time, frame, match, *scores = row.tolist()
            yield FrameRecord(
                rendition=name,
                frame=int(frame),
                reference_frame=None if math.isnan(match) else int(match),
                time=time,
                scores={k: v for k, v in zip(keys, scores, strict=True) if not math.isnan(v)},
            )


def told(events: Sequence[EventRecord]) -> Iterator[EventRecord]:
    """One that lasts comes twice, as in any run."""
    for event in events:
        if event.is_end:
            yield event.model_copy(update={"duration_seconds": None})
        yield event


def worst_of(spec: Spec, parts: Sequence[Part], count: int) -> Iterator[EvidenceRecord]:
    key = spec.score_keys[0]
    found = [own for part in parts for own in part.evidence]
    found.sort(key=lambda own: own.scores[key], reverse=not metric_of(key).higher_is_better)
    for name in parts[0].scores:
        times: list[float] = []
        for own in (own for own in found if own.rendition == name):
            if len(times) < count and all(abs(own.time - t) >= MOMENT_SECONDS for t in times):
                times.append(own.time)
                yield own


def streams_in(status: Status) -> dict[str, ReferenceStatus | RenditionStatus]:
    renditions = {own.name: own for own in status.renditions}
    return {REFERENCE: status.reference, **renditions} if status.reference else {**renditions}


def status_of(
    spec: Spec,
    parts: Sequence[Part],
    events: Sequence[EventRecord],
    stopped_as: str | None,
    extent: Extent | None = None,
    failures: Mapping[str, list[str]] = {},
) -> Status:
    """The last part's, with the account of all. `extent` and `failures` are what it cannot know."""
    status, firsts = parts[-1].status.model_copy(deep=True), streams_in(parts[0].status)
    for name, own in streams_in(status).items():
        for field in _FORMAT if name in firsts else ():
            setattr(own, field, getattr(firsts[name], field))
    status.failures = {n: error for p in reversed(parts) for n, error in p.status.failures.items()}
    status.warnings = list(dict.fromkeys(said for p in parts for said in p.status.warnings))
    status.stage_seconds = {
        stage: sum(p.status.stage_seconds[stage] for p in parts) for stage in status.stage_seconds
    }
    status.defects, status.progress = {}, 1.0
    for index, own in enumerate(status.renditions):
        having = [part for part in parts if own.name in part.books]
        if own.name in status.failures and not any(len(p.scores[own.name]) for p in having):
            continue
        books = Books(spec)
        for part in having:
            books.join(part.books[own.name])
        stops = [f"it was {stopped_as}"] if stopped_as else []
        books.failures = list(dict.fromkeys([*books.failures, *stops, *failures.get(own.name, ())]))
        books.extent = extent or books.extent
        outcome, defects = books.account(spec.offset_seconds)
        others = (d for part in having for d in part.status.defects.get(own.name, ()))
        status.defects[own.name] = defects + list({d.detail: d for d in others}.values())
        errors = (
            e.count or 0 for e in events if (e.rendition, e.kind) == (own.name, "decode_errors")
        )
        fields = fields_of(RenditionStatus, own) | books.fields() | outcome
        fields |= {
            "decode_errors": sum(errors),
            "complete": outcome["complete"] and own.name not in status.failures,
        }
        status.renditions[index] = _with_remarks(RenditionStatus(**fields), having)
    return status


def _with_remarks(own: RenditionStatus, parts: Sequence[Part]) -> RenditionStatus:
    """Of the sources and the sound, which the books lack. A note must hold for every part."""
    each = [r for part in parts for r in part.status.renditions if r.name == own.name]
    warnings = dict.fromkeys([*own.warnings, *(said for r in each for said in r.warnings)])
    own.warnings = list(warnings)[:_MOST_WARNINGS]
    for field in ("notes", "adjustments"):
        known, *lists = (getattr(r, field) for r in (own, *each))
        known += [
            new for new in lists[0] if new not in known and all(new in some for some in lists)
        ]
    return own


def _with_alerts(
    spec: Spec, frames: Iterator[FrameRecord], events: Sequence[EventRecord]
) -> Iterator[FrameRecord | EventRecord]:
    alerts, times = list(map(AlertDetector, spec.alerts)), [0.0, 0.0]
    for frame in frames:
        yield frame
        times = [times[1], frame.time]
        for alert in alerts:
            yield from alert.see(frame, partial(_advice, events, frame.rendition))
    for alert in alerts:
        yield from alert.end(2 * times[1] - times[0])


def _advice(events: Sequence[EventRecord], name: str, time: float) -> str:
    own = (e for e in events if e.kind == "overlay" and e.rendition == name)
    return advice_to_ignore(
        [e.region for e in own if 0 <= time - e.time <= (e.duration_seconds or 0)]
    )


def _count_bytes(
    own: ReferenceStatus | RenditionStatus, log: FrameLog, last: Origin | None
) -> None:
    """The last part may have passed over a manifest's segments, which the others have read."""
    if last is None or not own.duration_seconds:
        return
    _, time, size = log.origin.mark if log.origin else (0, 0, 0)
    read = int(log.rows[log.rows[:, 1] < last.mark.number, 3].sum())
    own.received_bytes += (size or 0) + read - (last.mark.size or 0)
    own.bits_per_second = round(
        8 * own.received_bytes / (own.duration_seconds - time * (size is None))
    )


def _log_of(name: str, parts: Sequence[Part]) -> FrameLog:
    logs = [part.logs[name] for part in parts]
    rows = np.concatenate([own.rows for own in logs])
    _, firsts = np.unique(rows[:, 1], return_index=True)
    origin = min(logs, key=lambda own: own.origin.mark.number if own.origin else 0).origin
    return logs[-1]._replace(origin=origin, rows=rows[firsts])
