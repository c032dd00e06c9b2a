"""Gets one segment of sound after another, and counts those that fail."""

import itertools
import threading
from collections.abc import Iterable, Iterator

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.sources.delivery import Delivery
from vqmon.sources.errors import MissingError
from vqmon.sources.manifests.breaks import Countdown
from vqmon.sources.manifests.cursor import Step
from vqmon.sources.manifests.demuxing import TICKS_PER_SECOND
from vqmon.sources.manifests.listing import Segment
from vqmon.sources.manifests.loading import Loaded
from vqmon.sources.manifests.retrieving import MOST_REPEATED_SECONDS, SAME_BYTES, Retriever
from vqmon.sources.manifests.route import Route
from vqmon.sources.manifests.sound.demuxing import CHECKED_PACKETS, SoundDemuxer
from vqmon.sources.packets import Packet

# After so many failures in a row, a segment gets one try. A job's video may be waiting for it.
_PATIENT_FAILURES = 2
_LONGEST_CAUSE = 300


class Losses:
    """What could not be had. One thread writes it, and another reads."""

    def __init__(self) -> None:
        # Why the playlist or the latest segment gave no sound.
        self.trouble: str | None = None
        self._segments = 0
        self._warnings: dict[str, str] = {}
        self._first_cause: str | None = None

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings.values())

    def lose_segments(self, cause: str, count: int = 1) -> None:
        self.trouble, self._segments = cause, self._segments + count
        first = self._first_cause = self._first_cause or cause[:_LONGEST_CAUSE]
        lead = ", the first" if self._segments > 1 else ""
        self._warn("segments", f"{self._segments} of its sound's segments failed{lead}: {first}")

    def lose_listing(self, cause: str) -> None:
        self.trouble = cause
        if "listing" not in self._warnings:
            self._warn("listing", f"its sound could not be read: {cause[:_LONGEST_CAUSE]}")

    def _warn(self, topic: str, warning: str) -> None:
        self._warnings = self._warnings | {topic: warning}


class SoundFetcher:
    """For one pass through a recording, or one spell of a live stream."""

    def __init__(
        self,
        route: Route,
        demuxer: SoundDemuxer,
        losses: Losses,
        stopped: threading.Event,
        clock: Clock,
        *,
        live: bool,
    ) -> None:
        self._demuxer, self._losses, self._stopped, self._live = demuxer, losses, stopped, live
        self.retriever = Retriever(route, Delivery(), stopped, clock, live=live)
        self._breaks = Countdown()
        # How many have failed since the last that came.
        self.failures = 0
        # What the next good segment inherits: that it is of a new stream, or only follows a hole.
        self._anew, self._joins, self._may_repeat = True, False, False
        # Whether the packager's present run has given any sound.
        self._has_begun = False
        self._last_checksum: int | None = None
        self._last_ticks: int | None = None

    def batches(self, step: Step, *, by_clock: bool) -> Iterator[list[Packet]]:
        """A usual segment gives one. Those that were held back come even if it fails."""
        segment = step.segment
        if step.restarted:
            # They come first, or they would pass for the first packets that do not repeat.
            yield list(self._fresh(self._demuxer.flush()))
        self._see_step(step)
        in_break = self._breaks.covers(segment, restarted=step.restarted)
        try:
            packets = self._fresh(self._packets(step, by_clock=by_clock))
            while batch := list(itertools.islice(packets, CHECKED_PACKETS)):
                yield [own._replace(in_break=True) for own in batch] if in_break else batch
        except SourceError as error:
            self._joins = False
            if not self._is_harmless(segment, error):
                self.failures += 1
                self._losses.lose_segments(f"{segment.media.name}: {error}")
            yield list(self._fresh(self._demuxer.flush()))

    def _see_step(self, step: Step) -> None:
        segment = step.segment
        if step.restarted:
            self._may_repeat, self._has_begun = step.may_repeat, False
        self._anew |= step.restarted or segment.discontinuity
        self._joins &= not (self._anew or step.catches_up or step.missed_seconds)
        if step.missed_seconds:
            self._losses.lose_segments(
                f"those before {segment.media.name} left the manifest before they were fetched",
                max(round(step.missed_seconds / (segment.seconds or 1)), 1),
            )

    def _packets(self, step: Step, *, by_clock: bool) -> Iterator[Packet]:
        if step.segment.is_gap:
            raise SourceError("the manifest marks it as a gap")
        once = self.failures >= _PATIENT_FAILURES and not self._live
        packets, _ = self.retriever.get(
            step, self._use, anew=self._anew, by_clock=by_clock, once=once
        )
        self.failures, self._losses.trouble = 0, None
        self._anew, self._joins, self._has_begun = False, True, True
        return packets

    def _use(self, segment: Segment, loaded: Loaded, checksum: int) -> Iterator[Packet]:
        if checksum == self._last_checksum and not self._anew:
            raise SourceError(SAME_BYTES)
        packets = self._demuxer.demux(segment, loaded, joins=self._joins)
        self._last_checksum = checksum
        return packets

    def _fresh(self, packets: Iterable[Packet]) -> Iterator[Packet]:
        """A spare host may give again, under other names, what has come already."""
        for packet in packets:
            if self._may_repeat and (last := self._last_ticks) is not None:
                ticks = last if packet.ticks is None else packet.ticks
                if 0 <= last - ticks < MOST_REPEATED_SECONDS * TICKS_PER_SECOND:
                    continue
            self._may_repeat = False
            self._last_ticks = self._last_ticks if packet.ticks is None else packet.ticks
            yield packet

    def _is_harmless(self, segment: Segment, error: SourceError) -> bool:
        # A packager that has just started may pad its playlist with gaps.
        is_padding = segment.is_gap and self._live and not self._has_begun
        # Only a rounded duration calls for it, and not for a whole segment.
        is_rounding = segment.is_doubtful and (segment.clip is not None or not segment.seconds)
        is_unwritten = is_rounding and self._has_begun and isinstance(error, MissingError)
        return is_padding or is_unwritten or self._stopped.is_set()
