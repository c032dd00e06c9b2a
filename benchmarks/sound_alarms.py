"""How often a fault of the sound raises its alarm in time, and how often healthy sound raises any.

Real speech and music go through real encoders and UDP into a monitor, whose clock runs too fast.
"""

import random
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import alarms
from benchmarks.alarms import GRACE_SECONDS, Fault
from benchmarks.lip_sync import CODECS, SCENES, SIZE, TREATMENTS
from tests.support import sounds
from tests.support.footage import encoded, scene
from tests.support.hurried import Change, Feed, watch

SPEED = 8
# Sound is judged in whole seconds, each once the pairs after it have come. A pause shows nothing.
_JUDGED_SECONDS = 6
FAULTS = {
    "the rendition goes silent": Fault("silence", "main", 10),
    "the source goes silent": Fault("silence", "reference", 20),
    "a channel with no reference goes silent": Fault("silence", "main", 20),
    "the rendition's sound stops": Fault("audio_missing", "main", 10),
    "the source's sound stops": Fault("audio_missing", "reference", 20),
    "the sound goes late or early": Fault("out_of_sync", "main", 15),
    "swapped": Fault("audio_fault", "main", 15),
    "left only": Fault("audio_fault", "main", 15),
    "antiphase": Fault("audio_fault", "main", 15),
    "the source goes antiphase": Fault("audio_fault", "reference", 15),
    "clipped": Fault("audio_fault", "main", 15),
    "other": Fault("audio_fault", "main", 15),
    "turned down": Fault("audio_fault", "main", 15),
    "the rendition is too loud": Fault("loudness", "main", 15),
}


def _encoder(luck: random.Random, treatment: str = "anull") -> str:
    codec = luck.choice(list(CODECS))
    treatment = "anull" if codec == "libopus" and "44100" in treatment else treatment
    return f"-af '{treatment}' -c:a {codec} -b:a {luck.choice(CODECS[codec][1:])}k"


def _feeds(place: str, pictures: list[Any], x: Any, y: Any, encoder: str) -> tuple[Path, Path]:
    master = encoded(Path(place, "master.ts"), pictures, crf=16, preset="ultrafast")
    own = encoded(Path(place, "own.ts"), pictures, crf=26)
    return (
        sounds.muxed(Path(place, "x.ts"), master, x, "-c:a mp2 -b:a 256k"),
        sounds.muxed(Path(place, "y.ts"), own, y, encoder),
    )


def inject(name: str, seed: int) -> tuple[float, list[Change]]:
    """When the alarm is due, and what was raised."""
    luck, fault = random.Random(seed), FAULTS[name]
    start, delay = luck.uniform(8, 10), luck.uniform(0, 2)
    due = start + fault.seconds + _JUDGED_SECONDS + delay * (fault.side == "main")
    seconds = due + GRACE_SECONDS + 2
    # The speech is mono, and shows no swap.
    names = [own for own in sounds.TRACKS if (own, name) != ("speech", "swapped")]
    x = y = sounds.excerpt(luck.choice(names), seconds, luck)
    options: dict[str, Any] = {"max_offset_seconds": 5}
    if name == "the source goes antiphase":
        # With nothing to compare it with, only sound from the middle shows an inverted channel.
        x = x.mean(axis=1, keepdims=True).repeat(2, axis=1)
    if fault.alarm == "audio_missing":
        y = x[: round(start * sounds.RATE)]
    elif fault.alarm == "out_of_sync":
        offset = luck.choice([-1, 1]) * luck.choice([luck.uniform(0.08, 0.3), luck.uniform(0.3, 5)])
        later = sounds.delayed(x, offset)
        y = sounds.spoilt(x, lambda part: later[-len(part) :], start)
    elif fault.alarm == "loudness":
        x = x * np.float32(0.02 / np.sqrt(np.square(x).mean()))
        y, options["loudness_target_lufs"] = x * np.float32(5), -33
    else:
        y = sounds.spoilt(
            x, "muted" if fault.alarm == "silence" else name.split("goes ")[-1], start
        )
    pictures = scene(luck.choice(SCENES), SIZE, seconds, luck.randrange(2000))
    with tempfile.TemporaryDirectory() as place:
        source = y if fault.side == "reference" else x
        reference, rendition = _feeds(place, pictures, source, y, _encoder(luck))
        changes = watch(
            None if "no reference" in name else Feed(reference),
            Feed(rendition, delay),
            due + GRACE_SECONDS + 0.5,
            speed=SPEED,
            **options,
        )
    return due, changes


def _programme(luck: random.Random, seconds: float) -> Any:
    """Film, speech and music, some of it very quiet, with pauses, and a line-up tone."""
    parts: list[Any] = []
    while sum(map(len, parts)) < seconds * sounds.RATE:
        own = sounds.excerpt(luck.choice(list(sounds.TRACKS)), luck.uniform(8, 40), luck)
        if luck.random() < 0.1:
            own = sounds.tone(luck.uniform(5, 30), -18)
        parts.append(own * np.float32(luck.choice([1, 1, 0.3, 0.03])))
        parts.append(np.zeros((round(luck.choice([0, 0, 1, 8]) * sounds.RATE), 2), np.float32))
    return np.concatenate(parts)[: round(seconds * sounds.RATE)]


def healthy(seed: int, seconds: float = 300) -> list[Change]:
    luck = random.Random(seed)
    pictures, sound = alarms.programme(luck, SIZE, seconds + 2), _programme(luck, seconds + 2)
    encoder = _encoder(luck, luck.choice(TREATMENTS))
    with tempfile.TemporaryDirectory() as place:
        x, y = _feeds(place, pictures, sound, sound, encoder)
        reference = Feed(x) if seed % 4 else None
        return watch(reference, Feed(y, luck.uniform(0, 4)), seconds, speed=SPEED)


if __name__ == "__main__":
    alarms.main(FAULTS, inject, healthy, 100)
