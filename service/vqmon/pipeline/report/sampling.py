"""Warns of an `every` that falls in step with the keyframes, which are coded best."""

import itertools
import math

from vqmon.media.frame import FrameInfo
from vqmon.metrics.metric import Selection
from vqmon.pipeline.report.remarks import Remarks

# A sample is biased if keyframes are this share of it, and so many times their share of all frames.
# With less, a few scene cuts in a short sample give a warning; with more, every=12 on a GOP of 48
# gives none. One keyframe may be chance.
_LEAST_SHARE, _LEAST_EXCESS, _FEWEST = 0.2, 3, 2


class Sampling:
    """For one metric and rendition. The warning holds as long as the counts so far bear it out."""

    def __init__(self, selection: Selection, remarks: Remarks) -> None:
        self._every, self._remarks = selection.every, remarks
        self._frames = self._keyframes = self._sampled = self._sampled_keyframes = 0
        self._is_biased = False
        self._warning = (
            f"{selection.name}: every={self._every} falls in step with the rendition's keyframes, "
            "so the sample has far too many of them, and its scores are not the title's. "
            f"Give a number that is out of step, such as every={_prime_after(self._every)}"
        )

    def see(self, frame: FrameInfo) -> None:
        # The first frame is a keyframe, and is in every sample.
        if frame.number == 0:
            return
        is_keyframe = frame.keyframe.number == frame.packet
        self._frames += 1
        self._keyframes += is_keyframe
        if frame.number % self._every:
            return
        self._sampled += 1
        self._sampled_keyframes += is_keyframe
        share = self._sampled_keyframes / self._sampled
        least = max(_LEAST_SHARE, _LEAST_EXCESS * self._keyframes / self._frames)
        was, self._is_biased = (
            self._is_biased,
            share >= least and self._sampled_keyframes >= _FEWEST,
        )
        if self._is_biased:
            self._remarks.warn([self._warning])
        elif was:
            self._remarks.withdraw(self._warning)


def _prime_after(number: int) -> int:
    """From 7 on, as the usual GOPs are multiples of 2, 3 and 5."""
    candidates = itertools.count(max(number + 1, 7))
    return next(n for n in candidates if all(n % d for d in range(2, math.isqrt(n) + 1)))
