"""How much a manifest may ask of us."""

import math
import re
from collections.abc import Callable

from vqmon.errors import SourceError

MOST_MANIFEST_BYTES = 32 << 20
MOST_SEGMENT_BYTES = 256 << 20
MOST_SEGMENTS = 200_000
MOST_VARIANTS = 256
# Further sound tracks are left out, as they must not cost the video.
MOST_SOUNDS = 1024
# A variant's own host and its spares.
MOST_HOSTS = 8
LONGEST_URL = 8192
# What variables and templates may expand to, in all of one listing.
MOST_EXPANDED = 64 << 20
_LONGEST_SEGMENT_SECONDS = 86_400


def check_count(count: float, most: int, what: str) -> None:
    if count > most:
        raise SourceError(f"the manifest has more {what} than the limit, {most:,}")


def checked_seconds(seconds: float) -> float:
    if not (math.isfinite(seconds) and 0 <= seconds <= _LONGEST_SEGMENT_SECONDS):
        raise SourceError("the manifest gives a segment a duration that cannot be")
    return seconds


def checked_span(start: int, length: int) -> range:
    if start < 0 or length <= 0 or start >= 1 << 60:
        raise SourceError("the manifest has a byte range that cannot be")
    if length > MOST_SEGMENT_BYTES:
        raise SourceError(f"a segment is larger than the limit, {MOST_SEGMENT_BYTES:,} bytes")
    return range(start, start + length)


def expanded(text: str, pattern: re.Pattern[str], value_of: Callable[[re.Match[str]], str]) -> str:
    """Substitutes in one pass, and stops as soon as the result is too long for a URL."""
    length = len(text)

    def counted(match: re.Match[str]) -> str:
        nonlocal length
        value = value_of(match)
        length += len(value) - len(match[0])
        check_count(length, LONGEST_URL, "characters in one URL")
        return value

    return pattern.sub(counted, text)
