"""One source of a comparison: its frames go to a window, and their pictures to a `Pixels`."""

import contextlib
import threading
import time
from collections.abc import Generator, Sequence

from vqmon.align.window import FrameWindow
from vqmon.detect.checks import StreamChecks
from vqmon.errors import SourceError, UsageError
from vqmon.media.decoding import Decoded, Decoder
from vqmon.media.frame import FrameInfo
from vqmon.media.picture import Box, Format
from vqmon.media.pixels import Pixels
from vqmon.media.thumbnails import resampled, thumbnail_of
from vqmon.model.spec import ONLY_FILES_REACH_FAR
from vqmon.pipeline.input.decoding_thread import QUEUE_FRAMES, DecodingThread
from vqmon.sources.intake import Intake
from vqmon.sources.resolve import Opener


class Stream:
    def __init__(
        self,
        opener: Opener,
        wake: threading.Event,
        *,
        monitor: bool,
        keep_seconds: float,
        is_reference: bool,
        quantisers: bool,
    ) -> None:
        """Blocks until the source is open, except for a monitor. `wake` is set as frames come."""
        self.source, self.delivery = opener.source, opener.delivery
        self._wake = wake
        self._intake = intake = Intake(opener, keep_seconds=keep_seconds)
        self.has_timestamps = intake.has_timestamps
        # Frames with no timestamps are taken to keep pace with these.
        self.counterparts: Sequence[Stream] = ()
        supply = intake.video
        self.live = intake.live
        self.window, self.pixels = FrameWindow(), Pixels(supply)
        self.first: FrameInfo | None = None
        self.latest: FrameInfo | None = None
        # The part of the picture that thumbnails show, and the size of that picture.
        self._view: tuple[Box, tuple[int, int]] | None = None
        # Frames after the window's end, which were only counted.
        self._rest = self._window_bytes = 0
        checks = StreamChecks(keep_seconds, opener.delivery, is_reference=is_reference)
        self.checks = checks if monitor else None
        self.decoder = Decoder(self.source, quantisers=quantisers and not is_reference)
        self._decoding = DecodingThread(supply, self.decoder, self._on_frames)

    @property
    def declared_rate(self) -> float | None:
        return self._intake.declared_rate

    @property
    def frame_count(self) -> int:
        return (self.latest.number + 1 if self.latest else 0) + self._rest

    @property
    def expected_frames(self) -> int:
        """As the container declares it, or 0."""
        return (self.first.connection.frames or 0) if self.first else 0

    @property
    def seconds(self) -> float:
        """How long the video is, as far as it has been decoded or counted."""
        window, latest = self.window, self.latest
        if latest is None:
            return 0
        rest = self._rest * window.period
        if rest and latest.stamp is not None and not latest.connection.may_jump:
            rest = max(self._decoding.last_stamp - latest.stamp, 0)
        return window.time_of(window.end) + rest

    @property
    def size_bytes(self) -> int:
        """Of the video in those `seconds`. The decoder is some packets further on."""
        return self.decoder.packet_bytes if self.window.ended else self._window_bytes

    @property
    def error(self) -> str | None:
        """Why a live one gives no video just now, if that is known."""
        trouble = self.delivery.error or self.decoder.refusal
        if self.live is None:
            return None
        return self.live.failure or (trouble and f"{self.source.shown}: {trouble}")

    def failure(self, *, to_its_end: bool) -> str | None:
        """What went wrong in reading it. How it ends counts only if it was needed that far."""
        if self.latest is None:
            return None
        connection = self.latest.connection
        if connection.file and connection.file.has_changed:
            return "the file changed while it was read"
        return self.decoder.refusal or (connection.failure if to_its_end else None)

    def feed(self) -> bool:
        """Moves decoded frames to the window, as far as it wants them. Whether it has changed."""
        window, changed = self.window, False
        while window.end < window.wanted and not window.ended:
            if decoded := self._decoding.take():
                self._append(decoded)
            elif not self._decoding.ended:
                break
            elif window.end:
                window.ended = True
            else:
                cause = self.decoder.refusal or "none of its video could be decoded"
                raise SourceError(f"{self.source.shown}: {cause}")
            changed = True
        if self.live:
            packet = self.live.latest
            window.at_live_edge = self._decoding.is_empty and not self.live.backlog_seconds()
            window.silent = (
                not packet or time.monotonic() - packet.arrived > packet.connection.silence_seconds
            )
        return changed

    def view_in(self, format_: Format) -> Box | None:
        """The part of a picture that its thumbnail shows, unless that is the whole."""
        if self._view is None:
            return None
        (width, height, left, top), size = self._view
        across, down = (new / old for new, old in zip(format_.visible_size, size, strict=True))
        return round(width * across), round(height * down), round(left * across), round(top * down)

    def redraw(self, view: Box | None, format_: Format, since: int) -> None:
        """From the position `since` on, thumbnails show this part of a picture in this format."""
        self._view = view and (view, format_.visible_size)
        for frame in self.window.between(since, self.window.end):
            self._redraw(frame)

    def read_again(self) -> Generator[FrameInfo]:
        """A file's frames from its start, by a reader and a decoder of their own."""
        if not self._intake.repeatable:
            raise UsageError(f"{self.source.shown}: {ONLY_FILES_REACH_FAR}")
        last: FrameInfo | None = None
        with contextlib.closing(self._intake.open_again().packets()) as packets:
            for frame, _ in Decoder(self.source).frames(packets):
                if last:
                    frame.time = last.time + (frame.step or self._assumed_period(frame))
                yield (last := frame)

    def count_the_rest(self) -> None:
        if not self.live:
            self._rest, self.window.ended = self._decoding.count_the_rest(), True

    def close(self) -> None:
        if self.live:
            self.live.stop()
        self.pixels.close()
        self._decoding.close()
        self._intake.close()

    def _on_frames(self, waiting: int) -> None:
        # A file's frames are taken several at a time, which costs less for each.
        enough = self.live or waiting >= QUEUE_FRAMES // 2
        if enough and self.window.end < self.window.wanted:
            self._wake.set()

    def _append(self, decoded: Decoded) -> None:
        frame, latest = decoded.frame, self.latest
        if latest is not None:
            assumed = (frame.number - latest.number) * self._assumed_period(frame)
            frame.time = latest.time + (frame.step or assumed)
            frame.clock = frame.position if frame.restarted else latest.clock
        else:
            self.window.period = self._assumed_period(frame)
        self.first, self.latest = self.first or frame, frame
        self._window_bytes += frame.packet_bytes
        self.pixels.add(frame, decoded.picture)
        if self._view:
            self._redraw(frame)
        self.window.append(frame)
        if self.checks:
            self.checks.see(frame)

    def _redraw(self, frame: FrameInfo) -> None:
        view, picture = self.view_in(frame.format), self.pixels.held(frame)
        if view is None:
            frame.redraw(frame.as_decoded)
        elif picture:
            frame.redraw(thumbnail_of(picture, frame.format, view))
        else:
            frame.redraw(resampled(frame.as_decoded, frame.format.visible_size, view))

    def _assumed_period(self, frame: FrameInfo) -> float:
        if frame.stamp is not None and self.window.end > 1:
            return self.window.period
        rates = [s.declared_rate for s in self.counterparts if s.has_timestamps]
        rates += [s.declared_rate for s in self.counterparts[:1]]
        borrowed = next(filter(None, rates), None) if frame.stamp is None else None
        return 1 / (borrowed or frame.connection.frame_rate or 25)
