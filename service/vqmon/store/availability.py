"""Accounts for each second of each monitor, by when it was watched, its alarms and its silences."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from vqmon.model.operations import Availability, Silence
from vqmon.store import silences
from vqmon.store.alarms import overlapping
from vqmon.store.comparisons import Labelled
from vqmon.store.tables import alarms, watches

_Span = tuple[float, float]
# What may be going on at a moment. The first that is decides how the moment counts.
_WATCHED, _ALL_SILENCED, _DOWN, _DEGRADED, _SILENCED = range(5)


def note_watches(connection: sa.Connection, spans: Mapping[int, Mapping[int, _Span]]) -> None:
    """By monitor and id. A span that is stored already gets its new end."""
    rows = [
        {"comparison": monitor, "id": id_, "since": since, "until": until}
        for monitor, own in spans.items()
        for id_, (since, until) in own.items()
    ]
    if rows:
        upsert = (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(watches)
        ends = {"until": upsert.excluded.until}
        connection.execute(
            upsert.on_conflict_do_update(index_elements=["comparison", "id"], set_=ends), rows
        )


def watched_until(connection: sa.Connection, monitor: int) -> float | None:
    last = sa.select(sa.func.max(watches.c.until)).filter_by(comparison=monitor)
    until: float | None = connection.scalar(last)
    return until


def account(
    connection: sa.Connection, monitors: Sequence[Labelled], start: float, end: float
) -> list[Availability]:
    spans: dict[int, list[list[_Span]]] = defaultdict(lambda: [[] for _ in range(_SILENCED + 1)])
    ids = {monitor.name: monitor.id for monitor in monitors}
    w, a = watches.c, alarms.c
    watched = sa.select(w.comparison, w.since, w.until).where(w.since < end, w.until > start)
    for monitor, since, until in connection.execute(watched):
        spans[monitor][_WATCHED].append((since, until))
    # A silence of some kinds counts only while it has an alarm to cover.
    of_kinds: dict[tuple[int, str], list[_Span]] = defaultdict(list)
    for silence in silences.during(connection, start, end):
        for monitor in (ids[name] for name in silence.monitors if name in ids):
            lists = [of_kinds[monitor, kind] for kind in silence.kinds or ()]
            for own in lists or [spans[monitor][_ALL_SILENCED]]:
                own.append(_span_of(silence))
    raised = sa.select(a.comparison, a.since, a.until, a.kind, a.severity)
    raised = raised.where(a.comparison.in_(ids.values()), overlapping(start, end))
    for monitor, since, until, kind, severity in connection.execute(raised).all():
        span, state = (since, until or end), _DOWN if severity == "critical" else _DEGRADED
        if covered := of_kinds.get((monitor, kind)):
            spans[monitor][state] += _without(span, covered)
            spans[monitor][_SILENCED].append(span)
        else:
            spans[monitor][state].append(span)
    return [_summed(monitor, spans[monitor.id], start, end) for monitor in monitors]


def _span_of(silence: Silence) -> _Span:
    return silence.start.timestamp(), silence.end.timestamp()


def _without(span: _Span, holes: list[_Span]) -> Iterable[_Span]:
    """The holes are in the order of their starts."""
    since, until = span
    for start, end in holes:
        if since < min(start, until):
            yield since, min(start, until)
        since = max(since, end)
    if since < until:
        yield since, until


def _summed(monitor: Labelled, spans: list[list[_Span]], start: float, end: float) -> Availability:
    # For each state, the starts and the ends of its spans, both in order.
    ends = [np.sort(np.reshape(own, (-1, 2)).T.clip(start, end)) for own in spans]
    edges = np.unique(np.concatenate(ends, axis=None))
    # Whether each state holds from one edge to the next. Then which of them counts there.
    holds = [np.greater(*(e.searchsorted(edges[:-1], "right") for e in own)) for own in ends]
    worst = np.select(holds[_ALL_SILENCED:], range(_ALL_SILENCED, len(spans)), _WATCHED)
    seconds = np.bincount(worst, np.diff(edges) * holds[_WATCHED], len(spans))
    good, whole, down, degraded, some = seconds.round(3).tolist()
    counted = good + degraded + down
    return Availability(
        monitor=monitor.name,
        labels=monitor.labels,
        good_seconds=good,
        degraded_seconds=degraded,
        down_seconds=down,
        silenced_seconds=round(whole + some, 3),
        unwatched_seconds=max(round(end - start - counted - whole - some, 3), 0),
        availability=(good + degraded) / counted if counted else None,
    )
