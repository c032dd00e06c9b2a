"""The alarms of a monitor that decodes only keyframes. Each may come two GOPs later."""

import functools
import random
import tempfile
from pathlib import Path

from benchmarks import alarms
from tests.support.footage import encoded
from tests.support.hurried import Change, Feed, watch

FAULTS = {
    name: fault
    for name, fault in alarms.FAULTS.items()
    if fault.side == "main" and fault.alarm in ("black", "freeze", "test_pattern", "no_signal")
}


def healthy(seed: int, seconds: float = 300) -> list[Change]:
    luck, modes = random.Random(seed), []
    pictures = alarms.programme(luck, luck.choice(alarms.SIZES), seconds + 2)
    with tempfile.TemporaryDirectory() as place:
        feed = Feed(encoded(Path(place, "y.ts"), pictures, crf=luck.randint(20, 30), g=50))
        changes = watch(
            None,
            feed,
            seconds,
            speed=3 * alarms.SPEED,
            decode="keyframes",
            on_status=lambda status: modes.append(status.renditions[0].decoding),
        )
    print(
        f"Seed {seed}: keyframes alone for {modes.count('keyframes') / len(modes):.0%} of the time"
    )
    return changes


if __name__ == "__main__":
    alarms.main(FAULTS, functools.partial(alarms.inject, keyframes=True), healthy, 100)
