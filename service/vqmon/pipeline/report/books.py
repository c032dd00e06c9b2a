"""A rendition's books: what is kept of its pairs, and what follows from that at the end.

Once sealed they hold no frames, so those of several stretches can be sent and joined.
"""

from collections import Counter
from typing import Any, NamedTuple

from vqmon.detect.leftovers import Leftovers
from vqmon.detect.schedule import Schedule
from vqmon.detect.verdict import Verdict
from vqmon.model.defects import Defect
from vqmon.model.spec import Spec
from vqmon.pipeline.report.remarks import Remarks


class Extent(NamedTuple):
    """Of the reference."""

    frames: int
    seconds: float
    period: float
    # It was read or counted to its end.
    is_whole: bool


class Books:
    def __init__(
        self, spec: Spec, *, live: bool = False, has_end: bool = True, has_coverage: bool = True
    ) -> None:
        """`live`: both streams are. With no end, a schedule would only grow."""
        self._spec, self._has_reference = spec, spec.reference is not None
        self.totals: Counter[str] = Counter()
        self.remarks, self.verdict = Remarks(), Verdict(spec, live=live)
        self.leftovers = Leftovers() if self._has_reference and has_coverage else None
        self.schedule = Schedule() if self._has_reference and has_end else None
        self.beside_damage, self.is_converted = 0, False
        # Why the comparison is not complete.
        self.failures: list[str] = []
        self.extent: Extent | None = None

    def begin(self) -> None:
        """The pairs so far belong to other books, and these go on from them."""
        self.totals.clear()
        self.beside_damage = 0
        self.remarks.begin()
        self.verdict.begin()
        if self.leftovers:
            self.leftovers.begin()
        if self.schedule:
            self.schedule.begin()

    def seal(self) -> None:
        if self.leftovers:
            self.leftovers.seal()

    def join(self, later: "Books") -> None:
        self.totals.update(later.totals)
        self.beside_damage += later.beside_damage
        self.is_converted |= later.is_converted
        self.failures += [own for own in later.failures if own not in self.failures]
        self.extent = later.extent or self.extent
        self.remarks.join(later.remarks)
        self.verdict.join(later.verdict)
        if self.leftovers and later.leftovers:
            self.leftovers.join(later.leftovers)
        if self.schedule and later.schedule:
            self.schedule.join(later.schedule)

    def fields(self) -> dict[str, Any]:
        """Those of RenditionStatus that are known at any time."""
        return {
            **self.totals,
            "frames_unaligned": self.verdict.frames_unaligned if self._has_reference else None,
            "adjustments": self.remarks.adjustments,
            "warnings": self.remarks.warnings,
            "notes": self.remarks.notes,
        }

    def account(self, offset: float) -> tuple[dict[str, Any], list[Defect]]:
        """The other fields, and the defects that no event tells of. Searches began at `offset`."""
        outcome: dict[str, Any] = {"complete": not self.failures}
        defects = [Defect(kind="incomplete", detail=cause) for cause in self.failures]
        for count, why in (
            (self.totals["frames_skipped"], "they were skipped"),
            (self.beside_damage, "the reference is damaged there"),
        ):
            detail = f"{count} frames were not checked, as {why}"
            defects += [Defect(kind="incomplete", detail=detail)] * (count > 0)
        if self.schedule:
            outcome["speed"], of_time = self.schedule.account()
            defects += of_time
        if self.extent:
            defects += self.verdict.defects
            outcome["aligned"] = self.verdict.aligned
            self.remarks.warn(self.verdict.alignment_warnings(offset))
            defects += self._cover(self.extent, outcome)
        self.remarks.warn(f"The comparison is not complete, as {own}" for own in self.failures)
        return outcome, defects + self.remarks.defects

    def _cover(self, extent: Extent, outcome: dict[str, Any]) -> list[Defect]:
        is_part, verdict, defects = self._spec.scores_a_part, self.verdict, []
        unmatched = 0 if is_part else extent.frames - len(verdict.spanned)
        if self.leftovers:
            covered = verdict.covered(extent.seconds, extent.period)
            outcome["coverage"] = covered.share
            defects = self.leftovers.inside()
            if self._spec.excerpts:
                return defects
            self.remarks.warn(covered.warnings)
            defects += self.leftovers.at_the_ends(
                covered.wanted, verdict.coverage.extent, is_rounded=self.is_converted or is_part
            )
            if is_part or not extent.is_whole:
                unmatched = covered.frames_outside
        outcome["reference_frames_unmatched"] = max(unmatched, 0)
        return defects
