"""The demo's sound: plucked notes at random, over a breeze. It never repeats."""

from collections.abc import Iterator

import numpy as np

from vqmon.base.arrays import Floats

SAMPLE_RATE = 48_000
_NOTES_PER_SECOND = 5
# Two octaves of a pentatonic scale, in semitones above 220 Hz.
_SCALE = (0, 3, 5, 7, 10, 12, 15, 17, 19, 22, 24)
# Together these give about -23 LUFS. Lip-sync needs the breeze, as notes alone resemble each other.
_NOTE_LEVEL, _BREEZE_LEVEL = 0.2, 0.006
_TIMES = np.arange(SAMPLE_RATE * 3 // 4, dtype=np.float32) / SAMPLE_RATE
_ENVELOPE = np.minimum(_TIMES / 0.003, 1) * np.exp(-7 * _TIMES)


def music(seed: int, block_samples: int) -> Iterator[Floats]:
    """Blocks of stereo, each with a row for each channel."""
    luck = np.random.default_rng(seed)
    ahead = np.zeros((2, block_samples + len(_TIMES)), np.float32)
    while True:
        for _ in range(luck.poisson(_NOTES_PER_SECOND * block_samples / SAMPLE_RATE)):
            start = luck.integers(block_samples)
            ahead[:, start : start + len(_TIMES)] += _note(luck)
        breeze = _BREEZE_LEVEL * luck.standard_normal((2, block_samples), np.float32)
        yield np.clip(ahead[:, :block_samples] + breeze, -1, 1)
        ahead[:, :-block_samples] = ahead[:, block_samples:]
        ahead[:, -block_samples:] = 0


def _note(luck: np.random.Generator) -> Floats:
    hertz = 220 * 2 ** (float(luck.choice(_SCALE)) / 12)
    phase = 2 * np.pi * hertz * _TIMES
    # The overtones die away before the note does, as a string's do.
    wave = _ENVELOPE * np.sin(phase + 1.5 * _ENVELOPE * np.sin(phase))
    right = luck.uniform(0.2, 0.8)
    return np.outer(_NOTE_LEVEL * np.sqrt([1 - right, right]), wave).astype(np.float32)
