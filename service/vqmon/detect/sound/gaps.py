"""Stretches in which a rendition has no sound, and should have."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vqmon.detect.coverage import Span
from vqmon.detect.sound.faults import Fault
from vqmon.detect.sound.losses import Losses
from vqmon.media.sound.metering import TICKS_PER_SECOND
from vqmon.model.records import EventKind

Ticks = NDArray[np.bool_]

# A codec smears its neighbours into a short dropout, which is then only faint. A longer stretch
# that is faint has been turned down.
_LONGEST_FAINT_TICKS = 15
# Encoders and packagers start and end a track up to a few frames from its video.
_FORGIVEN_TICKS = 25


@dataclass
class _Gap:
    start: int
    end: int
    # The first tick that should have had sound, and how many were silent, or faint, for all that.
    first_due: int | None = None
    silent: int = 0
    faint: int = 0
    absent: int = 0
    told: Fault | None = None


class Gaps:
    def __init__(self, least_ticks: int, *, live: bool, awaits_sound: bool) -> None:
        """A gap counts once so many of its ticks should have had sound.

        If it `awaits_sound`, none counts before the track has been heard.
        """
        self.least_ticks, self._live = least_ticks, live
        # Until then, it may be a silent camera's track.
        self._is_due = not awaits_sound
        self.losses = Losses()
        self._gap: _Gap | None = None
        self._first: int | None = None

    @property
    def standing(self) -> Fault | None:
        """The present gap, once a second of sound has been lost in it."""
        gap = self._gap
        return gap.told if gap and gap.silent >= TICKS_PER_SECOND else None

    def see(
        self, start: int, *, silent: Ticks, faint: Ticks, absent: Ticks, due: Ticks
    ) -> list[Fault]:
        """For the ticks from `start` on. One that is `faint` lies far under what is due."""
        self._first = start if self._first is None else self._first
        found = self._close() if self._gap and self._gap.end != start else []
        mute = silent | faint
        edges = [0, *(np.flatnonzero(mute[1:] != mute[:-1]) + 1).tolist(), len(mute)]
        for first, last in itertools.pairwise(edges):
            if not mute[first]:
                self._is_due = True
                found += self._close()
                continue
            gap = self._gap = self._gap or _Gap(start + first, 0)
            lost, own = (silent & due)[first:last], slice(first, last)
            if gap.first_due is None and (wanted := lost | faint[own]).any():
                gap.first_due = start + first + int(wanted.argmax())
            gap.end = start + last
            gap.silent += int(lost.sum())
            gap.faint += int((lost | faint[own]).sum())
            gap.absent += int(absent[own].sum())
        return found + (self._tell(self._gap) if self._gap and self._is_ripe(self._gap) else [])

    def finish(self, *, never_came: bool) -> list[Fault]:
        gap = self._gap
        if gap and never_came and gap.silent:
            self._is_due = True
            return [*self._tell(gap, "audio_missing"), *self._close()]
        return self._close(is_last=True)

    def _is_ripe(self, gap: _Gap) -> bool:
        # Whether a file's sound is missing or only late to begin shows at its end.
        is_known = self._live or gap.absent < gap.end - gap.start - _FORGIVEN_TICKS
        return is_known and self._is_due and gap.silent >= max(self.least_ticks, TICKS_PER_SECOND)

    def _close(self, *, is_last: bool = False) -> list[Fault]:
        gap, self._gap = self._gap, None
        if gap is None or gap.first_due is None or not self._is_due:
            return []
        length, at_edge = gap.end - gap.start, is_last or gap.start == self._first
        lost = gap.faint if length <= _LONGEST_FAINT_TICKS else gap.silent
        is_forgiven = at_edge and length <= _FORGIVEN_TICKS
        if not gap.told and (lost < self.least_ticks or is_forgiven):
            return []
        found = self._tell(gap)
        assert gap.told is not None
        self.losses.add(span := Span(gap.told.start, gap.end / TICKS_PER_SECOND))
        return [*found, gap.told._replace(end=span.end)]

    def _tell(self, gap: _Gap, kind: EventKind = "silence") -> list[Fault]:
        if gap.told or gap.first_due is None:
            return []
        if self._live and gap.absent >= TICKS_PER_SECOND:
            kind = "audio_missing"
        gap.told = Fault(kind, None, gap.first_due / TICKS_PER_SECOND)
        return [gap.told]
