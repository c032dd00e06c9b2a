"""The account of pictures: what neither compression nor another event explains is a fault."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal, NamedTuple

from vqmon.align import tuning
from vqmon.detect.allowance import believed_loss, excess_of
from vqmon.detect.colour import colour_fault_of, has_no_colour
from vqmon.detect.coverage import Span
from vqmon.detect.jumps import Jumps
from vqmon.detect.observation import Observation, event_at
from vqmon.detect.region import WHOLE, Region
from vqmon.media.difference import Difference
from vqmon.media.frame import FrameInfo
from vqmon.model.records import Event

Kind = Literal["picture_fault", "colour_fault"]
# A wrong picture waits this long for a more exact kind. Of those, a lost lock takes the longest.
_HOLD_SECONDS = tuning.LOST_AFTER_SECONDS + 1.5
# Wrong pictures are one fault, unless the pictures between them are right for this long.
_PAUSE_SECONDS = 1.0
# An encoder that was starved a moment ago still is, though a fade or a flat scene cannot show it.
_LOSS_HALF_LIFE_SECONDS = 1.0


class _Mark(NamedTuple):
    frame: FrameInfo
    period: float
    # None for a scene with no colour, which cannot show that a fault of colour is over.
    region: Region | None
    # What is wrong with its colour, if it is a mark of that.
    of_colour: str | None = None


@dataclass
class Fault:
    kind: Kind
    first: FrameInfo
    detail: str
    region: Region
    # When its last wrong picture ended, and until when it is known to be going on.
    end: float = 0
    alive_until: float = 0
    # For how long its pictures were wrong, without the pauses.
    wrong_seconds: float = 0

    def event(self, *, ended: bool) -> Event:
        seconds = round(self.end - self.first.time, 6) if ended else None
        return event_at(
            self.first,
            self.kind,
            detail=self.detail,
            region=str(self.region),
            duration_seconds=seconds,
        )


class PictureDetector:
    """It judges a pair once that is scored, and tells of it when no other event has claimed it."""

    def __init__(self) -> None:
        # Those that have been told, and have not ended.
        self.faults: dict[Kind, Fault] = {}
        # The end of the latest wrong picture, told or not.
        self.wrong_until = 0.0
        self._held: deque[_Mark] = deque()
        self._excused: deque[Span] = deque()
        # The loss of the latest pictures that were right, and their time.
        self._loss, self._loss_time = 0.0, 0.0
        self._jumps = Jumps()

    def excuse(self, span: Span) -> None:
        """Another event accounts for the pictures of this time."""
        if self._excused and self._excused[-1].start == span.start:
            self._excused.pop()
        self._excused.append(span)

    def judge(self, seen: Observation, difference: Difference) -> None:
        if not seen.is_telling:
            return
        frame = seen.distorted
        age = abs(frame.time - self._loss_time)
        recent = self._loss * 0.5 ** (age / _LOSS_HALF_LIFE_SECONDS)
        loss = believed_loss(difference.loss, recent, frame.format.visible_size)
        if excess := excess_of(difference, loss) or self._jumps.excess_of(seen, difference, loss):
            for regions, of_colour in zip(excess, (False, True), strict=True):
                if regions is not None:
                    region = Region.around(difference.turn.apply(regions))
                    detail = colour_fault_of(difference) if of_colour else None
                    self._held.append(_Mark(frame, seen.period, region, detail))
            self.wrong_until = max(self.wrong_until, frame.time + seen.period)
            return
        self._loss, self._loss_time = loss, frame.time
        if (self._held or "colour_fault" in self.faults) and has_no_colour(difference):
            self._held.append(_Mark(frame, seen.period, None))

    def see(self, seen: Observation) -> list[Event]:
        until = seen.distorted.time - _HOLD_SECONDS
        events = self._release(until) if self._held or self.faults else []
        while self._excused and self._excused[0].end < until - _HOLD_SECONDS:
            self._excused.popleft()
        return events

    def settle(self, time: float) -> list[Event]:
        return self._release(math.inf)

    def _release(self, until: float) -> list[Event]:
        events = []
        while self._held and self._held[0].frame.time <= until:
            mark = self._held.popleft()
            if not any(span.start <= mark.frame.time <= span.end for span in self._excused):
                events += self._end_by(mark.frame.time) + self._add(mark)
        return events + self._end_by(until)

    def _add(self, mark: _Mark) -> list[Event]:
        end, faults = mark.frame.time + mark.period, self.faults
        if mark.region is None:
            if fault := faults.get("colour_fault"):
                fault.alive_until = end + mark.period + _PAUSE_SECONDS
            return []
        kind: Kind = "colour_fault" if mark.of_colour else "picture_fault"
        if is_new := kind not in faults:
            place = "the picture" if mark.region == WHOLE else "a part of the picture"
            detail = mark.of_colour or f"{place} differs from the reference"
            faults[kind] = Fault(kind, mark.frame, detail, mark.region)
        fault = faults[kind]
        fault.region = fault.region.joined(mark.region)
        fault.end, fault.wrong_seconds = max(fault.end, end), fault.wrong_seconds + mark.period
        fault.alive_until = fault.end + mark.period + _PAUSE_SECONDS
        return [fault.event(ended=False)] if is_new else []

    def _end_by(self, time: float) -> list[Event]:
        over = [fault for fault in self.faults.values() if fault.alive_until < time]
        return [self.faults.pop(fault.kind).event(ended=True) for fault in over]
