"""Has a comparison's files begin shortly before `start_seconds`."""

import contextlib
from collections.abc import Callable, Mapping

from vqmon.errors import SourceError
from vqmon.media.index import Index, Reading
from vqmon.model.alarms import REFERENCE
from vqmon.model.spec import Spec
from vqmon.pipeline.entry import Entry
from vqmon.pipeline.input.stream import Stream


def enter(
    entry: Entry,
    spec: Spec,
    reference: Stream | None,
    renditions: Mapping[str, Stream],
    on_work: Callable[[], None],
) -> None:
    """The reference begins no later than any rendition is expected to."""

    def seek(name: str, stream: Stream, time: float) -> float:
        # Reading from the start then meets the error in its proper place.
        with contextlib.suppress(SourceError):
            reading = Reading(stream.open_again, on_work)
            if name not in entry.indexes:
                entry.indexes[name] = Index(stream.source, reading)
            if origin := entry.indexes[name].origin(time, reading):
                stream.enter_at(origin)
        return stream.origin.mark.time if stream.origin else 0

    times = [
        seek(name, stream, spec.start_seconds - entry.lead_seconds)
        + entry.offsets.get(name, spec.offset_seconds)
        for name, stream in renditions.items()
    ]
    if reference:
        by_frames = spec.offset_frames / (reference.declared_rate or 25)
        seek(REFERENCE, reference, min(times) + by_frames - entry.depth_seconds)
