"""Checks the sound of a title whose pictures were scored in parts, in one pass with no video.

It goes by the parts' logs of frames and pairs, and so gives what a run with no parts would.
"""

import contextlib
import itertools
import logging
import math
import threading
from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass

from vqmon.align.audio.pairs import Paired
from vqmon.base.tracebacks import internal
from vqmon.errors import VqmonError
from vqmon.media.decoding import MOST_REORDERED
from vqmon.model.alarms import REFERENCE
from vqmon.model.records import EventRecord
from vqmon.model.sound import AudioRecord
from vqmon.model.spec import MOST_HELD_SECONDS, Spec
from vqmon.pipeline.input.roster import Roster
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.input.tap import News
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.outcomes import Found
from vqmon.pipeline.parts.part import FrameLog
from vqmon.pipeline.sound.account import unchecked
from vqmon.pipeline.sound.ear import Setup
from vqmon.pipeline.sound.soundtrack import Soundtracks
from vqmon.pipeline.sound.studio import Round, State, Studio
from vqmon.sources.packets import Connection, Packet

_log = logging.getLogger(__name__)
# Each round takes in this much of each stream. With far more, its packets would pile up.
_ROUND_SECONDS = 6.0
# The frames are this far ahead of their pairs.
_AHEAD_SECONDS = 1.0


@dataclass
class _Frame:
    """As a tap sees it."""

    time: float
    number: int
    stamp: float | None
    manifest_shift: float
    connection: Connection
    arrived: float = 0
    restarted: bool = False
    resumed: bool = False


class _Replay:
    """One stream's frames as they were logged, with the packets that came with them."""

    def __init__(self, stream: Stream, log: FrameLog, keep_seconds: float) -> None:
        assert stream.tap is not None
        if log.origin:
            stream.enter_at(log.origin)
        self.stream, self.tap, self._log, self._keep_seconds = stream, stream.tap, log, keep_seconds
        self.packets = stream.packets()
        self._waiting: dict[int, Packet] = {}
        self._next, self.time = 0, float(log.rows[0, 0]) - log.period

    @property
    def is_over(self) -> bool:
        return self._next == len(self._log.rows)

    def read_to(self, time: float) -> None:
        rows, time = self._log.rows, min(time, self.time + _ROUND_SECONDS)
        while not self.is_over and self.time < time:
            self.time, number, packet, _ = rows[self._next].tolist()
            self._next += 1
            if own := self._packet(int(packet)):
                stamp = None if own.ticks is None else own.ticks * own.connection.tick
                frame = _Frame(self.time, int(number), stamp, own.manifest_shift, own.connection)
                self.tap.see(frame, self._log.period)

    def news(self, *, is_last: bool) -> News | None:
        log = self._log
        if has_ended := self.is_over and log.has_ended:
            for _ in self.packets:
                pass
        return self.tap.news(
            self.time + log.period,
            self.time - self._keep_seconds,
            is_over=is_last or has_ended,
            is_whole=has_ended and log.is_whole,
        )

    def _packet(self, number: int) -> Packet | None:
        waiting = self._waiting
        while number not in waiting and (packet := next(self.packets, None)):
            waiting[packet.number] = packet
            waiting.pop(packet.number - MOST_REORDERED, None)
        return waiting.get(number)


def listen(
    spec: Spec,
    options: RunOptions,
    logs: Mapping[str, FrameLog],
    pairs: Mapping[str, Iterator[Paired]],
) -> Generator[EventRecord | AudioRecord, None, State]:
    """As in any run, trouble with the sound is no error."""
    try:
        with contextlib.ExitStack() as parts:
            parts.callback((roster := Roster(spec, options, threading.Event())).close)
            roster.open()
            parts.callback((tracks := Soundtracks()).cut_off, live_too=True)
            keep, replays = 2 * min(spec.max_offset_seconds, MOST_HELD_SECONDS), {}
            for name, stream in roster.by_name().items():
                if name in logs and len(logs[name].rows):
                    replays[name] = _Replay(stream, logs[name], keep if name == REFERENCE else 0)
                    parts.callback(replays[name].packets.close)
                    replays[name].read_to(logs[name].rows[0, 0])
            if not any(own.tap.has_sound for own in replays.values()):
                return State()
            studio = Studio(spec, tracks, is_monitor=False)
            return (yield from _rounds(studio, replays, pairs, options))
    except VqmonError as error:
        cause = str(error)
    except Exception as error:
        _log.exception("The sound could not be checked")
        cause = internal(error)
    return State(accounts=dict.fromkeys(pairs, unchecked(cause)))


def _rounds(
    studio: Studio,
    replays: dict[str, _Replay],
    pairs: Mapping[str, Iterator[Paired]],
    options: RunOptions,
) -> Generator[EventRecord | AudioRecord, None, State]:
    setups = {
        name: Setup(own.stream.source, own.tap.subscription, False, own.stream.keep_seconds, False)
        for name, own in replays.items()
    }
    rounds = {name: _by_round(own) for name, own in pairs.items()}
    # How far each stream is to be read.
    due = {name: own.time for name, own in replays.items()}
    has_pairs = True
    while True:
        new: dict[str, list[Paired]] = {}
        if all(own.is_over or own.time >= due[name] for name, own in replays.items()):
            new = {name: some for name, own in rounds.items() if (some := next(own, []))}
            has_pairs = bool(new)
        for name, some in new.items():
            due[name] = some[-1].time + _AHEAD_SECONDS
            times = (
                own.time + own.offset + _AHEAD_SECONDS for own in some if own.offset is not None
            )
            due[REFERENCE] = max([due.get(REFERENCE, 0), *times])
        for name, own in replays.items():
            own.read_to(due[name] if has_pairs else math.inf)
        is_over = not has_pairs and all(own.is_over for own in replays.values())
        is_last = is_over or options.stop.reason is not None
        news = {n: said for n, own in replays.items() if (said := own.news(is_last=is_last))}
        outcomes, state = studio.run(Round(setups, news, new, frozenset(), is_last))
        yield from (own.record() if isinstance(own, Found) else own.record for own in outcomes)
        if is_last:
            return state


def _by_round(pairs: Iterator[Paired]) -> Iterator[list[Paired]]:
    rounds = itertools.groupby(pairs, lambda own: own.time // (_ROUND_SECONDS / 2))
    return (list(some) for _, some in rounds)
