"""The one function that the library, the CLI and every worker call."""

import contextlib
import threading
import time
from collections.abc import Generator, Iterator

from vqmon.backends.choice import choose
from vqmon.model.alarms import REFERENCE
from vqmon.model.records import Handover, Record, ReferenceStatus, State, Status
from vqmon.model.spec import Spec
from vqmon.pipeline.background import Background
from vqmon.pipeline.dispatch import Dispatcher
from vqmon.pipeline.input.overload import Overload
from vqmon.pipeline.input.reception import ReceptionMeter
from vqmon.pipeline.input.roster import Roster
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.lane import Lane
from vqmon.pipeline.monitor.previews import Previews
from vqmon.pipeline.monitor.symptoms import Symptoms
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.quality import Quality
from vqmon.pipeline.score.measuring import Measurer
from vqmon.pipeline.score.preparing import Preparer
from vqmon.pipeline.score.scorer import Scorer
from vqmon.pipeline.stages import Stages

_STATUS_SECONDS = 0.25
# Silence and a stop set no event, so the loop looks this often.
_POLL_SECONDS = 0.05
# A shorter wait does not show that the scorer has time to spare.
_SPARE_SECONDS = 0.005


def run(spec: Spec, options: RunOptions) -> Generator[Record]:
    """Gives the comparison's records as they come. Closing the generator stops it."""
    measurer = Measurer(
        choose(options.backend).backend,
        survive_faults=options.survive_faults,
        chroma=spec.planes == "yuv",
    )
    wake = threading.Event()
    with contextlib.closing(Roster(spec, options, wake)) as roster:
        roster.open()
        with contextlib.closing(_Comparison(spec, roster, measurer, wake, options)) as comparison:
            yield from comparison.records()


