"""Finds where one file starts in another that may be hours long, in flat memory."""

import itertools
from collections.abc import Iterator, Sequence

from vqmon.align import tuning
from vqmon.align.temporal.aligner import Log
from vqmon.align.temporal.search import Match, locate, thinned
from vqmon.align.window import FrameWindow
from vqmon.media.frame import FrameInfo

# Each file is read on by so many frames at a time. The first few such runs are the probes.
_RUN_FRAMES = tuning.SLOW_PROBE_FACTOR * tuning.PROBE_FRAMES
_PROBED_RUNS = 5
# So many frames stay: all the probed runs, so that files that start nearly together are matched.
_KEPT_FRAMES = (_PROBED_RUNS + 1) * _RUN_FRAMES


class _Side:
    def __init__(self, frames: Iterator[FrameInfo]) -> None:
        self._frames = frames
        self.window = FrameWindow()
        self.probes: list[Sequence[FrameInfo]] = []

    def read_on(self) -> None:
        window = self.window
        run = list(itertools.islice(self._frames, _RUN_FRAMES))
        is_probed = window.end < _PROBED_RUNS * _RUN_FRAMES
        # Later on, only the newest frames are still to be searched.
        window.forget(
            window.end - (_KEPT_FRAMES if window.end <= _KEPT_FRAMES else 3 * _RUN_FRAMES)
        )
        for frame in run:
            window.append(frame)
        window.ended = len(run) < _RUN_FRAMES
        if is_probed and len(run) >= tuning.SHORTEST_PROBE_FRAMES:
            self.probes += [thinned(run), run[-tuning.PROBE_FRAMES :]]


def scout(
    reference: Iterator[FrameInfo],
    distorted: Iterator[FrameInfo],
    *,
    prior: float,
    reach: float,
    log: Log,
) -> float | None:
    """The offset within `reach` of `prior`. Each file's opening is sought in the other."""
    x, y = _Side(reference), _Side(distorted)
    rough: Match | None = None
    while True:
        going = [
            (side, other, sign)
            for side, other, sign in ((x, y, 1), (y, x, -1))
            if not side.window.ended
            and (
                side.window.end <= _KEPT_FRAMES
                or side.window[side.window.start].time < sign * prior + reach + _span(other)
            )
        ]
        if not going:
            log(f"The scout found {rough or 'nothing'}")
            return rough.offset if rough else None
        for side, _, _ in going:
            side.read_on()
        for side, other, sign in going:
            for probe in other.probes:
                match = locate(probe, side.window, prior=sign * prior, reach=reach)
                if match is None or not match.likeness.confirmed:
                    continue
                match = match._replace(offset=sign * match.offset)
                if match.likeness.sure and match.likeness.agreement > tuning.CLOSE_AGREEMENT:
                    log(f"The scout found {match}")
                    return match.offset
                if rough is None or match.likeness.agreement > rough.likeness.agreement:
                    rough = match


def _span(side: _Side) -> float:
    return side.probes[-1][-1].time if side.probes else 0
