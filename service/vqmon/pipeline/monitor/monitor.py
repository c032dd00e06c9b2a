"""A comparison that never ends. This adds dates, outages, symptoms and media to it."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from datetime import datetime
from functools import lru_cache, partial

from vqmon.base.region import Region
from vqmon.detect.continuity import Drop
from vqmon.detect.observation import event_at
from vqmon.media.frame import Veil
from vqmon.media.graphics import REGION_SIZE
from vqmon.model.alarms import REFERENCE
from vqmon.model.records import EvidenceRecord, Handover, Raised, Record, RenditionStatus, Status
from vqmon.pipeline.background import Background
from vqmon.pipeline.comparison import Comparison
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.lane import Lane
from vqmon.pipeline.monitor.ladders import Ladders
from vqmon.pipeline.monitor.previews import Previews
from vqmon.pipeline.monitor.stills import Stills
from vqmon.pipeline.monitor.symptoms import Symptoms
from vqmon.pipeline.monitor.takes import Takes
from vqmon.pipeline.monitor.watch import Watch
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.outcomes import Found, Heard, Outcome, Turn
from vqmon.pipeline.report.evidence import evidence_of
from vqmon.pipeline.score.request import Scored

# An alert that flaps must not pile decoded frames up faster than their pictures are made.
_MOST_WAITING_EVIDENCE = 64


class Monitor:
    def __init__(self, comparison: Comparison, options: RunOptions) -> None:
        self._comparison, self._clock = comparison, options.clock
        self._were_low = options.handover.low_alerts
        # By rendition, and REFERENCE.
        self._watches: dict[str, Watch] = {}
        if reference := comparison.reference:
            self._watches[REFERENCE] = Watch(reference, is_reference=True)
        self._symptoms = Symptoms(comparison.spec, comparison.lanes, self._watches)
        self._ladders = Ladders(
            comparison.spec, comparison.roster, self._watches, options.handover, options.clock
        )
        self._previews = Previews(comparison.background, options.clock)
        self._evidence_thread = Background(comparison.wake, 1, "evidence")
        self._requests, self._keeps_media = options.requests, options.keeps_media
        self._stills = Stills(comparison.background, options.clock)
        self._takes = Takes(comparison, self._evidence_thread)
        self._evidence: deque[Future[EvidenceRecord]] = deque()
        # The renditions whose first lock has been told.
        self._locked: set[str] = set()

    def records_of(self, outcomes: Iterable[Outcome]) -> Iterator[Record]:
        """To be called after each of the comparison's steps."""
        self._watch_streams()
        for outcome in (*self._first_locks(), *outcomes):
            match outcome:
                case Scored():
                    self._symptoms.see(outcome)
                    yield outcome.record(self._arrival_of(outcome))
                case Found(name, event):
                    if isinstance(event, Drop) and event.is_sure:
                        self._count_loss(name, event)
                    yield outcome.record(self._clock.utc())
                case Heard(record, arrived):
                    yield record.model_copy(update={"at": self._date_of(arrived)})
                case Turn(frame, metric, reason) if (
                    self._keeps_media and len(self._evidence) < _MOST_WAITING_EVIDENCE
                ):
                    make = partial(evidence_of, frame, metric, reason, self._arrival_of(frame))
                    self._evidence.append(self._evidence_thread.run(make))
        for name, lane in self._comparison.lanes.items():
            lane.see_signals(is_absent=self._watches[name].is_absent)
            yield from (found.record(self._clock.utc()) for found in lane.take_events())
        while self._evidence and self._evidence[0].done():
            yield self._evidence.popleft().result()
        yield from self._answers()

    def status(self) -> Status:
        self._watch_streams()
        status = self._comparison.status()
        sheddings = self._comparison.overload.sheddings
        symptoms, flags = self._symptoms.read(status, sheddings, self._clock.now())
        sound = self._comparison.sound.state
        down = {name for name, watch in self._watches.items() if watch.stream.window.silent}
        symptoms += [own for own in sound.symptoms if own.rendition not in down]
        self._ladders.review()
        live, retired = self._comparison.roster.live_manifests, self._ladders.retired
        listed = [own for own in status.renditions if own.name not in retired]
        symptoms = self._ladders.with_own(symptoms, status.error)
        if self._keeps_media:
            self._takes.see(symptoms, self._clock.now())
            self._stills.make(self._streams, at_once=False)
        return status.model_copy(
            update={
                "renditions": [_with(own, flags[own.name]._asdict()) for own in listed],
                "symptoms": symptoms,
                "handover": Handover(live, self._low_alerts(), tuple(retired.items()), sound.heard),
            }
        )

    def evidence(self) -> Iterator[EvidenceRecord]:
        """Waits for what is still being made."""
        while self._evidence:
            yield self._evidence.popleft().result()

    def close(self) -> None:
        self._evidence_thread.close()

    @property
    def _streams(self) -> dict[str, Stream]:
        return {name: watch.stream for name, watch in self._watches.items()}

    def _answers(self) -> Iterator[Record]:
        asked = [self._requests.get() for _ in range(self._requests.qsize())]
        for raised in (own for own in asked if isinstance(own, Raised)):
            self._stills.make(self._streams, at_once=True)
            if raised.is_recorded:
                self._takes.order(raised, self._clock.now())
        yield from self._previews.collect([n for n in asked if isinstance(n, str)], self._streams)
        yield from self._stills.collect()
        yield from self._takes.collect()

    def _watch_streams(self) -> None:
        reference, lanes = self._watches.get(REFERENCE), self._comparison.lanes
        is_alone = reference is not None and reference.stream.window.silent
        if reference and reference.stream.pixels.has_room(reference.stream.batch):
            # Its own faults are then seen before a late rendition gets to them.
            reference.read_on()
        for name, lane in lanes.items():
            if name not in self._watches:
                rung = self._comparison.roster.rungs.get(name)
                self._watches[name] = Watch(lane.stream, rung, is_reference=False)
            if keyframes := lane.stream.keyframes:
                keyframes.is_in_doubt = any(own.is_low or own.turn for own in lane.detectors.alerts)
            if is_alone:
                # With no reference to pair it with, it is still decoded and checked.
                self._watches[name].read_on()
                lane.pairing.go_on_alone()
        # The rungs of a ladder have the same graphics.
        veil = next(filter(None, map(_veil_of, lanes.values())), None)
        for watch in self._watches.values():
            watch.check(veil)

    def _first_locks(self) -> Iterator[Found]:
        """To an operator, even the first lock is news."""
        for name, lane in self._comparison.lanes.items():
            if name not in self._locked and (frame := lane.detectors.lock.first):
                self._locked.add(name)
                yield Found(name, event_at(frame, "alignment_locked"))

    def _count_loss(self, rendition: str, drop: Drop) -> None:
        seconds = (drop.count or 0) * self._watches[REFERENCE].stream.window.period
        self._watches[rendition].checks.losses.add(drop.time, seconds)

    def _arrival_of(self, frame: Scored) -> datetime:
        return self._date_of(frame.request.pair.distorted.arrived)

    def _date_of(self, moment: float) -> datetime:
        at = self._clock.utc(moment)
        return at.replace(microsecond=at.microsecond // 1000 * 1000)

    def _low_alerts(self) -> tuple[tuple[str, int], ...]:
        lanes = self._comparison.lanes
        low = [(name, index) for name, index in self._were_low if name not in lanes]
        for name, lane in lanes.items():
            low += [(name, n) for n, alert in enumerate(lane.detectors.alerts) if alert.is_low]
        return tuple(sorted(low))


def _veil_of(lane: Lane) -> Veil | None:
    """The graphics that only one side has, as alignment and the check of pictures know them."""
    veil, overlays = lane.stream.window.veil, lane.detectors.pictures.overlays.boxes
    return _widened((*(veil.boxes if veil else ()), *overlays)) if overlays else veil


@lru_cache(maxsize=8)
def _widened(boxes: tuple[Region, ...]) -> Veil:
    return Veil(tuple(box.grown(*REGION_SIZE) for box in boxes), is_lasting=True)


def _with(status: RenditionStatus, flags: dict[str, bool]) -> RenditionStatus:
    """Live, a frame number's offset depends only on when each stream was joined."""
    adjustments = [own for own in status.adjustments if own.kind != "offset"]
    return status.model_copy(update={"adjustments": adjustments, **flags})
