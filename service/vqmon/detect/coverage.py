"""How much of a reference the scored frames stand for."""

from typing import NamedTuple

from vqmon.align import tuning
from vqmon.detect.observation import Observation
from vqmon.media.frame import FrameInfo, Place

# One picture in this time is still a frame rate, as in trick play. Fewer are a sample of the video.
_LONGEST_FRAME_SECONDS = 2.0


class Span(NamedTuple):
    """In the reference's time."""

    start: float
    end: float

    @property
    def seconds(self) -> float:
        return self.end - self.start


class Coverage:
    """Keeps the runs of reference time that were scored, and the holes that drops left in them."""

    def __init__(self) -> None:
        self._runs: list[Span] = []
        self._holes: list[Span] = []
        self._last: Place | None = None

    @property
    def extent(self) -> Span | None:
        if not self._runs:
            return None
        return Span(min(run.start for run in self._runs), max(run.end for run in self._runs))

    def add(self, seen: Observation, *, losses_are_reported: bool) -> None:
        """A pair is scored. Frames that it passed over are covered, unless `remove` says not."""
        match, reference_period = seen.reference, seen.reference_period
        assert match is not None
        lasts = max(min(seen.period, _LONGEST_FRAME_SECONDS), reference_period)
        last, self._last = self._last, Place(match.position, match.time)
        if last is not None and _continues(last, match, seen, lasts, losses_are_reported):
            self._runs[-1] = Span(self._runs[-1].start, match.time + lasts)
        else:
            # A rate converter may take any of the frames that its one frame replaces.
            early = lasts - reference_period if not self._runs else 0
            self._runs.append(Span(match.time - early, match.time + lasts))

    def begin(self) -> None:
        """What has been scored so far is counted elsewhere."""
        self._runs = [Span(run.end, run.end) for run in self._runs[-1:]]

    def join(self, later: "Coverage") -> None:
        self._runs += later._runs
        self._holes += later._holes

    def skip(self) -> None:
        """A frame was not scored."""
        self._last = None

    def remove(self, lost: Span) -> None:
        """The rendition lost the frames of this time."""
        self._holes.append(lost)

    def seconds_within(self, whole: Span) -> float:
        """A time counts if more runs than holes lie on it. The rendition may show it twice."""
        edges = [(span.start, 1) for span in self._runs] + [(span.end, -1) for span in self._runs]
        edges += [(span.start, -1) for span in self._holes] + [(s.end, 1) for s in self._holes]
        covered, depth, since = 0.0, 0, whole.start
        for time, change in sorted(edges):
            time = min(max(time, whole.start), whole.end)
            covered += time - since if depth > 0 else 0
            depth, since = depth + change, time
        return covered


def _continues(
    last: Place, match: FrameInfo, seen: Observation, lasts: float, reported: bool
) -> bool:
    step, gap = match.position - last.position, match.time - last.time
    if step <= 1:
        return step >= 0
    by_rate = gap < lasts + (1 - tuning.SAME_RATE_TOLERANCE) * seen.reference_period
    by_cadence = reported and gap <= _LONGEST_FRAME_SECONDS
    return by_rate or by_cadence or seen.passed_motion < tuning.STILL_ERROR
