"""What the pairs of frames say of the time from a rendition to its reference."""

import bisect
import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

# A converted rate repeats its pattern of pairs within this time on either side of a second.
REACH_SECONDS = 1.0
# Frames this far apart are still a frame rate, and the sound between them is judged.
_LONGEST_FRAME_SECONDS = 10.0
# A starved encoder's pictures can be paired one frame off for seconds. A real step lasts.
_DOUBTED_SECONDS = 8
# So many pairs may be wrong in a steady stretch.
_STRAY_FRAMES = 2


class Paired(NamedTuple):
    """One frame of a rendition."""

    time: float
    number: int
    # From its time to its reference frame's. None if it has none.
    offset: float | None = None
    # The pictures match, and whether this one moved, so that only this pair could match.
    is_held: bool = False
    is_telling: bool = False
    # A higher frame rate shows the frame before once more.
    is_repeat: bool = False
    period: float = 1 / 25
    reference_period: float = 1 / 25

    @property
    def blur(self) -> float:
        """How far apart the offsets of right pairs may lie. Only a converted rate has any."""
        is_converted = abs(self.period / self.reference_period - 1) > 0.01
        return max(self.period, self.reference_period) if is_converted else 0


class Lead(NamedTuple):
    """For some seconds of a rendition."""

    # What is added to its time to give the reference's.
    seconds: float
    blur: float
    period: float
    # No pair is more than a frame off.
    is_uncut: bool
    # The pictures also match all through, at one speed.
    is_steady: bool = False
    # They also moved. A still matches at any time.
    is_telling: bool = False


class Pairs:
    def __init__(self) -> None:
        self._pairs: list[Paired] = []
        self._times: list[float] = []
        # When the first frame begins, and the latest.
        self.start, self.latest = math.inf, -math.inf
        # The lead that moving pictures last showed, and since when they have shown another.
        self._told: float | None = None
        self._doubted_since: float | None = None

    @property
    def end(self) -> float:
        return self.latest + self._pairs[-1].period if self._pairs else -math.inf

    def add(self, pairs: Iterable[Paired]) -> None:
        for pair in pairs:
            self._pairs.append(pair)
            self._times.append(pair.time)
            self.start, self.latest = min(self.start, pair.time), pair.time

    def forget(self, time: float) -> None:
        count = self._index(time - REACH_SECONDS)
        del self._pairs[:count], self._times[:count]

    def number_at(self, time: float) -> int:
        pair = self._pairs[self._index(time)]
        forgotten = math.ceil(max(pair.time - time, 0) / pair.period - 1e-3)
        return max(pair.number - forgotten, 0)

    def next_after(self, time: float) -> float:
        """That time if a frame is shown at it, or else when the next one is."""
        index = self._index(time)
        is_shown = time - self._times[index] < _LONGEST_FRAME_SECONDS
        return time if is_shown or index + 1 == len(self._times) else self._times[index + 1]

    def lead(self, start: float, end: float) -> Lead | None:
        """None where the frames have no pairs."""
        own = self._between(start, end) if end > self.start else []
        offsets = sorted(pair.offset for pair in own if pair.offset is not None)
        if not offsets:
            return None
        middle, pair = statistics.median_low(offsets), own[len(own) // 2]
        slack = 1.1 * pair.blur or pair.period / 4
        around = self._between(start - REACH_SECONDS, end + REACH_SECONDS)
        held = [(one, one.offset) for one in around if one.is_held and one.offset is not None]
        near = [one for one, offset in held if abs(offset - middle) <= slack]
        spread, is_whole = offsets[-1] - offsets[0], len(offsets) == len(own)
        wavering = max(slack, 1.1 * pair.reference_period)
        is_uncut = is_whole and all(abs(offset - middle) <= wavering for _, offset in held)
        # A change of speed shows only over some seconds.
        is_steady = is_whole and spread <= slack and len(held) - len(near) <= _STRAY_FRAMES
        if not (is_steady and all(one.is_held for one in own)):
            return Lead(middle, pair.blur, pair.reference_period, is_uncut)
        # The mean evens out coarse timestamps, and a converted rate's pattern.
        firsts = [pair.offset or 0 for pair in near if not pair.is_repeat] or [middle]
        mean = sum(firsts) / len(firsts)
        is_telling = any(pair.is_telling for pair in near)
        return Lead(mean, pair.blur, pair.reference_period, True, True, is_telling)

    def is_sure(self, time: float, lead: Lead) -> bool:
        """Whether lip-sync can be measured against it. It is asked of each second in turn."""
        step = math.inf if self._told is None else abs(lead.seconds - self._told)
        if step <= max(lead.blur / 2, lead.period / 4):
            self._told = lead.seconds if lead.is_telling else self._told
            self._doubted_since = None
            return lead.is_steady
        if not lead.is_telling:
            return False
        self._doubted_since = time if self._doubted_since is None else self._doubted_since
        if step < 1.5 * lead.period and time < self._doubted_since + _DOUBTED_SECONDS:
            return False
        self._told, self._doubted_since = lead.seconds, None
        return True

    def _between(self, start: float, end: float) -> list[Paired]:
        """The frames that are shown in that time."""
        return self._pairs[self._index(start) : bisect.bisect_left(self._times, end)]

    def _index(self, time: float) -> int:
        """Of the frame that is shown at that time, or the first."""
        return max(bisect.bisect_right(self._times, time) - 1, 0)
