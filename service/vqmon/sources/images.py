"""Numbered images, such as f%04d.png, that are read as one video."""

import itertools
import os
import re
from pathlib import Path
from typing import NamedTuple

from vqmon.errors import SourceError

_PATTERN = re.compile(
    r"([^%]*)%(0?[1-9]|)d([^%]*\.(?:png|jpe?g|bmp|tiff?|dpx|exr|pgm|ppm|webp|j2k|jp2))",
    re.IGNORECASE,
)


class Images(NamedTuple):
    # As FFmpeg reads it, with any other % doubled.
    pattern: str
    first_number: int
    paths: list[Path]


def images_at(path: Path) -> Images | None:
    """None unless the name is a pattern that some files fit, and no file has that very name."""
    parts = _PATTERN.fullmatch(path.name)
    if parts is None or os.path.lexists(path):
        return None
    before, digits, after = parts[1], int(parts[2] or 1), parts[3]

    def name_of(number: int) -> str:
        return f"{before}{number:0{digits}}{after}"

    try:
        names = [entry.name for entry in path.parent.iterdir()]
    except OSError:
        return None
    numbered = re.compile(f"{re.escape(before)}([0-9]{{1,9}}){re.escape(after)}")
    found = (match for name in names if (match := numbered.fullmatch(name)))
    numbers = sorted(int(match[1]) for match in found if name_of(int(match[1])) == match[0])
    if not numbers:
        return None
    for number, following in itertools.pairwise(numbers):
        if following != number + 1:
            raise SourceError(f"{name_of(number + 1)} is missing from the sequence")
    folder = str(path.parent).replace("%", "%%")
    paths = [path.with_name(name_of(number)) for number in numbers]
    return Images(f"{folder}/{before}%0{digits}d{after}", numbers[0], paths)


def first_file(path: Path) -> Path:
    """The path itself, or the first image if it is a pattern."""
    images = images_at(path)
    return images.paths[0] if images else path
