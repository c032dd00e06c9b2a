"""Sounds, what can go wrong with them, and real encodes that carry them.

A sound is an array with a row for each moment at RATE, and a column for each channel.
"""

import functools
import itertools
import shlex
import subprocess

import av
import numpy as np

from tests.support import needs

RATE = 48_000
TRACKS = {
    "film": ["clips/film_with_sound.webm"],
    "speech": [f"sound/speech_{n}.ogg" for n in (1, 2, 3)],
    "jazz": ["sound/jazz.ogg"],
    "strings": ["sound/strings.ogg"],
}


def times(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def tone(seconds, db=-20, hertz=1000, channels=2):
    wave = 10 ** (db / 20) * np.sin(2 * np.pi * hertz * times(seconds))
    return np.repeat(wave[:, None], channels, axis=1).astype(np.float32)


def babble(seconds, seed=0, channels=2):
    """Sung syllables that never repeat, each at its own place among the channels."""
    rng, count = np.random.default_rng(seed), round(seconds * RATE)
    sound = np.zeros((count + RATE, channels), np.float32)
    for _ in range(2):
        start = 0
        while start < count:
            t = times(rng.uniform(0.12, 0.4))
            phase = 2 * np.pi * rng.uniform(110, 330) * (t + rng.uniform(-0.5, 0.5) * t * t)
            # A closed form for harmonics that fall off evenly.
            fall = rng.uniform(0.6, 0.85)
            voice = np.sin(phase) / (1 - 2 * fall * np.cos(phase) + fall * fall) * (1 - fall)
            voice += np.convolve(rng.normal(0, 0.02, len(t)), np.hanning(9), "same")
            voice *= np.sin(np.pi * t / t[-1]).clip(0) ** 0.5 * rng.uniform(0.08, 0.2)
            sound[start : start + len(t)] += voice[:, None] * rng.uniform(0.1, 1, channels)
            start += len(t) - round(0.04 * RATE)
    return sound[:count]


@functools.cache
def track(name):
    """A real one, in stereo."""
    parts = []
    for file in TRACKS[name]:
        with av.open(str(needs.data(file))) as container:
            resampler = av.AudioResampler("flt", "stereo", RATE)
            frames = (own for f in container.decode(audio=0) for own in resampler.resample(f))
            parts += [frame.to_ndarray().reshape(-1, 2) for frame in frames]
    return np.concatenate(parts)


def excerpt(name, seconds, luck):
    """From a random place, with room under full scale."""
    if name == "generated":
        return babble(seconds, luck.randrange(1 << 30))
    whole, count = track(name), round(seconds * RATE)
    start = luck.randrange(len(whole) - count)
    return whole[start : start + count] * np.float32(0.5)


def delayed(sound, seconds):
    """As long as it was. A negative delay makes it early."""
    count, result = round(seconds * RATE), np.zeros_like(sound)
    kept = sound[max(-count, 0) : len(sound) - max(count, 0)]
    result[max(count, 0) : max(count, 0) + len(kept)] = kept
    return result


FAULTS = {
    "muted": np.zeros_like,
    "swapped": lambda sound: sound[:, ::-1],
    "left only": lambda sound: sound * [1, 0],
    "antiphase": lambda sound: sound * [1, -1],
    "clipped": lambda sound: (sound * (2 / np.sqrt(np.square(sound).mean()))).clip(-1, 1) / 4,
    "other": lambda sound: sound[::-1],
    "turned down": lambda sound: sound / 4,
}


def spoilt(sound, fault, start=0, end=None):
    """With one of the FAULTS, or any such function, between those seconds."""
    part, result = slice(round(start * RATE), end and round(end * RATE)), sound.copy()
    result[part] = FAULTS.get(fault, fault)(sound[part])
    return result


def muxed(path, video, sound, options="-c:a aac", *, before="", more=()):
    """A video file's pictures, copied, with this sound. `before` are FFmpeg's input options."""
    raw = f"{before} -f f32le -ar {RATE} -ac {sound.shape[1]} -i -"
    command = [needs.program("ffmpeg"), "-v", "error", "-y", "-i", video, *shlex.split(raw)]
    maps = itertools.chain(*(("-map", own) for own in ("0:v", "1:a", *more)))
    done = subprocess.run(
        [*command, *maps, "-c:v", "copy", *shlex.split(options), path],
        input=np.ascontiguousarray(sound, np.float32).tobytes(),
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode()
    return path
