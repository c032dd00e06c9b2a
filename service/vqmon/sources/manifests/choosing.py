"""Which variants have video, where the manifest does not say, and which one a source means."""

import math
import threading

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.delivery import Delivery
from vqmon.sources.manifests.cursor import Step
from vqmon.sources.manifests.fetching import SegmentFetcher
from vqmon.sources.manifests.patience import LIVE_TRIES, patiently
from vqmon.sources.manifests.presentation import Presentation
from vqmon.sources.manifests.route import Route
from vqmon.sources.manifests.rungs import Rung
from vqmon.sources.tracks import choice_of, chosen_index


def height_of(source: Source, presentation: Presentation, rung: Rung, clock: Clock) -> int | None:
    """As the manifest or else a segment has it. 0 if neither tells, and None for sound alone."""
    if rung.variant.height:
        return rung.variant.height
    delivery, never = Delivery(), threading.Event()
    route = Route(presentation, rung, delivery, clock)
    fetcher = SegmentFetcher(source, route, delivery, never, clock, live=False)
    try:
        listing = patiently(lambda: route.listing(math.inf), LIVE_TRIES, never, clock)
        segments = [segment for segment in listing.segments if not segment.is_gap]
        # Either end of a recording may have sound alone, and a live stream's oldest may be gone.
        for segment in segments[len(segments) // 2 :][:1] + segments[:1]:
            if piece := fetcher.piece(Step(segment)):
                return piece.connection.height
    except SourceError:
        return 0
    return None if segments and rung.variant.key and not rung.variant.codec else 0


def chosen_rung(
    source: Source, presentation: Presentation, clock: Clock
) -> tuple[Rung, str | None]:
    """The largest, unless the source says which. Also the choice in words, if there was one."""
    rungs = presentation.rungs()
    if not rungs[0].variant.key:
        return rungs[0], None
    ranks = [(r.variant.width * r.variant.height, r.variant.bandwidth) for r in rungs]
    index = chosen_index(source, list(ranks))
    if source.track is None and rungs[1:] and not rungs[index].variant.codec:
        best_first = sorted(range(len(rungs)), key=ranks.__getitem__, reverse=True)
        has_video = (
            n for n in best_first if height_of(source, presentation, rungs[n], clock) is not None
        )
        index = next(has_video, index)
    variant = rungs[index].variant
    return rungs[index], choice_of(index, len(rungs), variant.width, variant.height)
