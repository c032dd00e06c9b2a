"""What is known of how a source's segments came. One thread writes it, and another reads."""

import itertools
from collections import deque
from collections.abc import Sequence
from typing import Literal, NamedTuple

from vqmon.model.records import Segments
from vqmon.sources.sounds import ListedSound

# A recording is read only a little ahead, and a live stream's notices are taken within a minute.
_KEPT_NOTICES = 10_000
_MOST_WARNINGS = 8

NoticeKind = Literal[
    "segment_failed",
    "segment_late",
    "discontinuity",
    "stale_manifest",
    "failover",
    "ladder_changed",
]


class Notice(NamedTuple):
    number: int
    kind: NoticeKind
    detail: str
    # The packet that comes next.
    packet: int
    # The video that a failure cost.
    lost_seconds: float = 0


class Delivery:
    def __init__(self, *, was_live: bool = False) -> None:
        # None for a source that has no segments.
        self.segments: Segments | None = None
        # Why the manifest gives nothing just now.
        self.error: str | None = None
        # Why the latest segment gave no video, if it gave none.
        self.segment_error: str | None = None
        # Such a manifest is off the air when it says that it has ended, and is no recording.
        self.was_live = was_live
        # It answers, and does not advance.
        self.is_stalled = False
        # Whether the last notice about the ladder said that its variant is missing.
        self.has_left = False
        # The number of the packet that comes next, which gives a notice its place.
        self.next_packet = 0
        # The sound tracks that the manifest lists for its variant, from before its first packet.
        self.sounds: tuple[ListedSound, ...] = ()
        # The manifest says in any way that the variant has sound.
        self.promises_sound = False
        self._warnings: dict[str, Sequence[str]] = {}
        self._notices: deque[Notice] = deque(maxlen=_KEPT_NOTICES)
        self._count = 0

    @property
    def warnings(self) -> list[str]:
        """What is amiss with the stream, and costs no video."""
        return list(dict.fromkeys(itertools.chain(*self._warnings.values())))[:_MOST_WARNINGS]

    def warn(self, topic: str, warnings: Sequence[str]) -> None:
        """They replace the topic's earlier ones."""
        self._warnings = self._warnings | {topic: warnings}

    def tell(self, kind: NoticeKind, detail: str, lost_seconds: float = 0) -> None:
        self._notices.append(Notice(self._count, kind, detail, self.next_packet, lost_seconds))
        self._count += 1

    def notices_from(self, number: int) -> list[Notice]:
        if number >= self._count:
            return []
        return list(
            itertools.dropwhile(lambda notice: notice.number < number, self._notices.copy())
        )
