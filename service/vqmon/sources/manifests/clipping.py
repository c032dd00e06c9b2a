"""Which of a segment's frames its period shows."""

import math
from collections.abc import Sequence

from vqmon.sources.manifests.listing import Clip, Timespan

ALL = Timespan(-math.inf, math.inf)
# With no edit list, B-frames put all of a file's timestamps later by up to this.
_REORDERING_SECONDS = 0.2


def clipped(
    clip: Clip, packets: Sequence[tuple[float | None, bool]], period: float
) -> tuple[slice, Timespan]:
    """The packets that must be decoded, and the timestamps of the frames that are shown.

    Each packet is given as its time, and whether it is a keyframe. A frame is shown if its middle
    lies in the period, so that two periods never share one.
    """
    times = [time for time, _ in packets if time is not None]
    if len(times) < len(packets):
        return slice(None), ALL
    # Timestamps need not agree with the manifest at all, so the clip counts from the first frame.
    origin = min(times)
    if clip.nominal:
        drift = origin - clip.nominal.start
        is_near = abs(drift) < (clip.nominal.end - clip.nominal.start) / 2
        origin = clip.nominal.start if is_near and not 0 <= drift <= _REORDERING_SECONDS else origin
    start, end = (origin + seconds - period / 2 for seconds in (clip.start, clip.end))
    start = start if clip.start > 0 else -math.inf
    shown = Timespan(start, math.inf if max(times) < end + clip.slack_seconds else end)
    visible = [n for n, time in enumerate(times) if shown.start <= time < shown.end]
    if not visible:
        return slice(0), shown
    earliest = min(times[n] for n in visible)
    keyframes = (n for n in range(visible[0] + 1) if packets[n][1] and times[n] <= earliest)
    return slice(max(keyframes, default=0), visible[-1] + 1), shown
