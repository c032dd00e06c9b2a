"""An encoder that leaves small motion out shows a picture that is a little old."""

import numpy as np

from vqmon.align import tuning
from vqmon.align.temporal.path import is_whole
from vqmon.align.temporal.weighing import Weighing
from vqmon.align.window import FrameWindow
from vqmon.media.frame import FrameInfo


class Lag:
    """Such a picture is no case against an offset that has been plain to see."""

    def __init__(self, reference: FrameWindow, distorted: FrameWindow, offset: float) -> None:
        self._reference, self._distorted = reference, distorted
        self.proven_offset = offset
        # Up to this position the rendition may really be late, as its picture has just stood.
        self._doubted_until = -1

    def allowed_for(self, weighing: Weighing, due: int, offset: float) -> Weighing:
        frame, period = weighing.frame, self._reference.period
        is_proven = (
            frame.position > self._doubted_until
            and abs(offset - self.proven_offset) < period / 2
            and is_whole(self._distorted.period_near(frame) / period)
        )
        # Further back than a lag reaches, the earlier frame is where a stall has left the content.
        is_far = due - weighing.likest >= tuning.BEHIND_FRAMES
        if weighing.likest >= due or not is_proven or (is_far and self._is_moving(due)):
            return weighing
        against, at = weighing.against.copy(), weighing.candidates == due
        against[at] = np.maximum(against[at] - tuning.LAG_DOUBT, against.min())
        return weighing._replace(against=against)

    def _is_moving(self, due: int) -> bool:
        reference = self._reference
        is_held = reference.start <= due < reference.end
        return is_held and reference.change(due, tuning.BEHIND_FRAMES) > tuning.STILL_ERROR

    def see(self, frame: FrameInfo, due: int) -> None:
        if self._reference.start < due < self._reference.end:
            moved, expected = (
                self._distorted.change(frame.position),
                self._reference.change(due, 1, frame.veil),
            )
            if moved < tuning.REFINED_SHARE * expected and expected > tuning.STILL_ERROR:
                self._doubted_until = frame.position + tuning.STALL_FRAMES
