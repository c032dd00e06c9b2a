"""What to try when a rendition is not aligned."""

from vqmon.model.spec import Spec
from vqmon.pipeline.input.stream import Stream

# A search that will succeed has done so within this much video.
_SEARCH_SECONDS = 3


def alignment_hints(spec: Spec, reference: Stream, stream: Stream, *, ended: bool) -> list[str]:
    hints = []
    for side, own in (("reference", reference), ("rendition", stream)):
        if own.latest and (others := own.latest.connection.other_programs):
            hints.append(
                f"The {side} also has the programs {', '.join(map(str, others))}. "
                "If one of those is meant, give it as the source's program"
            )
    heard = all(
        s.live and not s.window.silent and s.seconds > _SEARCH_SECONDS for s in (reference, stream)
    )
    if heard and not ended and spec.align == "content":
        late = -spec.offset_seconds
        hints.append(
            f"No match yet with a delay from {late - spec.max_offset_seconds:g} s to "
            f"{late + spec.max_offset_seconds:g} s. If the rendition comes later than that, raise "
            "max_offset_seconds, or give minus its delay as offset_seconds"
        )
    return hints
