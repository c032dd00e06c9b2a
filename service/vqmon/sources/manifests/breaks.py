"""Which segments lie in an ad break."""

import bisect
from collections.abc import Iterable, Sequence

from vqmon.sources.manifests.listing import Segment, Timespan

# A break whose end is never marked must not hide every later fault.
LONGEST_BREAK_SECONDS = 600


def with_breaks(segments: Sequence[Segment], breaks: Iterable[Timespan]) -> list[Segment]:
    """The breaks are in dates. A segment is in one if its middle is."""
    marked = list(segments)
    dated = sorted(
        (s.date + s.seconds / 2, s.date, n) for n, s in enumerate(segments) if s.date is not None
    )
    reached = 0
    for start, end in sorted(breaks):
        first, after = (bisect.bisect_left(dated, (time,)) for time in (start, end))
        for _, date, n in dated[max(first, reached) : after]:
            marked[n] = marked[n]._replace(cue_seconds=end - date)
        if max(first, reached) < after < len(dated):
            n = dated[after][2]
            marked[n] = marked[n]._replace(cue_seconds=marked[n].cue_seconds or 0)
        reached = max(reached, after)
    return marked


class Countdown:
    """Follows a break through the segments that come after its mark."""

    def __init__(self) -> None:
        self._left = self._lasted = 0.0

    def covers(self, segment: Segment, *, restarted: bool) -> bool:
        """To be asked of each segment in turn. A break covers one that lies mostly within it."""
        if segment.cue_seconds is not None or restarted:
            self._left = segment.cue_seconds or 0
        is_marked = self._left > segment.seconds / 2
        self._left -= segment.seconds
        self._lasted = self._lasted + segment.seconds if is_marked else 0
        return is_marked and self._lasted <= LONGEST_BREAK_SECONDS
