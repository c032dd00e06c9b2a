"""Registers fields and shifts together, as in a moving picture each can pass for the other."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vqmon.align import tuning
from vqmon.align.spatial.borders import inside
from vqmon.align.spatial.fields import best_weave, field_errors, is_woven_anew
from vqmon.align.spatial.findings import Sighting
from vqmon.align.spatial.fit import Sample, error, is_better, is_better_everywhere, lean
from vqmon.align.spatial.shifts import (
    Shift,
    best_shift,
    errors_at,
    errors_in_rendition,
    overlap,
    reach_of,
)
from vqmon.align.spatial.specimens import Specimens
from vqmon.base.arrays import Plane
from vqmon.media.picture import scaled
from vqmon.media.registration import FieldOrder, Fields, Finding, Registration
from vqmon.media.treatment import scaled_by_field
from vqmon.model.source import Scan

_ORDERS: dict[str, FieldOrder] = {"tff": "tff", "bff": "bff"}
_PULLDOWN_PACE = 5 / 4
_FIRST = {"tff": "top", "bff": "bottom"}


def given_fields(x: Scan | None, y: Scan | None, flags: tuple[bool, bool]) -> Fields | None:
    """What the sources' `scan` options ask for, if either has one."""
    if x is None and y is None:
        return None
    return "matched" if "telecine" in (x, y) or flags == (False, True) else "flagged"


