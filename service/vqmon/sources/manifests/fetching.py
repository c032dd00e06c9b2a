"""Gets one segment of video after another, times it, and says what went wrong."""

import threading

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.model.records import Segments
from vqmon.model.source import Source
from vqmon.sources.access import RefusedError
from vqmon.sources.delivery import Delivery
from vqmon.sources.errors import MissingError, NoVideoError
from vqmon.sources.manifests.cursor import Step
from vqmon.sources.manifests.demuxing import TICKS_PER_SECOND, Demuxer, Piece
from vqmon.sources.manifests.listing import Segment
from vqmon.sources.manifests.loading import Loaded
from vqmon.sources.manifests.retrieving import MOST_REPEATED_SECONDS, SAME_BYTES, Retriever
from vqmon.sources.manifests.route import Route

# Any origin needs a moment, however short a segment is.
_LEAST_LATE_SECONDS = 0.5
# A manifest's durations and a segment's timestamps differ by less than this.
_JUMP_SECONDS = 0.5
# Sound often starts sooner or ends later than the picture, but not by more than this.
_SOUND_ALONE_SECONDS = 1.5


class _SameBytesError(SourceError):
    """A packager that is stuck, or a cache, gives one segment under the next one's name."""


class SegmentFetcher:
    def __init__(
        self,
        source: Source,
        route: Route,
        delivery: Delivery,
        stopped: threading.Event,
        clock: Clock,
        *,
        live: bool,
    ) -> None:
        self._delivery, self._live = delivery, live
        self._counts = delivery.segments = delivery.segments or Segments()
        self.retriever = Retriever(route, delivery, stopped, clock, live=live)
        self.demuxer = Demuxer(source, delivery)
        # How many have failed since the last that came.
        self.failures = 0
        # What the next good segment inherits from those that gave no video.
        self._lost_seconds = 0.0
        self._restarted = self._may_repeat = self._catches_up = self._discontinuity = False
        self._without_video: Segment | None = None
        # Since the last frame, the seconds that the manifest has listed, with no fault to show.
        self._blank_seconds = 0.0
        self._last_checksum: int | None = None

    def piece(self, step: Step, *, by_clock: bool = False) -> Piece | None:
        """None for a gap, a repeat, or a live segment that failed."""
        segment, name = step.segment, step.segment.media.name
        self._restarted |= step.restarted
        self._catches_up |= step.catches_up
        self._may_repeat = step.may_repeat if step.restarted else self._may_repeat
        self._discontinuity |= segment.discontinuity
        if step.missed_seconds:
            missed = f"those before {name} left the manifest before they were fetched"
            self._fail(missed, step.missed_seconds)
        is_first = self.demuxer.connection is None
        if segment.is_gap:
            # A packager that has just started may pad its playlist with gaps, as MediaMTX does.
            if not (self._live and (is_first or self._restarted)):
                self._fail(f"{name}: the manifest marks it as a gap", segment.seconds)
            return None
        try:
            piece, took = self.retriever.get(
                step, self._use, anew=self._restarted or self._discontinuity, by_clock=by_clock
            )
        except SourceError as error:
            self._see_error(segment, error)
            return None
        self._count(segment, took, by_clock=by_clock)
        if piece and piece.video:
            self._see_video(segment, piece, is_first=is_first)
        elif not self._may_repeat and not (piece and piece.finished):
            self._see_no_video(segment)
        return piece

    def end(self) -> None:
        """The manifest has no more."""
        if self._blank_seconds > _SOUND_ALONE_SECONDS:
            said = f"the video ends {self._blank_seconds:.1f} s sooner than the manifest says"
            self._delivery.warn("video", [said])

    def _use(self, segment: Segment, loaded: Loaded, checksum: int) -> Piece | None:
        if checksum == self._last_checksum and not (self._restarted or self._discontinuity):
            raise _SameBytesError(SAME_BYTES)
        piece = None if self._repeats(segment, loaded) else self._demuxed(segment, loaded)
        if piece and piece.video:
            self._last_checksum = checksum
        return piece

    def _repeats(self, segment: Segment, loaded: Loaded) -> bool:
        if not self._may_repeat:
            return False
        lead = self.demuxer.lead_of(loaded)
        if lead is not None and -MOST_REPEATED_SECONDS < lead < -segment.seconds / 2:
            self._discontinuity = False
            return True
        self._may_repeat = False
        if lead is not None and abs(lead) <= segment.seconds / 2:
            # It goes on from the last, so only the names and the numbers were new.
            self._restarted = False
        return False

    def _demuxed(self, segment: Segment, loaded: Loaded) -> Piece | None:
        try:
            piece = self.demuxer.demux(
                loaded,
                segment.clip,
                discontinuity=self._discontinuity,
                restarted=self._restarted or self._catches_up,
                lost_seconds=self._lost_seconds,
            )
        except NoVideoError:
            return None
        return piece._replace(manifest_shift=segment.shift_seconds - piece.shift / TICKS_PER_SECOND)

    def _see_video(self, segment: Segment, piece: Piece, *, is_first: bool) -> None:
        # Sound that outlasts the picture is no fault, unless it leaves a hole in the picture.
        empty, lead, why = self._without_video, piece.lead_seconds, piece.change
        if empty and lead > empty.seconds / 2:
            self._fail(f"{empty.media.name}: it has no video", lead)
        elif empty and self._blank_seconds > _SOUND_ALONE_SECONDS:
            said = f"segments of {self._blank_seconds:.1f} s have no video"
            self._delivery.warn("video", [said])
        elif not -self._lost_seconds - _JUMP_SECONDS < lead < self._blank_seconds + _JUMP_SECONDS:
            why = why or f"its timestamps jump by {lead:.1f} s"
        why = "the manifest marks one" if self._discontinuity else why
        why = "the packager started again" if self._restarted else why
        if why and not is_first:
            self._delivery.tell("discontinuity", f"{segment.media.name}: {why}")
        self.failures, self._lost_seconds = 0, 0
        self._blank_seconds = max(segment.seconds - piece.seconds, 0)
        self._without_video = self._delivery.segment_error = None
        self._restarted = self._catches_up = self._discontinuity = False

    def _see_no_video(self, segment: Segment) -> None:
        self._blank_seconds += segment.seconds
        self._without_video, self.failures = segment, self.failures + 1
        self._delivery.segment_error = f"{segment.media.name}: it has no video"

    def _see_error(self, segment: Segment, error: SourceError) -> None:
        said, is_first = f"{segment.media.name}: {error}", self.demuxer.connection is None
        is_refused = is_first and isinstance(error, RefusedError)
        if segment.is_doubtful and isinstance(error, MissingError) and not is_first:
            self._delivery.warn("end", [f"a last segment is missing: {said}"])
            if segment.clip is None and segment.seconds:
                # No rounding explains a whole segment.
                self._fail(said, segment.seconds)
        elif isinstance(error, _SameBytesError) or (self._live and not is_refused):
            self._fail(said, segment.seconds)
        else:
            raise type(error)(said) from None

    def _count(self, segment: Segment, took: float, *, by_clock: bool) -> None:
        counts = self._counts
        counts.download_seconds += took
        counts.media_seconds += segment.seconds
        if took > max(segment.seconds, _LEAST_LATE_SECONDS) and not segment.clip:
            counts.late += 1
            said = f"it took {took:.1f} s, and lasts {segment.seconds:.1f} s"
            said += ". It was asked for by the clock, so check the clocks too" * by_clock
            self._delivery.tell("segment_late", f"{segment.media.name}: {said}")
        else:
            counts.ok += 1

    def _fail(self, detail: str, seconds: float) -> None:
        self._counts.failed += 1
        self._lost_seconds += seconds
        self.failures, self._delivery.segment_error = self.failures + 1, detail
        self._delivery.tell("segment_failed", detail, seconds)
