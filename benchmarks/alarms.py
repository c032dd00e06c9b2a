"""How often a fault raises its alarm in time, and how often healthy video raises any.

Real footage goes through real encoders and UDP into a monitor, whose clock runs too fast. Half the
channels have graphics, which go on moving through a fault.
"""

import argparse
import random
import tempfile
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.timing import print_table
from tests.support import footage, graphics
from tests.support.footage import CLIPS, RATE, encoded, scene, spoilt
from tests.support.hurried import Change, Feed, watch

SIZES = ((384, 216), (480, 270), (640, 360))
GRACE_SECONDS = 2
SPEED = 4
# The delays where only graphics move, and there is no reference.
_BEHIND_GRAPHICS = {"black": 10, "freeze": 20}


class Fault(NamedTuple):
    alarm: str
    side: str
    # The alarm's default delay.
    seconds: float


FAULTS = {
    "the rendition goes black": Fault("black", "main", 4),
    "the rendition freezes": Fault("freeze", "main", 4),
    "the source goes black": Fault("black", "reference", 10),
    "the source freezes": Fault("freeze", "reference", 20),
    "the rendition shows bars or a flat colour": Fault("test_pattern", "main", 4),
    "the source shows bars or a flat colour": Fault("test_pattern", "reference", 10),
    "the rendition stops": Fault("no_signal", "main", 5),
    "the reference stops": Fault("no_signal", "reference", 5),
    "the rendition loses packets": Fault("losing_video", "main", 3),
    "the reference loses packets": Fault("losing_video", "reference", 3),
    "the encoder is starved": Fault("quality_low", "main", 4),
    "the rendition shows other content": Fault("not_aligned", "main", 13),
}


def _encoder(luck: random.Random, size: tuple[int, int]) -> dict[str, Any]:
    bits = int(size[0] * size[1] * luck.uniform(2, 5))
    choices: list[dict[str, Any]] = [
        {"crf": luck.randint(20, 30), "g": luck.choice([25, 50])},
        {"b": bits},
        {"b": bits, "tune": "zerolatency"},
        {"codec": "mpeg2video", "b": 3 * bits, "g": 12},
    ]
    return luck.choice(choices)


def _losing(share: float, start: float) -> Callable[[float], float]:
    return lambda seconds: share * (seconds >= start)


def _graphics(luck: random.Random, size: tuple[int, int]) -> tuple[list[Any], list[Any]]:
    """The reference's and the rendition's."""
    own = graphics.some(luck, size)
    return luck.choice([(own, []), ([], own), (own, own)]) if luck.random() < 0.5 else ([], [])


def inject(name: str, seed: int, *, keyframes: bool = False) -> tuple[float, list[Change]]:
    """When the alarm is due, and what was raised."""
    luck, fault = random.Random(seed), FAULTS[name]
    clip, size = luck.choice(list(CLIPS)), luck.choice(SIZES)
    start, delay = luck.uniform(6, 8), luck.uniform(0, 1)
    alone = fault.side == "main" and fault.alarm != "not_aligned" and luck.random() < 0.3
    if keyframes:
        # By then it has stopped decoding the other frames.
        alone, start = True, start + 7
    of_source, of_rendition = _graphics(luck, size)
    waits = _BEHIND_GRAPHICS.get(fault.alarm, 0) if alone and of_rendition else 0
    due = start + max(fault.seconds, waits) + delay * (fault.side == "main")
    first_frame, encoder = luck.randrange(2000), _encoder(luck, size)
    options = dict[str, Any](max_offset_seconds=3, decode="keyframes" if keyframes else "all")
    due += 2 * encoder.get("g", RATE) / RATE * keyframes
    source = shown = scene(clip, size, due + GRACE_SECONDS + 2, first_frame)
    losses = dict.fromkeys(("main", "reference"), _losing(0, 0))
    first, planes = round(start * RATE), None
    if fault.alarm in ("black", "freeze"):
        shown = spoilt(source, fault.alarm, start, noise=luck.choice([0, 0, 1, 2]))
    elif fault.alarm == "test_pattern":
        planes = graphics.pattern(luck.choice(graphics.BARS + graphics.FLATS), size)
        shown = source[:first] + footage.noisy([planes[0]] * len(source[first:]), luck.randrange(2))
    elif fault.alarm == "no_signal":
        losses[fault.side] = _losing(1, start)
    elif fault.alarm == "losing_video":
        losses[fault.side] = _losing(luck.uniform(0.05, 0.1), start)
    elif fault.alarm == "not_aligned":
        # The empty car park in place of a moving picture is taken for a freeze.
        other = luck.choice([other for other in CLIPS if other not in (clip, "car park")])
        shown = source[:first] + scene(other, size, len(source) / RATE)[first:]
    else:
        encoder = {"crf": 24, "x264-params": f"zones={first},99999,q={luck.randint(44, 51)}"}
        # In a still scene, x264 codes up to 7 below the quantiser that it is given.
        options |= {"metrics": ["qp"], "alerts": [{"metric": "qp", "threshold": 35}]}
    x = graphics.drawn(shown if fault.side == "reference" else source, of_source)
    y = graphics.drawn(shown, of_rendition)
    if planes:
        x = graphics.in_colours(x, planes, first) if fault.side == "reference" else x
        y = graphics.in_colours(y, planes, first)
    with tempfile.TemporaryDirectory() as place:
        master = None if alone else encoded(Path(place, "x.ts"), x, crf=16, preset="ultrafast")
        changes = watch(
            master and Feed(master, 0, losses["reference"]),
            Feed(encoded(Path(place, "y.ts"), y, **encoder), delay, losses["main"]),
            due + GRACE_SECONDS + 0.5,
            speed=SPEED,
            **options,
        )
    # A pattern that stands still is a freeze too.
    also = ("freeze", fault.side) if planes else None
    return due, [change for change in changes if (change.kind, change.rendition) != also]


