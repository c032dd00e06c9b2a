"""Holds on to the packets around each symptom's start, in case it becomes an alarm.

The streams' logs have them anyway, so with no symptom this costs nothing. A take gathers
references to them, since an alarm may come long after the logs have moved on.
"""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from typing import NamedTuple

from vqmon.media.frame import FrameInfo
from vqmon.media.recording import FAULT_SECONDS, REACH_SECONDS, around_the_fault, file_of
from vqmon.media.timeline import Placed, Timeline
from vqmon.model.alarms import REFERENCE, UNRECORDED, AlarmKind, Symptom
from vqmon.model.records import Raised, Recordings
from vqmon.pipeline.background import Background
from vqmon.pipeline.comparison import Comparison
from vqmon.pipeline.input.stream import Stream
from vqmon.sources.log import PacketLog
from vqmon.sources.packets import Packet

_log = logging.getLogger(__name__)
# A symptom may flicker, and the word of its alarm takes a moment to come back.
_GONE_SECONDS = 4
# Sound is handed on a little later than its video.
_SETTLING_SECONDS = 2
# The server waits no longer for the side that is behind.
_LONGEST_WAIT_SECONDS = 35

_Key = tuple[AlarmKind, str | None]


class _Pair(NamedTuple):
    reference: FrameInfo
    rendition: FrameInfo


class _Side:
    """One stream's packets, from the oldest that its logs had."""

    def __init__(self, stream: Stream) -> None:
        self.stream, self.is_listed = stream, False
        self.video: list[Packet] = []
        self.sound: list[Packet] = []
        self._next: dict[PacketLog, int] = {}

    def gather(self, sound: tuple[PacketLog, bool] | None) -> None:
        self._add(self.stream.live, self.video)
        if sound:
            self._add(sound[0], self.sound)
            self.is_listed = sound[1]

    def _add(self, log: PacketLog | None, packets: list[Packet]) -> None:
        if log and (new := log.since(self._next.get(log, 0))):
            packets += new
            self._next[log] = new[-1].number + 1


class _Take:
    def __init__(
        self, sides: dict[str, _Side], at_fault: str, pair: _Pair | None, now: float
    ) -> None:
        self.sides, self._at_fault, self._pair = sides, at_fault, pair
        self.seen_at, self.alarm = now, ""
        # The fault's start by the clock, and more exactly as so long before a packet's frame.
        self._start, self._anchor = now, (math.inf, 0, 0.0)
        self.kept: dict[str, list[Placed]] | None = None

    def see(self, symptom: Symptom, now: float) -> None:
        """Segments come in bursts. The earliest estimate is from when analysis had caught up."""
        self.seen_at, seconds = now, symptom.seconds or 0
        self._start = min(self._start, now - seconds)
        if frame := self.sides[self._at_fault].stream.latest:
            before = 0 if symptom.kind == "no_signal" else seconds
            self._anchor = min(self._anchor, (frame.time - before, frame.packet, before))

    def is_due(self, now: float) -> bool:
        lag = self._delay if self._at_fault == REFERENCE else -self._delay
        bursts = [
            own.video[-1].connection.burst_seconds for own in self.sides.values() if own.video
        ]
        wait = min(max(lag, 0) + max(bursts, default=0), _LONGEST_WAIT_SECONDS)
        return now > self._start + REACH_SECONDS + wait + _SETTLING_SECONDS

    def close(self) -> None:
        """Lets go of all that the recordings will not have."""
        lines = {name: Timeline(side.video) for name, side in self.sides.items()}
        _, packet, before = self._anchor
        place = lines[self._at_fault].place_of(packet) if self._anchor[0] < math.inf else None
        start, delay = self._start if place is None else place - before, self._exact_delay(lines)
        self.kept = {}
        for name, side in self.sides.items():
            later = delay * ((name != REFERENCE) - (self._at_fault != REFERENCE))
            shift, line = FAULT_SECONDS - start - later, lines[name]
            video, sound = line.video, line.beside(side.sound, is_listed=side.is_listed)
            self.kept[name] = around_the_fault(
                *([p.moved(shift) for p in own] for own in (video, sound))
            )
            side.video, side.sound = [], []

    def recordings(self) -> Recordings:
        files = {name: file_of(packets) for name, packets in (self.kept or {}).items()}
        return Recordings(self.alarm, tuple((name, *file) for name, file in files.items() if file))

    @property
    def _delay(self) -> float:
        return self._pair.rendition.arrived - self._pair.reference.arrived if self._pair else 0

    def _exact_delay(self, lines: Mapping[str, Timeline]) -> float:
        if self._pair is None:
            return 0
        x, y = (
            line.place_of(own.packet) for line, own in zip(lines.values(), self._pair, strict=True)
        )
        return self._delay if x is None or y is None else y - x


class Takes:
    def __init__(self, comparison: Comparison, thread: Background) -> None:
        self._comparison, self._thread = comparison, thread
        self._takes: dict[_Key, _Take] = {}
        # Each rendition's latest pair while it was in step.
        self._pairs: dict[str, _Pair] = {}
        self._ordered: list[_Take] = []
        self._making: list[Future[Recordings]] = []

    def see(self, symptoms: Sequence[Symptom], now: float) -> None:
        """With each status."""
        for name, lane in self._comparison.lanes.items():
            if (last := lane.pairing.last) and last.reference and lane.is_in_step:
                self._pairs[name] = _Pair(last.reference, last.distorted)
        for symptom in symptoms:
            key = symptom.kind, symptom.rendition
            is_new = key not in self._takes and symptom.seconds is not None
            if is_new and symptom.kind not in UNRECORDED and (take := self._new(key, now)):
                self._takes[key] = take
            if key in self._takes:
                self._takes[key].see(symptom, now)
        self._takes = {
            k: own for k, own in self._takes.items() if now < own.seen_at + _GONE_SECONDS
        }
        for take in {*self._takes.values(), *self._ordered}:
            if take.kept is None:
                for name, side in take.sides.items():
                    side.gather(self._comparison.sound.state.logs.get(name))
                if take.is_due(now):
                    take.close()

    def order(self, raised: Raised, now: float) -> None:
        key = raised.kind, raised.rendition
        take = self._takes.get(key)
        if take is None or take.alarm:
            take = self._new(key, now)
        if take:
            take.alarm = raised.alarm
            self._ordered.append(take)
        else:
            self._making.append(self._thread.run(lambda: Recordings(raised.alarm, ())))

    def collect(self) -> Iterator[Recordings]:
        for take in [own for own in self._ordered if own.kept is not None]:
            self._ordered.remove(take)
            self._making.append(self._thread.run(take.recordings))
        while self._making and self._making[0].done():
            # A recording that fails must not stop the monitor.
            if error := (made := self._making.pop(0)).exception():
                _log.warning("An alarm could not be recorded", exc_info=error)
            else:
                yield made.result()

    def _new(self, key: _Key, now: float) -> _Take | None:
        """The reference, and the rendition at fault. For a ladder or the reference, the first."""
        comparison, named = self._comparison, key[1] or ""
        lanes = comparison.lanes
        rungs = [name for name in lanes if comparison.spec.is_variant(name, named)]
        name = named if named in lanes else next(iter([*rungs, *self._pairs, *lanes]), None)
        streams = {REFERENCE: comparison.reference, name: lanes[name].stream if name else None}
        sides = {own: _Side(stream) for own, stream in streams.items() if own and stream}
        if (at_fault := REFERENCE if named == REFERENCE else name) not in sides:
            return None
        return _Take(sides, at_fault, self._pairs.get(name or ""), now)
