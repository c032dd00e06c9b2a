"""Pairing that does not look at the pictures."""

from vqmon.align import tuning
from vqmon.align.demand import Demand
from vqmon.align.temporal.aligner import Pair
from vqmon.media.frame import FrameInfo
from vqmon.sources.packets import WRAP_SECONDS

# The earlier of two live streams waits in memory, so no more of a given offset is allowed for.
MOST_LIVE_OFFSET_SECONDS = 600


def live_offset(
    reference: FrameInfo, distorted: FrameInfo, max_offset_seconds: float, expected: float = 0
) -> float:
    """What to add to distorted time to get reference time, judged by two recent live frames.

    Streams that share a clock are taken at their word; others are taken to have the `expected`
    offset, which is negative for a rendition that comes later.
    """
    lead = distorted.arrived - reference.arrived + expected
    if reference.stamp is not None and distorted.stamp is not None:
        half = WRAP_SECONDS / 2
        by_stamp = (distorted.stamp - reference.stamp + half) % WRAP_SECONDS - half
        if abs(by_stamp - lead) <= max_offset_seconds:
            lead = by_stamp
    return reference.time + lead - distorted.time


class Unpaired:
    """For a comparison with no reference."""

    searching = False

    def __init__(self, distorted: Demand) -> None:
        self._of_distorted, self._distorted = distorted, distorted.window
        self._next = 0

    def advance(self) -> list[Pair]:
        self._of_distorted.want(self._next + 1)
        frames = self._distorted.between(self._next, self._next + 1)
        self._next += len(frames)
        return [Pair(frame, None) for frame in frames]


class ByOrder:
    """Pairs frame n with reference frame n + offset."""

    searching = False

    def __init__(self, reference: Demand, distorted: Demand, offset_frames: int) -> None:
        self._of_reference, self._of_distorted = reference, distorted
        self._reference, self._distorted = reference.window, distorted.window
        self._offset = offset_frames
        self._next = 0
        self._has_begun = False

    def advance(self) -> list[Pair]:
        if not self._has_begun:
            self._of_reference.want(1)
            self._of_distorted.want(1)
            if not (self._reference.has(1) and self._distorted.has(1)):
                return []
            # Files that were sought begin with other frames than their first.
            self._offset += self._distorted.first_number - self._reference.first_number
            self._has_begun = True
        due = self._next + self._offset
        self._of_distorted.want(self._next + 1)
        self._of_reference.want(due + 1)
        if not self._reference.has(due + 1) or self._next >= self._distorted.end:
            return []
        self._next += 1
        found = self._reference.between(due, due + 1)
        return [Pair(self._distorted[self._next - 1], found[0] if found else None)]

    def abandon(self, end: int) -> list[Pair]:
        """The frames before `end` get no pair, as the reference is off the air."""
        frames, self._next = self._distorted.between(self._next, end), end
        self._offset -= len(frames)
        return [Pair(frame, None) for frame in frames]


class ByTimestamp:
    """Pairs each frame with the reference frame nearest in time. A file's time starts at 0."""

    def __init__(
        self,
        reference: Demand,
        distorted: Demand,
        *,
        offset_seconds: float,
        live: bool,
        max_offset_seconds: float,
    ) -> None:
        self._of_reference, self._of_distorted = reference, distorted
        self._reference, self._distorted = reference.window, distorted.window
        self._offset, self._max_offset = offset_seconds, max_offset_seconds
        self._live = live
        self._next = 0
        self._due = 0
        self._clock_offset = 0.0
        # No frame has been paired yet, or none since the reference was given up.
        self._anew = True

    @property
    def searching(self) -> bool:
        return self._anew

    def advance(self) -> list[Pair]:
        reference = self._reference
        self._of_distorted.want(self._next + 1)
        self._of_reference.want(1)
        if not reference.has(1) or self._next >= self._distorted.end:
            return []
        frame = self._distorted[self._next]
        time = frame.time + self._offset
        if self._next and None in (frame.stamp, reference[reference.end - 1].stamp):
            # With no timestamps to go by, the order is all there is.
            self._of_reference.want(self._due + 2)
            return self._take(frame, self._due + 1, None) if reference.has(self._due + 2) else []
        if self._live:
            if self._anew or frame.resumed or self._reference_resumed():
                self._clock_offset = live_offset(
                    reference[reference.end - 1], frame, self._max_offset
                )
            time += self._clock_offset
        self._of_reference.want_time(time)
        if not reference.has_time(time):
            return []
        # In a file a frame lasts until the next; live, a gap means that frames were lost.
        return self._take(frame, reference.shown_at(time), time if self._live else None)

    def abandon(self, end: int) -> list[Pair]:
        """The frames before `end` get no pair, as the reference is off the air."""
        frames, self._next, self._anew = self._distorted.between(self._next, end), end, True
        return [Pair(frame, None) for frame in frames]

    def _reference_resumed(self) -> bool:
        return any(frame.resumed for frame in self._reference.between(self._due, self._due + 2))

    def _take(self, frame: FrameInfo, due: int, time: float | None) -> list[Pair]:
        self._next, self._due, self._anew = self._next + 1, due, False
        found = self._reference.between(due, due + 1)
        if not found or (
            time is not None and time - found[0].time > tuning.GAP_PERIODS * self._reference.period
        ):
            return [Pair(frame, None)]
        return [Pair(frame, found[0])]
