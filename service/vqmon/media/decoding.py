"""Turns packets into frames, through damage, gaps and reconnections."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import av

from vqmon.base.system import usable_cores
from vqmon.errors import SourceError
from vqmon.media.deinterlace import FieldFlags
from vqmon.media.frame import FrameInfo
from vqmon.media.picture import (
    UPRIGHT,
    Format,
    Picture,
    format_of,
    has_film_grain,
    made_planar,
    orientation_of,
)
from vqmon.media.quantiser import EXPORT, mean_quantiser
from vqmon.media.shade import Shade, is_tinted
from vqmon.media.siting import siting_of
from vqmon.media.thumbnails import blank_thumbnails, draw_thumbnail, field_thumbnails
from vqmon.model.source import Source
from vqmon.sources.limits import MOST_DECODER_PIXELS, oversize
from vqmon.sources.packets import Bookmark, Connection, Packet

LONGEST_GAP_SECONDS = 10
_CONNECTING_SECONDS = 3
_MOST_JITTER_SECONDS = 1
_LONGEST_DAMAGE_FRAMES = 300
MOST_REORDERED = 64
# One thread decodes such pictures as fast as they can be paired, and at less cost than several.
_MOST_UNTHREADED_PIXELS = 640 * 360
# Far from any real timestamp.
_SPARE_PTS = -(1 << 62)


class Decoded(NamedTuple):
    frame: FrameInfo
    picture: Picture


class _Timing(NamedTuple):
    step: float | None
    stamp: float | None
    restarted: bool


class _Sent(NamedTuple):
    """A packet in the decoder. Its data is not kept: in raw video, that is a whole frame."""

    number: int
    bookmark: Bookmark
    arrived: float
    connection: Connection
    is_keyframe: bool
    is_corrupt: bool
    in_break: bool
    is_hidden: bool
    manifest_shift: float

    @classmethod
    def of(cls, packet: Packet) -> "_Sent":
        data = packet.data
        return cls(
            packet.number,
            packet.bookmark,
            packet.arrived,
            packet.connection,
            data.is_keyframe,
            data.is_corrupt,
            packet.in_break,
            packet.is_hidden,
            packet.manifest_shift,
        )


class RunningDecoder:
    """FFmpeg's decoder for one connection's video. Each frame's pts is its packet's number.

    FFmpeg copies a packet's pts to its frame, which ties the two together. A packet whose pts is
    missing or repeated is copied, to give it one of its own. PyAV's `opaque` would write to a
    packet that other threads share, and take the GIL on the decoder's threads.
    """

    def __init__(self, connection: Connection, source: Source, *, quantisers: bool = False) -> None:
        self.connection = connection
        context = connection.video.parameters.new_context()
        assert isinstance(context, av.VideoCodecContext)
        _configure(context, source, quantisers=quantisers)
        self._context = context
        # The latest packets' numbers, by the pts that the decoder saw.
        self._numbers: dict[int | None, int] = {}
        self._first_aspect: float | None = None

    def pixel_aspect(self) -> float:
        """A container's stands, unless the bitstream's own has changed since its first frame."""
        own = float(self._context.sample_aspect_ratio or 0)
        self._first_aspect = self._first_aspect or own
        return own if own and own != self._first_aspect else self.connection.pixel_aspect

    @property
    def size(self) -> tuple[int, int]:
        """As the stream last stated it, even if that was refused."""
        return self._context.width, self._context.height

    def decode(self, packet: Packet | None) -> tuple[list[av.VideoFrame], bool]:
        """As `decode_packet`. After None, it is ready for a keyframe."""
        frames, failed = decode_packet(self._context, self._noted(packet) if packet else None)
        frames = [frame for frame in frames if frame.pts in self._numbers]
        for frame in frames:
            frame.pts = self._numbers[frame.pts]
        if packet is None:
            self._context.flush_buffers()
            self._numbers.clear()
        return frames, failed

    def _noted(self, packet: Packet) -> "av.Packet[Any]":
        data, numbers = packet.data, self._numbers
        if data.pts is None or data.pts in numbers:
            data = _with_pts(data, _SPARE_PTS + packet.number)
            # The copy cannot be marked as one whose frame the decoder must drop.
            if packet.data.is_discard:
                return data
        numbers[data.pts] = packet.number
        if len(numbers) > MOST_REORDERED:
            del numbers[next(iter(numbers))]
        return data


def _with_pts(data: "av.Packet[Any]", pts: int) -> "av.Packet[Any]":
    copy: av.Packet[Any] = av.Packet(data.size)
    copy.update(data)  # type: ignore[arg-type]
    copy.pts, copy.dts, copy.duration = pts, data.dts, data.duration
    copy.is_keyframe, copy.is_corrupt = data.is_keyframe, data.is_corrupt
    if data.time_base:
        copy.time_base = data.time_base
    for side_data in data.iter_sidedata():
        copy.set_sidedata(side_data, move=True)
    return copy


def _configure(context: av.VideoCodecContext, source: Source, *, quantisers: bool) -> None:
    # Slice threads would turn off the concealment of damage.
    context.thread_type = "FRAME"
    is_small = 0 < context.width * context.height <= _MOST_UNTHREADED_PIXELS
    context.thread_count = 1 if is_small else min(max(usable_cores(), 2), 6)
    # Without this flag, a bitstream's own crop is rounded to keep the rows aligned.
    options = {"max_pixels": str(MOST_DECODER_PIXELS), "flags": "+unaligned"}
    if context.name == "libdav1d":
        applies = source.film_grain is not False
        options |= {"export_side_data": "film_grain", "filmgrain": str(int(applies))}
    elif quantisers:
        options |= EXPORT
        # H.264's threads export a frame's quantisers while another may still be writing them.
        if context.name == "h264":
            context.thread_count = 1
    context.options |= options


class Decoder:
    """Decodes a source for the first time."""

    def __init__(self, source: Source, *, quantisers: bool = False) -> None:
        self._source, self._quantisers = source, quantisers
        # Damaged packets that no picture has reported yet.
        self.errors = 0
        self.packet_bytes = 0
        # Why pictures were refused. A live source may come back within the limit.
        self.refusal: str | None = None
        self._pending: dict[int, _Sent] = {}
        self._last: FrameInfo | None = None
        self._last_ticks: int | None = None
        self._before: tuple[FrameInfo | None, int | None] = None, None
        self._skipped = 0
        self._is_late = False
        # The last packet at which an error showed, until a later keyframe.
        self._damaged_at: int | None = None
        self._resumed = False
        # The latest keyframe, if it was hidden and no frame has been shown since.
        self._hidden_keyframe: Bookmark | None = None
        self._signature: object = None
        self._format: Format | None = None
        self._flags = FieldFlags(source.scan)
        self._blanks = blank_thumbnails()

    def start_at(self, number: int, size: int) -> None:
        """Its first frame has that number, and so many bytes lie before it."""
        self._skipped, self.packet_bytes, self._is_late = number, size, True

    def take_back(self) -> None:
        """The last frame that it gave will not be used."""
        self._last, self._last_ticks = self._before

    def frames(self, packets: Iterable[Packet | None]) -> Iterator[Decoded]:
        """None marks the end of a connection."""
        previous: _Sent | None = None
        running: RunningDecoder | None = None
        flushed = True
        for packet in packets:
            same_connection = packet and previous and packet.connection is previous.connection
            skipped = packet.number - previous.number - 1 if packet and previous else 0
            if running and not flushed and (skipped or not same_connection):
                yield from self._flush(running, is_skipping=bool(skipped and same_connection))
                flushed = True
            if packet is None:
                continue
            seamless = packet.connection.continues and not same_connection and not skipped
            if previous and flushed and not seamless:
                self._resumed = True
                self._skipped += skipped if same_connection or packet.connection.continues else 0
            if running is None or not same_connection:
                running = RunningDecoder(
                    packet.connection, self._source, quantisers=self._quantisers
                )
            previous, flushed = _Sent.of(packet), False
            self.packet_bytes += 0 if packet.is_hidden else packet.data.size
            self._pending[packet.number] = previous
            self._pending.pop(packet.number - MOST_REORDERED, None)
            yield from self._decode(running, packet)
        if running and not flushed:
            yield from self._flush(running)
            self.errors += running.connection.missing

    def _flush(self, running: RunningDecoder, *, is_skipping: bool = False) -> Iterator[Decoded]:
        period, unused = self._last.step if self._last else None, 0
        for decoded in self._decode(running, None):
            # We hung up or skipped before the B-frames came, so the stream did not lose them.
            gap = period and (decoded.frame.step or 0) > 1.5 * period
            if unused or (gap and (is_skipping or running.connection.hung_up)):
                self.take_back()
                unused += 1
            else:
                yield decoded
        self._skipped += unused
        self._pending.clear()

    def _decode(self, running: RunningDecoder, sent: Packet | None) -> Iterator[Decoded]:
        connection = running.connection
        frames, failed = running.decode(sent)
        if failed:
            self.refusal = oversize(*running.size) or self.refusal
        elif frames and connection.live:
            self.refusal = None
        # A live stream or a sought file is joined in the middle, where errors are normal.
        joining = (connection.live or self._is_late) and self._last is None
        joining |= connection.live and self._resumed
        if not joining and (failed or (sent is not None and sent.data.is_corrupt)):
            self._count_error()
        for frame in frames:
            if (packet := self._pending.get(frame.pts or 0)) is not None:
                if frame.is_corrupt and not (packet.is_corrupt or (joining and packet.is_hidden)):
                    self._count_error()
                if not packet.is_hidden:
                    yield self._decoded(frame, packet, running.pixel_aspect())
                elif packet.is_keyframe:
                    self._hidden_keyframe = packet.bookmark

    def _count_error(self) -> None:
        self.errors += 1
        self._damaged_at = max(self._pending, default=0)

    def _decoded(self, frame: av.VideoFrame, packet: _Sent, aspect: float) -> Decoded:
        connection, last = packet.connection, self._last
        self._before = last, self._last_ticks
        turned = orientation_of(frame, self._format.orientation if self._format else UPRIGHT)
        tags = frame.color_range, frame.colorspace, frame.color_trc, frame.color_primaries, turned
        signature = (frame.width, frame.height, frame.format.name, tags, aspect, connection)
        if self._format is None or signature != self._signature:
            self._signature = signature
            self._format = format_of(
                frame,
                self._source,
                aspect,
                turned,
                connection.crop,
                siting=siting_of(connection.video.parameters),
                container=connection.container,
            )
        step, stamp, restarted = self._timing(packet, frame)
        # A live frame that is lost whole may leave no trace but a gap in the timestamps.
        gap = connection.live and last and last.step and step and step > 1.5 * last.step
        if gap and not packet.is_keyframe:
            self._damaged_at = max(self._damaged_at or 0, packet.number)
        # An error can show one packet before the frame that it spoils.
        since_damage = packet.number - (self._damaged_at or 0)
        if since_damage > (1 if packet.is_keyframe else _LONGEST_DAMAGE_FRAMES):
            self._damaged_at = None
        restarts = (
            last is None or self._resumed or packet.is_keyframe or connection is not last.connection
        )
        self._last = info = FrameInfo(
            position=last.position + 1 if last else 0,
            thumbnail=next(self._blanks),
            number=last.number + 1 + self._skipped if last else self._skipped * self._is_late,
            format=self._format,
            field_order=self._flags.order_of(frame),
            has_grain=connection.codec == "av1" and has_film_grain(frame),
            connection=connection,
            step=step,
            stamp=stamp,
            manifest_shift=packet.manifest_shift,
            arrived=packet.arrived,
            packet=packet.number,
            packet_bytes=packet.bookmark.size,
            keyframe=self._keyframe(packet) if restarts or last is None else last.keyframe,
            resumed=self._resumed,
            restarted=restarted and connection.live,
            quantiser=mean_quantiser(frame, connection.codec) if self._quantisers else None,
            in_break=packet.in_break,
            errors=self.errors,
            damaged=self._damaged_at is not None,
        )
        self._skipped, self._resumed, self.errors = 0, False, 0
        try:
            frame = made_planar(frame, info.format)
        except av.FFmpegError:
            raise SourceError(
                f"{self._source.shown}: the pixel format {frame.format.name} is not supported"
            ) from None
        draw_thumbnail(frame, info.format, info.thumbnail)
        info.shade = Shade(info.thumbnail)
        if info.shade.is_dark and is_tinted(frame, info.format):
            info.is_tinted, info.shade = True, Shade(info.thumbnail, is_tinted=True)
        if info.field_order:
            info.field_thumbnails = field_thumbnails(frame, info.format, info.field_order)
        return Decoded(info, frame)

    def _keyframe(self, packet: _Sent) -> Bookmark:
        hidden, self._hidden_keyframe = self._hidden_keyframe, None
        if packet.is_keyframe:
            return packet.bookmark
        return hidden or self._pending[min(self._pending)].bookmark

    def _timing(self, packet: _Sent, frame: av.VideoFrame) -> _Timing:
        connection, last = packet.connection, self._last
        ticks = frame.dts if connection.unordered else packet.bookmark.ticks
        before, self._last_ticks = self._last_ticks, ticks
        tick = connection.tick
        stamp = None if ticks is None or ticks == before else ticks * tick
        if last is None:
            return _Timing(None, stamp, restarted=False)
        same_clock = connection is last.connection or connection.continues
        restarted = not same_clock
        pause = packet.arrived - last.arrived if connection.live else 0
        if ticks is not None and before is not None:
            step = ticks - before
            if connection.may_jump:
                step = (step + 2**32) % 2**33 - 2**32
            if same_clock:
                believable = not connection.may_jump or step * tick <= LONGEST_GAP_SECONDS + pause
            else:
                believable = abs(step * tick - pause) < _CONNECTING_SECONDS
            if step > 0 and believable:
                return _Timing(step * tick, stamp, restarted=False)
            restarted |= abs(step * tick) > _MOST_JITTER_SECONDS
        # The clock started again. A live source's pause is then the best measure of the gap.
        return _Timing(pause if pause > 0.25 else None, stamp, restarted)


def decode_packet(
    context: av.VideoCodecContext, data: "av.Packet[Any] | None"
) -> tuple[list[av.VideoFrame], bool]:
    """The frames that are now ready, and whether something could not be decoded. None flushes."""
    try:
        return context.decode(data), False
    except av.FFmpegError:
        return [], True
