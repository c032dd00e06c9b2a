"""Has the scout read two files, where the search is to reach further than memory can hold."""

import contextlib
import itertools
from concurrent.futures import Future

from vqmon.align.temporal.aligner import Log
from vqmon.align.temporal.scout import scout
from vqmon.pipeline.background import Background
from vqmon.pipeline.input.stream import Stream


def start_scout(
    reference: Stream, stream: Stream, prior: float, reach: float, background: Background, log: Log
) -> Future[float | None]:
    def search() -> float | None:
        with (
            contextlib.closing(reference.read_again()) as x,
            contextlib.closing(stream.read_again()) as y,
        ):
            sides = (itertools.takewhile(lambda _: not background.closed, own) for own in (x, y))
            return scout(*sides, prior=prior, reach=reach, log=log)

    return background.run(search)
