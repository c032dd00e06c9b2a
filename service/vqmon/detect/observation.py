"""What every detector is shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from vqmon.align.window import distance_beside
from vqmon.media.frame import FrameInfo
from vqmon.media.graphics import errors_of
from vqmon.media.registration import BY_TAGS, Registration
from vqmon.model.fields import Side
from vqmon.model.records import Event, EventKind

# Near the end of a fade, one side may turn black a little before the other. Their error is then
# under this, while a blackout of any but the darkest scene is over it.
_FADE_ERROR = 50


@dataclass(frozen=True)
class Observation:
    """One frame of a rendition, its pair, and what came before them."""

    distorted: FrameInfo
    # None if there is no reference, or it has no such frame.
    reference: FrameInfo | None = None
    # False if the content does not match, so that the pair rests on timestamps alone.
    held: bool = True
    # It has changed places with a neighbour, and its pair is the frame that was due.
    reordered: bool = False
    # The frame that it shows, if it is of a stretch that has taken the place of another.
    shows: FrameInfo | None = None
    registration: Registration = BY_TAGS
    # The rendition's frame before this one, and the last reference frame that had a pair.
    earlier_distorted: FrameInfo | None = None
    earlier_reference: FrameInfo | None = None
    # The reference's frames between that one and this pair's.
    passed: Sequence[FrameInfo] = ()
    # The usual seconds between frames, around here.
    period: float = 1 / 25
    reference_period: float = 1 / 25
    # It lies just outside the part that is scored, and is measured only as another's neighbour.
    is_margin: bool = False

    @property
    def pace(self) -> float:
        """How many reference frames pass in one of the rendition's."""
        return self.period / self.reference_period

    @property
    def is_telling(self) -> bool:
        """Nothing that has an event of its own is known to set its two pictures apart."""
        frame, match = self.distorted, self.reference
        is_spoilt = frame.damaged or match is None or match.damaged or frame.in_break
        return self.held and not (is_spoilt or self.reordered or self.shows)

    @property
    def is_dark(self) -> bool:
        return self.distorted.shade.is_dark

    @property
    def is_wrongly_black(self) -> bool:
        """The rendition is black, and no reference accounts for that."""
        frame, match = self.distorted, self.reference
        if not self.is_dark or match is None:
            return frame.shade.is_black()
        errors = errors_of(frame.thumbnail, match.thumbnail)
        graphics = [own.shade.graphics for own in (frame, match) if own.shade.is_dark]
        for regions in (*graphics, frame.veil.regions if frame.veil else None):
            if regions is not None:
                errors[regions] = 0
        return bool(errors.mean() >= _FADE_ERROR)

    def distance(self, a: FrameInfo, b: FrameInfo) -> float:
        """Without the graphics that only one side has."""
        return distance_beside(self.distorted.veil, a, b)

    @cached_property
    def passed_motion(self) -> float:
        """How far the passed frames are from the earlier one, by the middle one and the last."""
        if self.earlier_reference is None or not self.passed:
            return 0
        samples = self.passed[(len(self.passed) - 1) // 2], self.passed[-1]
        return max(self.distance(self.earlier_reference, frame) for frame in samples)

    def new_frames(self, side: Side) -> Sequence[FrameInfo]:
        """Those of one side that the comparison has now moved on to, or past."""
        if side == "rendition":
            return (self.distorted,)
        reference, earlier = self.reference, self.earlier_reference
        if reference is None or (earlier and reference.position <= earlier.position):
            return ()
        return (*self.passed, reference)


class Detector(Protocol):
    """A fault that lasts is given twice: when it starts, and with its duration when it ends."""

    def see(self, seen: Observation) -> list[Event]: ...

    def settle(self, time: float) -> list[Event]:
        """Ends whatever waits for further frames, as none follows on from `time`."""


def event_at(frame: FrameInfo | None, kind: EventKind, **fields: Any) -> Event:
    number, time = (frame.number, round(frame.time, 6)) if frame else (0, 0.0)
    return Event(kind=kind, frame=number, time=time, **fields)


def ended(kind: EventKind, first: FrameInfo | None, time: float) -> list[Event]:
    """The end of a fault that began at `first`, if one did."""
    return [event_at(first, kind, duration_seconds=round(time - first.time, 6))] if first else []
