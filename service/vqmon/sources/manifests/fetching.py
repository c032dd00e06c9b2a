"""Gets one segment after another: tries again, times it, and says what went wrong."""

import threading
import zlib
from collections.abc import Callable
from typing import TypeVar

from vqmon.base.backoff import Backoff
from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.model.records import Segments
from vqmon.model.source import Source
from vqmon.sources.access import RefusedError
from vqmon.sources.delivery import Delivery
from vqmon.sources.manifests.cursor import Step
from vqmon.sources.manifests.demuxing import Demuxer, Piece
from vqmon.sources.manifests.listing import Segment
from vqmon.sources.manifests.loading import Loader
from vqmon.sources.manifests.origin import Origin

_T = TypeVar("_T")

# A live stream moves on, so it gets fewer tries than a recording.
LIVE_TRIES, _RECORDING_TRIES = 3, 4
_LONGEST_PAUSE_SECONDS = 1
# Any origin needs a moment, however short a segment is.
_LEAST_LATE_SECONDS = 0.5
# So many segments' checksums are kept, to tell a restart from a cache's old copy.
_KEPT_CHECKSUMS = 64


def patiently(
    attempt: Callable[[], _T],
    tries: int,
    stopped: threading.Event,
    clock: Clock,
    least_seconds: float = 0,
) -> _T:
    backoff, started = Backoff(_LONGEST_PAUSE_SECONDS), clock.now()
    while True:
        try:
            return attempt()
        except RefusedError:
            raise
        except SourceError:
            tries -= 1
            had_enough = tries <= 0 and clock.now() - started >= least_seconds
            if had_enough or clock.wait(stopped, backoff.next_pause()):
                raise


class SegmentFetcher:
    def __init__(
        self,
        source: Source,
        origin: Origin,
        delivery: Delivery,
        stopped: threading.Event,
        clock: Clock,
        *,
        live: bool,
    ) -> None:
        self._delivery, self._stopped, self._clock, self._live = delivery, stopped, clock, live
        self._counts = delivery.segments = delivery.segments or Segments()
        self._loader, self.demuxer = Loader(origin), Demuxer(source)
        self._checksums: dict[float, int] = {}
        # How many have failed since the last that came, and why the latest did.
        self.failures = 0
        self.failure: str | None = None
        # What the next good segment inherits from those that failed.
        self._lost_seconds = 0.0
        self._restarted = self._discontinuity = False

    def piece(self, step: Step, packet: int, *, by_clock: bool = False) -> Piece | None:
        """None for a gap, or a live segment that failed. `packet` is the next packet's number."""
        segment, name = step.segment, step.segment.media.name
        self._restarted |= step.restarted
        self._discontinuity |= segment.discontinuity
        if step.missed_seconds:
            missed = f"those before {name} left the manifest before they were fetched"
            self._fail(missed, step.missed_seconds, packet)
        is_first, started = self.demuxer.connection is None, self._clock.now()
        if segment.is_gap:
            # A packager that has just started may pad its playlist with gaps, as MediaMTX does.
            if not (self._live and (is_first or self._restarted)):
                self._fail(f"{name}: the manifest marks it as a gap", segment.seconds, packet)
            return None
        tries = LIVE_TRIES if self._live else _RECORDING_TRIES
        # By the clock, a segment may be due a little before its packager has written it.
        wait = segment.seconds if by_clock else 0
        try:
            piece = patiently(
                lambda: self._attempt(segment), tries, self._stopped, self._clock, wait
            )
        except SourceError as error:
            if not self._live or (is_first and isinstance(error, RefusedError)):
                raise type(error)(f"{name}: {error}") from None
            self._fail(f"{name}: {error}", segment.seconds, packet)
            return None
        if not is_first and (why := self._why_discontinuous(piece)):
            self._delivery.tell("discontinuity", f"{name}: {why}", packet)
        self._count(segment, self._clock.now() - started, packet)
        self.failures, self.failure, self._lost_seconds = 0, None, 0
        self._restarted = self._discontinuity = False
        return piece

    def has_changed(self, segment: Segment) -> bool:
        """Whether it has other bytes than the one that was fetched at its position, if one was."""
        if segment.position not in self._checksums:
            return False
        try:
            self._loader.forget()
            return (
                zlib.crc32(self._loader.fetch(segment.media)) != self._checksums[segment.position]
            )
        except SourceError:
            return False

    def _attempt(self, segment: Segment) -> Piece:
        if self._restarted or self._discontinuity:
            self._loader.forget()
        try:
            loaded = self._loader.load(segment)
            piece = self.demuxer.demux(
                loaded,
                discontinuity=self._discontinuity,
                restarted=self._restarted,
                lost_seconds=self._lost_seconds,
            )
        except SourceError:
            self._loader.forget()
            raise
        if self._live:
            self._checksums.pop(segment.position, None)
            self._checksums[segment.position] = zlib.crc32(loaded.media)
            if len(self._checksums) > _KEPT_CHECKSUMS:
                del self._checksums[next(iter(self._checksums))]
        return piece

    def _why_discontinuous(self, piece: Piece) -> str | None:
        if self._restarted:
            return "the packager started again"
        return "the manifest marks one" if self._discontinuity else piece.change

    def _count(self, segment: Segment, took: float, packet: int) -> None:
        counts = self._counts
        counts.download_seconds += took
        counts.media_seconds += segment.seconds
        if took > max(segment.seconds, _LEAST_LATE_SECONDS):
            counts.late += 1
            said = f"it took {took:.1f} s, and lasts {segment.seconds:.1f} s"
            self._delivery.tell("segment_late", f"{segment.media.name}: {said}", packet)
        else:
            counts.ok += 1

    def _fail(self, detail: str, seconds: float, packet: int) -> None:
        self._counts.failed += 1
        self._lost_seconds += seconds
        self.failures, self.failure = self.failures + 1, detail
        self._delivery.tell("segment_failed", detail, packet, seconds)
