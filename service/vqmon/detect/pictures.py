"""The account of pictures: what neither compression nor another event explains is a fault."""

import functools
import math
from collections import deque
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from vqmon.align import tuning
from vqmon.base.arrays import Mask
from vqmon.base.region import GRID, WHOLE, Region, covered
from vqmon.detect.allowance import Excess, believed_loss, excess_of, spots_of
from vqmon.detect.colour import colour_fault_of, has_no_colour
from vqmon.detect.coverage import Span
from vqmon.detect.jumps import Jumps
from vqmon.detect.observation import Observation
from vqmon.detect.overlays import Overlays
from vqmon.detect.sightings import graphic_boxes, sighting_of
from vqmon.media.difference import Difference
from vqmon.media.frame import Place
from vqmon.media.graphics import boxes_of, grown
from vqmon.media.picture import Orientation
from vqmon.model.records import Event

Kind = Literal["picture_fault", "colour_fault"]
# A wrong picture waits this long for a more exact kind. Of those, a lost lock takes the longest.
_HOLD_SECONDS = tuning.LOST_AFTER_SECONDS + 1.5
# A small region waits this long, live and in a file, to see whether it is an overlay. Subtitles
# come and go.
_LIVE_WAIT_SECONDS, _FILE_WAIT_SECONDS = 8, 120
# An overlay is over once it has been gone for this long.
_LIVE_GONE_SECONDS = 120
# Wrong pictures are one fault, unless the pictures between them are right for this long.
_PAUSE_SECONDS = 1.0
# An encoder that was starved a moment ago still is, though a fade or a flat scene cannot show it.
_LOSS_HALF_LIFE_SECONDS = 1.0
# Where the regions that are wrong are all in known overlays, their outlines are drawn this often.
_OUTLINE_SECONDS = 0.4


class _Mark(NamedTuple):
    # The frame's number and time.
    frame: Place
    period: float
    # None for a scene with no colour, which cannot show that a fault of colour is over.
    region: Region | None
    # What is wrong with its colour, if it is a mark of that.
    of_colour: str | None = None
    # The outline of what differs, if it may be a graphic.
    graphic: Region | None = None


@dataclass
class Fault:
    kind: Kind
    first: Place
    detail: str
    region: Region
    # When its last wrong picture ended, and until when it is known to be going on.
    end: float = 0
    alive_until: float = 0
    # For how long its pictures were wrong, without the pauses.
    wrong_seconds: float = 0

    def event(self, *, ended: bool) -> Event:
        return Event(
            kind=self.kind,
            frame=self.first.position,
            time=round(self.first.time, 6),
            detail=self.detail,
            region=str(self.region),
            duration_seconds=round(self.end - self.first.time, 6) if ended else None,
        )