def programme(luck: random.Random, size: tuple[int, int], seconds: float) -> list[Any]:
    """Scenes of every clip. Some are dark, and some fade to black and stay there a while."""
    pictures: list[Any] = []
    while len(pictures) < seconds * RATE:
        clip = luck.choice(list(CLIPS))
        own = scene(
            clip, size, luck.uniform(5, 40 if clip == "car park" else 15), luck.randrange(2000)
        )
        gains = [luck.uniform(0.08, 0.25) if luck.random() < 0.25 else 1] * len(own)
        if luck.random() < 0.4:
            fade, hold = (round(RATE * luck.uniform(low, 2)) for low in (0.4, 0))
            gains = [g * min(max(len(own) - hold - n, 0) / fade, 1) for n, g in enumerate(gains)]
        pictures += [p if g == 1 else footage.dimmed(p, g) for p, g in zip(own, gains, strict=True)]
    return pictures[: round(seconds * RATE)]


def healthy(seed: int, seconds: float = 300) -> list[Change]:
    luck = random.Random(seed)
    size = luck.choice(SIZES)
    pictures, own = programme(luck, size, seconds + 2), graphics.some(luck, size)
    sides = luck.choice([(own, []), ([], own), (own, own)]) if seed % 3 else ([], own)
    with tempfile.TemporaryDirectory() as place:
        source, shown = (graphics.drawn(pictures, own) for own in sides)
        x = encoded(Path(place, "x.ts"), source, crf=16, preset="ultrafast") if seed % 3 else None
        y = encoded(Path(place, "y.ts"), shown, **_encoder(luck, size))
        del pictures, source, shown
        return watch(x and Feed(x), Feed(y, luck.uniform(0, 4)), seconds, speed=SPEED)


Inject = Callable[[str, int], tuple[float, list[Change]]]


def _faults(
    pool: ProcessPoolExecutor, faults: dict[str, Fault], inject: Inject, seeds: range
) -> None:
    names, right = [list(faults)[n % len(faults)] for n in range(len(seeds))], Counter[str]()
    latest = dict.fromkeys(faults, -99.0)
    for name, seed, (due, changes) in zip(
        names, seeds, pool.map(inject, names, seeds), strict=True
    ):
        told = [(change.kind, change.rendition) for change in changes]
        if told == [faults[name][:2]] and changes[0].seconds <= due + GRACE_SECONDS:
            right[name] += 1
            latest[name] = max(latest[name], changes[0].seconds - due)
        else:
            print(f"Seed {seed}: {name}, due at {due:.1f} s, gave {changes}", flush=True)
    rows = [[name, names.count(name), right[name], f"{latest[name]:.1f}"] for name in faults]
    print_table(["Fault", "Injected", "Right", "Latest, in seconds past the delay"], rows)
    print(f"{right.total()} of {len(seeds)} raised their own alarm in time, and no other.")


def main(
    faults: dict[str, Fault], inject: Inject, healthy: Callable[[int], list[Change]], count: int
) -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--seed", type=int, default=910_000)
    parser.add_argument("--faults", type=int, default=count)
    parser.add_argument("--minutes", type=int, default=60, help="of healthy video")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        _faults(pool, faults, inject, range(arguments.seed, arguments.seed + arguments.faults))
        seeds = range(arguments.seed, arguments.seed + arguments.minutes // 5)
        runs = dict(zip(seeds, pool.map(healthy, seeds), strict=True))
    raised = [(seed, c) for seed, changes in runs.items() for c in changes if c.raised]
    print(f"{5 * len(runs)} healthy minutes raised {len(raised)} alarms.", *raised, sep="\n")


if __name__ == "__main__":
    main(FAULTS, inject, healthy, 200)
