"""What every way of pairing frames offers."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple, Protocol

from vqmon.media.frame import FrameInfo

# Takes a sentence on what was searched, found or rejected.
Log = Callable[[str], None]


class Lock(Enum):
    # Content has not been consulted, or agrees.
    HELD = "held"
    # Content does not match: the pair rests on timestamps alone.
    LOST = "lost"


class Pair(NamedTuple):
    distorted: FrameInfo
    # None if the reference has no such frame.
    reference: FrameInfo | None
    lock: Lock = Lock.HELD
    # It shows another frame than this one, which was due: it has changed places with a neighbour.
    reordered: bool = False
    # The frame that it shows, if it is of a stretch that has taken the place of another.
    shows: FrameInfo | None = None


class Aligner(Protocol):
    """Reads the windows of a reference and a rendition, and demands what more it wants."""

    @property
    def searching(self) -> bool:
        """Whether it has no offset to follow."""

    def advance(self) -> list[Pair]:
        """The next pairs. Every distorted frame comes once, in order; none means that it waits."""