class PictureDetector:
    """It judges a pair once that is scored, and tells of it when no other event has claimed it."""

    def __init__(self, *, live: bool) -> None:
        # Those that have been told, and have not ended.
        self.faults: dict[Kind, Fault] = {}
        # The end of the latest wrong picture, told or not.
        self.wrong_until = 0.0
        self.overlays = Overlays(_LIVE_GONE_SECONDS if live else math.inf)
        self._wait_seconds = _LIVE_WAIT_SECONDS if live else _FILE_WAIT_SECONDS
        self._held: deque[_Mark] = deque()
        self._excused: deque[Span] = deque()
        # The loss of the latest pictures that were right, and their time.
        self._loss, self._loss_time = 0.0, 0.0
        self._jumps = Jumps()
        self._outlined_at = -_OUTLINE_SECONDS

    def excuse(self, span: Span) -> None:
        """Another event accounts for the pictures of this time."""
        if self._excused and self._excused[-1].start == span.start:
            self._excused.pop()
        self._excused.append(span)
        self.overlays.excuse(span)

    def judge(self, seen: Observation, difference: Difference, part: Region = WHOLE) -> None:
        """The difference is of that `part` of the reference's picture."""
        frame = Place(seen.distorted.number, seen.distorted.time)
        if not seen.is_telling or self._is_excused(frame.time):
            return
        self.overlays.judged_seconds += seen.period
        rest = self._beside_graphics(seen, difference, part)
        loss = self._loss_of(seen, rest)
        if excess := excess_of(rest, loss) or self._jumps.excess_of(seen, rest, loss):
            self._mark(seen, rest, excess, part)
            return
        self._loss, self._loss_time = loss, frame.time
        if (self._held or "colour_fault" in self.faults) and has_no_colour(difference):
            self._held.append(_Mark(frame, seen.period, None))

    def see(self, seen: Observation) -> list[Event]:
        now = seen.distorted.time
        events = self.overlays.events(now, self._wait_seconds)
        events += self._release(now - _HOLD_SECONDS) if self._held or self.faults else []
        oldest = self._held[0].frame.time if self._held else now
        while self._excused and self._excused[0].end < min(oldest, now - 2 * _HOLD_SECONDS):
            self._excused.popleft()
        return events

    def settle(self, time: float) -> list[Event]:
        return self.overlays.events(time, -math.inf) + self._release(math.inf)

    def end(self, time: float) -> list[Event]:
        """After the last pair has been judged."""
        self.overlays.see_end()
        return self.settle(time) + self.overlays.close()

    def _loss_of(self, seen: Observation, difference: Difference) -> float:
        age = abs(seen.distorted.time - self._loss_time)
        recent = self._loss * 0.5 ** (age / _LOSS_HALF_LIFE_SECONDS)
        return believed_loss(difference.loss, recent, seen.distorted.format.visible_size)

    def _beside_graphics(self, seen: Observation, whole: Difference, part: Region) -> Difference:
        """Marks the small regions that are wrong, and leaves them and the known overlays out."""
        veil, overlays = seen.distorted.veil, tuple(self.overlays.boxes)
        if not (veil or overlays) and spots_of(whole, self._loss_of(seen, whole)) is None:
            return whole
        known = _regions_of(overlays, part, whole.turn)
        # A graphic that only the reference has would pass for detail that compression took out.
        beside = whole.without(
            _regions_of(overlays + (veil.boxes if veil else ()), part, whole.turn)
        )
        rest = beside if overlays or (veil and veil.is_lasting) else whole
        loss = self._loss_of(seen, beside)
        is_due = _turn_of(seen.distorted.time) != _turn_of(self._outlined_at)
        if not is_due and spots_of(whole.without(known), loss) is None:
            return rest
        if (spots := spots_of(whole, loss)) is None:
            return rest
        new, boxes = spots & ~known, None
        before = excess_of(whole.without(known), loss) if new.any() else None
        if before or (new & grown(known)).any():
            beside, boxes = beside.without(grown(new)), graphic_boxes(new)
            left = excess_of(beside, self._loss_of(seen, beside))
            # A cast over all the picture lifts a region here and there over its limit.
            is_cast = before is not None and before.of_picture is None
            if boxes is None or (left and (is_cast or left.of_picture is not None)):
                return whole.without(known)
        if boxes or is_due:
            old = boxes_of(spots & known) or []
            self._see_graphics(seen, whole, old + (boxes or []), loss, part)
        return beside if boxes else rest

    def _see_graphics(
        self, seen: Observation, whole: Difference, boxes: list[Region], loss: float, part: Region
    ) -> None:
        frame = Place(seen.distorted.number, seen.distorted.time)

        def placed(box: Region) -> Region:
            return whole.turn.of_region(box).placed(part)

        found = (sighting_of(box, whole, loss) for box in boxes)
        sightings = [own._replace(outline=placed(own.outline)) for own in found]
        self.overlays.see(frame, seen.period, sightings)
        self._outlined_at = frame.time
        for box, (own, *_) in zip(boxes, sightings, strict=True):
            if not self.overlays.explains(own, frame.time):
                self._held.append(_Mark(frame, seen.period, placed(box), graphic=own))
                self.wrong_until = max(self.wrong_until, frame.time + seen.period)

    def _mark(self, seen: Observation, rest: Difference, excess: Excess, part: Region) -> None:
        frame = Place(seen.distorted.number, seen.distorted.time)
        for regions, of_colour in zip(excess, (False, True), strict=True):
            if regions is None:
                continue
            if not of_colour and (boxes := graphic_boxes(regions)):
                self._see_graphics(seen, rest, boxes, rest.loss, part)
                continue
            box = Region.around(rest.turn.apply(regions))
            detail = colour_fault_of(rest) if of_colour else None
            region = WHOLE if box == WHOLE else box.placed(part)
            self._held.append(_Mark(frame, seen.period, region, detail))
            self.wrong_until = max(self.wrong_until, frame.time + seen.period)

    def _is_excused(self, time: float) -> bool:
        return any(span.start <= time <= span.end for span in self._excused)

    def _release(self, until: float) -> list[Event]:
        events: list[Event] = []
        while self._held and (mark := self._held[0]).frame.time <= until:
            time = mark.frame.time
            is_overlay = mark.graphic and self.overlays.explains(mark.graphic, time)
            if not (is_overlay or self._is_excused(time)):
                may_wait = until < time + self._wait_seconds - _HOLD_SECONDS
                if may_wait and mark.graphic and self.overlays.may_explain(mark.graphic):
                    return events + self._end_by(time)
                events += self._end_by(time) + self._add(mark)
            self._held.popleft()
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
        fault.wrong_seconds += mark.period * (end > fault.end)
        fault.end = max(fault.end, end)
        fault.alive_until = fault.end + mark.period + _PAUSE_SECONDS
        return [fault.event(ended=False)] if is_new else []

    def _end_by(self, time: float) -> list[Event]:
        over = [fault for fault in self.faults.values() if fault.alive_until < time]
        return [self.faults.pop(fault.kind).event(ended=True) for fault in over]


def _turn_of(time: float) -> int:
    """It goes by the time alone, so that every run draws the outlines at the same frames."""
    return math.floor(time / _OUTLINE_SECONDS + 0.001)


@functools.lru_cache(maxsize=64)
def _regions_of(boxes: tuple[Region, ...], part: Region, turn: Orientation) -> Mask:
    """In the grid of a difference, which is of that part, and may be turned."""
    inside = (box.within(part) for box in boxes if box.shared(part).area)
    return np.ascontiguousarray(turn.undo(covered(inside, GRID[:: -1 if turn.transpose else 1])))
