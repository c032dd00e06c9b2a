"""What looks notice about a rendition's description, and when that is sure enough to report."""

from collections.abc import Sequence
from typing import NamedTuple

from vqmon.align import tuning
from vqmon.media.registration import Finding


class Sighting(NamedTuple):
    finding: Finding
    # The pictures leave no doubt, so one look is enough.
    is_clear: bool


def sighted(finding: Finding, ratio: float) -> list[Sighting]:
    """`ratio` is the error if the finding is true, over the error if it is not."""
    if ratio > tuning.SIGHTED_RATIO:
        return []
    return [Sighting(finding, ratio < tuning.CLEAR_RATIO)]


class Findings:
    """A finding stands after one clear look, or after two doubtful ones in a row."""

    def __init__(self) -> None:
        self._doubtful: dict[str, Finding] = {}
        self._standing: dict[str, Finding] = {}

    @property
    def standing(self) -> tuple[Finding, ...]:
        """The first on each topic, so that figures which vary from look to look make no more."""
        return tuple(self._standing.values())

    @property
    def is_in_doubt(self) -> bool:
        return bool(self._doubtful)

    def see(self, sightings: Sequence[Sighting]) -> None:
        """All those of one look."""
        earlier, self._doubtful = self._doubtful, {}
        for finding, is_clear in sightings:
            if is_clear or finding.topic in earlier:
                self._standing.setdefault(finding.topic, earlier.get(finding.topic, finding))
            elif finding.topic not in self._standing:
                self._doubtful[finding.topic] = finding
