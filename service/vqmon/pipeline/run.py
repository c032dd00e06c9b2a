"""The one function that the library, the CLI and every worker call."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from vqmon.model.records import Record
from vqmon.model.spec import Spec
from vqmon.pipeline.attempts import attempts
from vqmon.pipeline.entry import Entry
from vqmon.pipeline.job import Job
from vqmon.pipeline.monitor.monitor import Monitor
from vqmon.pipeline.options import RunOptions

if TYPE_CHECKING:
    from vqmon.pipeline.parts.part import Crew


def run(spec: Spec, options: RunOptions, crew: "Crew | None" = None) -> Generator[Record]:
    """Gives the comparison's records as they come. Closing the generator stops it.

    With no `crew`, its parts run one after another.
    """
    if options.monitor:
        return attempts(spec, options, Monitor)
    whole = partial(attempts, spec, replace(options, entry=Entry()), Job)
    if spec.parts == 1 and not spec.excerpts:
        return whole()
    from vqmon.pipeline.parts.directing import direct  # Most runs need not import it.

    return direct(spec, options, crew, whole)