class Overlay:
    """The specimens under a registration's borders, with the rendition at the reference's size."""

    def __init__(self, specimens: Specimens, registration: Registration) -> None:
        self._specimens, self.registration = specimens, registration
        self._positions = [pair.match.position for pair in specimens.pairs]
        self._own = [inside(plane, registration.distorted_box) for plane in specimens.distorted]
        self._reach = reach_of(Sample(self._reference(self._positions[0]), self._own[0]))
        self._distorted = self._scaled(by_field=registration.scales_by_field)
        # The reference as it will be scored, and the rendition.
        self._samples = self._whole()

    @property
    def is_alike(self) -> bool:
        """Pictures that do not match say nothing of how they are described."""
        return self._correlates(tuning.REGISTERED_ALIKE)

    @property
    def samples(self) -> list[Sample]:
        """As they will be scored, but for a margin."""
        return [overlap(own, self.registration.shift, self._reach) for own in self._samples]

    def _correlates(self, least: float) -> bool:
        x, y = overlap(self._samples[0], self.registration.shift, self._reach)
        pixels = np.array([x[::5, ::7].ravel(), y[::5, ::7].ravel()], np.float32)
        (first, product), (_, second) = np.cov(pixels)
        return bool(product > least * np.sqrt(first * second))

    @property
    def error(self) -> float:
        return float(np.mean(self._errors(self._samples)))

    def register(self, *, fields: bool, shifts: bool, is_first: bool) -> int:
        """Brings `registration` up to date. Gives the lag of the pairs, in frames."""
        ratio = tuning.FIRST_SHIFT_RATIO if is_first else tuning.LATER_SHIFT_RATIO
        if fields:
            self._choose_scaling()
        is_matched = self.registration.fields == "matched" or (fields and self._is_woven_anew())
        as_is = self._matched() if is_matched else self._whole()
        order = self._order(searched=fields)
        ways = [as_is, self._deinterlaced(order)] if order else [as_is]
        before = self.registration.shift
        if shifts:
            shift = self._shift(ways, ratio)
            lag = 0
            if len(ways) == 1 and not is_matched and (is_first or shift != before):
                lag, shift = self._lag(shift, ratio)
            self.registration = replace(self.registration, shift=shift)
            if lag:
                self._samples = self._whole(lag)
                return lag
        deinterlaces = order is not None and (not fields or self._is_deinterlaced(*ways))
        self._samples = ways[-1] if deinterlaces else as_is
        if fields:
            whole: Fields = "matched" if is_matched else "woven"
            self.registration = replace(
                self.registration, fields=order if order and deinterlaces else whole
            )
        return 0

    def warnings(self) -> list[str]:
        own, flag = self._specimens, self._specimens.distorted_flag
        if flag and flag != own.reference_flag and own.distorted_scan in _ORDERS.keys() - {flag}:
            return [
                f"The rendition's field order is flipped: it is flagged {_FIRST[flag]} field "
                f"first, and its {_FIRST[own.distorted_scan]} field is the earlier. "
                "A player will show judder"
            ]
        is_lost = own.reference_flag and not flag and self.registration.fields == "woven"
        if is_lost and own.reference_scan in _ORDERS and own.distorted_scan in _ORDERS:
            return [
                "The rendition keeps the reference's fields woven, and has lost its interlace "
                "flag. It is scored as it is, but a player will show combing"
            ]
        return []

    def wrong_fields(self) -> list[Sighting]:
        own = self._specimens
        details = self.warnings()
        is_woven = self.registration.fields == "matched" and own.distorted_scan in _ORDERS
        if is_woven and not own.distorted_flag:
            details.append(
                "The rendition is interlaced, and not flagged so. A player will show combing"
            )
        is_clear = self._correlates(tuning.CLEAN_CORRELATION)
        return [Sighting(Finding("fields", "defect", detail), is_clear) for detail in details]

    def _reference(self, position: int) -> Plane:
        return inside(self._specimens.reference(position), self.registration.reference_box)

    def _scaled(self, *, by_field: bool) -> list[Plane]:
        height, width = self._reference(self._positions[0]).shape
        scale = scaled_by_field if by_field and len(self._own[0]) != height else scaled
        return [scale(plane, (width, height), 8) for plane in self._own]

    def _whole(self, lag: int = 0) -> list[Sample]:
        return [
            Sample(self._reference(position + lag), y)
            for position, y in zip(self._positions, self._distorted, strict=True)
            if position + lag in self._specimens.references
        ]

    def _errors(self, samples: Sequence[Sample]) -> list[float]:
        return errors_at(samples, self.registration.shift, self._reach)

    def _choose_scaling(self) -> None:
        """A scaler that ignored the fields has blended them, and then they cannot be kept apart."""
        own = self._specimens
        by_field = own.distorted_flag is not None and own.distorted_scan != "progressive"
        if by_field == self.registration.scales_by_field:
            return
        before, errors = self._distorted, self._errors(self._whole())
        self._distorted = self._scaled(by_field=by_field)
        if own.distorted_scan == "still" and sum(self._errors(self._whole())) > sum(errors):
            self._distorted = before
        else:
            self.registration = replace(self.registration, scales_by_field=by_field)

    def _field_errors(self, position: int, y: Plane) -> dict[int, tuple[float, float]]:
        # An even margin keeps the rows' parity.
        shift, reach = self.registration.shift, self._reach + self._reach % 2
        around = {
            step: overlap(Sample(self._reference(position + step), y), shift, reach)
            for step in (0, -1, 1)
            if position + step in self._specimens.references
        }
        return field_errors(around[0].distorted, {step: x for step, (x, _) in around.items()})

    def _is_pulled_down(self) -> bool:
        """Whether the flags and the rates say that one side's frames are spread over fields."""
        own = self._specimens
        if own.distorted_flag and not own.reference_flag:
            return abs(own.pace - 1) > tuning.SAME_RATE_TOLERANCE
        is_film = abs(own.pace / _PULLDOWN_PACE - 1) < tuning.SAME_RATE_TOLERANCE
        return is_film and own.reference_flag is not None

    def _is_woven_anew(self) -> bool:
        if self._is_pulled_down():
            return True
        pairs = zip(self._positions, self._distorted, strict=True)
        return any(is_woven_anew(self._field_errors(position, y)) for position, y in pairs)

    def _matched(self) -> list[Sample]:
        samples = []
        for position, y in zip(self._positions, self._distorted, strict=True):
            even, odd = best_weave(self._field_errors(position, y))
            x = self._reference(position + even).copy()
            x[1::2] = self._reference(position + odd)[1::2]
            samples.append(Sample(x, y))
        return samples

    def _order(self, *, searched: bool) -> FieldOrder | None:
        """The field order in which the reference could have been deinterlaced, if it could."""
        own = self._specimens
        if own.distorted_flag:
            return None
        if not searched:
            return own.reference_flag if self.registration.fields == "flagged" else None
        known = _ORDERS.get(own.reference_scan) or _ORDERS.get(self.registration.fields)
        return known or own.reference_flag

    def _deinterlaced(self, order: FieldOrder) -> list[Sample]:
        """At twice the rate, a frame may show either field."""
        by_field = len(set(self._positions)) < len(self._positions)
        samples = []
        for position, y in zip(self._positions, self._distorted, strict=True):
            fields = self._specimens.deinterlaced(position, order)[: 2 if by_field else 1]
            both = [Sample(inside(x, self.registration.reference_box), y) for x in fields]
            samples.append(both[int(np.argmin(self._errors(both)))])
        return samples

    def _is_deinterlaced(self, as_is: Sequence[Sample], deinterlaced: Sequence[Sample]) -> bool:
        own, fields = self._specimens, self.registration.fields
        errors, others = sum(self._errors(as_is)), sum(self._errors(deinterlaced))
        was = fields in _ORDERS or (fields == "flagged" and own.reference_flag is not None)
        if not self._is_pulled_down():
            if own.reference_scan in _ORDERS and own.reference_flag:
                return self._lean(as_is, deinterlaced) > tuning.DEINTERLACED_LEAN
            if own.reference_scan == "still" and was:
                return errors > tuning.WEAVE_RATIO * others
        # A deinterlacer blurs, and so fits a compressed picture a little better in any case.
        return others < tuning.DEINTERLACED_RATIO * errors

    def _lean(self, as_is: Sequence[Sample], deinterlaced: Sequence[Sample]) -> float:
        """From the woven pictures, at 0, to the deinterlaced ones.

        Compression takes out combing, which favours the deinterlaced ones at full size. It lags
        behind motion, which misleads at half size, though least in a first frame. A keyframe
        does not lag at all, so a look that begins with one goes by it alone.
        """

        def errors(woven: Sample, whole: Sample, share: int) -> list[float]:
            x, y = overlap(woven, self.registration.shift, self._reach)
            planes = x, overlap(whole, self.registration.shift, self._reach).reference, y
            x, other, y = (scaled(p, (x.shape[1] // share, len(x) // share), 8) for p in planes)
            return [error(x, y), error(other, y), error(x, other)]

        full, half = (
            np.array([errors(*both, share) for both in zip(as_is, deinterlaced, strict=True)])
            for share in (1, 2)
        )
        frame = self._specimens.pairs[0].frame
        is_keyframe = frame.packet == frame.keyframe.number
        telling = (full[0], half[0]) if is_keyframe else (full.sum(0), half.sum(0), half[0])
        return float(np.mean([lean(*own) for own in telling]))

    def _shift(self, ways: Sequence[Sequence[Sample]], ratio: float) -> Shift:
        found = min(
            (best_shift(way[::2], self._reach) for way in ways), key=lambda s: sum(s.errors)
        )
        errors = min((errors_at(way, found.shift, self._reach) for way in ways), key=sum)
        present = min(map(self._errors, ways), key=sum)
        if not is_better(errors, present, ratio):
            return self.registration.shift
        way = min(ways, key=lambda way: sum(errors_at(way, found.shift, self._reach)))
        return found.shift if self._is_sure(way[0], found.shift) else self.registration.shift

    def _is_sure(self, sample: Sample, shift: Shift) -> bool:
        shifts = shift, self.registration.shift
        return is_better_everywhere(*(overlap(sample, own, self._reach) for own in shifts))

    def _lag(self, shift: Shift, ratio: float) -> tuple[int, Shift]:
        """Tries the last pair's neighbours in time, each at its own best shift."""
        position, y, reach = self._positions[-1], self._distorted[-1], self._reach
        found = {
            other - position: best_shift([Sample(self._reference(other), y)], reach)
            for other in self._specimens.references
            if abs(other - position) <= tuning.MOST_LAG_FRAMES
        }
        lag = min(found, key=lambda lag: (found[lag].errors, abs(lag)))
        if not is_better(found[lag].errors, found[0].errors, tuning.LAG_RATIO):
            return 0, shift
        # Frames that are merely late or frozen have not moved, and are not registration's to mend.
        if found[lag].shift == self.registration.shift:
            return 0, self.registration.shift
        lagged = self._whole(lag)
        if 2 * len(lagged) < len(self._positions):
            return 0, shift
        errors = errors_at(lagged, found[lag].shift, reach)
        rest = self._whole()[-len(lagged) :] if lag < 0 else self._whole()[: len(lagged)]
        has_moved = is_better(errors, self._errors(lagged), tuning.LATER_SHIFT_RATIO)
        has_moved = has_moved and self._is_sure(lagged[0], found[lag].shift)
        # Where text scrolls in, an earlier reference frame holds less of it, and so has less error.
        # The rendition's part holds the same at any lag.
        gain = min(ratio, tuning.LAG_RATIO)
        fits_better = all(
            is_better(measure(lagged, found[lag].shift, reach), measure(rest, shift, reach), gain)
            for measure in (errors_at, errors_in_rendition)
        )
        return (lag, found[lag].shift) if has_moved and fits_better else (0, shift)
