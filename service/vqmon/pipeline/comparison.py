"""Moves frames from stage to stage, on one thread. It never waits for a decoder or a scorer."""

import contextlib
import threading
from collections.abc import Iterator

from vqmon.backends.choice import choose
from vqmon.errors import VqmonError
from vqmon.model.alarms import REFERENCE
from vqmon.model.records import ReferenceStatus, RenditionStatus, State, Status
from vqmon.model.report import in_one_message
from vqmon.model.spec import Spec
from vqmon.pipeline.background import Background
from vqmon.pipeline.dispatch import Dispatcher
from vqmon.pipeline.input.entering import enter
from vqmon.pipeline.input.overload import Overload
from vqmon.pipeline.input.reception import ReceptionMeter
from vqmon.pipeline.input.roster import Roster
from vqmon.pipeline.lane import Lane, Shared
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.outcomes import Outcome
from vqmon.pipeline.pairs.pictures import PairPictures
from vqmon.pipeline.score.measuring import Measurer
from vqmon.pipeline.score.scorer import Scorer
from vqmon.pipeline.sound.desk import Desk
from vqmon.pipeline.stages import Stages

# A pair takes three rounds of ordering and feeding: for its frame, for the reference's, and for the
# decision. With fewer in a step, the rest of the step runs for nothing; with many, a stop waits.
_ROUNDS = 3
_IDLE_SECONDS = 20


