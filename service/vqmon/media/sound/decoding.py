"""Turns a sound's packets into runs of samples, and tells by their timestamps when each is played.

A player goes by the count of samples, and follows the timestamps only when they jump. So a run's
start is the median of each frame's time less the samples before it.
"""

import statistics
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import av
import numpy as np

from vqmon.base.arrays import Floats
from vqmon.media.sound.layout import Layout, layout_of
from vqmon.sources.packets import Packet
from vqmon.sources.tracks import Track

# Vorbis, and what was made from it, stamps its short blocks up to 21 ms off. So a smaller step than
# the first is a jump only if it is one lost packet's, to within the second.
_JUMP_SECONDS, _PACKET_PRECISION_SECONDS = 0.026, 0.0006
_LEAST_JUMP_SECONDS = 0.015
# A jump must hold for this time, or nearly. Cameras stamp single frames far off.
_CONFIRMING_SECONDS, _CONFIRMING_SHARE = 0.5, 0.9
# A gap up to this is played as silence, and an overlap up to this is cut off.
_LONGEST_GAP_SECONDS, _LONGEST_OVERLAP_SECONDS = 1.0, 0.2
# The median is of so many timestamps, taken no closer than this, or short blocks would outvote.
_MEDIAN_STAMPS, _STAMP_SECONDS = 200, 0.02
# A damaged header can claim any rate.
_RATES = range(4000, 768_001)
# AC-3's decoder would otherwise compress the dynamic range, as a quiet living room's does.
_OPTIONS = {"drc_scale": "0"}
# Far over full scale, and far under what would overflow a sum of squares.
_LARGEST_SAMPLE = 1e4


class SoundFormat(NamedTuple):
    codec: str
    rate: int
    layout: Layout


class Samples(NamedTuple):
    format: SoundFormat
    # A row for each moment, with a column for each channel.
    values: Floats
    # The timestamp of its run's first sample, as far as it can be told by now.
    origin: float
    begins_run: bool
    arrived: float


class _Frame(NamedTuple):
    data: av.AudioFrame
    stamp: float | None
    seconds: float
    arrived: float


class _Run:
    """Frames of one format that are played one after another."""

    def __init__(self, codec: str, first: av.AudioFrame, origin: float) -> None:
        self.signature = _signature(first)
        names = tuple(channel.name for channel in first.layout.channels)
        self.format = SoundFormat(codec, first.sample_rate, layout_of(names))
        self.origin, self._origins = origin, deque[float](maxlen=_MEDIAN_STAMPS)
        # PyAV cannot show the planes of eight channels, so they are interleaved first.
        self._fifo, self._interleaver = av.AudioFifo(), av.AudioResampler(format="flt")
        self._parts: list[Floats] = []
        self._count = self._overlap = 0
        self._next_stamp = 0.0
        self._arrived, self._has_begun = 0.0, False

    @property
    def seconds(self) -> float:
        return self._count / self.format.rate

    def add(self, frame: _Frame) -> None:
        seconds = self.seconds
        if frame.stamp is not None and seconds + frame.seconds > self._next_stamp:
            self._origins.append(frame.stamp - seconds)
            self._next_stamp = max(self._next_stamp, seconds) + _STAMP_SECONDS
        frame.data.pts = None
        self._fifo.write(frame.data)
        self._count += frame.data.samples
        self._arrived = frame.arrived

    def jump(self, seconds: float) -> None:
        self._collect()
        count = round(seconds * self.format.rate)
        self._parts.append(np.zeros((max(count, 0), len(self.format.layout)), np.float32))
        self._overlap += max(-count, 0)
        self._count += count

    def take(self) -> Iterator[Samples]:
        self._collect()
        if self._origins:
            self.origin = statistics.median(self._origins)
        if parts := self._parts:
            values = np.concatenate(parts) if parts[1:] else parts[0]
            yield Samples(self.format, values, self.origin, not self._has_begun, self._arrived)
            self._parts, self._has_begun = [], True

    def _collect(self) -> None:
        if (joined := self._fifo.read()) is None:
            return
        for frame in self._interleaver.resample(joined):
            values = values_of(frame)
            if not -_LARGEST_SAMPLE < values.min() <= values.max() < _LARGEST_SAMPLE:
                values = np.nan_to_num(values).clip(-_LARGEST_SAMPLE, _LARGEST_SAMPLE)
            self._parts.append(values[self._overlap :])
            self._overlap = max(self._overlap - frame.samples, 0)


