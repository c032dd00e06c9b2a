"""One source of a comparison: its frames go to a window, and their pictures to a `Pixels`."""

import contextlib
import math
import threading
from collections.abc import Generator, Sequence

from vqmon.align.demand import Demand, Demands
from vqmon.align.window import FrameWindow
from vqmon.base.region import Region
from vqmon.detect.analysis import Analysis
from vqmon.errors import SourceError, UsageError
from vqmon.media.decoding import Decoder
from vqmon.media.frame import FrameInfo
from vqmon.media.index import Origin
from vqmon.media.patterns import pattern_of
from vqmon.media.picture import Picture
from vqmon.model.source import ONLY_FILES_ARE_TRIMMED, is_trimmed
from vqmon.model.spec import ONLY_FILES_REACH_FAR
from vqmon.pipeline.entry import FalseKeyframeError
from vqmon.pipeline.input.decoding import BATCH_FRAMES, QUEUE_FRAMES, Decoding, DecodingThread
from vqmon.pipeline.input.keyframes import Keyframes
from vqmon.pipeline.input.tap import News, Tap
from vqmon.pipeline.input.trim import Trim, TrimmedDelivery
from vqmon.pipeline.input.view import View
from vqmon.pipeline.input.watched_pixels import WatchedPixels
from vqmon.sources.intake import Intake
from vqmon.sources.packets import Packet
from vqmon.sources.reader import Reader
from vqmon.sources.resolve import Opener
from vqmon.sources.subscriptions import Subscriptions

# A file with smaller pictures is decoded as it is read. Threads would spend longer on the GIL.
_MOST_DIRECT_PIXELS = 480 * 270
# About as many as come in one beat.
_LIVE_BATCH_FRAMES = 4