class Comparison:
    def __init__(self, spec: Spec, options: RunOptions) -> None:
        """Blocks until the sources are open, unless they go on trying by themselves."""
        self.spec, self._options, self._warnings = spec, options, spec.warnings
        self._measurer = measurer = Measurer(
            choose(options.backend).backend,
            survive_faults=options.survive_faults,
            chroma=spec.planes == "yuv",
            by_tags=spec.match == "tags",
        )
        # Any thread sets it when there is work for this one.
        self.wake = wake = threading.Event()
        with contextlib.ExitStack() as parts:
            self.roster = roster = Roster(spec, options, wake)
            parts.callback(roster.close)
            roster.open()
            self.reference = reference = roster.reference
            parts.callback((pictures := PairPictures(reference)).close)
            self.background = Background(wake)
            parts.callback(self.background.close)
            self.sound = Desk(spec, options, wake)
            parts.callback(self.sound.close)
            if reference:
                self.sound.add(REFERENCE, reference)
            self._shared = Shared(
                spec, reference, pictures, measurer, self.background, self.sound, options
            )
            self.lanes: dict[str, Lane] = {}
            self._add_lanes()
            self._raise_if_hopeless()
            if options.entry and all(stream.repeatable for stream in roster.streams):
                renditions = {name: lane.stream for name, lane in self.lanes.items()}
                enter(options.entry, spec, reference, renditions, options.on_work)
            self._stages, self._live = Stages(), roster.is_live
            self._scorer = Scorer(spec.selections, measurer, self._stages, wake, live=self._live)
            parts.callback(self._scorer.close)
            self._parts = parts.pop_all()
        self._meter = ReceptionMeter(reference, options.clock) if reference else None
        self._dispatcher = Dispatcher(reference, self.lanes.values(), self._scorer)
        self.overload = Overload(reference, roster.streams, keyframes=options.keyframes)
        self._started, self._has_moved = options.clock.now(), False
        # Why the reference is not read on to learn its length, if it is not.
        self._uncounted_as: str | None = None

    @property
    def is_over(self) -> bool:
        return self._is_scored and not self._awaits_length

    @property
    def is_idle(self) -> bool:
        """It only waits for a signal, and has for some time."""
        since = self._options.clock.now() - _IDLE_SECONDS
        return self._started < since and all(
            own.live and (own.heard_at or since) <= since for own in self.roster.streams
        )

    def step(self) -> list[Outcome]:
        """Does all that can be done without waiting."""
        self.wake.clear()
        if reason := self._options.stop.reason:
            self._wind_down(reason)
        moved = self._pair()
        while self._dispatcher.dispatch(shedding=self.overload.sheds_pairs):
            moved = True
        if self._live:
            self.overload.shed_packets()
        outcomes: list[Outcome] = []
        for result in self._scorer.collect():
            outcomes += self.lanes[result.request.rendition].see_result(result)
            moved = True
        self._raise_if_hopeless()
        for lane in self.lanes.values():
            if lane.stream.broken and not lane.stream.window.ended:
                lane.give_up()
            if lane.pairing.is_stalled:
                self._scorer.flush(lane.name)
                if self._live:
                    lane.see_delivery()
            outcomes += lane.take_events()
        if self.reference and self._is_scored and self._awaits_length:
            self.reference.count_the_rest()
        self._has_moved = moved
        return [*outcomes, *self.sound.step()]

    def tidy(self) -> None:
        """What need not be done at every step: takes in new renditions, and lets old frames go."""
        self._add_lanes()
        for lane in self.lanes.values():
            lane.pairing.review_demands()
        for stream in self.roster.streams:
            stream.forget()

    def wait(self, until: float) -> None:
        """Sleeps until there is work, a stream would count as silent, or that time."""
        streams, scorer, clock = self.roster.streams, self._scorer, self._options.clock
        if (
            self._has_moved
            or self.is_over
            or any(stream.has_frames_to_feed() for stream in streams)
        ):
            return
        started = clock.now()
        is_held_up = self._live and scorer.full and not scorer.awaits_pictures
        clock.wait(self.wake, min([until, *(stream.silent_at for stream in streams)]) - started)
        waited = clock.now() - started
        if is_held_up and any(lane.pairing.next for lane in self.lanes.values()):
            self.overload.see_scorer_busy(waited)
        elif scorer.idle:
            self.overload.see_scorer_idle(waited)

    def finish(self) -> Iterator[Outcome]:
        """Once it `is_over`."""
        for lane in self.lanes.values():
            lane.finish(self._uncounted_as)
            yield from lane.take_events()
        yield from self.sound.finish()
        self._raise_if_hopeless()

    def status(self) -> Status:
        lanes = self.lanes.values()
        renditions = self._renditions()
        going = [lane for lane in lanes if not lane.failure]
        shares = [share for lane in going if (share := lane.pairing.progress) is not None]
        return Status(
            state=self._state(renditions),
            live=self._live,
            backend=self._measurer.backend.name,
            warnings=[*self._warnings, *self._measurer.warnings],
            progress=sum(shares) / len(shares) if 0 < len(shares) == len(going) else None,
            error=self.roster.error,
            stage_seconds=self._stages.seconds(),
            reference=self._meter
            and ReferenceStatus(**self._meter.read(), audio=self.sound.state.reference),
            renditions=renditions,
            defects={lane.name: lane.defects for lane in lanes if lane.defects},
            failures=self._failures(),
        )

    def close(self) -> None:
        self._parts.close()

    @property
    def _is_scored(self) -> bool:
        lanes = self.lanes.values()
        return bool(lanes) and all(lane.pairing.exhausted for lane in lanes) and self._scorer.empty

    @property
    def _awaits_length(self) -> bool:
        """Coverage is a share of the reference, so the rest of a file or a pipe must be counted."""
        reference = self.reference
        if reference is None or reference.live or reference.window.ended or self._uncounted_as:
            return False
        return not all(lane.pairing.ended_early for lane in self.lanes.values())

    def _renditions(self) -> list[RenditionStatus]:
        """In the spec's order, with those that could not be opened."""
        unopened = self.roster.failures
        return [
            self.lanes[name].status()
            if name in self.lanes
            else RenditionStatus(name=name, source=source.shown, complete=False)
            for name, source in self.roster.sources.items()
            if name in self.lanes or name in unopened
        ]

    def _failures(self) -> dict[str, VqmonError]:
        of_lanes = {name: lane.failure for name, lane in self.lanes.items() if lane.failure}
        return self.roster.failures | of_lanes

    def _raise_if_hopeless(self) -> None:
        """A job goes on while it has a rendition to report. A monitor is started afresh."""
        if self.reference and self.reference.broken:
            raise self.reference.broken
        failures = self._failures()
        if not failures or (self.lanes.keys() - failures.keys() and not self._options.monitor):
            return
        first = next(iter(failures.values()))
        if self._options.monitor or list(self.roster.sources) == ["main"]:
            raise first
        raise type(first)(in_one_message(failures))

    def _add_lanes(self) -> None:
        options, reference = self._options, self.reference
        for name, stream in self.roster.take_new():
            offset = self.spec.offset_seconds
            if options.entry:
                offset = options.entry.offsets.get(name, offset)
            times = [match.time for lane in self.lanes.values() if (match := lane.pairing.matched)]
            if times and reference and not reference.live:
                # A variant that comes late is looked for where the others have got to.
                offset = max(times)
            low = [index for own, index in options.handover.low_alerts if own == name]
            self.lanes[name] = Lane(name, stream, self._shared, offset, low)
            self._has_moved = True

    def _pair(self) -> bool:
        """Whether anything has moved. Each pairing orders more frames as it goes."""
        streams, pairings = self.roster.streams, [lane.pairing for lane in self.lanes.values()]
        moved = [stream.feed() for stream in streams]
        for _ in range(_ROUNDS):
            progress = [pairing.advance() for pairing in pairings]
            progress += [stream.feed() for stream in streams]
            moved += progress
            if not any(progress) or all(pairing.next for pairing in pairings):
                break
        return any(moved)

    def _wind_down(self, reason: str) -> None:
        """Live sources end after what has come, which is still scored. Files end at once."""
        for stream in self.roster.streams:
            stream.stop()
        self.sound.stop_waiting()
        stopped = [
            lane for lane in self.lanes.values() if reason == "cancelled" or not lane.stream.live
        ]
        for lane in stopped:
            lane.stop(reason)
        # A pipe may never end.
        if self.reference and self._awaits_length and (stopped or not self.reference.repeatable):
            self._uncounted_as = reason

    def _state(self, renditions: list[RenditionStatus]) -> State:
        reference_up = self.reference is None or not self.reference.window.silent
        if reference_up and any(rendition.up for rendition in renditions):
            return "scoring" if any(r.up and r.aligned for r in renditions) else "aligning"
        lost = any(stream.window.silent and stream.latest for stream in self.roster.streams)
        return "reconnecting" if lost else "connecting"