class SoundDecoder:
    def __init__(self) -> None:
        # The packets that could not be decoded, and those that could.
        self.errors = self.packets = 0
        self.is_failing = False
        # How often its timestamps have shown that packets were lost.
        self.gaps = 0
        self._track: Track | None = None
        self._codec = ""
        self._context: av.AudioCodecContext | None = None
        self._frames: deque[_Frame] = deque()
        self._held_seconds = 0.0
        self._run: _Run | None = None

    def decode(self, packets: Sequence[Packet]) -> Iterator[Samples]:
        """It holds a few frames back, until it can tell whether their timestamps jump."""
        for packet in packets:
            if packet.track is not self._track:
                yield from self._play(held=0)
                self._track = packet.track
                self._open(packet.track.codec, packet.track.parameters.new_context())
            self._decode(packet)
        yield from self._play(held=_CONFIRMING_SECONDS)

    def flush(self) -> Iterator[Samples]:
        """The next samples begin a new run."""
        yield from self._play(held=0)
        self._run = None

    def _open(self, codec: str, context: av.CodecContext) -> None:
        assert isinstance(context, av.AudioCodecContext)
        context.thread_count = 1
        if codec in ("ac3", "eac3"):
            context.options |= _OPTIONS
        self._codec, self._context = codec, context

    def _decode(self, packet: Packet) -> None:
        assert self._context is not None
        data, ticks = packet.data, packet.ticks
        try:
            frames = self._context.decode(data)
        except av.FFmpegError:
            codec = _codec_of(bytes(data)) if packet.connection.container == "mpegts" else None
            if codec and codec != self._codec:
                # An encoder has started again with another codec, and the demuxer does not say so.
                self._open(codec, av.CodecContext.create(codec, "r"))
                self._decode(packet)
                return
            self.is_failing = True
            # A live stream is joined in the middle of a packet.
            self.errors += bool(self.packets or not packet.connection.live)
            return
        self.packets, self.is_failing = self.packets + 1, False
        tick = packet.track.time_base
        for frame in frames:
            stamp = None
            if ticks is not None and frame.pts is not None and data.pts is not None:
                stamp = ticks * tick.numerator / tick.denominator
                if frame.pts != data.pts and data.time_base:
                    # The decoder has cut the encoder's priming off.
                    stamp += float((frame.pts - data.pts) * data.time_base)
            if (rate := frame.sample_rate) in _RATES:
                self._frames.append(_Frame(frame, stamp, frame.samples / rate, packet.arrived))
                self._held_seconds += frame.samples / rate

    def _play(self, *, held: float) -> Iterator[Samples]:
        frames = self._frames
        while frames and (not held or self._held_seconds > held):
            frame, run = frames[0], self._run
            jump = self._jump(run) if run else 0
            is_far = not -_LONGEST_OVERLAP_SECONDS <= jump <= _LONGEST_GAP_SECONDS
            if run is None or is_far or _signature(frame.data) != run.signature:
                yield from run.take() if run else ()
                origin = run.origin + run.seconds + jump if run else frame.stamp
                self._run = None if origin is None else _Run(self._codec, frame.data, origin)
            elif jump:
                run.jump(jump)
                self.gaps += jump > 0
            self._held_seconds -= frames.popleft().seconds
            if self._run:
                self._run.add(frame)
        yield from self._run.take() if self._run else ()

    def _jump(self, run: _Run) -> float:
        """How far the next frame's timestamp has jumped, if the frames after it bear that out."""
        due, stamp = run.origin + run.seconds, self._frames[0].stamp
        if stamp is None or abs(own := stamp - due) < _LEAST_JUMP_SECONDS:
            return 0
        is_a_packet = abs(own - self._frames[0].seconds) < _PACKET_PRECISION_SECONDS
        if abs(own) < _JUMP_SECONDS and not is_a_packet:
            return 0
        seen = agreeing = 0.0
        least = own
        for frame in self._frames:
            if frame.stamp is not None:
                jump, seen = frame.stamp - due, seen + frame.seconds
                if jump * own > 0 and abs(jump) >= _LEAST_JUMP_SECONDS:
                    agreeing, least = agreeing + frame.seconds, min(least, jump, key=abs)
            due += frame.seconds
            if seen > _CONFIRMING_SECONDS:
                break
        return least if agreeing >= _CONFIRMING_SHARE * seen else 0


def values_of(frame: av.AudioFrame) -> Floats:
    """Of a frame of interleaved floats, with a row for each moment. It is a view."""
    shape = frame.samples, frame.layout.nb_channels
    return np.ndarray(shape, np.float32, frame.planes[0])  # type: ignore[arg-type]


def _codec_of(data: bytes) -> str | None:
    """By its sync word."""
    if len(data) < 6:
        return None
    if data[:2] == b"\x0b\x77":
        return "eac3" if data[5] >> 3 > 10 else "ac3"
    if data[0] == 0x56 and data[1] >> 5 == 7:
        return "aac_latm"
    is_mpeg = data[0] == 0xFF and data[1] >> 4 == 15
    return ("aac", "mp3", "mp2", "mp1")[data[1] >> 1 & 3] if is_mpeg else None


def _signature(frame: av.AudioFrame) -> tuple[object, ...]:
    return frame.sample_rate, frame.format.name, frame.layout.name
