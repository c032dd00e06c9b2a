"""Has FFmpeg's filter work out XPSNR. It remembers the last two reference frames by itself."""

from vqmon.backends.sequences.interface import Moment, Result
from vqmon.media.xpsnr import XpsnrFilter
from vqmon.metrics.sequences import Xpsnr


class XpsnrRun:
    def __init__(self, sequence: Xpsnr) -> None:
        self._rate = 50 if sequence.is_high_rate else 25
        self._filter: XpsnrFilter | None = None

    def push(self, moment: Moment) -> list[Result]:
        self._filter = self._filter or XpsnrFilter(moment.reference, moment.bit_depth, self._rate)
        scores = self._filter.score(moment.reference, moment.distorted)
        return [] if moment.features is None else [scores]

    def finish(self) -> list[Result]:
        self._filter = None
        return []
