"""Whether a rendition's scores can be trusted to speak for the whole of it."""

import math
from typing import NamedTuple

from vqmon.detect.coverage import Coverage, Span
from vqmon.detect.observation import Observation
from vqmon.detect.unaligned import Unaligned
from vqmon.model.defects import Defect
from vqmon.model.report import ENOUGH_COVERAGE
from vqmon.model.spec import Spec

# Encoders often lose a frame or two at an end, which is a large share of a short clip.
_FORGIVEN_FRAMES = 2
_NOT_ALIGNED = (
    "The content does not match the reference's, so frames were paired by timestamp. "
    "Offsets from {:g} s to {:g} s were searched. Check that these are the right sources, or "
    "search further with --max-offset-seconds"
)
_NOTHING_PAIRED = "No frame has a counterpart in the reference"


class Covered(NamedTuple):
    # The part of the reference that was asked for, and the share of it that was scored.
    wanted: Span
    share: float
    # The reference's frames before the first pair or after the last.
    frames_outside: int
    warnings: list[str]


class Verdict:
    """For a rendition that has a reference."""

    def __init__(self, spec: Spec, *, live: bool) -> None:
        """`live`: both streams are."""
        self._spec, self._live = spec, live
        self.coverage = Coverage()
        self._unaligned = Unaligned()
        # The first frame's time and whether it was held, and the first pair's offset.
        self._first: tuple[float, bool] | None = None
        self._first_offset: float | None = None
        self._ever_locked = False
        self._pairs = 0
        # The numbers of the reference's frames, from the first pair to the last.
        self.spanned = range(0)

    @property
    def frames_unaligned(self) -> int | None:
        return self._unaligned.count if self._spec.align == "content" else None

    @property
    def aligned(self) -> bool:
        frames = self._pairs + self._unaligned.unscored
        return self._ever_locked and self._unaligned.count <= frames / 2

    @property
    def defects(self) -> list[Defect]:
        if self.aligned and not self._unaligned.count:
            return []
        what = f"{self._unaligned.count} of its frames do" if self.aligned else "its content does"
        return [Defect(kind="not_aligned", detail=f"{what} not match the reference")]

    def see(self, seen: Observation, *, reference_is_on_air: bool) -> None:
        distorted, reference = seen.distorted, seen.reference
        first_time, was_held = self._first = self._first or (distorted.time, seen.held)
        if reference is None:
            if not seen.held and self._ever_locked and reference_is_on_air:
                self._unaligned.see_unscored()
            return
        if self._first_offset is None:
            self._first_offset = reference.time - distorted.time
            if self._live and not was_held:
                both_there = min(distorted.time - first_time, reference.time)
                self._unaligned.see_first_lock(both_there, seen.period)
        self._ever_locked |= seen.held
        self._pairs += 1
        self._span(range(reference.number, reference.number + max(round(seen.pace), 1)))
        if self._spec.align == "content":
            self._unaligned.see(distorted, reference, held=seen.held)

    def begin(self) -> None:
        """The pairs so far are counted elsewhere."""
        self.coverage.begin()
        self._pairs = self._unaligned.count = self._unaligned.unscored = 0
        self.spanned = range(0)

    def join(self, later: "Verdict") -> None:
        self.coverage.join(later.coverage)
        self._pairs += later._pairs
        self._unaligned.count += later._unaligned.count
        self._unaligned.unscored += later._unaligned.unscored
        self._ever_locked |= later._ever_locked
        if self._first_offset is None:
            self._first_offset = later._first_offset
        self._span(later.spanned or self.spanned)

    def alignment_warnings(self, offset: float) -> list[str]:
        """`offset` is where the search began."""
        if not self.aligned:
            reach = self._spec.max_offset_seconds
            return [
                _NOT_ALIGNED.format(offset - reach, offset + reach)
                if self._pairs
                else _NOTHING_PAIRED
            ]
        if count := self._unaligned.count:
            return [f"{count} frames do not match the reference's content. See alignment_lost"]
        return []

    def covered(self, reference_seconds: float, period: float) -> Covered:
        whole, extent = self._asked_for(reference_seconds), self.coverage.extent
        if extent is None or whole.seconds <= 0:
            return Covered(whole, 0, max(round(whole.seconds / period), 0), [])
        seconds = self.coverage.seconds_within(whole)
        # Coarse timestamps must not make a whole rendition look a little short.
        # A part may also begin between two frames.
        missing = int(
            (whole.seconds - seconds) / period + (0.05 if self._spec.scores_a_part else 0.5)
        )
        share = round(seconds / whole.seconds, 6) if missing else 1.0
        outside = max(extent.start - whole.start, 0) + max(whole.end - extent.end, 0)
        warnings = []
        if share < ENOUGH_COVERAGE and missing > _FORGIVEN_FRAMES:
            what = "the part that was asked for" if self._spec.scores_a_part else "the reference"
            warnings.append(
                f"The scores cover only {share:.1%} of {what}: {seconds:.2f} s of "
                f"{whole.seconds:.2f} s. The gates intact and coverage>=0.99 fail such a rendition"
            )
        return Covered(whole, share, round(outside / period), warnings)

    def _span(self, own: range) -> None:
        spanned = self.spanned or own
        self.spanned = range(min(spanned.start, own.start), max(spanned.stop, own.stop))

    def _asked_for(self, reference_seconds: float) -> Span:
        spec, offset, extent = self._spec, self._first_offset, self.coverage.extent
        if not spec.scores_a_part or offset is None or extent is None:
            return Span(0, reference_seconds)
        start = spec.start_seconds + offset
        # After a cut, the part reaches further into the reference than its own length.
        end = max(start + (spec.duration_seconds or math.inf), extent.end)
        return Span(max(start, 0), min(end, reference_seconds))
