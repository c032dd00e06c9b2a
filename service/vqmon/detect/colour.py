"""Colour that is gone or swapped, which scores of luma cannot show."""

import numpy as np

from vqmon.align.window import distance
from vqmon.base.arrays import Floats
from vqmon.detect.observation import Observation, event_at
from vqmon.media.frame import FrameInfo
from vqmon.model.records import Event

# A fault of colour lasts, so few frames need the check.
_EVERY_SECONDS = 0.2
# Chroma must be off by this mean square, plus a multiple of luma's error: a starved encoder drops
# faint colour too, but it spoils luma first.
_LEAST_ERROR, _LUMA_ERRORS = 4.0, 2.0
# Colour is gone if this share of its energy is left, and swapped if swapping leaves this share of
# the error.
_GONE_SHARE, _SWAPPED_SHARE = 0.02, 0.25
_GONE, _SWAPPED = "the colour is gone", "U and V are swapped"


class ColourDetector:
    def __init__(self) -> None:
        self._checked = -np.inf
        # The first frame with the fault, and whether a second check has confirmed it.
        self._fault: tuple[FrameInfo, str] | None = None
        self._is_told = False
        self._checks = 0

    def is_due(self, seen: Observation) -> bool:
        is_fair = seen.held and seen.reference is not None and not seen.distorted.damaged
        return is_fair and seen.distorted.time >= self._checked + _EVERY_SECONDS

    def see(self, seen: Observation, reference: Floats, distorted: Floats) -> list[Event]:
        """Each side's U and V, from their middle, at the same places."""
        assert seen.reference is not None
        frame, self._checked = seen.distorted, seen.distorted.time
        self._checks += 1
        least = _LEAST_ERROR + _LUMA_ERRORS * distance(frame, seen.reference)
        colour, left, error, swapped_error = (
            float(np.square(values).mean())
            for values in (reference, distorted, distorted - reference, distorted[::-1] - reference)
        )
        fault = None
        if colour > least and left < _GONE_SHARE * colour and not seen.is_dark:
            fault = _GONE
        elif error > least and swapped_error < _SWAPPED_SHARE * error:
            fault = _SWAPPED
        elif colour < least and self._is_told:
            # A scene with no colour cannot show that the fault is over.
            return []
        if self._fault and self._fault[1] == fault:
            is_news, self._is_told = not self._is_told, True
            return [event_at(self._fault[0], "colour_fault", detail=fault)] * is_news
        events = self._end(frame.time) if self._is_told else []
        self._fault, self._is_told = (frame, fault) if fault else None, False
        return events

    def settle(self, time: float) -> list[Event]:
        """In a still or a very short clip, one check is all that there is."""
        events = self._end(time) if self._is_told or self._checks == 1 else []
        self._fault, self._is_told = None, False
        return events

    def _end(self, time: float) -> list[Event]:
        if self._fault is None:
            return []
        first, detail = self._fault
        seconds = round(time - first.time, 6)
        return [event_at(first, "colour_fault", detail=detail, duration_seconds=seconds)]
