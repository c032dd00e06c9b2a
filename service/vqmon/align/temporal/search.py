"""Finds where a short run of one stream lies in another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vqmon.align import tuning
from vqmon.align.temporal.aligner import Log
from vqmon.align.window import FrameWindow, distances
from vqmon.base.arrays import STEPS_PER_LEVEL, Floats
from vqmon.media.frame import FrameInfo


class Likeness(NamedTuple):
    """How two runs of frames compare."""

    # Correlation of the pictures.
    pictures: float
    # Correlation of their changes over time, which logos, gain and lasting artefacts leave alone.
    agreement: float
    # The larger variance over time, in 8-bit levels.
    motion: float

    @property
    def confirmed(self) -> bool:
        """Changes that agree closely are enough, as a large caption makes the pictures unlike."""
        alike = self.pictures > tuning.ALIKE
        return self.agreement > (tuning.AGREEMENT_IF_ALIKE if alike else tuning.CLOSE_AGREEMENT)

    @property
    def sure(self) -> bool:
        """Closer than a scene would come that is merely like it."""
        close = self.pictures > tuning.SURELY_ALIKE or self.agreement > tuning.SURE_AGREEMENT
        return self.confirmed and close

    @property
    def plausible(self) -> bool:
        """Nothing speaks against the pairing, though it may be too still to prove."""
        moves_alike = self.agreement > tuning.WEAK_AGREEMENT or self.motion < tuning.SLOW_MOTION
        return (self.pictures > tuning.ALIKE and moves_alike) or self.confirmed

    def __str__(self) -> str:
        return (
            f"pictures {self.pictures:.2f}, changes {self.agreement:.2f}, motion {self.motion:.1f}"
        )


class Match(NamedTuple):
    # What to add to the probe's time to get the target's.
    offset: float
    error: float
    likeness: Likeness

    @property
    def close(self) -> bool:
        """Compression accounts for its error, so no other place is likely to fit much better."""
        return self.error < max(tuning.CLOSE_ERROR, tuning.CLOSE_SHARE * self.likeness.motion)

    def beats(self, other: "Match") -> bool:
        """Whether it fits so much better that the other can only be a near repeat."""
        return self.error * tuning.CLOSER_RATIO < other.error

    def __str__(self) -> str:
        return f"offset {self.offset:+.3f} s, error {self.error:.2f}, {self.likeness}"


class Found(NamedTuple):
    # Its offset leads from distorted time to reference time.
    match: Match
    # The distorted time that matched.
    since: float
    until: float


def _correlation(a: Floats, b: Floats, calm: float) -> float:
    """Variances well under `calm` count as agreeing."""
    product, first, second = (float((u * v).mean()) for u, v in ((a, b), (a, a), (b, b)))
    return float((product + calm) / np.sqrt((first + calm) * (second + calm) + 1e-9))


def judge(probe: Sequence[FrameInfo], target: FrameWindow, offset: float) -> Likeness:
    positions = [target.shown_at(frame.time + offset) for frame in probe]
    pairs = [
        (frame.thumbnail, target[position].thumbnail)
        for frame, position in zip(probe, positions, strict=True)
        if target.start <= position < target.end
    ]
    if not pairs:
        return Likeness(0, 0, 0)
    both = np.array(pairs, np.float32).reshape(len(pairs), 2, -1) / STEPS_PER_LEVEL
    if veil := probe[-1].veil or target.veil:
        both = both.compress(veil.clear.ravel(), axis=2)
    both -= both.mean(axis=2, keepdims=True)
    changes = both - both.mean(axis=0)
    return Likeness(
        _correlation(both[:, 0], both[:, 1], calm=tuning.FLAT_VARIANCE),
        _correlation(changes[:, 0], changes[:, 1], calm=0),
        float(np.square(changes).mean(axis=(0, 2)).max()),
    )


def thinned(frames: Sequence[FrameInfo]) -> Sequence[FrameInfo]:
    """At most tuning.PROBE_FRAMES frames, spread evenly and ending with the last."""
    return frames[:: -max(1, -(-len(frames) // tuning.PROBE_FRAMES))][::-1]


def locate(
    probe: Sequence[FrameInfo],
    target: FrameWindow,
    *,
    prior: float,
    reach: float,
    trusted: bool = True,
) -> Match | None:
    """The offset within `reach` of `prior` at which the probe fits the target best.

    None if the target may yet bring a better one. A tie goes to the offset nearest the prior.
    A `trusted` prior can tie even with a slightly better neighbour.
    """
    start, span = probe[0].time, probe[-1].time - probe[0].time
    slack = target.period / 2
    beyond = (tuning.BEYOND_PROBE_FRAMES - 1) * target.period
    frames = target.between(
        target.position_at(start + prior - reach - slack),
        target.position_at(start + prior + reach + span + beyond) + 1,
    )
    times = np.array([frame.time for frame in frames])
    starts = times[times + span <= times[-1] + slack] if frames else times
    if not len(starts):
        return None
    borders = (times[1:] + times[:-1]) / 2
    errors = np.array([distances(frame, frames, probe[-1].veil or target.veil) for frame in probe])
    # For each frame of the probe and each start, the target's frame that falls on it.
    facing = np.array([np.searchsorted(borders, starts + (frame.time - start)) for frame in probe])
    costs = np.log(np.take_along_axis(errors, facing, 1) + tuning.NOISE_FLOOR).mean(axis=0)

    offsets = starts - start
    padded = np.pad(costs, 1, constant_values=np.inf)
    candidates = (costs <= padded[:-2]) & (costs <= padded[2:]) | (
        np.abs(offsets - prior) <= slack
    ) & trusted
    ties = np.flatnonzero(candidates & (costs <= costs.min() + np.log(tuning.TIE_RATIO)))
    best = ties[np.argmin(np.abs(offsets[ties] - prior))]
    likeness = judge(probe, target, offsets[best])
    # A caption can spoil the errors, so the offset whose changes fit best is tried too.
    if not likeness.confirmed and (rival := _shared_change(errors, facing).argmax()) != best:
        of_rival = judge(probe, target, offsets[rival])
        if of_rival.agreement > tuning.CLOSE_AGREEMENT:
            best, likeness = rival, of_rival
    still_growing = not target.ended and frames[-1].position == target.end - 1
    if still_growing and best >= len(starts) - 2:
        return None
    at_start = frames[best].position in (target.start, frames[best].clock)
    if at_start and len(probe) > 2 * tuning.OVERHANG_FRAMES:
        # The probe may begin before the target does. Its later frames show whether it fits here.
        rest = locate(
            probe[tuning.OVERHANG_FRAMES :], target, prior=prior, reach=reach, trusted=trusted
        )
        inside = rest and probe[tuning.OVERHANG_FRAMES].time + rest.offset > times[best] + slack
        return rest if inside else None
    return Match(float(offsets[best]), float(np.exp(costs[best])), likeness)


def find(
    window: FrameWindow,
    positions: range,
    reference: FrameWindow,
    distorted: FrameWindow,
    *,
    prior: float,
    reach: float,
    log: Log,
    trusted: bool = True,
) -> Found | None:
    """Looks for the last of one window's `positions` in the other; in slow motion, for more."""
    other, sign = (reference, 1) if window is distorted else (distorted, -1)
    for length in (tuning.PROBE_FRAMES, tuning.SLOW_PROBE_FACTOR * tuning.PROBE_FRAMES):
        probe = thinned(
            window.between(max(positions.stop - length, positions.start), positions.stop)
        )
        if len(probe) < 2:
            return None
        match = locate(probe, other, prior=sign * prior, reach=reach, trusted=trusted)
        side = "rendition" if window is distorted else "reference"
        searched = f"Searched for the {side}'s frames {probe[0].number} to {probe[-1].number}"
        if match is None:
            log(f"{searched}: the other side has too few frames to tell")
        elif not match.likeness.confirmed:
            log(f"{searched}: rejected {match._replace(offset=sign * match.offset)}")
        else:
            shift = 0 if window is distorted else match.offset
            match = match._replace(offset=sign * match.offset)
            log(f"{searched}: found {match}")
            return Found(match, probe[0].time + shift, probe[-1].time + shift)
        if positions.stop - length <= max(positions.start, window.start):
            break
    return None


def _shared_change(errors: Floats, facing: NDArray[np.intp]) -> Floats:
    """For each start, twice the inner product of the probe's changes with the target's."""
    gains = errors[:-1] - errors[1:]
    now, before = (np.take_along_axis(gains, frames, 1) for frames in (facing[1:], facing[:-1]))
    products: Floats = (now - before).sum(axis=0)
    return products
