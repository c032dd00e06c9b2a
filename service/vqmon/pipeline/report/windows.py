"""The worst mean of a score over any stretch of a given length."""

from collections.abc import Sequence

import numpy as np

from vqmon.media.index import ROUNDING_SECONDS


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
    starts = at[at + seconds <= end + ROUNDING_SECONDS]
    if not len(starts) or starts[-1] + seconds - ROUNDING_SECONDS <= at[-1]:
        # No window has the last score, so one more ends with the video.
        starts = np.append(starts, max(end - seconds, at[0]))
    firsts = np.searchsorted(at, starts - ROUNDING_SECONDS)
    ends = np.searchsorted(at, starts + seconds - ROUNDING_SECONDS)
    means = (sums[ends] - sums[firsts]) / (ends - firsts)
    # Sums of many scores are not exact, and no mean lies outside the scores.
    worst = means.min() if higher_is_better else means.max()
    return float(np.clip(round(worst, 9), min(scores), max(scores)))
