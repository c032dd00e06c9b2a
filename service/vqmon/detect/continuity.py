"""Frames that were lost or repeated, as opposed to a change of frame rate."""

import math
from typing import NamedTuple

from vqmon.align import tuning
from vqmon.align.window import distance
from vqmon.detect.coverage import Span
from vqmon.detect.observation import Observation, event_at
from vqmon.detect.unaligned import is_unlike
from vqmon.media.frame import FrameInfo
from vqmon.model.records import Event

# Thumbnails with a smaller error show the very same picture.
_IDENTICAL_ERROR = 0.02
# So many slips, evenly spaced and no further apart than this, are a change of frame rate.
_CADENCE_SLIPS, _CADENCE_FRAMES = 4, 12
# After an interruption, the pairs take this long to settle.
_SETTLING_FRAMES = 12
# Drift is made up for by one frame at a time. The pace itself is known only roughly.
_DRIFT_FRAMES = 1.1
_DECLARED_RATE_SHARE = 0.02
# A drop is sure if the motion that it skips is this many times the pair's error. With less, a
# starved encoder is said to lose video; with more, short drops in a quiet scene raise no alarm.
_SURE_RATIO = 2
# In a quiet scene, pairs may slip back, and catch up within this time. That is no sure drop.
_WANDERING_SECONDS = 20


class Drop(Event):
    # The reference's time that the frames stood for, unless its picture was still.
    lost: Span | None = None
    # The timestamps show it, or more motion is missing than the encoder's own error. Short of that,
    # the pairs of a quiet or starved picture may only have wandered.
    is_sure: bool = False


class _Slip(NamedTuple):
    # The first frame that shows it.
    frame: FrameInfo
    frames: int
    is_repeat: bool
    lost: Span | None = None
    is_sure: bool = False

    def as_event(self) -> Event:
        if self.is_repeat:
            return event_at(self.frame, "frames_repeated", count=self.frames)
        event = event_at(self.frame, "frames_dropped", count=self.frames)
        return Drop(**dict(event), lost=self.lost, is_sure=self.is_sure)