class _Comparison:
    """The coordinating thread's loop. It never waits for a decoder or a scorer."""

    def __init__(
        self,
        spec: Spec,
        roster: Roster,
        measurer: Measurer,
        wake: threading.Event,
        options: RunOptions,
    ) -> None:
        self._spec, self._roster, self._options = spec, roster, options
        self._measurer, self._wake = measurer, wake
        self._streams, self._reference = roster.streams, roster.reference
        reference = roster.reference
        self._meter = ReceptionMeter(reference) if reference else None
        self._background = Background(wake)
        self._lanes: dict[str, Lane] = {}
        self._add_lanes()
        self._live = options.monitor or any(stream.live for stream in self._streams)
        self._stages = Stages()
        self._preparer = Preparer(spec, reference, measurer, monitor=options.monitor)
        self._scorer = Scorer(spec.selections, measurer, self._stages, wake, live=self._live)
        self._dispatcher = Dispatcher(reference, self._lanes.values(), self._preparer, self._scorer)
        self._overload = Overload(reference, self._streams)
        self._quality = Quality(spec, options, wake)
        self._symptoms = Symptoms(spec, reference, self._lanes, self._quality)
        self._previews = Previews(options.preview_requests, self._stream_named, self._background)
        self._warnings = spec.warnings

    def records(self) -> Iterator[Record]:
        lanes, next_status = self._lanes.values(), 0.0
        while not (lanes and all(lane.pairing.exhausted for lane in lanes) and self._scorer.empty):
            self._wake.clear()
            if reason := self._options.stop.reason:
                self._wind_down(reason)
            busy = self._align() | self._dispatcher.dispatch(shedding=self._overload.sheds_pairs)
            if self._live:
                self._keep_up()
            records = list(self._collect())
            yield from records
            if (now := time.monotonic()) >= next_status:
                next_status = now + _STATUS_SECONDS
                self._add_lanes()
                self._dispatcher.forget()
                yield self._status()
            if not (busy or records):
                self._wait()
        yield from self._finish()

    def close(self) -> None:
        for part in (self._background, self._scorer, self._preparer, self._quality):
            part.close()

    def _add_lanes(self) -> None:
        for name, stream in self._roster.take_new():
            spec, reference = self._spec, self._reference
            times = [m.time for lane in self._lanes.values() if (m := lane.pairing.matched)]
            if times and reference and not reference.live:
                # A variant that comes late is looked for where the others have got to.
                spec = spec.model_copy(update={"offset_seconds": max(times)})
            self._lanes[name] = Lane(
                name, stream, reference, spec, self._background, monitor=self._options.monitor
            )

    def _align(self) -> bool:
        """Whether anything has moved. Each aligner orders more frames as it goes."""
        moved = [stream.feed() for stream in self._streams]
        moved += [lane.pairing.advance() for lane in self._lanes.values()]
        moved += [stream.feed() for stream in self._streams]
        return any(moved)

    def _keep_up(self) -> None:
        reference, lanes = self._reference, self._lanes.values()
        for lane in lanes:
            lane.watch_delivery()
        if reference and reference.live and all(lane.stream.window.silent for lane in lanes):
            # Keeps the thumbnails current, so that a returning rendition is found at once.
            reference.window.want(reference.window.end + 1)
        if reference and self._options.monitor and reference.pixels.has_room:
            # Its own faults are then seen before a late rendition gets to them.
            reference.window.want(reference.window.end + 1)
        if reference and reference.window.silent and self._options.monitor:
            for lane in lanes:
                lane.pairing.go_on_alone()
        self._overload.shed_packets()

    def _collect(self) -> Iterator[Record]:
        for work in self._scorer.collect():
            self._lanes[work.record.rendition].count(work)
            if not work.is_gone:
                yield work.record
                yield from self._quality.see(work)
        for lane in self._lanes.values():
            if not lane.pairing.waiting and not lane.pairing.flowing:
                self._scorer.flush(lane.name)
            yield from lane.take_events()
        yield from self._quality.evidence()
        yield from self._previews.collect()

    def _stream_named(self, name: str) -> Stream | None:
        if name == REFERENCE:
            return self._reference
        return self._lanes[name].stream if name in self._lanes else None

    def _wait(self) -> None:
        scorer, started = self._scorer, time.monotonic()
        held_up = self._live and scorer.full and not scorer.awaits_pictures
        self._wake.wait(_POLL_SECONDS)
        waited = time.monotonic() - started
        if held_up and any(lane.pairing.waiting for lane in self._lanes.values()):
            self._overload.waited_seconds += waited
        elif waited > _SPARE_SECONDS and scorer.idle:
            self._overload.waited_seconds = 0

    def _wind_down(self, reason: str) -> None:
        """Live sources end after what has come, which is still scored. Files end at once."""
        for stream in self._streams:
            if stream.live:
                stream.live.stop()
        for lane in self._lanes.values():
            if reason == "cancelled" or not lane.stream.live:
                lane.stop(reason)

    def _finish(self) -> Iterator[Record]:
        lanes = self._lanes.values()
        if self._reference and not all(lane.pairing.ended_early for lane in lanes):
            self._reference.count_the_rest()
        for lane in lanes:
            lane.finish()
            yield from lane.take_events()
            yield from self._quality.end(lane.name, lane.pairing.end_time)
        yield from self._quality.evidence(wait=True)
        yield self._status()

    def _status(self) -> Status:
        renditions = [lane.status() for lane in self._lanes.values()]
        monitor, error = self._options.monitor, self._roster.error
        symptoms = self._symptoms.read(renditions, error) if monitor else []
        lost = any(stream.window.silent and stream.latest for stream in self._streams)
        state: State = "reconnecting" if lost else "connecting"
        reference_up = self._reference is None or not self._reference.window.silent
        if reference_up and any(rendition.up for rendition in renditions):
            state = "scoring" if any(r.up and r.aligned for r in renditions) else "aligning"
        shares = [s for lane in self._lanes.values() if (s := lane.pairing.progress) is not None]
        return Status(
            state=state,
            live=self._live,
            backend=self._measurer.backend.name,
            warnings=[*self._warnings, *self._measurer.warnings],
            progress=sum(shares) / len(shares) if 0 < len(shares) == len(renditions) else None,
            error=error,
            symptoms=symptoms,
            handover=Handover(self._roster.live_manifests, self._quality.low_alerts),
            stage_seconds=self._stages.seconds(),
            reference=ReferenceStatus(**self._meter.read()) if self._meter else None,
            renditions=renditions,
        )
