"""The worst mean of a score over any stretch of a given length."""

from collections.abc import Sequence

import numpy as np

# Timestamps are rounded, and a frame on a window's edge must not fall on the wrong side.
_ROUNDING_SECONDS = 0.001


def worst_mean(
    times: Sequence[float],
    scores: Sequence[float],
    seconds: float,
    *,
    end: float,
    higher_is_better: bool,
) -> float:
    """A window starts at each score, if it is over by `end`. A shorter video is one window."""
    order = np.argsort(times)
    at, sums = np.array(times)[order], np.cumsum([0, *np.array(scores)[order]])
    starts = at[at + seconds <= end + _ROUNDING_SECONDS]
    if not len(starts) or starts[-1] + seconds - _ROUNDING_SECONDS <= at[-1]:
        # No window has the last score, so one more ends with the video.
        starts = np.append(starts, max(end - seconds, at[0]))
    firsts = np.searchsorted(at, starts - _ROUNDING_SECONDS)
    ends = np.searchsorted(at, starts + seconds - _ROUNDING_SECONDS)
    means = (sums[ends] - sums[firsts]) / (ends - firsts)
    # Sums of many scores are not exact, and no mean lies outside the scores.
    worst = means.min() if higher_is_better else means.max()
    return float(np.clip(round(worst, 9), min(scores), max(scores)))
