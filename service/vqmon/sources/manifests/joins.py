"""Finds the PES packets that a cut between two MPEG-TS segments goes through."""

from collections.abc import Iterable

_PACKET_BYTES = 188
_SYNC = 0x47
_STARTS_PES = 0x40
_HAS_PAYLOAD, _HAS_ADAPTATION = 0x10, 0x20


def may_end_inside_pes(segment: bytes, pid: int) -> bool:
    """Video's PES packets need not state their length, so only padding shows that one has ended.

    One in 184 fills its last transport packet by chance, and looks unfinished.
    """
    if len(segment) % _PACKET_BYTES:
        return False
    at = _first(segment, pid, reversed(range(0, len(segment), _PACKET_BYTES)))
    if at is None:
        return False
    packet = segment[at : at + _PACKET_BYTES]
    adaptation = packet[5 : 5 + packet[4]]
    is_padding = not any(adaptation[:1]) or adaptation.endswith(b"\xff")
    return not (packet[3] & _HAS_ADAPTATION and is_padding)


def rest_of_pes(segment: bytes, pid: int) -> bytes:
    """The transport packets at its start that belong to a PES packet of the segment before."""
    starts, rest = iter(range(0, len(segment) - _PACKET_BYTES + 1, _PACKET_BYTES)), []
    while (at := _first(segment, pid, starts)) is not None and not segment[at + 1] & _STARTS_PES:
        rest.append(segment[at : at + _PACKET_BYTES])
    return b"".join(rest)


def _first(segment: bytes, pid: int, starts: Iterable[int]) -> int | None:
    """Where the first of these transport packets starts that has a payload for the PID."""
    for at in starts:
        sync, high, low, flags = segment[at : at + 4]
        if sync == _SYNC and (high & 0x1F) << 8 | low == pid and flags & _HAS_PAYLOAD:
            return at
    return None
