"""The one function that the library, the CLI and every worker call."""

import contextlib
from collections.abc import Generator

from vqmon.model.records import Record
from vqmon.model.spec import Spec
from vqmon.pipeline.comparison import Comparison
from vqmon.pipeline.job import Job
from vqmon.pipeline.monitor.monitor import Monitor
from vqmon.pipeline.options import RunOptions

_STATUS_SECONDS = 0.25


def run(spec: Spec, options: RunOptions) -> Generator[Record]:
    """Gives the comparison's records as they come. Closing the generator stops it."""
    with (
        contextlib.closing(Comparison(spec, options)) as comparison,
        contextlib.closing((Monitor if options.monitor else Job)(comparison, options)) as front,
    ):
        status_due = options.clock.now()
        while not comparison.is_over:
            yield from front.records_of(comparison.step())
            if (now := options.clock.now()) >= status_due:
                status_due = now + _STATUS_SECONDS
                comparison.tidy()
                yield front.status()
            comparison.wait(status_due)
        yield from front.records_of(comparison.finish())
        yield from front.evidence()
        yield front.status()
