"""Goes through a rendition's sound second by second, and says what is wrong with it."""

import math
from collections.abc import Iterator

import numpy as np

from vqmon.align.audio.follower import Follower, Found, NotYetError
from vqmon.align.audio.overlay import Overlay
from vqmon.align.audio.pairs import REACH_SECONDS, Lead, Pairs
from vqmon.align.audio.tape import Levels, Tape
from vqmon.base.arrays import Floats
from vqmon.detect.sound import damage
from vqmon.detect.sound.channels import Channels
from vqmon.detect.sound.faults import Fault, Faults, Rule, Seen, Verdict
from vqmon.detect.sound.gaps import Gaps, Ticks
from vqmon.detect.sound.hearing import AUDIBLE_POWER, SILENT_PEAK
from vqmon.detect.sound.level import Level
from vqmon.detect.sound.sync import Sync
from vqmon.media.sound.layout import MONO
from vqmon.media.sound.metering import TICKS_PER_SECOND, WAVE_PER_TICK
from vqmon.model.spec import Spec

# A dropout of 40 ms covers three ticks. With no reference, a silence must last 2 s. A dub pauses
# where the original speaks.
_DROPOUT_TICKS, _ALONE_TICKS, _DUB_TICKS = 3, 2 * TICKS_PER_SECOND, 5 * TICKS_PER_SECOND
_RULES = {
    "sync": Rule("out_of_sync", 3, 3),
    "dead": Rule("audio_fault", 2, 2),
    "inverted": Rule("audio_fault", 2, 2),
    "swapped": Rule("audio_fault", 2, 2),
    # Only loud passages clip.
    "clipped": Rule("audio_fault", 2, 10),
    "level": Rule("audio_fault", 3, 2),
    "added": Rule("audio_fault", 1, 2),
    "other": Rule("audio_fault", 2, 3),
}
# Until a lock has shown what the same sound is like here, it must be unlike for longer.
_UNLOCKED_RULES = _RULES | {"other": Rule("audio_fault", 4, 3)}
_SHORT_CLIP_SECONDS = 5
# The pairs get this far ahead only while a sound that is waited for does not come.
_HURRIED_SECONDS = 60
_OTHER = Seen("it has other sound than the reference")


class Judge:
    def __init__(
        self, spec: Spec, tape: Tape, reference: Tape | None, *, live: bool, is_endless: bool
    ) -> None:
        self._tape, self._reference, self._live = tape, reference, live
        self.pairs, self.faults = Pairs(), Faults()
        self.sync, self.level = Sync(spec.sync_limits_seconds), Level(is_endless=is_endless)
        self.gaps = Gaps(
            _DROPOUT_TICKS if reference else _ALONE_TICKS, live=live, is_alone=not reference
        )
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
        nothing, verdicts = np.zeros_like(inside), dict[str, Verdict]()
        due, faint = inside if self._reference is None else nothing, nothing
        lead = self._lead(second)
        if self._follower and lead:
            self._follower.is_hurried = self.pairs.latest - second > _HURRIED_SECONDS
            found = self._follower.find(second, lead)
            due, faint, verdicts = self._compare(second, lead, found, levels, inside)
        self.is_paired = lead is not None
        faults = []
        if len(watched := np.flatnonzero(inside & ~levels.is_unwatched)):
            own = slice(watched[0], watched[-1] + 1)
            silent = (levels.peaks < SILENT_PEAK) & ~levels.is_unwatched
            faults = self.gaps.see(
                start + int(own.start),
                silent=silent[own],
                faint=faint[own],
                absent=levels.is_absent[own],
                due=due[own],
            )
        has_locked = self._follower is not None and self._follower.has_locked
        return faults + self.faults.see(second, verdicts, _RULES if has_locked else _UNLOCKED_RULES)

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
    ) -> tuple[Ticks, Ticks, dict[str, Verdict]]:
        """Which ticks should have sound, which are faint, and the other checks' verdicts."""
        assert self._reference is not None
        overlay, nothing = found.overlay, np.zeros_like(inside)
        there = second * TICKS_PER_SECOND + round(overlay.lag / WAVE_PER_TICK)
        other = self._reference.levels(there, there + TICKS_PER_SECOND)
        is_unseen = inside & (own.is_unwatched | other.is_unwatched)
        self.unchecked_seconds += int(is_unseen.sum()) / TICKS_PER_SECOND
        self.gaps.least_ticks = _DUB_TICKS if self.is_dub else _DROPOUT_TICKS
        verdicts = {"sync": self.sync.see(second, found.offset, lead.blur)}
        is_alike = found.is_measured or overlay.is_alike
        gain = damage.gain_of(overlay) if is_alike and not self.is_dub else None
        least, most = self.level.range_around(gain)
        due = least * damage.around(other.powers, 1).min(axis=1) > AUDIBLE_POWER
        # At a cut, or where the pictures do not match, the wrong sound may lie over it.
        if not (lead.is_steady and inside.any()) or is_unseen.any():
            return _if_long(due, own), nothing, verdicts
        verdicts |= self._of_channels(found, is_alike=bool(is_alike))
        if self.is_dub or any(
            isinstance(verdicts[name], Seen) for name in verdicts if name != "sync"
        ):
            return due if self.is_dub else _if_long(due, own), nothing, verdicts
        is_whole = not (other.is_absent & inside).any() and _has_all_channels(overlay)
        added = damage.added(overlay, most) if is_whole else None
        if is_alike is False:
            verdicts["other"] = None if found.was_sighted else _OTHER
            return _if_long(due, own), nothing, verdicts
        verdicts |= {"other": False if is_alike else None, "level": self.level.see(gain)}
        if found.is_locked and is_alike:
            verdicts["clipped"] = damage.clipped(overlay)
        if isinstance(verdicts.get("clipped"), Seen) or self.faults.has("clipped"):
            # Its gain then differs from moment to moment.
            return due, nothing, verdicts | {"level": None}
        if not found.is_locked and isinstance(added, Seen):
            # It may be the reference's own, at another time.
            verdicts["other"] = None if found.was_sighted else _OTHER
            return _if_long(due, own), nothing, verdicts
        if not self.faults.has("other"):
            verdicts["added"] = added
        return due, damage.faint_ticks(overlay, least), verdicts

    def _of_channels(self, found: Found, *, is_alike: bool) -> dict[str, Verdict]:
        if found.overlay.layout == MONO:
            return {}
        channels = Channels(found.overlay, is_locked=found.is_locked)
        verdicts = {"dead": channels.dead()}
        if is_alike and not isinstance(verdicts["dead"], Seen):
            verdicts |= {"inverted": channels.inverted(), "swapped": channels.swapped()}
        return verdicts


def _if_long(due: Ticks, own: Levels) -> Ticks:
    """Where the two sounds may not lie over each other, only a whole second of silence counts."""
    peaks: Floats = own.peaks
    return due if peaks.max() < SILENT_PEAK else np.zeros_like(due)


def _has_all_channels(overlay: Overlay) -> bool:
    """A master may keep each channel in a track of its own, of which only one is read."""
    reference, rendition = overlay.layouts
    return reference != MONO or rendition == MONO
