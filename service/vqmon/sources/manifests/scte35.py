"""Whether an SCTE-35 message starts or ends an ad break.

A cue is the break's seconds: infinite if they are not stated, and 0 for its end. Any other message,
and one that cannot be read, gives None.
"""

import base64
import math
from collections.abc import Iterable, Iterator

TICKS_PER_SECOND = 90_000
_TABLE, _INSERT, _TIME_SIGNAL, _SEGMENTATION = 0xFC, 5, 6, 2
# The segmentation types of a break, an advertisement, a placement opportunity and an ad block.
# The type that ends each is one more.
_STARTS = (0x22, 0x30, 0x32, 0x34, 0x36, 0x44, 0x46)


def of_insert(*, is_out: bool, ticks: float | None) -> float:
    return (ticks or math.inf) / TICKS_PER_SECOND if is_out else 0


def of_segmentations(descriptors: Iterable[tuple[int, float | None]]) -> float | None:
    """From each one's type and ticks. One message may end an ad and start the next."""
    cues = [
        of_insert(is_out=kind in _STARTS, ticks=ticks)
        for kind, ticks in descriptors
        if kind in _STARTS or kind - 1 in _STARTS
    ]
    return max(cues, default=None)


def of_base64(text: str) -> float | None:
    try:
        return _of_section(base64.b64decode(text))
    except (IndexError, ValueError):
        return None


def _of_section(section: bytes) -> float | None:
    is_encrypted, kind, command = section[4] & 0x80, section[13], section[14:]
    if section[0] != _TABLE or is_encrypted:
        return None
    if kind == _TIME_SIGNAL:
        loop = command[_time_bytes(command[0]) :]
        return of_segmentations(_segmentations(loop[2 : 2 + int.from_bytes(loop[:2])]))
    if kind != _INSERT or command[4] & 0x80:
        return None
    is_out, is_programme, has_duration, is_immediate = (command[5] << n & 0x80 for n in range(4))
    ticks = None
    if is_programme and has_duration:
        at = 6 if is_immediate else 6 + _time_bytes(command[6])
        ticks = int.from_bytes(command[at : at + 5]) % (1 << 33)
    return of_insert(is_out=bool(is_out), ticks=ticks)


def _time_bytes(first: int) -> int:
    return 5 if first & 0x80 else 1


def _segmentations(loop: bytes) -> Iterator[tuple[int, int | None]]:
    while loop:
        tag, body, loop = loop[0], loop[2 : 2 + loop[1]], loop[2 + loop[1] :]
        if tag != _SEGMENTATION or body[8] & 0x80:
            continue
        is_programme, has_duration = body[9] & 0x80, body[9] & 0x40
        at = 10 if is_programme else 11 + 6 * body[10]
        ticks = int.from_bytes(body[at : at + 5]) if has_duration else None
        at += 5 if has_duration else 0
        # The type follows the UPID, which has a type and a length of its own.
        yield body[at + 2 + body[at + 1]], ticks
