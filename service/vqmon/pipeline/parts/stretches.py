"""Where a comparison's parts and excerpts lie, in the renditions' time."""

import itertools
import math
import random
from typing import NamedTuple

from vqmon.detect.coverage import Span
from vqmon.model import defaults
from vqmon.model.spec import Spec

# Each part is scored this far into its neighbours. By the seam, its alignment and its checks have
# settled, and whatever began before the seam has been told.
_OVERLAP_SECONDS = 6
# A shorter part would spend over a third of its time on that.
SHORTEST_PART_SECONDS = 20
# A seam lies this far past a whole second, where no usual frame rate has a frame.
_OFF_BEAT_SECONDS = 0.0123457
_ALL_TIME = Span(-math.inf, math.inf)


class Stretch(NamedTuple):
    # What is scored, and what of that goes into the report.
    scored: Span
    owned: Span = _ALL_TIME

    def through(self, later: "Stretch") -> "Stretch":
        return Stretch(*(Span(a.start, b.end) for a, b in zip(self, later, strict=True)))


def asked_for(spec: Spec, seconds: float = math.inf) -> Span:
    """Of a rendition that lasts so long."""
    start = spec.start_seconds
    return Span(start, min(start + (spec.duration_seconds or math.inf), seconds))


def parts_of(spec: Spec, seconds: float) -> list[Stretch]:
    """Fewer than the spec asks for, if the rendition is short."""
    whole, span = asked_for(spec), asked_for(spec, seconds)
    count = max(min(spec.parts, int(span.seconds / SHORTEST_PART_SECONDS)), 1)
    seams = [
        round(span.start + span.seconds * n / count) + _OFF_BEAT_SECONDS for n in range(1, count)
    ]
    tail = _OVERLAP_SECONDS
    if spec.reference is None:
        # A still shows as a freeze only once it has lasted.
        tail += math.ceil(max(spec.freeze_seconds, defaults.REFERENCE_STILL_SECONDS))
    return [
        Stretch(
            Span(max(start - _OVERLAP_SECONDS, whole.start), min(end + tail, whole.end)),
            Span(start, end),
        )
        for start, end in itertools.pairwise([-math.inf, *seams, math.inf])
    ]


def excerpts_of(spec: Spec, seconds: float) -> list[Stretch]:
    """One in each equal share, at a place that keeps to no rhythm, and is the same in each run."""
    span, count = asked_for(spec, seconds), spec.excerpts or 1
    share, length, luck = span.seconds / count, spec.excerpt_seconds, random.Random(count)
    if share <= length:
        return [Stretch(asked_for(spec))]
    starts = (span.start + n * share + luck.random() * (share - length) for n in range(count))
    return [Stretch(Span(round(start, 2), round(start, 2) + length)) for start in starts]
