"""Random edits of a clip, with the right pairing known."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np


class Shown(NamedTuple):
    source: int  # the source frame in the picture
    due: int  # the frame to score it against: another one, in a freeze
    tick: int


class Edit(NamedTuple):
    frames: list[Shown]
    # Ticks for each source frame.
    pace: Fraction


def unedited(length, pace=None):
    """At another rate, frames are repeated or left out."""
    pace = pace or Fraction(1)
    sources = (int(tick / pace + Fraction(1, 2)) for tick in range(int((length - 1) * pace) + 1))
    return Edit([Shown(n, n, tick) for tick, n in enumerate(sources)], pace)


RATES = (Fraction(1, 2), Fraction(5, 6), Fraction(6, 5))


def random_edit(length, seed, pace=None):
    """A late start, perhaps another frame rate, and a fault about every 50 frames."""
    rng = np.random.default_rng(seed)
    drawn = rng.choice([Fraction(1)] * 5 + list(RATES))
    pace = pace or drawn
    start = rng.choice([0, rng.integers(1, 10), rng.integers(10, length // 3)])
    position, tick, frames = Fraction(int(start)), 0, []

    def show(source, due):
        nonlocal tick
        if due < length:
            frames.append(Shown(source, due, tick))
        tick += 1

    def at(ticks_on=0):
        return int(position + ticks_on / pace + Fraction(1, 2))

    while at() < length:
        for _ in range(rng.integers(25, 70)):
            show(at(), at())
            position += 1 / pace
        if at() > length - 40:
            continue
        last = frames[-1].source
        fault = rng.choice(["cut", "loss", "repeat", "freeze", "stall", "thinned"])
        count = int(rng.choice([1, 2, 3, rng.integers(4, 25)]))
        if fault in ("cut", "loss"):
            position += count / pace
            tick += count if fault == "loss" else 0
        elif fault == "repeat":
            for _ in range(min(count, 2)):
                show(last, last)
        elif fault in ("freeze", "stall"):
            count = int(rng.integers(10, 25))
            for n in range(count):
                show(last, at(n))
            position += count / pace if fault == "freeze" else 0
        else:
            for _ in range(8):
                show(at(), at())
                position += 3 / pace
                tick += 2
    return Edit(frames, pace)


def alike(a, b):
    """Whether two source frames cannot be told apart."""
    return np.square(a.astype(np.int32) - b).mean() < 2


def wrong(paired, edit, same):
    """The frames that were not paired with the frame that was due, or with one that is the `same`.

    While a picture is the same as the frozen one before it, nothing shows that the freeze is over.
    Its timeline is then right too.
    """
    errors, frozen = [], None
    for index, (got, shown) in enumerate(zip(paired, edit.frames, strict=True)):
        right = [shown.due]
        if shown.source != shown.due:
            frozen = shown
        elif frozen and same(shown.source, frozen.source):
            due = frozen.due + (shown.tick - frozen.tick) / edit.pace
            right += [math.floor(due), math.ceil(due)]
        else:
            frozen = None
        if got is None or not (got in right or same(got, shown.due)):
            errors.append(index)
    return errors
