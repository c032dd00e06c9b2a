"""The account of time: every moment shows the frame that was due, at the reference's pace.

A pair's offset is its reference's time less its own. In an intact rendition it never changes.
Events name most changes. What they leave is named here, once the rendition has ended.
"""

from array import array
from collections.abc import Iterator
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from vqmon.align import tuning
from vqmon.align.window import distance
from vqmon.base.arrays import Floats
from vqmon.detect.coverage import Span
from vqmon.detect.observation import Observation
from vqmon.model.defects import Defect, DefectKind, EventDefectKind
from vqmon.model.records import Event

# 24 frames a second for 23.976 is twice this, and a clock that runs free is well under it.
_SPEED_TOLERANCE = 0.0005
# Containers round their timestamps to a millisecond at worst.
_ROUNDING_SECONDS = 0.002
# Where frames look alike, a pair may be one off either way. An offset that has moved by so many
# periods has really moved.
_DEPARTURE_PERIODS = 2.5
# FFmpeg's -r lets a lower frame rate fall behind by up to this many of its frames, and keeps it so.
_CONVERTER_PERIODS = 2.75
# A frame rate is a defect if it is under both this, and this share of the reference's.
_LOWEST_RATE, _LOWEST_RATE_SHARE = 10, 0.5
# A frame that was left out is missed if it is this far from the one on show, plus a multiple of
# the pair's own error.
_MISSED_ERROR, _MISSED_ERRORS = 1.0, 2.0
# Long steps that are no more than so many frames apart are one cadence.
_CADENCE_FRAMES = 25
# The events that account for a change of the offset.
_OF_TIME = {*get_args(EventDefectKind), "ad_break", "discontinuity"} - {
    "picture_fault",
    "colour_fault",
    "format_changed",
}


class _Steps(NamedTuple):
    """From each pair to the next one that has another reference frame."""

    # The rendition's time at the earlier pair.
    starts: Floats
    seconds: Floats
    # The change of the offset. It is 0 where an event or a break in the pairs accounts for it.
    slips: Floats
    is_plain: NDArray[np.bool_]
    # Reference frames were left out, and with them motion.
    skips: NDArray[np.bool_]
    misses: NDArray[np.bool_]


class _Last(NamedTuple):
    """Of the latest pair that has a row."""

    position: int
    period: float
    reference_period: float


class Account(NamedTuple):
    # Seconds of the reference for each of the rendition's. None with fewer than two pairs.
    speed: float | None
    defects: list[Defect]


class Schedule:
    def __init__(self) -> None:
        # For each pair: both times, and whether it follows on, skips frames and misses motion.
        self._rows = array("d")
        self._named: list[Span] = []
        self._last: _Last | None = None
        self._follows = False

    def see(self, seen: Observation) -> None:
        frame, match, last = seen.distorted, seen.reference, self._last
        resumed = frame.resumed or any(own.resumed for own in seen.new_frames("reference"))
        if match is None or not seen.held or resumed or frame.restarted or match.restarted:
            self._follows = False
        if (
            match is None
            or not seen.held
            or (last and last.position == match.position and self._follows)
        ):
            return
        least = _MISSED_ERROR + _MISSED_ERRORS * distance(frame, match) if seen.passed else 0
        misses = seen.passed_motion > least
        self._rows.extend((frame.time, match.time, self._follows, bool(seen.passed), misses))
        self._last, self._follows = _Last(match.position, seen.period, seen.reference_period), True

    def begin(self) -> None:
        """The pairs so far are in another schedule, which this one goes on from."""
        del self._rows[:]

    def join(self, later: "Schedule") -> None:
        self._rows += later._rows
        self._named += later._named
        self._last = later._last or self._last

    def see_event(self, event: Event) -> None:
        # Judder lasts, and leaves the offset as it was.
        is_judder = event.kind == "frames_repeated" and event.is_end
        if event.kind in _OF_TIME and self._last and not is_judder:
            period = self._last.period
            lasts = event.duration_seconds
            if lasts is None:
                lasts = 0 if event.kind == "frames_dropped" else (event.count or 0) * period
            self._named.append(Span(event.time - period / 2, event.time + lasts + period / 2))

    def account(self) -> Account:
        steps, last = self._steps(), self._last
        if last is None or not steps.is_plain.any():
            return Account(None, [])
        period = last.reference_period
        jumps = np.abs(steps.slips) > _DEPARTURE_PERIODS * period + last.period
        defects = [_jump(steps, index) for index in np.flatnonzero(jumps).tolist()]
        steps = steps._replace(slips=steps.slips * ~jumps, is_plain=steps.is_plain & ~jumps)
        is_slower = last.period / period > 1 + _SPEED_TOLERANCE
        is_thinned = (steps.skips & steps.is_plain).any() and is_slower
        lag = _CONVERTER_PERIODS * last.period if is_thinned else 0
        speed = _speed(steps, lag)
        defects += _changes_of_speed(steps, speed, max(_DEPARTURE_PERIODS * period, lag))
        defects += _low_rates(steps, period)
        return Account(speed, defects)

    def _steps(self) -> _Steps:
        times, due, follows, skips, misses = np.array(self._rows).reshape(-1, 5).T
        is_plain = follows[1:] > 0
        for span in self._named:
            first, end = np.searchsorted(times, span)
            is_plain[max(first - 1, 0) : end] = False
        seconds = np.diff(times)
        slips = (np.diff(due) - seconds) * is_plain
        return _Steps(times[:-1], seconds, slips, is_plain, skips[1:] > 0, misses[1:] > 0)


