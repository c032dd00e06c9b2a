"""Comparisons that need not sit through a source's pauses."""

import contextlib

from tests.support.clocks import HurriedClock
from vqmon.base.clock import Clock
from vqmon.library.comparing import spec_of
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.report.builder import ReportBuilder
from vqmon.pipeline.run import run


class NoPauses(Clock):
    """Tries again at once. Time passes as usual, so no segment seems late."""

    def wait(self, event, seconds):
        return super().wait(event, min(seconds, 0.01))


def compare_by(clock, reference, distorted, **options):
    spec = spec_of(reference, distorted, **{"metrics": ["psnr"], **options})
    builder = ReportBuilder(spec, keep_frames=True)
    with contextlib.closing(run(spec, RunOptions(clock=clock))) as records:
        for record in records:
            builder.add(record)
    return builder.build().renditions[0]


def compare_at_once(reference, distorted, **options):
    return compare_by(NoPauses(), reference, distorted, **options)


def compare_hurried(reference, distorted, **options):
    return compare_by(HurriedClock(4), reference, distorted, **options)