class ContinuityDetector:
    def __init__(self) -> None:
        # The two frame rates in words, once the pairs have shown that they differ.
        self.conversion: str | None = None
        self._last: tuple[FrameInfo, FrameInfo] | None = None
        # The offset at the last fault. A conversion keeps coming back to it.
        self._offset = 0.0
        self._quiet_until = 0
        # Slips that may yet prove to be a cadence, of which only the latest few are kept.
        self._slips: list[_Slip] = []
        # By how many frames the pairs have gone back in the reference, and when.
        self._went_back = 0, 0.0

    def interrupt(self, frame: FrameInfo) -> None:
        """Frames are missing here by no fault of the rendition."""
        self._quiet_until = frame.position + _SETTLING_FRAMES

    def judges(self, seen: Observation) -> bool:
        return seen.held and seen.distorted.position >= self._quiet_until

    def see(self, seen: Observation) -> list[Event]:
        distorted, reference = seen.distorted, seen.reference
        resumed = distorted.resumed or any(frame.resumed for frame in seen.new_frames("reference"))
        if resumed or reference is None:
            self.interrupt(distorted)
        if reference is None or not seen.held:
            return []
        last, self._last = self._last, (distorted, reference)
        slip = self._slip(last, seen, reference) if last and self.judges(seen) else None
        if slip or last is None or not self.judges(seen):
            self._offset = reference.time - distorted.time
        slips = self._slips
        stale = slips and distorted.position - slips[-1].frame.position > _CADENCE_FRAMES
        if slip is None:
            return self.settle(distorted.time) if stale else []
        if (
            slips
            and slip.is_repeat
            and slips[-1].is_repeat
            and slips[-1].frame.position + slips[-1].frames == distorted.position
        ):
            slips[-1] = slips[-1]._replace(frames=slips[-1].frames + 1)
            return []
        events = self.settle(distorted.time) if stale or not self._keeps_cadence(slip) else []
        self._slips = [*self._slips[-_CADENCE_SLIPS:], slip]
        if len(self._slips) >= _CADENCE_SLIPS:
            self.conversion = self.conversion or self._by_cadence(seen)
        return events

    def settle(self, time: float) -> list[Event]:
        slips, self._slips = self._slips, []
        return [slip.as_event() for slip in slips] if len(slips) < _CADENCE_SLIPS else []

    def _slip(
        self, last: tuple[FrameInfo, FrameInfo], seen: Observation, reference: FrameInfo
    ) -> _Slip | None:
        step, pace = reference.position - last[1].position, seen.pace
        if step < 0:
            self._went_back = (1 - step + self._frames_behind(seen), seen.distorted.time)
        if step == 1 or step < 0:
            return None
        before, after = (
            abs(x.time - y.time - self._offset) for y, x in (last, (seen.distorted, reference))
        )
        slack = tuning.SAME_RATE_TOLERANCE
        by_rate = math.floor(pace + slack) <= step <= math.ceil(pace - slack)
        by_drift = abs(step - pace) < _DRIFT_FRAMES and after < before
        # Some encoders leave out frames that equal the one before, or fill gaps with such frames.
        by_content = step > 1 and seen.passed_motion < _IDENTICAL_ERROR
        by_gap = step == 0 and reference.gap_follows
        if by_rate or by_drift or by_content or by_gap:
            self.conversion = self.conversion or _by_timestamps(seen, step, by_gap or by_content)
            return None
        if step == 0 and is_unlike(*last):
            # The frame before was inserted, which is another event.
            return None
        if step == 0:
            return _Slip(seen.distorted, 1, is_repeat=True)
        count = step - max(round(pace), 1)
        lost = Span(reference.time - (reference.time - last[1].time) * count / step, reference.time)
        moved = seen.passed_motion >= tuning.STILL_ERROR
        shows = moved and seen.passed_motion > _SURE_RATIO * distance(seen.distorted, reference)
        behind = self._frames_behind(seen)
        self._went_back = (max(behind - count, 0), self._went_back[1])
        is_sure = (shows and count > behind) or last[0].gap_follows
        return _Slip(seen.distorted, count, False, lost if moved else None, is_sure)

    def _frames_behind(self, seen: Observation) -> int:
        frames, time = self._went_back
        return frames if seen.distorted.time < time + _WANDERING_SECONDS else 0

    def _by_cadence(self, seen: Observation) -> str:
        first, *later = self._slips
        seconds = later[-1].frame.time - first.frame.time
        slipped = sum(slip.frames for slip in later) / seconds
        rate, own = _rates(seen)
        if first.is_repeat:
            return f"{rate} to {own} fps, with {slipped:.3g} frames a second repeated"
        kept = (later[-1].frame.position - first.frame.position) / seconds
        return f"{kept + slipped:.3g} to {kept:.3g} fps, by leaving frames out"

    def _keeps_cadence(self, slip: _Slip) -> bool:
        if not self._slips:
            return True
        *earlier, last = self._slips
        gap = slip.frame.position - last.frame.position
        even = not earlier or abs(last.frame.position - earlier[-1].frame.position - gap) <= 1
        # A converter spreads its drops out. Runs of kept and lost frames in turn are a fault.
        spread = gap == 1 or slip.frames == 1 or slip.is_repeat
        alike = slip.is_repeat == last.is_repeat and abs(slip.frames - last.frames) <= 1
        return even and spread and alike


def _rates(seen: Observation) -> tuple[str, str]:
    """The reference's and the rendition's. A declared rate is more exact than a measured one."""

    def rate(frame: FrameInfo | None, period: float) -> str:
        declared = frame.connection.frame_rate if frame and frame.connection else None
        is_true = declared and abs(declared * period - 1) < _DECLARED_RATE_SHARE
        return f"{round(declared if declared and is_true else 1 / period, 3):g}"

    return rate(seen.reference, seen.reference_period), rate(seen.distorted, seen.period)


def _by_timestamps(seen: Observation, step: int, is_variable: bool) -> str | None:
    """None if the rates are the same, and the step comes from damage or a passing wrong pair."""
    frame, earlier = seen.distorted, seen.earlier_distorted
    if frame.damaged or frame.errors or (seen.reference and seen.reference.damaged):
        return None
    rate, own = _rates(seen)
    if is_variable and step == 0:
        return f"a variable rate to {own} fps"
    if rate != own:
        return f"{rate} to {own} fps"
    has_gap = earlier is not None and earlier.gap_follows
    return f"{rate} fps to a variable rate" if is_variable and has_gap else None
