"""The one function that the library, the CLI and every worker call."""

import contextlib
import math
from collections.abc import Generator

from vqmon.model.records import Record
from vqmon.model.spec import Spec
from vqmon.pipeline.comparison import Comparison
from vqmon.pipeline.job import Job
from vqmon.pipeline.monitor.monitor import Monitor
from vqmon.pipeline.options import RunOptions
from vqmon.sources.live import BEAT_SECONDS

_STATUS_SECONDS, _IDLE_STATUS_SECONDS = 0.25, 2


def run(spec: Spec, options: RunOptions) -> Generator[Record]:
    """Gives the comparison's records as they come. Closing the generator stops it."""
    with (
        contextlib.closing(Comparison(spec, options)) as comparison,
        contextlib.closing((Monitor if options.monitor else Job)(comparison, options)) as front,
    ):
        told_at = -math.inf
        while not comparison.is_over:
            yield from front.records_of(comparison.step())
            pause = _IDLE_STATUS_SECONDS if comparison.is_idle else _STATUS_SECONDS
            if (now := options.clock.now()) >= told_at + pause:
                told_at = now
                comparison.tidy()
                yield front.status()
            # Where frames come, a status goes with them, and needs no waking of its own.
            comparison.wait(told_at + pause + BEAT_SECONDS)
        yield from front.records_of(comparison.finish())
        yield from front.evidence()
        yield front.status()
