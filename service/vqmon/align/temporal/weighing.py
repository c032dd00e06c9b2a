"""What one distorted frame says about which reference frame was due."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vqmon.align import tuning
from vqmon.align.window import FrameWindow, distances
from vqmon.base.arrays import STEPS_PER_LEVEL, Floats
from vqmon.media.frame import FrameInfo

Positions = NDArray[np.int64]


class Weighing(NamedTuple):
    frame: FrameInfo
    # Sorted reference positions. Some may lie outside the reference, and have an infinite error.
    candidates: Positions
    errors: Floats
    # The case against each candidate, in natural logarithms of a ratio of errors.
    against: Floats
    likest: int
    # It is black, or a test pattern.
    black: bool
    # How well the best candidate's change matches the frame's, if that is large enough to tell.
    agreement: float | None = None
    # For a faster rendition: the case for having moved on to each candidate, and not repeated it.
    for_moving: Floats | None = None

    @property
    def least_error(self) -> float:
        return float(min(self.errors.tolist()))

    def without_evidence(self) -> "Weighing":
        return self._replace(against=np.zeros_like(self.against), for_moving=None)


def case_against(errors: Floats | float, least: float) -> Floats:
    doubt = tuning.DOUBT * min(least / tuning.FULL_DOUBT_ERROR, 1)
    ratio = np.log((errors + tuning.NOISE_FLOOR) / (least + tuning.NOISE_FLOOR))
    against: Floats = np.minimum(np.maximum(ratio - doubt, 0), tuning.MOST_AGAINST)
    return against


def weigh(
    frame: FrameInfo, candidates: Sequence[int], reference: FrameWindow, distorted: FrameWindow
) -> Weighing:
    positions = np.array(candidates)
    real = [p for p in candidates if reference.start <= p < reference.end]
    errors, against = np.full(len(positions), np.inf), np.zeros(len(positions))
    best_agreement = for_moving = None
    if real:
        at = slice(candidates.index(real[0]), candidates.index(real[-1]) + 1)
        errors[at], agreement = _compare(frame, real, reference, distorted)
        # A faster rendition repeats frames, so a change counts only on a path that moves on.
        if distorted.period_near(frame) <= (1 - tuning.SAME_RATE_TOLERANCE) * reference.period:
            for_moving = np.zeros(len(positions))
            for_moving[at] = tuning.MOVING_WEIGHT * agreement
            agreement = np.zeros_like(agreement)
        unexplained = tuning.CHANGE_WEIGHT * np.log(1 - agreement**2)
        against[at] = case_against(errors[at], errors.min()) + unexplained - unexplained.min()
        if distorted.change(frame.position) > tuning.TELLING_CHANGE:
            best_agreement = max(agreement.tolist())
    likest = candidates[int(errors.argmin())]
    is_blank = frame.shade.is_dark or frame.pattern is not None
    return Weighing(frame, positions, errors, against, likest, is_blank, best_agreement, for_moving)


def _compare(
    frame: FrameInfo, positions: list[int], reference: FrameWindow, distorted: FrameWindow
) -> tuple[Floats, Floats]:
    """Each position's error, and how well the change that led to it matches the distorted change.

    Compression leaves much the same error in frame after frame, so in slow motion the changes tell
    neighbours apart where the errors hardly do.
    """
    previous = distorted[max(frame.position - 1, distorted.start)]
    span = max(round((frame.time - previous.time) / reference.period), 1)
    earlier = [max(position - span, reference.start) for position in positions]
    needed = sorted({*positions, *earlier})
    frames = [reference[position] for position in needed]
    errors = distances(frame, frames)
    # Twice each frame's inner product with the distorted change, plus a constant.
    products = distances(previous, frames, frame.veil) - errors
    now, then = np.searchsorted(needed, positions), np.searchsorted(needed, earlier)
    changes = np.array([reference.change(position, span, frame.veil) for position in positions])
    sizes = changes + distorted.change(frame.position) + 2 * tuning.NOISE_FLOOR
    agreement = (products[now] - products[then]) / sizes
    # An interlaced frame's error may be that of one field, whose brightness is not the frame's.
    if not any(own.field_thumbnails for own in (frame, *frames)):
        errors -= tuning.BRIGHTNESS_IGNORED * _of_brightness(frame, frames)
    return errors[now], np.minimum(np.maximum(agreement, 0), tuning.MOST_AGREEMENT)


def _of_brightness(frame: FrameInfo, others: list[FrameInfo]) -> Floats:
    """How much of each one's error is from another brightness."""
    if frame.veil is None:
        return np.square([other.brightness - frame.brightness for other in others])
    cells = np.array([own.thumbnail for own in (frame, *others)]) & frame.veil.bits
    totals = cells.sum(axis=(1, 2), dtype=np.int32) / STEPS_PER_LEVEL
    errors: Floats = np.square(totals[1:] - totals[0]) / (cells[0].size * frame.veil.clear.sum())
    return errors