class Stream:
    def __init__(
        self,
        opener: Opener,
        wake: threading.Event,
        *,
        counterparts: Sequence["Stream"],
        keep_seconds: float,
        quantisers: bool,
        sound: bool = False,
        keyframes: bool = False,
        ignored: tuple[Region, ...] = (),
    ) -> None:
        """Blocks until the source is open, unless it is endless. `wake` is set as frames come.

        Frames with no timestamps are taken to keep pace with the `counterparts`.
        """
        self.source, self.delivery, self.keep_seconds = opener.source, opener.delivery, keep_seconds
        self._wake, self._clock, self._counterparts = wake, opener.clock, counterparts
        self.tap = Tap(self.delivery, keep_seconds) if sound else None
        others = [self.tap.subscription] if self.tap else []
        self._intake = intake = Intake(opener, keep_seconds=keep_seconds, subscriptions=others)
        self.live, self.repeatable = intake.live, intake.repeatable
        if self.live and is_trimmed(self.source):
            intake.stop()
            intake.close()
            raise UsageError(f"{self.source.shown}: {ONLY_FILES_ARE_TRIMMED}")
        self._trim = Trim(self.source) if is_trimmed(self.source) else None
        self.notices = TrimmedDelivery(self.delivery, self._trim) if self._trim else self.delivery
        self.has_timestamps = intake.has_timestamps
        # Why it cannot be read on, or again. Any thread may set it, once.
        self.broken: SourceError | None = None
        self.window, self.pixels = FrameWindow(), WatchedPixels(intake.video, self._break)
        self.view = View(self.window, self.pixels, ignored)
        self._demands = Demands(self.window, live=bool(self.live), keep_seconds=keep_seconds)
        self._analysis: Analysis | None = None
        # Where a file was entered, if not at its start.
        self.origin: Origin | None = None
        self.first: FrameInfo | None = None
        self.latest: FrameInfo | None = None
        # Frames after the window's end, which were only counted.
        self._rest = self._window_bytes = 0
        self._is_counting, self._last_stamp = False, -math.inf
        # Whether the coordinating thread may be asleep, waiting for this stream.
        self._is_awaited = True
        self._decoder = Decoder(self.source, quantisers=quantisers)
        self.keyframes = Keyframes(self._decoder, self.view.hide_ignored) if keyframes else None
        decode = (self.keyframes or self._decoder).frames
        is_direct = 0 < intake.local_pixels <= _MOST_DIRECT_PIXELS
        # How many frames go from stage to stage together.
        self.batch = BATCH_FRAMES if is_direct else _LIVE_BATCH_FRAMES if self.live else 1
        self._decoding = (
            Decoding(intake.video, decode)
            if is_direct
            else DecodingThread(intake.video, decode, self._on_frames)
        )
        if self.live:
            self.live.on_pause = self._on_pause
            self._wake.set()

    @property
    def declared_rate(self) -> float | None:
        return self._intake.declared_rate

    @property
    def frame_count(self) -> int:
        return (self.latest.number + 1 if self.latest else 0) + self._rest

    @property
    def expected_frames(self) -> int:
        """As the container declares it, or 0."""
        if self.first is None:
            return 0
        frames, rate = self.first.connection.frames or 0, self.first.connection.frame_rate
        return self._trim.frames_of(frames, rate or 25) if self._trim else frames

    @property
    def seconds(self) -> float:
        """How long the video is, as far as it has been decoded or counted."""
        window, latest = self.window, self.latest
        if latest is None:
            return 0
        rest = self._rest * window.period
        if self._trim and self._trim.has_out:
            rest = self._trim.kept_time - latest.time
        elif rest and latest.stamp is not None and not latest.connection.may_jump:
            rest = max(self._decoding.last_stamp, self._last_stamp, latest.stamp) - latest.stamp
        return window.time_of(window.end) + rest

    @property
    def size_bytes(self) -> int:
        """Of the video in those `seconds`. The decoder is some packets further on."""
        trim = self._trim
        if trim and trim.has_out:
            return trim.kept_bytes
        if not self.window.ended or self.broken:
            return self._window_bytes
        size = self._decoder.packet_bytes + self._decoding.undecoded_bytes
        return size - (trim.skipped_bytes if trim else 0)

    @property
    def error(self) -> str | None:
        """Why a live one gives no video just now, if that is known."""
        trouble = self.delivery.error or self.delivery.segment_error or self._decoder.refusal
        if self.live is None:
            return None
        return self.live.failure or (trouble and f"{self.source.shown}: {trouble}")

    @property
    def last_errors(self) -> int:
        """The damaged packets after its last frame, once it has ended."""
        return 0 if self._is_past_out else self._decoder.errors

    @property
    def heard_at(self) -> float | None:
        """When a live one's latest packet came."""
        packet = self.live and self.live.latest
        return packet.arrived if packet else None

    @property
    def silent_at(self) -> float:
        """When it will turn silent, unless another packet comes."""
        return self._silence_begins() if self.live and not self.window.silent else math.inf

    @property
    def is_starved(self) -> bool:
        """Whether more frames are wanted than have come."""
        return self._is_counting or self.window.end < self._demands.end

    @property
    def is_whole(self) -> bool:
        """It is a file that has ended as it should."""
        is_cut = self.live or self._is_past_out or self.failure(to_its_end=True)
        return self.window.ended and not is_cut

    def failure(self, *, to_its_end: bool) -> str | None:
        """What went wrong in reading it. How it ends counts only if it was needed that far."""
        if self.broken:
            return str(self.broken).removeprefix(f"{self.source.shown}: ")
        if self.latest is None:
            return None
        connection = self.latest.connection
        if connection.file and connection.file.has_changed:
            return "the file changed while it was read"
        if self._is_past_out:
            return None
        return self._decoder.refusal or (connection.failure if to_its_end else None)

    def sound_news(self, *, is_last: bool) -> News | None:
        window = self.window
        if self.tap is None or self.latest is None:
            return None
        return self.tap.news(
            window.time_of(window.end),
            window.time_of(window.start),
            is_over=is_last or window.ended,
            is_whole=self.is_whole,
        )

    def packets(self) -> Generator[Packet | None]:
        """In place of its frames."""
        return self._intake.video.packets()

    def open_again(self) -> Reader:
        """Another reader of a file."""
        return self._intake.open_again()

    def enter_at(self, origin: Origin) -> None:
        """For a file, before its first frame."""
        self.origin, self._window_bytes = origin, origin.mark.size or 0
        self._intake.enter_at(origin.entrance)
        self._decoding.keyframe = origin.keyframe
        self._decoder.start_at(origin.mark.number, self._window_bytes)
        if self._trim:
            self._trim.start_at(origin)

    def demand(self) -> Demand:
        """For a new consumer of its frames."""
        return self._demands.add()

    def analyse(self) -> None:
        """For a consumer that needs the analysis, before the first frame."""
        self._analysis = self._analysis or Analysis()

    def feed(self) -> bool:
        """Moves decoded frames to the window, as far as they are wanted. Whether it has changed."""
        window, changed = self.window, False
        wanted = math.inf if self._is_counting else self._demands.end
        if wanted < math.inf:
            # A file is read by whole batches, so that how far it has come is never chance.
            wanted += self.batch - 1 if self.live else -wanted % self.batch
        try:
            while window.end < wanted and not window.ended and self._take_frame():
                changed = True
        except SourceError as error:
            self._break(error)
            # The frames that came before the error are still scored.
            window.ended, changed = window.end > 0, True
        if self.live:
            window.at_live_edge = self._decoding.is_empty and not self.live.backlog_seconds()
            window.silent = self._clock.now() > self._silence_begins()
        return changed

    def has_frames_to_feed(self) -> bool:
        """If it has none, `wake` is set once it has."""
        self._is_awaited = self.is_starved and not self.window.ended
        return self._is_awaited and not self._decoding.is_empty

    def forget(self) -> None:
        """Lets go of the frames that no consumer needs."""
        self.window.forget(self._demands.start)

    def read_again(self) -> Generator[FrameInfo]:
        """A file's frames from its start, by a reader and a decoder of their own."""
        if not self.repeatable:
            raise UsageError(f"{self.source.shown}: {ONLY_FILES_REACH_FAR}")
        try:
            yield from self._frames_again()
        except SourceError as error:
            self._break(error)

    def count_the_rest(self) -> None:
        """From now on, `feed` reads a file towards its end only to learn its length."""
        self._is_counting = True
        # Packets come in decoding order, so only decoded frames show where the out point is.
        if not (self._trim and self._trim.has_out):
            self._decoding.only_count()

    def stop(self) -> None:
        """A live one ends after the packets that have come."""
        self._intake.stop()

    def close(self) -> None:
        self.stop()
        self._decoding.close()
        self.pixels.close()
        self._intake.close()

    @property
    def _is_past_out(self) -> bool:
        return self._trim is not None and self._trim.is_over

    def _break(self, error: SourceError) -> None:
        self.broken = self.broken or error
        self._wake.set()

    def _take_frame(self) -> bool:
        """Whether there was one, or the end."""
        decoded = self._decoding.take()
        if decoded is None:
            if self._decoding.ended:
                self._end()
            return self._decoding.ended
        frame: FrameInfo | None = decoded.frame
        if self._trim:
            frame = self._trim.kept(decoded.frame, self._assumed_period(decoded.frame))
        if self._is_past_out:
            self._decoding.abandon()
            self._end()
        elif frame and self._is_counting:
            self._rest, self._last_stamp = self._rest + 1, frame.stamp or 0
        elif frame:
            self._append(frame, decoded.picture)
        return True

    def _end(self) -> None:
        if not self.window.end:
            if self.origin:
                raise FalseKeyframeError(self)
            cause = self._decoder.refusal or "none of its video could be decoded"
            if self._trim and (seconds := self._trim.seen_seconds):
                cause = "no frame lies between in_seconds and out_seconds"
                cause += "" if self._is_past_out else f". The video lasts {seconds:.2f} s"
            raise SourceError(f"{self.source.shown}: {cause}")
        self._rest += self._decoding.undecoded
        self.window.ended = True

    def _frames_again(self) -> Generator[FrameInfo]:
        trim = Trim(self.source)
        last: FrameInfo | None = None
        with contextlib.closing(self.open_again().packets(Subscriptions())) as packets:
            for decoded, _ in Decoder(self.source).frames(packets):
                period = self._assumed_period(decoded)
                if frame := trim.kept(decoded, period):
                    frame.time = last.time + (frame.step or period) if last else 0
                    self.view.hide_ignored(frame)
                    yield (last := frame)
                elif trim.is_over:
                    return

    def _silence_begins(self) -> float:
        packet = self.live and self.live.latest
        return packet.arrived + packet.connection.silence_seconds if packet else -math.inf

    def _on_frames(self, waiting: int) -> None:
        """On the decoding thread."""
        # Frames are taken several at a time, which costs less for each.
        if self._is_awaited and waiting >= QUEUE_FRAMES // 2:
            self._wake.set()

    def _on_pause(self) -> None:
        """On the decoding thread, when it has decoded all that has come."""
        if self._is_awaited and not self._decoding.is_empty:
            self._wake.set()

    def _append(self, frame: FrameInfo, picture: Picture) -> None:
        latest = self.latest
        if latest is not None:
            assumed = (frame.number - latest.number) * self._assumed_period(frame)
            frame.time = latest.time + (frame.step or assumed)
            frame.clock = frame.position if frame.restarted else latest.clock
        else:
            self.window.period = self._assumed_period(frame)
            frame.time = self._time_of_first(frame)
        self.first, self.latest = self.first or frame, frame
        self._window_bytes += frame.packet_bytes
        self.pixels.add(frame, picture)
        self.view.draw(frame)
        frame.pattern = pattern_of(frame, picture)
        self.window.append(frame)
        if self._analysis:
            self._analysis.see(frame)
        if self.tap:
            self.tap.see(frame, self.window.period)

    def _time_of_first(self, frame: FrameInfo) -> float:
        if (origin := self.origin) is None:
            return 0
        if frame.packet != origin.keyframe or frame.errors:
            raise FalseKeyframeError(self)
        # Frames with no timestamps may keep another source's pace.
        return frame.number * self.window.period if frame.stamp is None else origin.mark.time

    def _assumed_period(self, frame: FrameInfo) -> float:
        if frame.stamp is not None and self.window.end > 1:
            return self.window.period
        rates = [s.declared_rate for s in self._counterparts if s.has_timestamps]
        rates += [s.declared_rate for s in self._counterparts[:1]]
        borrowed = next(filter(None, rates), None) if frame.stamp is None else None
        return 1 / (borrowed or frame.connection.frame_rate or 25)
