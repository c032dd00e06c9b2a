"""Turns segments of sound into packets on the manifest's clock."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.container import open_segment
from vqmon.sources.manifests.clipping import ALL
from vqmon.sources.manifests.demuxing import TICKS_PER_SECOND
from vqmon.sources.manifests.listing import Segment, Timespan, drm_error
from vqmon.sources.manifests.loading import Loaded
from vqmon.sources.manifests.run import Demuxed, Run
from vqmon.sources.manifests.sound import packed, trimming
from vqmon.sources.manifests.transport import Mender, is_transport_stream
from vqmon.sources.packets import Connection, Packet
from vqmon.sources.tracks import Track

# So many packets are read before any is used, which is all of a usual segment. A file with no index
# is one segment, and the rest of it is read as it is wanted.
CHECKED_PACKETS = 1000


class _Setting(NamedTuple):
    """What turns a segment's packets into ours."""

    connection: Connection
    segment: Segment
    arrived: float
    span: Timespan = ALL


class _TimedRun:
    """FFmpeg gives no timestamps to the frames within a run's first PES packet. This does."""

    def __init__(self, run: Run, frame_ticks: int) -> None:
        self._run, self._frame_ticks = run, frame_ticks
        self._next: int | None = None

    @property
    def ended(self) -> bool:
        return self._run.ended

    def feed(self, segment: bytes) -> list["av.Packet[Any]"]:
        return self._timed(self._run.feed(segment))

    def finish(self) -> list["av.Packet[Any]"]:
        return self._timed(self._run.finish())

    def _timed(self, demuxed: Demuxed) -> list["av.Packet[Any]"]:
        """What comes before the first timestamp cannot be placed, and is left out."""
        timed = []
        for _, data in demuxed:
            if data.pts is None:
                data.pts = data.dts = self._next
            if data.pts is not None:
                ticks = data.duration or self._frame_ticks
                self._next = data.pts + ticks if ticks else None
                timed.append(data)
        return timed


class _Running(NamedTuple):
    run: _TimedRun
    # Its PID and its codec.
    stream: tuple[object, ...]
    # Of the latest segment.
    setting: _Setting