def _placed(kind: DefectKind, detail: str, start: float, end: float) -> Defect:
    seconds = round(float(end - start), 6)
    return Defect(kind=kind, detail=detail, time=round(float(start), 6), duration_seconds=seconds)


def _jump(steps: _Steps, index: int) -> Defect:
    slip, end = steps.slips[index], steps.starts[index] + steps.seconds[index]
    if slip > 0:
        return _placed("missing_frames", f"{slip:.3g} s of the reference are left out", end, end)
    detail = f"it takes {-slip:.3g} s longer here than the reference"
    return _placed("extra_frames", detail, max(end + slip, 0), end)


def _speed(steps: _Steps, lag: float) -> float:
    """Between two frame rates, the offset wavers by up to a frame, and shows no less than that."""
    drift, seconds = steps.slips.sum(), steps.seconds[steps.is_plain].sum()
    doubt = max(1.5 * np.abs(steps.slips).max(), _ROUNDING_SECONDS)
    return round(float(1 + drift / seconds), 5) if not -max(doubt, lag) <= drift <= doubt else 1.0


def _changes_of_speed(steps: _Steps, speed: float, reach: float) -> Iterator[Defect]:
    """A stretch at its own speed has another kind, so that allowing `speed` does not hide it."""
    if abs(speed - 1) >= _SPEED_TOLERANCE:
        yield Defect(kind="speed", detail=f"it plays at {speed:.5g} times the reference's speed")
    times = np.append(steps.starts, steps.starts[-1] + steps.seconds[-1])
    drifts = np.concatenate(([0], steps.slips.cumsum()))
    steady = np.concatenate(([0], (steps.seconds * steps.is_plain).cumsum())) * (speed - 1)
    if np.ptp(drifts - steady) <= reach:
        return
    for first, last in _departures(drifts, reach):
        start, end = times[first], times[last]
        own = 1 + (drifts[last] - drifts[first]) / (end - start)
        if abs(own - 1) >= _SPEED_TOLERANCE:
            detail = f"it plays at about {own:.3g} times the reference's speed here"
            yield _placed("missing_frames" if own > 1 else "extra_frames", detail, start, end)


def _departures(drifts: Floats, reach: float) -> list[tuple[int, int]]:
    """The first and last index of each stretch in which they move steadily, and beyond `reach`."""
    found: list[tuple[int, int]] = []
    if np.ptp(drifts) <= reach:
        return found
    anchor = calm = 0
    for index, drift in enumerate(values := drifts.tolist()):
        moved = abs(drift - values[anchor])
        if moved < reach / 2:
            calm = index
        elif moved > reach:
            # At a steady pace, the first half of the way took as long as the second.
            first = max(2 * calm - index, anchor)
            goes_on = found and first - found[-1][1] <= index - calm
            found.append((found.pop()[0] if goes_on else first, index))
            anchor = calm = index
    return found


def _low_rates(steps: _Steps, period: float) -> Iterator[Defect]:
    """A rendition may have a lower frame rate than its reference, but must keep to it."""
    seconds = steps.seconds
    usual = float(np.median(seconds))
    lowest = min(_LOWEST_RATE, _LOWEST_RATE_SHARE / period) * (1 - tuning.SAME_RATE_TOLERANCE)
    is_missed = steps.misses & steps.is_plain
    # A still picture needs no frames, so a variable rate is judged only by what it misses.
    is_constant = seconds.max() < tuning.LONG_STEP_PERIODS * seconds.min()
    if usual * lowest > 1 and (is_missed.any() or is_constant):
        detail = f"its frame rate is {1 / usual:.3g}, and the reference's {1 / period:.3g}"
        yield Defect(kind="frame_rate", detail=detail)
        return
    is_long = steps.skips & (
        seconds > tuning.LONG_STEP_PERIODS * np.sort(seconds)[len(seconds) // 10]
    )
    places = np.flatnonzero(is_long)
    for run in np.split(places, np.flatnonzero(np.diff(places) > _CADENCE_FRAMES) + 1):
        if not is_missed[run].any():
            continue
        first, last = run[0], run[-1]
        start, end = steps.starts[first], steps.starts[last] + seconds[last]
        rate = (last + 1 - first) / (end - start)
        # A converter that keeps the timestamps leaves frames out from the start to the end.
        reach = np.diff(run).max(initial=0) + 1
        is_throughout = len(run) > 1 and first <= reach and last >= len(seconds) - 1 - reach
        if not is_throughout or seconds[run][is_missed[run]].max() * lowest > 1:
            yield _placed("frame_rate", f"it falls to {rate:.3g} frames a second", start, end)
