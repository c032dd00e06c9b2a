"""When a stream was black or still, and how much of that the reference accounts for."""

import math
from collections import deque

from vqmon.detect.coverage import Span

# Two streams show the start of one spell within this time. Their encoders and checks differ.
_SLACK_SECONDS = 1.0


class Spells:
    """The times at which a state held, on one stream's timeline."""

    def __init__(self, keep_seconds: float, shortest_seconds: float) -> None:
        self._keep_seconds, self._shortest = keep_seconds, shortest_seconds
        self._past: deque[Span] = deque()
        self._present: Span | None = None
        self._since: float | None = None
        self._unread: Span | None = None

    def note(self, since: float | None, now: float) -> None:
        """The state has held `since`, or does not hold."""
        present = self._present
        if since is None and present is None and not self._past:
            return
        if present and since is not None and since < present.end - self._shortest / 2:
            # A still's start may be revised. It is the same spell if the two overlap.
            since = present.start
        elif present:
            self._past.append(present)
            self._unread = max(self._unread or present, present, key=lambda span: span.seconds)
        lasts = since is not None and now - since >= self._shortest
        self._present = Span(since, now) if since is not None and lasts else None
        while self._past and self._past[0].end < now - self._keep_seconds:
            self._past.popleft()

    def note_state(self, holds: bool, now: float) -> None:
        """For a state that each frame shows by itself."""
        if not holds:
            self._since = None
        elif self._since is None:
            self._since = now
        self.note(self._since, now)

    @property
    def present(self) -> Span | None:
        return self._present

    def take(self) -> Span | None:
        """The present spell. A segment is decoded at once, so a whole one may have just ended."""
        unread, self._unread = self._unread, None
        return self._present or unread

    def unexplained(self, spell: Span, offset: float | None) -> float:
        """How many seconds of a rendition's spell these, the reference's, do not account for.

        `offset` leads from the rendition's time to the reference's. If it is not known, any recent
        spell may be the one that the rendition is showing.
        """
        own = [*self._past, *filter(None, [self._present])]
        # Pairs can wander while neither picture changes, so this comes before the offset.
        if self._present and self._present.seconds > spell.seconds - _SLACK_SECONDS:
            return 0
        if offset is None:
            return spell.seconds - max((span.seconds for span in own), default=0)
        start = spell.start + offset
        ends = [
            math.inf if span is self._present else span.end
            for span in own
            if span.start <= start + _SLACK_SECONDS
        ]
        return spell.end + offset - max([start, *ends])
