"""Clocks, tickers, animated logos and subtitles, drawn over luma planes at 25 frames a second."""

import functools
import itertools

import av
import numpy as np

from tests.support import clips
from tests.support.footage import RATE

BARS = ("smptebars", "smptehdbars", "pal75bars", "pal100bars")
FLATS = ("color=c=0x00b140", "color=c=blue")
# Segments of a digit, which also serve as letters: top, left, bottom and right, in sevenths.
_STROKES = ((0, 1, 1, 4), (0, 0, 4, 1), (0, 4, 4, 5), (3, 1, 4, 4), (3, 0, 7, 1), (3, 4, 7, 5))
_STROKES += ((6, 1, 7, 4),)
_DIGITS = (0x77, 0x24, 0x5D, 0x6D, 0x2E, 0x6B, 0x7B, 0x25, 0x7F, 0x6F)


def _text(glyphs, height):
    """How much of each pixel the strokes cover. A glyph has a bit for each stroke."""
    ink = np.zeros((7, 6 * len(glyphs)), np.float32)
    for n, glyph in enumerate(glyphs):
        for bit, (top, left, bottom, right) in enumerate(_STROKES):
            ink[top:bottom, 6 * n + left : 6 * n + right] += glyph >> bit & 1
    rows, columns = (np.arange(2 * round(n * height / 7)) * 3.5 // height for n in ink.shape)
    fine = ink.clip(0, 1)[rows.astype(int)][:, columns.astype(int).clip(0, ink.shape[1] - 1)]
    return fine.reshape(len(fine) // 2, 2, -1, 2).mean(axis=(1, 3))


def _words(luck, count):
    return [luck.randrange(1, 128) * (luck.random() > 0.15) for _ in range(count)]


def _put(picture, top, left, levels, opacity=1.0):
    part = picture[top : top + levels.shape[0], left : left + levels.shape[1]]
    part[:] = part + opacity * (levels - part) + 0.5


def clock(luck, size):
    (width, height), start, is_left = size, luck.randrange(10**6), luck.random() < 0.5
    tall, level = round(height * luck.uniform(0.04, 0.07)), luck.choice([16, 40, 90])

    @functools.lru_cache(1)
    def face(seconds):
        ink = np.pad(_text([_DIGITS[int(digit)] for digit in f"{seconds:07}"[-6:]], tall), 2)
        return level + (235 - level) * ink

    def draw(picture, n):
        levels = face(start + n // RATE)
        left = width // 20 if is_left else width - width // 20 - levels.shape[1]
        _put(picture, height // 20, left, levels)

    return draw


def ticker(luck, size):
    (width, height), level = size, luck.choice([16, 30, 70, 220])
    tall, speed = round(height * luck.uniform(0.06, 0.12)), luck.uniform(0.002, 0.006) * width
    ink = _text(_words(luck, 400), round(0.6 * tall))
    ink = np.pad(ink, [(margin := (tall - len(ink)) // 2, tall - len(ink) - margin), (0, 0)])
    tape = level + ((235 if level < 128 else 16) - level) * ink
    top = height - tall - luck.choice([0, height // 30])

    def draw(picture, n):
        _put(picture, top, 0, tape.take(np.arange(width) + round(speed * n), axis=1, mode="wrap"))

    return draw


def logo(luck, size):
    (width, height), period = size, luck.uniform(1, 6) * RATE
    side, opacity = round(height * luck.uniform(0.1, 0.18)), luck.uniform(0.6, 1)
    y, x = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    angle, disc = np.arctan2(y, x), opacity * (np.hypot(x, y) < 1)
    left = luck.choice([width // 20, width - width // 20 - side])

    def draw(picture, n):
        levels = 150 + 85 * np.sin(2 * angle + 2 * np.pi * n / period)
        _put(picture, height // 6, left, levels, disc)

    return draw


def subtitles(luck, size):
    (width, height), lines = size, []
    tall = round(height * luck.uniform(0.04, 0.055))
    for _ in range(40):
        ink = _text(_words(luck, round(luck.uniform(0.25, 0.6) * width * 7 / 6 / tall)), tall)
        lines += [ink] * round(luck.uniform(1, 4) * RATE)
        lines += [None] * round(luck.choice([0, 0.1, 0.5, 2]) * RATE)

    def draw(picture, n):
        if (ink := lines[n % len(lines)]) is not None:
            top, left = round(0.76 * height), (width - ink.shape[1]) // 2
            _put(picture, top + 1, left + 1, np.full_like(ink, 16), ink)
            _put(picture, top, left, np.full_like(ink, 235), ink)

    return draw


KINDS = (clock, ticker, logo, subtitles)


def some(luck, size):
    """One kind or two."""
    return [kind(luck, size) for kind in luck.sample(KINDS, luck.choice([1, 1, 2]))]


def drawn(pictures, graphics):
    for n, picture in enumerate(pictures):
        own = picture.copy() if graphics else picture
        for draw in graphics:
            draw(own, n)
        yield own


def pattern(name, size):
    """The planes of one of the BARS or FLATS."""
    source = "{}{}s={}x{}".format(name, ":" if "=" in name else "=", *size)
    with av.open(source, format="lavfi") as container:
        frame = next(container.decode()).reformat(format="yuv420p")
    return [clips.samples_of(plane, np.uint8).copy() for plane in frame.planes]


def in_colours(pictures, planes, first, end=None):
    """From the picture `first` on, they have a pattern's chroma."""
    for n, picture in zip(itertools.count(), pictures):
        frame = clips.as_frame(picture)
        for plane, own in zip(frame.planes[1:], planes[1:], strict=True):
            if n >= first and (end is None or n < end):
                clips.samples_of(plane, np.uint8)[:] = own
        yield frame
