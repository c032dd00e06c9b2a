"""Runs a comparison of files in parts or in excerpts, and gives the records of one."""

import contextlib
import itertools
import threading
from collections.abc import Callable, Generator
from typing import NamedTuple

from vqmon.errors import SourceError, UsageError
from vqmon.media.index import Index, Length, Reading
from vqmon.model.alarms import REFERENCE
from vqmon.model.records import Record, Status
from vqmon.model.spec import ONLY_FILES_HAVE_STRETCHES, Spec
from vqmon.pipeline.input.roster import Roster
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.parts import excerpts, joining, seams
from vqmon.pipeline.parts.part import Crew, Delivery, Order, carry_out, summed
from vqmon.pipeline.parts.stretches import (
    SHORTEST_PART_SECONDS,
    Stretch,
    asked_for,
    excerpts_of,
    parts_of,
)

Whole = Callable[[], Generator[Record]]
_NO_INDEX = (
    "{}: its frames cannot be numbered without decoding them all, as in a bare stream or an AVI "
    "file with B-frames. Copy it into MP4 or Matroska"
)
_AGAIN = (
    "The parts did not agree at {} s, so they were scored again as one. A long fault there can do "
    "that, as can an offset that has moved by more than max_offset_seconds"
)
# The sound, and parts that must run again, take the rest.
_MOST_PROGRESS = 0.99


class _Survey(NamedTuple):
    """By stream."""

    indexes: dict[str, Index]
    lengths: dict[str, Length]
    # Why there can be no stretches.
    obstacle: str | None

    @property
    def seconds(self) -> list[float]:
        """Of the renditions."""
        return [own.end.time for name, own in self.lengths.items() if name != REFERENCE]


def direct(spec: Spec, options: RunOptions, crew: Crew | None, whole: Whole) -> Generator[Record]:
    """`whole` runs it in one piece. With no crew, this process does all the work."""
    survey, director = _survey(spec, options), _Director(spec, options, crew)
    if survey.obstacle and spec.excerpts:
        raise UsageError(survey.obstacle)
    status, losses = None, crew.warnings if crew else []
    if survey.obstacle:
        director.warnings.append(f"It ran in one part. {survey.obstacle}")
    elif survey.seconds and asked_for(spec, max(survey.seconds)).seconds > 0:
        status = yield from (director.excerpts if spec.excerpts else director.parts)(survey)
    for record in [status] if status else whole():
        if isinstance(record, Status):
            record.warnings = list(dict.fromkeys(record.warnings + director.warnings + losses))
        yield record


def _survey(spec: Spec, options: RunOptions) -> _Survey:
    indexes, lengths = {}, {}
    with contextlib.closing(Roster(spec, options, threading.Event())) as roster:
        roster.open()
        streams = roster.by_name()
        for stream in streams.values():
            if not stream.repeatable:
                raise UsageError(f"{stream.source.shown}: {ONLY_FILES_HAVE_STRETCHES}")
        for name, stream in streams.items():
            try:
                reading = Reading(stream.open_again, options.on_work)
                indexes[name] = Index(stream.source, reading)
                length = indexes[name].length(reading)
            except SourceError as error:
                if spec.excerpts:
                    raise
                return _Survey({}, {}, str(error))
            if length is None or not length.end.number:
                return _Survey({}, {}, _NO_INDEX.format(stream.source.shown))
            lengths[name] = length
    return _Survey(indexes, lengths, None)


class _Director:
    def __init__(self, spec: Spec, options: RunOptions, crew: Crew | None) -> None:
        self._spec, self._options, self._crew = spec, options, crew
        self.warnings: list[str] = []
        self._status = Status(
            state="connecting",
            live=False,
            backend=options.backend,
            warnings=[],
            progress=0,
            stage_seconds={},
            reference=None,
            renditions=[],
        )

    def excerpts(self, survey: _Survey) -> Generator[Record, None, Status | None]:
        stretches = excerpts_of(self._spec, max(survey.seconds))
        count = min(self._spec.parts, len(stretches))
        edges = itertools.pairwise(len(stretches) * n // count for n in range(count + 1))
        deliveries = yield from self._gather([stretches[a:b] for a, b in edges], survey)
        for error in filter(None, (own.error for own in deliveries)):
            raise error
        if not (parts := [part for own in deliveries for part in own.parts]):
            return None
        return (yield from excerpts.joined(self._spec, self._options, parts, survey.lengths))

    def parts(self, survey: _Survey) -> Generator[Record, None, Status | None]:
        """None if it must run in one piece."""
        stretches, done = parts_of(self._spec, min(survey.seconds)), dict[Stretch, Delivery]()
        if len(stretches) == 1:
            self.warnings.append(f"It ran in one part, as a part needs {SHORTEST_PART_SECONDS} s")
        while len(stretches) > 1:
            due, is_again = [own for own in stretches if own not in done], bool(done)
            deliveries = yield from self._gather([[own] for own in due], survey)
            done.update(zip(due, deliveries, strict=True))
            if error := done[stretches[0]].error:
                raise error
            mended = self._mended(stretches, done, is_again)
            if mended == stretches and (parts := [p for s in stretches for p in done[s].parts]):
                return (yield from joining.joined(self._spec, self._options, parts))
            stretches = [] if mended == stretches else mended
        return None

    def _mended(
        self, stretches: list[Stretch], done: dict[Stretch, Delivery], is_again: bool
    ) -> list[Stretch]:
        """Those on either side of a seam that does not hold become one."""
        if self._options.stop.reason:
            return stretches
        mended, broken = stretches[:1], list[str]()
        for before, after in itertools.pairwise(stretches):
            both = done[before].parts + done[after].parts
            # What failed a second time would go on failing, seam after seam.
            if (is_again and broken) or len(both) < 2 or not seams.holds(*both):
                mended[-1] = mended[-1].through(after)
                broken.append(f"{after.owned.start:.0f}")
            else:
                mended.append(after)
        self.warnings += [_AGAIN.format(" and ".join(broken))] if broken else []
        return mended

    def _gather(
        self, groups: list[list[Stretch]], survey: _Survey
    ) -> Generator[Status, None, list[Delivery]]:
        orders = [Order(own, survey.indexes) for own in groups]
        statuses, deliveries = dict[int, Status](), dict[int, Delivery]()
        work = self._crew.run(orders, self._options) if self._crew else self._in_turn(orders)
        with contextlib.closing(work):
            for index, news in (own or (0, None) for own in work):
                if isinstance(news, Delivery):
                    deliveries[index] = news
                elif news:
                    statuses[index] = news
                    share = sum(own.progress or 0 for own in statuses.values()) / len(orders)
                    progress = max(self._status.progress or 0, _MOST_PROGRESS * share)
                    self._status = summed(list(statuses.values()), progress)
                yield self._status
        return [deliveries[index] for index in range(len(orders))]

    def _in_turn(self, orders: list[Order]) -> Generator[tuple[int, Status | Delivery]]:
        for index, order in enumerate(orders):
            yield from ((index, news) for news in carry_out(self._spec, order, self._options))