class SoundDemuxer:
    """Its packets are not numbered yet. Whoever makes one must `flush` it in the end."""

    def __init__(self, source: Source, language: str | None, clock: Clock) -> None:
        self._source, self._language, self._clock = source, language, clock
        self._mender, self.live = Mender(), False
        self._connection: Connection | None = None
        self._stream: tuple[object, ...] = ()
        self._running: _Running | None = None
        # In seconds, where the last segment ended if it was packed audio.
        self._packed_end: Fraction | None = None
        self._has_begun = False

    def demux(self, segment: Segment, loaded: Loaded, *, joins: bool) -> Iterator[Packet]:
        """It raises at once for a segment that cannot be used, which may then be tried again."""
        if not loaded.media:
            raise SourceError("it is empty")
        # These boxes describe an encrypted track of sound.
        if b"enca" in loaded.init and b"schm" in loaded.init:
            raise drm_error("CENC")
        data, stamp = packed.unpacked(loaded.media)
        if loaded.init:
            data = loaded.init + data
        elif stamp is None:
            data = self._mender.mended(data, follows_on=joins)[0]
        if is_transport_stream(data):
            return self._of_run(segment, data, joins=joins)
        start = self._packed_end if joins else None
        start = start if stamp is None else Fraction(stamp, TICKS_PER_SECOND)
        packets = self._by_itself(segment, loaded.init, data, start)
        checked = list(itertools.islice(packets, CHECKED_PACKETS))
        self._has_begun = True
        return itertools.chain(self.flush(), checked, packets)

    def flush(self) -> list[Packet]:
        """Gives up what was held back, as no segment will go on from the last."""
        running, self._running = self._running, None
        if running is None:
            return []
        return list(_placed(running.run.finish(), running.setting))

    def _by_itself(
        self, segment: Segment, init: bytes, data: bytes, start: Fraction | None
    ) -> Iterator[Packet]:
        """`start` is for packed audio."""
        with self._opened(data, probe=True) as (container, stream):
            packets = _packets_of(container, stream)
            if container.format.name in packed.FORMATS:
                if start is None and segment.placement is None:
                    raise SourceError("it is packed audio with no timestamp")
                packets = self._stamped(packets, start or Fraction(0))
            if (first := next(packets, None)) is None:
                raise SourceError("it has no sound")
            if self._has_begun and (first.pts or 0) > 0:
                trimming.cancel_priming(first)
            priming = trimming.priming_samples(first) / (
                stream.codec_context.sample_rate or math.inf
            )
            connection = self._connection_to(container, stream, init)
            setting = self._setting(connection, segment, first, priming)
            yield from _placed(itertools.chain([first], packets), setting)

    def _stamped(
        self, packets: Iterable["av.Packet[Any]"], start: Fraction
    ) -> Iterator["av.Packet[Any]"]:
        for data in packets:
            tick = Fraction(data.time_base or 1)
            data.pts = data.dts = round(start / tick)
            self._packed_end = start = start + (data.duration or 0) * tick
            yield data

    def _of_run(self, segment: Segment, data: bytes, *, joins: bool) -> Iterator[Packet]:
        """A frame may lie across two segments of MPEG-TS, so one demuxer reads on through them."""
        with self._opened(data, probe=False) as (container, stream):
            identity = stream.id, stream.codec_context.name
            first = next((own for own in _packets_of(container, stream) if own.pts), None)
        running, held = self._running, []
        if (
            running
            and joins
            and not running.run.ended
            and running.stream == identity
            and running.setting.segment.placement == segment.placement
        ):
            run, connection = running.run, running.setting.connection
        else:
            with self._opened(data, probe=True) as (container, stream):
                connection = self._connection_to(container, stream, b"")
                durations = (own.duration for own in _packets_of(container, stream))
                frame_ticks = next(filter(None, durations), 0)
            held = self.flush()
            run = _TimedRun(Run(self._source, [identity[0]], alone=True), frame_ticks)
        self._running = _Running(run, identity, self._setting(connection, segment, first))
        return itertools.chain(held, _placed(run.feed(data), self._running.setting))

    def _setting(
        self,
        connection: Connection,
        segment: Segment,
        first: "av.Packet[Any] | None",
        priming_seconds: float = 0,
    ) -> _Setting:
        connection.live = self.live
        setting = _Setting(connection, segment, self._clock.now())
        if first is None or (ticks := _ticks(first, segment)) is None:
            return setting
        span = trimming.played_span(segment, ticks / TICKS_PER_SECOND, priming_seconds)
        return setting._replace(span=span)

    @contextlib.contextmanager
    def _opened(
        self, data: bytes, *, probe: bool
    ) -> Iterator[tuple[InputContainer, av.AudioStream]]:
        with contextlib.ExitStack() as stack:
            try:
                container = stack.enter_context(open_segment(self._source, data, probe=probe))
            except SourceError:
                raise SourceError("it is not sound in a supported format") from None
            if not container.streams.audio:
                raise SourceError("it has no sound")
            stream = next((own for own in container.streams.audio if own.codec_context), None)
            if stream is None:
                raise SourceError("there is no decoder for its codec")
            yield container, stream

    def _connection_to(
        self, container: InputContainer, stream: av.AudioStream, init: bytes
    ) -> Connection:
        """The same as before, unless the stream has changed."""
        context = stream.codec_context
        form = context.name, context.sample_rate, context.channels, context.extradata
        identity = init, container.format.name, stream.id, form
        if self._connection is None or identity != self._stream:
            track = Track.of(stream, Fraction(1, TICKS_PER_SECOND))
            track = dataclasses.replace(track, language=self._language or track.language)
            self._connection, self._stream = _around(track, container.format.name), identity
        return self._connection


def _around(track: Track, container: str) -> Connection:
    return Connection(
        video=track,
        tracks=(track,),
        container=container,
        frame_rate=None,
        frames=None,
        pixel_aspect=1,
        live=False,
        has_timestamps=True,
        may_jump=True,
        unordered=False,
        choice=None,
        other_programs=[],
        file=None,
        patience_seconds=math.inf,
    )


def _packets_of(container: InputContainer, stream: av.AudioStream) -> Iterator["av.Packet[Any]"]:
    try:
        yield from (data for data in container.demux(stream) if data.size)
    except av.FFmpegError:
        raise SourceError("it is damaged") from None
    except IndexError:
        pass  # PyAV's flush fails this way if streams were added on the way.


def _ticks(data: "av.Packet[Any]", segment: Segment) -> int | None:
    pts, tick = data.pts, data.time_base
    if pts is None or not tick:
        return None
    return round(
        (pts * tick.numerator / tick.denominator + segment.shift_seconds) * TICKS_PER_SECOND
    )


def _placed(demuxed: Iterable["av.Packet[Any]"], setting: _Setting) -> Iterator[Packet]:
    connection, segment, arrived, span = setting
    packets = (
        Packet(0, data, _ticks(data, segment), arrived, connection, connection.video)
        for data in demuxed
    )
    if segment.placement is None:
        return packets
    return trimming.within(packets, span, segment.placement.slack_seconds)
