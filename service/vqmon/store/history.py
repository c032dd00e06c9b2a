"""The least, the mean and the greatest of a monitor's scores, in each step of time."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import sqlalchemy as sa

from vqmon.model.documents import AUDIO_SERIES, audio_figures
from vqmon.store.comparisons import Json
from vqmon.store.results import Figures, Span, Steps, at_of, records_around
from vqmon.store.tables import audio, batches, minutes

# Of a record's `at`, so many characters give its second.
_SECOND = len("2000-01-01T00:00:00")


def history(
    connection: sa.Connection,
    comparison: int,
    span: Span,
    step_seconds: int,
    *,
    with_audio: bool = False,
) -> Steps:
    """A step of whole minutes is read from the minutes, and any other from the records."""
    if step_seconds % 60 == 0:
        return _of_minutes(connection, comparison, span, step_seconds, with_audio=with_audio)
    records = records_around(connection, batches.c.last_seq, batches.c.frames, comparison, span)
    if with_audio:
        heard = records_around(connection, audio.c.last_number, audio.c.records, comparison, span)
        records = itertools.chain(records, (r | {"scores": audio_figures(r)} for r in heard))
    steps: Steps = defaultdict(Figures)
    for second, own in _by_second(records, span):
        start, scores = second // step_seconds * step_seconds, defaultdict(list)
        for record in own:
            for key, score in record["scores"].items():
                scores[record["rendition"], key].append(score)
        for (name, key), values in scores.items():
            steps[start, name, key].extend(values)
    return dict(steps)


def _by_second(records: Iterable[Json], span: Span) -> Iterator[tuple[int, Iterable[Json]]]:
    """Reading a date is slow, so each record's is read only at the ends of the span."""
    for _, group in itertools.groupby(records, lambda record: record["at"][:_SECOND]):
        own = list(group)
        second = math.floor(at_of(own[0]))
        is_inside = span.start <= second and second + 1 <= span.end
        if span.start < second + 1 and second < span.end:
            yield second, own if is_inside else filter(span.holds, own)


def _of_minutes(
    connection: sa.Connection, comparison: int, span: Span, step_seconds: int, *, with_audio: bool
) -> Steps:
    steps: Steps = {}
    c = minutes.c
    step = (c.minute // sa.literal_column(str(step_seconds // 60), sa.BigInteger)).label("step")
    figures = sa.func.sum(c.frames), sa.func.sum(c.total), sa.func.min(c.least), sa.func.max(c.most)
    query = sa.select(step, c.rendition, c.metric, *figures).where(
        c.comparison == comparison,
        c.minute >= int(span.start // 60),
        c.minute < math.ceil(span.end / 60),
    )
    if not with_audio:
        query = query.where(c.metric.not_in(AUDIO_SERIES))
    for n, name, key, count, *rest in connection.execute(
        query.group_by(step, c.rendition, c.metric)
    ):
        steps[n * step_seconds, name, key] = Figures(int(count), *rest)
    return steps
