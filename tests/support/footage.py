"""Footage with faults in it, through real encoders."""

import functools
import itertools

import av
import numpy as np

from tests.support import clips, needs

RATE = 25
CLIPS = {
    "crowd": "seeking_480p.mp4",
    "indoor": "indoor_720p.mp4",
    "detail": "detail_1080p60.mp4",
    "car park": "car_park_432p.mp4",
}


@functools.cache
def lumas(name, size):
    """At 25 frames a second. The car park has half that, so each of its frames comes twice."""
    if name == "generated":
        return list(clips.moving_pictures(40 * RATE, *size, speed=1))
    with av.open(str(needs.data("clips") / CLIPS[name])) as container:
        own = [
            clips.luma_of(f.reformat(*size, "yuv420p")).copy() for f in container.decode(video=0)
        ]
    return [picture for picture in own for _ in range(2 if name == "car park" else 1)]


def scene(name, size, seconds, first=0):
    """A short clip goes back and forth, and is turned over each time, so that little repeats."""
    own, pictures = lumas(name, size), []
    for n in range(first, first + round(seconds * RATE)):
        lap, at = divmod(n, len(own))
        picture = own[-1 - at if lap % 2 else at]
        pictures.append(picture[:: -1 if lap // 2 % 2 else 1, :: -1 if lap // 4 % 2 else 1])
    return pictures


def dimmed(picture, gain):
    return (16 + (picture.astype(np.float32) - 16) * gain + 0.5).astype(np.uint8)


def noisy(pictures, deviation, seed=0):
    if not deviation:
        return list(pictures)
    shape = (RATE + 4, *pictures[0].shape)
    noises = np.random.default_rng(seed).normal(0, deviation, shape).round().astype(np.int16)
    return [
        (picture + noise).clip(0, 255).astype(np.uint8)
        for picture, noise in zip(pictures, itertools.cycle(noises))
    ]


def spoilt(pictures, kind, start, end=None, noise=0):
    """Black or frozen between those seconds."""
    first, last = round(start * RATE), round(end * RATE) if end else len(pictures)
    held = np.full_like(pictures[0], 16) if kind == "black" else pictures[max(first - 1, 0)]
    return [*pictures[:first], *noisy([held] * (last - first), noise), *pictures[last:]]


def encoded(path, pictures, codec="libx264", size=None, **options):
    """MPEG-TS with a keyframe each second. A bit rate `b` is held constant."""
    usual = {"g": RATE} | ({"preset": "veryfast"} if codec == "libx264" else {})
    if "b" in options:
        usual |= {"maxrate": options["b"], "bufsize": options["b"]}
    options = {name: str(value) for name, value in (usual | options).items()}
    return clips.write(path, pictures, codec=codec, rate=RATE, size=size, options=options)
