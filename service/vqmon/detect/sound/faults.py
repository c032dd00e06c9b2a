"""Makes lasting faults of the verdicts on single seconds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from vqmon.model.records import EventKind

# A fault that no second could confirm or rule out for this long is taken to be over.
_FORGOTTEN_SECONDS = 60


class Fault(NamedTuple):
    """One that lasts is given twice: as it is found, and with its `end`."""

    kind: EventKind
    detail: str | None
    start: float
    end: float | None = None


class Rule(NamedTuple):
    """So many seconds that show it make a fault, and so many that rule it out end it."""

    kind: EventKind
    shown: int
    ruled_out: int


class Seen(NamedTuple):
    """A second shows the fault."""

    detail: str
    # Which part of the second.
    start: float = 0
    end: float = 1
    # For how many seconds it counts.
    weight: int = 1
    # A slight fault is worth an event, and no alarm.
    is_slight: bool = False


# A second shows a fault, rules it out with False, or cannot tell.
Verdict = Seen | bool | None


@dataclass
class Standing:
    kind: EventKind
    detail: str
    start: float
    end: float
    shown: int = 0
    ruled_out: int = 0
    is_told: bool = False
    is_slight: bool = False

    @property
    def fault(self) -> Fault:
        return Fault(self.kind, self.detail, self.start)


class Faults:
    def __init__(self) -> None:
        self._standing: dict[str, Standing] = {}
        self._ever_ruled_out: set[str] = set()

    @property
    def standing(self) -> list[Standing]:
        return [own for own in self._standing.values() if own.is_told]

    def has(self, name: str) -> bool:
        return name in self._standing

    def see(
        self, second: float, verdicts: Mapping[str, Verdict], rules: Mapping[str, Rule]
    ) -> list[Fault]:
        """By the name of each check."""
        found = []
        for name, rule in rules.items():
            verdict, own = verdicts.get(name), self._standing.get(name)
            if isinstance(verdict, Seen):
                own = own or Standing(rule.kind, verdict.detail, second + verdict.start, 0)
                own.end, own.ruled_out = second + verdict.end, 0
                own.shown += verdict.weight
                own.is_slight = verdict.is_slight
                self._standing[name] = own
                if own.shown >= rule.shown and not own.is_told:
                    own.detail, own.is_told = verdict.detail, True
                    found.append(own.fault)
                continue
            if verdict is False:
                self._ever_ruled_out.add(name)
            if own:
                own.ruled_out += verdict is False
                is_over = own.ruled_out >= (rule.ruled_out if own.is_told else 1)
                if is_over or second > own.end + _FORGOTTEN_SECONDS:
                    found += self._end(name)
        return found

    def finish(self, end: float, *, is_short: bool) -> list[Fault]:
        """In a clip too short for a rule, a fault counts if nothing spoke against it."""
        found = []
        for name, own in list(self._standing.items()):
            own.end = min(own.end, end)
            if is_short and not own.is_told and name not in self._ever_ruled_out:
                own.is_told = True
                found.append(own.fault)
            found += self._end(name)
        return found

    def _end(self, name: str) -> list[Fault]:
        own = self._standing.pop(name)
        return [own.fault._replace(end=own.end)] if own.is_told else []
