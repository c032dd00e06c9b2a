"""What a rendition's report says in words."""

from collections.abc import Iterable

from vqmon.model.defects import Defect
from vqmon.model.records import Adjustment

# A monitor may adjust for months, so of each kind only so many are listed.
_LISTED = 8
_MOST_WARNINGS = 32


class Remarks:
    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.defects: list[Defect] = []
        self._listed: list[tuple[str, str]] = []
        # For each kind, how many more there were, and the latest of them.
        self._unlisted: dict[str, tuple[int, str]] = {}

    @property
    def adjustments(self) -> list[Adjustment]:
        summaries = [
            (kind, latest if count == 1 else f"{count} more, of which the last: {latest}")
            for kind, (count, latest) in self._unlisted.items()
        ]
        return [Adjustment(kind=kind, detail=text) for kind, text in (*self._listed, *summaries)]

    def adjust(self, kind: str, detail: str) -> None:
        if (kind, detail) in self._listed:
            return
        if sum(listed == kind for listed, _ in self._listed) < _LISTED:
            self._listed.append((kind, detail))
        elif detail != (unlisted := self._unlisted.get(kind, (0, "")))[1]:
            self._unlisted[kind] = unlisted[0] + 1, detail

    def begin(self) -> None:
        for said in (self.warnings, self.notes, self.defects, self._listed, self._unlisted):
            said.clear()

    def join(self, later: "Remarks") -> None:
        for kind, detail in later._listed:
            self.adjust(kind, detail)
        for kind, (count, latest) in later._unlisted.items():
            self._unlisted[kind] = self._unlisted.get(kind, (0, ""))[0] + count, latest
        self.warn(later.warnings)
        self.note(later.notes)
        self.fault(later.defects)

    def warn(self, warnings: Iterable[str]) -> None:
        self.warnings += [new for new in warnings if new not in self.warnings]
        del self.warnings[:-_MOST_WARNINGS]

    def withdraw(self, warning: str) -> None:
        self.warnings = [own for own in self.warnings if own != warning]

    def fault(self, defects: Iterable[Defect]) -> None:
        """Of those that say the same, the first is kept."""
        for defect in defects:
            if len(self.defects) < _MOST_WARNINGS and all(
                defect.detail != own.detail for own in self.defects
            ):
                self.defects.append(defect)

    def note(self, notes: Iterable[str]) -> None:
        self.notes += [new for new in notes if new not in self.notes]
