"""What one stream's sound shows by itself: its levels, silence, and a stereo pair gone wrong."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vqmon.align.audio.tape import Levels, Tape
from vqmon.detect.coverage import Span
from vqmon.detect.sound.faults import Fault, Faults, Rule, Seen, Verdict
from vqmon.detect.sound.losses import Losses
from vqmon.detect.spells import Spells
from vqmon.media.sound.layout import STEREO, in_words
from vqmon.media.sound.loudness import Loudness, decibels, power_of
from vqmon.media.sound.metering import TICKS_PER_SECOND, WAVE_RATE

# FFmpeg's aphasemeter has the same limit.
_ANTIPHASE = math.cos(math.radians(170))
# A rendition that is turned down may be silent where its reference is under this.
AUDIBLE_POWER = power_of(-45)
# A channel is dead when it lies this far under the other.
DEAD_SHARE = power_of(-45)
# A programme's loudness shows over about this time. Single scenes are much louder or softer.
RECENT_SECONDS = 60
# Pauses are shorter than this.
_SHORTEST_SPELL_SECONDS = 1.0
ANTIPHASE = "one channel is inverted, so the two cancel in mono"
# A voice may be panned to one side for a sentence.
_RULES = {"antiphase": Rule("audio_fault", 2, 2), "dead": Rule("audio_fault", 8, 1)}


class Second(NamedTuple):
    time: float
    loudness_lufs: float
    true_peak_dbtp: float


def dead_in_words(channels: list[str]) -> str:
    names = " and ".join(map(in_words, channels))
    return f"the {names} channel{'s are' if channels[1:] else ' is'} silent"


class Hearing:
    def __init__(self, tape: Tape, keep_seconds: float, *, has_target: bool) -> None:
        self._tape = tape
        self.loudness = Loudness(RECENT_SECONDS if has_target else 0)
        self.peak = 0.0
        # When it was last more than silent.
        self.heard_at: float | None = None
        # When the sound that came was silent, and when it was silent or faint or did not come.
        self.silence, self.hush = (Spells(keep_seconds, _SHORTEST_SPELL_SECONDS) for _ in "ab")
        self.missing: Span | None = None
        self.faults, self.losses = Faults(), Losses()
        self._silent_since: float | None = None
        self._hushed_since: float | None = None
        self._was_alive = np.zeros(2, bool)
        self._tick: int | None = None

    @property
    def time(self) -> float:
        """How far it has listened."""
        return -math.inf if self._tick is None else self._tick / TICKS_PER_SECOND

    def listen(self, start: float, end: float, *, is_last: bool) -> Iterator[Second | Fault]:
        """From where it was, or at first from `start`. Only the last second may be cut short."""
        tick = round(start * TICKS_PER_SECOND) if self._tick is None else self._tick
        last = round(end * TICKS_PER_SECOND)
        while tick < last:
            after = (tick // TICKS_PER_SECOND + 1) * TICKS_PER_SECOND
            if after > last and not is_last:
                return
            after, time = min(after, last), tick / TICKS_PER_SECOND
            levels = self._tape.levels(tick, after)
            if levels.is_unwatched.all():
                after = max(after, math.floor(self._tape.watched_from(time)) * TICKS_PER_SECOND)
            else:
                yield from self._hear(time, levels)
            self._note_spells(time, levels)
            self._tick = tick = after

    def _hear(self, time: float, levels: Levels) -> Iterator[Second | Fault]:
        self.loudness.add(levels.powers)
        self.peak = max(self.peak, peak := float(levels.peaks.max()))
        yield Second(time, self.loudness.short_term, decibels(peak * peak))
        if levels.powers.mean() > AUDIBLE_POWER:
            yield from self.faults.see(time, self._of_channels(time, len(levels.powers)), _RULES)

    def _note_spells(self, time: float, levels: Levels) -> None:
        end = time + len(levels.peaks) / TICKS_PER_SECOND

        def since(before: float | None, breaks: np.ndarray) -> float | None:
            if not breaks.any():
                return time if before is None else before
            after = int(breaks[::-1].argmax())
            return end - after / TICKS_PER_SECOND if after else None

        is_heard = ~levels.is_silent
        if is_heard.any():
            self.heard_at = since(None, is_heard) or end
        self._silent_since = since(self._silent_since, is_heard | levels.is_unwatched)
        self._hushed_since = since(self._hushed_since, levels.powers > AUDIBLE_POWER)
        self.silence.note(self._silent_since, end)
        self.hush.note(self._hushed_since, end)
        missing = since(self.missing and self.missing.start, ~levels.is_absent)
        if not levels.is_unwatched.any():
            self._note_losses(time, levels, missing)
        self.missing = None if missing is None else Span(missing, end)

    def _note_losses(self, time: float, levels: Levels, missing_since: float | None) -> None:
        """A stretch with no packets counts once it has ended."""
        if self.missing and self.missing.start != missing_since and self.heard_at is not None:
            back = time + int(levels.is_absent.argmin()) / TICKS_PER_SECOND
            self.losses.add(Span(self.missing.start, back))

    def _of_channels(self, time: float, ticks: int) -> dict[str, Verdict]:
        start = round(time * WAVE_RATE)
        span = start, start + ticks * WAVE_RATE // TICKS_PER_SECOND
        if self._tape.layout(*span) != STEREO:
            return {"antiphase": False, "dead": False}
        wave = self._tape.wave(*span, STEREO)
        powers = np.vecdot(wave, wave)
        is_dead = powers < DEAD_SHARE * powers.max()
        self._was_alive |= ~is_dead
        # A camera with one microphone has a channel that was never alive.
        lost = [name for name, own in zip(STEREO, is_dead & self._was_alive, strict=True) if own]
        is_antiphase = np.vecdot(*wave) < _ANTIPHASE * math.sqrt(powers[0]) * math.sqrt(powers[1])
        return {
            "antiphase": Seen(ANTIPHASE) if is_antiphase and not is_dead.any() else False,
            "dead": Seen(dead_in_words(lost)) if lost else False,
        }
