"""When one stream of a monitor was black, still or a test pattern."""

from vqmon.detect.spells import Spells
from vqmon.detect.stillness import Stillness
from vqmon.media.frame import Backdrop, FrameInfo, Veil

# Any quiet scene is still for shorter times than this.
_SHORTEST_STILL_SECONDS = 1.0
# A rendition's encoder hides small changes. So a reference that is this many times further from
# being black or still does yet account for a rendition that is.
_LENIENCY = 2.0


class PictureChecks:
    """The spells that a stream's analysis shows."""

    def __init__(self, keep_seconds: float) -> None:
        self.black, self.dark, self.pattern = (Spells(keep_seconds, 0) for _ in range(3))
        # Black with no graphics that move.
        self.plain_black = Spells(keep_seconds, 0)
        # With nothing that moves, and with only graphics that do.
        self.freeze, self.hidden = (Spells(keep_seconds, _SHORTEST_STILL_SECONDS) for _ in range(2))
        # Those of the latest such spells.
        self.backdrop: Backdrop | None = None
        self.pattern_name = ""
        # Since when the pictures have had enough detail to show motion.
        self._telling_since: float | None = None

    def see(self, frame: FrameInfo) -> None:
        shade, now = frame.shade, frame.time
        self.black.note_state(shade.is_black(), now)
        self.dark.note_state(shade.is_dark, now)
        black = self.black.present
        stands = black and frame.still_since.time < black.start + _SHORTEST_STILL_SECONDS / 2
        self.plain_black.note_state(bool(black and (shade.is_bare or stands)), now)
        self.pattern.note_state(frame.pattern is not None and not frame.in_break, now)
        self.pattern_name = frame.pattern or self.pattern_name
        if shade.hides_motion():
            self._telling_since = None
            self.freeze.note(None, now)
            self.hidden.note(None, now)
            return
        if self._telling_since is None:
            self._telling_since = now
        self.freeze.note(max(frame.still_since.time, self._telling_since), now)
        backdrop = frame.backdrop
        if backdrop and backdrop.is_frozen and backdrop.moving and not frame.pattern:
            self.backdrop = backdrop
            self.hidden.note(max(backdrop.since.time, self._telling_since), now)
        else:
            self.hidden.note(None, now)


class Excuses:
    """The reference's spells that account for a rendition's. A dark still is of both kinds."""

    def __init__(self, keep_seconds: float) -> None:
        self.black, self.pattern = Spells(keep_seconds, 0), Spells(keep_seconds, 0)
        self.freeze, self.hidden = (Spells(keep_seconds, _SHORTEST_STILL_SECONDS) for _ in range(2))
        self._stillness = Stillness(_LENIENCY)
        # For how long it has had neither a gap nor a scene that a rendition could show as dark.
        self.lit_seconds = 0.0
        self._lit_since = 0.0

    def see(self, frame: FrameInfo, veil: Veil | None) -> None:
        """What moves under the `veil` is a graphic that a rendition need not have."""
        now = frame.time
        self.black.note_state(frame.shade.hides_motion(_LENIENCY), now)
        self.pattern.note_state(frame.pattern is not None, now)
        self.freeze.note(self._stillness.see(frame, veil).time, now)
        self.hidden.note(frame.backdrop and frame.backdrop.since.time, now)
        if frame.shade.is_dim or frame.resumed:
            self._lit_since = now
        self.lit_seconds = now - self._lit_since
