"""Passes over a recording's segments without fetching them, where its frame rate is constant."""

import bisect
import itertools
from collections.abc import Callable, Sequence

from vqmon.sources.manifests.listing import Segment
from vqmon.sources.packets import Bookmark, Packet
from vqmon.sources.seeking import Shortcut

# Fetching so few costs no more than the look at two.
_FEWEST_SKIPPED = 4
# A timestamp may lie this share of a frame off the beat, as one in milliseconds does.
_BEAT_SHARE = 0.1
# The durations that a manifest lists are rounded.
_LISTED_SHARE = 0.01


def shortcut_among(
    segments: Sequence[Segment], seconds: float, packets_of: Callable[[int], list[Packet]]
) -> Shortcut | None:
    """The first segment and the one that is sought must keep to one beat, with no break between."""
    starts = [0, *itertools.accumulate(own.seconds for own in segments[:-1])]
    # The one before, as the listed times are rough, and a last one may be missing.
    index = bisect.bisect_right(starts, seconds) - 2
    if index < _FEWEST_SKIPPED or any(
        own.discontinuity or own.is_gap or own.init != segments[0].init
        for own in segments[1 : index + 1]
    ):
        return None
    first, sought = packets_of(0), packets_of(index)
    if not (first and sought and (rate := first[0].connection.frame_rate)):
        return None
    if not sought[0].data.is_keyframe or any(own.ticks is None for own in (*first, *sought)):
        return None
    shown = [[own for own in some if not own.is_hidden] for some in (first, sought)]
    runs = [sorted((own.ticks or 0) * own.connection.tick * rate for own in some) for some in shown]
    if not all(runs):
        return None
    frames = round(runs[1][0] - runs[0][0])
    due = itertools.chain(range(len(runs[0])), itertools.count(frames))
    beats = zip(itertools.chain(*runs), due, strict=False)
    if any(abs(own - runs[0][0] - number) > _BEAT_SHARE for own, number in beats):
        return None
    if abs(frames / rate - starts[index]) > _LISTED_SHARE * starts[index] + segments[0].seconds:
        return None
    return Shortcut(Bookmark(frames + len(first) - len(shown[0]), byte=index), frames, None)
