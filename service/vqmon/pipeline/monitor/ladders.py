"""What a monitor makes of a ladder as a whole: rungs that leave it, and a stall of them all."""

import math
from collections.abc import Iterator, Mapping

from vqmon.base.clock import Clock
from vqmon.model.alarms import Symptom
from vqmon.model.records import Handover
from vqmon.model.spec import Spec
from vqmon.pipeline.input.roster import Roster
from vqmon.pipeline.monitor.watch import Watch

# A ladder that has lacked a rung for this long is taken to have been changed on purpose.
_MISSED_SECONDS = 600
# Once a stall is over, each rung learns of that at its next poll, and must then fetch a segment.
_RECOVERY_SECONDS = 5


class Ladders:
    def __init__(
        self,
        spec: Spec,
        roster: Roster,
        watches: Mapping[str, Watch],
        handover: Handover,
        clock: Clock,
    ) -> None:
        self._spec, self._roster, self._watches, self._clock = spec, roster, watches, clock
        # The retired renditions, and the dates at which they left. 0 if they are not missed.
        self.retired = dict(handover.retired)
        # For each ladder, when all its rungs last stood still, and which ladders still do.
        self._stalled_at: dict[str, float] = {}
        self._stalled: set[str] = set()
        # Those whose rungs such stalls have all made unstable.
        self._unstable: set[str] = set()

    def review(self) -> None:
        now, rungs = self._clock.now(), self._roster.rungs
        for name, rung in rungs.items():
            if not rung.is_retired(now):
                self.retired.pop(name, None)
            elif name not in self.retired:
                date = self._clock.utc(rung.left_at).timestamp()
                self.retired[name] = 0 if rung.is_of_ad else date

    def with_own(self, symptoms: list[Symptom], error: str | None) -> list[Symptom]:
        """The renditions' symptoms, and the ladders'. `error` is why a manifest cannot be read."""
        symptoms = [own for own in symptoms if own.rendition not in self.retired]
        for ladder, source in self._spec.renditions.items():
            if source.track != "all":
                continue
            names = [name for name in self._watches if self._spec.is_variant(name, ladder)]
            if listed := [name for name in names if name not in self.retired]:
                symptoms = self._merged(symptoms, ladder, listed)
            else:
                symptoms.append(
                    Symptom("no_signal", ladder, 0, error or "its manifest has not come")
                )
            symptoms += self._of_shape(ladder)
        return symptoms

    def _merged(self, symptoms: list[Symptom], ladder: str, names: list[str]) -> list[Symptom]:
        """A manifest that is stale for every rung is one fault."""
        now, streams = self._clock.now(), [self._watches[name].stream for name in names]
        still_is = ladder in self._stalled and all(own.window.silent for own in streams)
        self._stalled.discard(ladder)
        if names[1:] and (still_is or all(own.delivery.is_stalled for own in streams)):
            self._stalled.add(ladder)
            self._stalled_at[ladder] = now
        # Their third outage makes them unstable one after another, within a poll.
        unstable = [s.seconds for s in symptoms if s.kind == "unstable" and s.rendition in names]
        goes_on = ladder in self._unstable and None not in unstable
        self._unstable.discard(ladder)
        if len(unstable) == len(names) and (goes_on or ladder in self._stalled):
            self._unstable.add(ladder)
        is_recent = now - self._stalled_at.get(ladder, -math.inf) < _RECOVERY_SECONDS
        kinds = {"no_signal": is_recent, "unstable": ladder in self._unstable}
        shared = [own for own in symptoms if own.rendition in names and kinds.get(own.kind)]
        longest = {
            own.kind: own
            for own in sorted(shared, key=lambda s: (s.seconds is not None, s.seconds))
        }
        # An alarm that a rung had before stays up.
        kept = [own._replace(seconds=None) if own in shared else own for own in symptoms]
        return [*kept, *(own._replace(rendition=ladder) for own in longest.values())]

    def _of_shape(self, ladder: str) -> Iterator[Symptom]:
        now = self._clock.utc().timestamp()
        missed = {
            name: now - date
            for name, date in self.retired.items()
            if self._spec.is_variant(name, ladder) and now - date < _MISSED_SECONDS
        }
        if missed:
            said = f"the manifest no longer lists {', '.join(missed)}"
            yield Symptom("ladder_changed", ladder, max(missed.values()), said)
