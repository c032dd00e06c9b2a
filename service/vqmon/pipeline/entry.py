"""Where a comparison of files begins to read them, if that is not at their starts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from vqmon.media.index import Index

# Alignment has settled after this long. Each further attempt begins so many times as far back.
FIRST_LEAD_SECONDS, LEAD_GROWTH = 2.0, 16


@dataclass(frozen=True)
class Entry:
    # How long before `start_seconds` the renditions are entered, and the reference before them.
    lead_seconds: float = FIRST_LEAD_SECONDS
    depth_seconds: float = 0
    # By rendition, the offset to expect there, if it is not the spec's.
    offsets: Mapping[str, float] = field(default_factory=dict)
    # By stream. It gains those that are made, and they may serve the next comparison.
    indexes: dict[str, Index] = field(default_factory=dict)
    # Pairs that are merely plausible, as in a still scene, are a miss.
    needs_proof: bool = True
    # Whatever is found stands.
    is_last: bool = False


class MissedError(Exception):
    """What was read cannot give the pairs of a whole run. Nothing has been scored yet."""

    def __init__(self, stream: object, offset: float | None = None) -> None:
        """`offset` is that which the stream was found to have, if any."""
        self.stream, self.offset = stream, offset


class FalseKeyframeError(MissedError):
    """Decoding could not begin where the stream was entered."""
