"""The frames of either side that the other has no place for."""

from dataclasses import dataclass
from typing import NamedTuple

from vqmon.align import tuning
from vqmon.detect.coverage import Span
from vqmon.detect.observation import Observation
from vqmon.detect.stillness import is_same_picture
from vqmon.detect.unaligned import is_unlike
from vqmon.media.frame import FrameInfo
from vqmon.model.defects import Defect

# A long title cannot fill the report with them.
_MOST_RUNS = 100
# FFmpeg's -r keeps this many of the first frames before it starts to leave any out.
_CONVERTER_FRAMES = 3


@dataclass
class _Run:
    """Frames of the rendition, one after another, that have no pair."""

    first: FrameInfo
    last: FrameInfo
    # The pair before them, if there is one.
    before: Observation | None
    count: int = 0
    end: float = 0
    # They all show one picture.
    is_still: bool = True


class _End(NamedTuple):
    """Where the pairs begin or end, and how much of the reference may be missing there."""

    time: float
    slack: float
    rounded_slack: float

    @classmethod
    def of(cls, seen: Observation, later: float) -> "_End":
        time = round(seen.distorted.time + later, 6)
        return cls(time, _slack(seen), _slack(seen, is_rounded=True))


class Leftovers:
    """For a reference that is not live, and so has a start and an end."""

    def __init__(self) -> None:
        self._extra: list[Defect] = []
        self._run: _Run | None = None
        self._first: Observation | None = None
        self._last: Observation | None = None
        # The first frame of an ad that has come since the last pair, and what ads have replaced.
        self._ad: FrameInfo | None = None
        self._replaced: list[Defect] = []
        self._ends: tuple[_End, _End] | None = None

    def see(self, seen: Observation) -> None:
        frame = seen.distorted
        if seen.reference is None and not frame.in_break:
            run = self._run = self._run or _Run(frame, frame, self._last)
            run.last, run.count, run.end = frame, run.count + 1, frame.time + seen.period
            run.is_still = run.is_still and is_same_picture(frame, run.first)
            return
        self._end_run(seen if seen.reference else None)
        if seen.reference is None:
            self._ad = self._ad or frame
            return
        if self._ad:
            self._see_return(self._ad, seen)
        self._first, self._last, self._ad = self._first or seen, seen, None

    def begin(self) -> None:
        """The frames so far are accounted for elsewhere."""
        self._extra, self._replaced = [], []

    def seal(self) -> None:
        """After the last frame. It then keeps none."""
        self._end_run(None)
        if (first := self._first) and (last := self._last):
            self._ends = _End.of(first, 0), _End.of(last, last.period)
        self._first = self._last = self._ad = None

    def join(self, later: "Leftovers") -> None:
        self._extra = (self._extra + later._extra)[:_MOST_RUNS]
        self._replaced = (self._replaced + later._replaced)[:_MOST_RUNS]
        if later._ends:
            self._ends = (self._ends or later._ends)[0], later._ends[1]

    def inside(self) -> list[Defect]:
        return [*self._extra, *self._replaced]

    def at_the_ends(self, wanted: Span, shown: Span | None, *, is_rounded: bool) -> list[Defect]:
        """The part of the reference that was asked for, and that which the pairs span.

        If it `is_rounded`, as by a change of rate or a time between two frames, one may be lost.
        """
        if self._ends is None or shown is None:
            return []
        lacking = {"first": shown.start - wanted.start, "last": wanted.end - shown.end}
        return [
            Defect(
                kind="missing_frames",
                detail=f"it lacks the reference's {which} {seconds:.3g} s",
                time=end.time,
            )
            for end, (which, seconds) in zip(self._ends, lacking.items(), strict=True)
            if seconds > (end.rounded_slack if is_rounded else end.slack)
        ]

    def _see_return(self, ad: FrameInfo, seen: Observation) -> None:
        before, after = self._last and self._last.reference, seen.reference
        if before and after and len(self._replaced) < _MOST_RUNS:
            seconds = after.time - before.time - max(seen.period, seen.reference_period)
            if seconds > _slack(seen):
                detail = f"an ad break has replaced {seconds:.3g} s of the reference"
                time = round(ad.time, 6)
                self._replaced.append(Defect(kind="missing_frames", detail=detail, time=time))

    def _end_run(self, after: Observation | None) -> None:
        run, self._run = self._run, None
        neighbour = (run.before or after) if run else None
        if run is None or neighbour is None or len(self._extra) >= _MOST_RUNS:
            return
        assert neighbour.reference is not None
        seconds, is_head = run.end - run.first.time, run.before is None
        # FFmpeg fills the time from a file's start to its video's with copies of the first frame,
        # and a change of rate may round to one frame more.
        lead = neighbour.reference.connection.lead_seconds if is_head else 0
        are_copies = run.is_still and is_same_picture(run.first, neighbour.distorted)
        if are_copies and seconds < lead + neighbour.period + _slack(neighbour):
            return
        is_alike = not (
            is_unlike(run.first, neighbour.distorted) or is_unlike(run.last, neighbour.distorted)
        )
        if _is_converted(neighbour) and run.count <= _CONVERTER_FRAMES and is_alike:
            return
        place = "before the reference's start" if is_head else "after the reference's end"
        if run.before and after:
            place = "where the reference has none"
        self._extra.append(
            Defect(
                kind="extra_frames",
                detail=f"it has {run.count} frame{'s' * (run.count > 1)} {place}",
                time=round(run.first.time, 6),
                duration_seconds=round(seconds, 6),
            )
        )


def _slack(seen: Observation, *, is_rounded: bool = False) -> float:
    """Half a frame. A change of rate may also lose a whole one at an end."""
    frames = 1.5 if is_rounded or _is_converted(seen) else 0.5
    return frames * max(seen.period, seen.reference_period)


def _is_converted(seen: Observation) -> bool:
    return abs(seen.pace - 1) > tuning.SAME_RATE_TOLERANCE
