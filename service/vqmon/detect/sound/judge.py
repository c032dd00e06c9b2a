"""Goes through a rendition's sound second by second, and says what is wrong with it."""

import math
from collections.abc import Iterator

import numpy as np

from vqmon.align.audio.follower import Follower, Found, NotYetError
from vqmon.align.audio.pairs import REACH_SECONDS, Lead, Pairs
from vqmon.align.audio.tape import Levels, Tape
from vqmon.detect.sound.checks import NO_TICKS, RULES, Checked, check
from vqmon.detect.sound.damage import DROPOUT_TICKS, around
from vqmon.detect.sound.faults import Fault, Faults, Seen, Verdict
from vqmon.detect.sound.gaps import Gaps, Ticks
from vqmon.detect.sound.hearing import AUDIBLE_POWER
from vqmon.detect.sound.level import Level
from vqmon.detect.sound.sync import Sync
from vqmon.media.sound.metering import TICKS_PER_SECOND, WAVE_PER_TICK
from vqmon.model.spec import Spec

# With no reference, a silence must last 2 s. A dub pauses where the original speaks.
_ALONE_TICKS, _DUB_TICKS = 2 * TICKS_PER_SECOND, 5 * TICKS_PER_SECOND
# Sound that could not be measured may be in sync, and yet lie this many ticks off.
_UNLOCKED_TICKS = 7
_SHORT_CLIP_SECONDS = 5
# The pairs get this far ahead only while a sound that is waited for does not come.
_HURRIED_SECONDS = 60


def _within(verdict: Verdict, start: float, end: float) -> Verdict:
    """Of a second, only that part has pairs."""
    if not isinstance(verdict, Seen):
        return verdict
    is_inside = verdict.start < end and verdict.end > start
    return verdict._replace(start=max(verdict.start, start)) if is_inside else None


class Judge:
    def __init__(
        self, spec: Spec, tape: Tape, reference: Tape | None, *, live: bool, is_endless: bool
    ) -> None:
        self._tape, self._reference, self._live = tape, reference, live
        self.pairs, self.faults = Pairs(), Faults()
        self.sync, self.level = Sync(spec.sync_limits_seconds), Level(is_endless=is_endless)
        # What came before a late start was not listened to, and may have had sound.
        awaits_sound = not (reference or spec.start_seconds)
        least_ticks = DROPOUT_TICKS if reference else _ALONE_TICKS
        self.gaps = Gaps(least_ticks, live=live, awaits_sound=awaits_sound)
        self._follower = Follower(reference, tape, self.pairs, live=live) if reference else None
        # It is in another language than the reference.
        self.is_dub = False
        # The next second to be judged, and whether the one before had pairs.
        self.second: int | None = None
        self.is_paired = False
        # The reference's time that it has come to.
        self.reference_time: float | None = None
        # Of sound that went by unseen, on either side.
        self.unchecked_seconds = 0.0

    def advance(self, *, end: float | None = None) -> Iterator[Fault | int]:
        """Gives each second once it is judged. `end` is where the sound is known up to, at last."""
        pairs = self.pairs
        if pairs.start == math.inf:
            return
        if self._follower:
            self._follower.has_all_pairs = end is not None
        ready = min(pairs.latest - REACH_SECONDS, self._tape.settled) - 1
        last = math.inf if end is None else min(end, pairs.end)
        second = math.floor(pairs.start) if self.second is None else self.second
        while second <= ready if end is None else second < last:
            try:
                faults = self._judge(second, last)
            except NotYetError:
                break
            yield from faults
            yield second
            self.second = second = math.floor(pairs.next_after(second + 1))
        if end is not None:
            yield from self.gaps.finish(never_came=self._tape.is_blank)
            yield from self.faults.finish(last, is_short=last - pairs.start < _SHORT_CLIP_SECONDS)

    def _judge(self, second: int, last: float) -> list[Fault]:
        start = second * TICKS_PER_SECOND
        levels = self._tape.levels(start, start + TICKS_PER_SECOND)
        middles = second + (np.arange(TICKS_PER_SECOND) + 0.5) / TICKS_PER_SECOND
        inside = (self.pairs.start <= middles) & (middles < last)
        due, checked = inside if self._reference is None else NO_TICKS, Checked({})
        lead = self._lead(second)
        if self._follower and lead:
            self._follower.is_hurried = self.pairs.latest - second > _HURRIED_SECONDS
            found = self._follower.find(second, lead)
            due, checked = self._compare(second, lead, found, levels, inside)
        self.is_paired = lead is not None
        faults = []
        if len(watched := np.flatnonzero(inside & ~levels.is_unwatched)):
            own = slice(watched[0], watched[-1] + 1)
            silent = levels.is_silent & ~levels.is_unwatched
            faults = self.gaps.see(
                start + int(own.start),
                silent=silent[own],
                faint=checked.faint[own],
                absent=levels.is_absent[own],
                due=due[own],
            )
        first, end = self.pairs.start - second, last - second
        verdicts = {name: _within(own, first, end) for name, own in checked.verdicts.items()}
        return faults + self.faults.see(second, verdicts, RULES)

    def _lead(self, second: int) -> Lead | None:
        """None where the reference has no frames for this second, or has had no sound."""
        reference = self._reference
        lead = self.pairs.lead(second, second + 1) if reference else None
        if reference is None or lead is None:
            return None
        self.reference_time = second + lead.seconds
        return None if reference.is_blank and reference.settled > self.reference_time + 1 else lead

    def _compare(
        self, second: int, lead: Lead, found: Found, own: Levels, inside: Ticks
    ) -> tuple[Ticks, Checked]:
        """Which ticks should have sound, and what the checks say."""
        assert self._reference is not None
        there = second * TICKS_PER_SECOND + round(found.overlay.lag / WAVE_PER_TICK)
        other = self._reference.levels(there, there + TICKS_PER_SECOND)
        is_unseen = inside & (own.is_unwatched | other.is_unwatched)
        self.unchecked_seconds += int(is_unseen.sum()) / TICKS_PER_SECOND
        self.gaps.least_ticks = _DUB_TICKS if self.is_dub else DROPOUT_TICKS
        checked = Checked({})
        # At a cut, or where the pictures do not match, the wrong sound may lie over it.
        is_placed = lead.is_steady or (lead.is_uncut and found.is_measured)
        if is_placed and inside.any() and not is_unseen.any():
            is_whole = not (other.is_absent & inside).any()
            checked = check(found, self.level, self.faults, is_dub=self.is_dub, is_whole=is_whole)
        checked.verdicts["sync"] = self.sync.see(second, found.offset, lead.blur)
        if not checked.is_exact and not own.is_silent.all():
            # Then only a whole second of silence counts.
            return NO_TICKS, checked
        reach = 1 if found.is_locked else _UNLOCKED_TICKS
        wider = self._reference.levels(there - reach, there + TICKS_PER_SECOND + reach)
        nearby = around(np.where(wider.is_absent, np.inf, wider.powers), reach)[reach:-reach]
        due = self.level.gain * np.minimum(nearby.min(axis=1), other.powers) > AUDIBLE_POWER
        return due, checked if found.is_locked else checked._replace(faint=checked.faint & due)
