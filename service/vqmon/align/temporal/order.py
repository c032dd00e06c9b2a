"""Frames that have changed places, which alignment must not follow."""

from collections import deque

from vqmon.align import tuning
from vqmon.align.temporal.weighing import Weighing
from vqmon.align.window import FrameWindow, distances


class Order:
    """A frame is late if its source comes before one that was shown, and was itself never shown.

    A repeat or a stall also goes back, but to a frame that has been shown.
    """

    def __init__(self, reference: FrameWindow) -> None:
        self._reference = reference
        self._recent: deque[Weighing] = deque(maxlen=tuning.REORDER_FRAMES)

    def see(self, weighing: Weighing, usual_error: float) -> list[int]:
        """The positions of the frames that this one shows to be out of order, with its own."""
        position, recent = weighing.frame.position, self._recent
        while recent and recent[-1].frame.position >= position:
            recent.pop()
        early = []
        if recent and max(earlier.likest for earlier in recent) > weighing.likest:
            shown = {earlier.likest for earlier in recent}
            is_new = weighing.likest not in shown and weighing.likest >= min(shown) - 2
            if is_new and not (weighing.frame.damaged or weighing.black):
                early = [
                    e.frame.position for e in recent if self._swapped(e, weighing, usual_error)
                ]
        recent.append(weighing)
        return [*early, position] if early else []

    def _swapped(self, early: Weighing, late: Weighing, usual_error: float) -> bool:
        if not 0 < early.likest - late.likest <= tuning.REORDER_FRAMES or early.frame.damaged:
            return False
        if late.likest < self._reference.start or early.likest >= self._reference.end:
            return False
        # Motion that turns back shows a picture twice, and either frame may be the likest.
        if min(_sources(early)) < max(_sources(late)):
            return False
        for own, other in ((early, late), (late, early)):
            sources = [self._reference[own.likest], self._reference[other.likest]]
            error, other_error = distances(own.frame, sources) + tuning.NOISE_FLOOR
            fits = error < tuning.SUSPECT_RATIO * usual_error
            if not fits or other_error < tuning.REORDER_RATIO * error:
                return False
        return True


def _sources(weighing: Weighing) -> list[int]:
    """The positions that it fits about as well as its likest."""
    most = tuning.FAIR_RATIO * (weighing.least_error + tuning.NOISE_FLOOR)
    positions: list[int] = weighing.candidates[weighing.errors <= most].tolist()
    return positions or [weighing.likest]
