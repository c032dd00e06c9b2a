"""The segment index of a single MP4 file: the box `sidx` of ISO 14496-12."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from vqmon.errors import SourceError
from vqmon.sources.manifests import limits

_MOST_DEPTH = 4
# Each index within an index costs a request.
_MOST_INDEXES = 1000
# A box with the most entries that its 16-bit count allows.
_LARGEST_BYTES = 64 + 12 * 65_535
_IS_INDEX = 1 << 31


class Part(NamedTuple):
    span: range
    # In seconds, by the file's own timestamps.
    start: float
    seconds: float


def read_index(read: Callable[[range], bytes], span: range, most: int) -> list[Part] | None:
    """None if there is another kind of index, as in WebM."""
    parts: list[Part] = []
    indexes = 0

    def walk(span: range, depth: int) -> bool:
        nonlocal indexes
        indexes += 1
        limits.check_count(depth, _MOST_DEPTH, "levels of index")
        limits.check_count(indexes, _MOST_INDEXES, "indexes")
        data = read(span[:_LARGEST_BYTES])
        if data[4:8] != b"sidx":
            return False
        size, version, scale = struct.unpack_from(">I4xB3x4xI", data)
        head = struct.Struct(">QQ2xH" if version else ">II2xH")
        time, gap, count = head.unpack_from(data, 20)
        at = span.start + size + gap
        for n in range(count):
            reference, ticks = struct.unpack_from(">II", data, 20 + head.size + 12 * n)
            length = reference & ~_IS_INDEX
            if not reference & _IS_INDEX:
                seconds = limits.checked_seconds(ticks / scale)
                parts.append(Part(limits.checked_span(at, length), time / scale, seconds))
                limits.check_count(len(parts), most, "segments")
            elif not walk(range(at, at + max(length, 1)), depth + 1):
                raise struct.error
            at, time = at + length, time + ticks
        return True

    try:
        return parts if walk(span, 1) else None
    except (struct.error, ZeroDivisionError):
        raise SourceError("the file's segment index is damaged") from None
