"""Mends MPEG-TS segments, wherever their packager has cut the stream."""

import re
from collections.abc import Iterable

_PACKET_BYTES = 188
_SYNC = 0x47
_STARTS_PES = 0x40
_HAS_PAYLOAD, _HAS_ADAPTATION = 0x10, 0x20
_PACKETS = re.compile(rb"(?:G.{187}){5}|(?:G.{187}){2,4}\Z", re.DOTALL)
_MOST_PREFIX_BYTES = 1 << 18
# How a payload starts: a pointer of 0, and then the table's number.
_PES, _PMT = b"\0\0\1", b"\0\2"


class Mender:
    """Makes each segment one that can be demuxed by itself. Other formats pass unchanged."""

    def __init__(self) -> None:
        # The latest PAT and PMT, and the start of a packet that the last segment ended in.
        self._tables = self._rest = b""

    def mended(self, segment: bytes, *, follows_on: bool = False) -> tuple[bytes, int]:
        """Also how many stray bytes it started with. Some origins put an image there."""
        found = _PACKETS.search(segment, 0, _MOST_PREFIX_BYTES)
        if found is None and not (len(segment) == _PACKET_BYTES and segment[0] == _SYNC):
            return segment, 0
        stray = found.start() if found else 0
        if follows_on and self._rest and len(self._rest) + stray == _PACKET_BYTES:
            segment, stray = self._rest + segment, 0
        end = len(segment) - (len(segment) - stray) % _PACKET_BYTES
        end = end if segment[end : end + 1] == b"G" else len(segment)
        packets, self._rest = segment[stray:end], segment[end:]
        tables, are_first = _tables_of(packets)
        self._tables = tables or self._tables
        return packets if are_first else self._tables + packets, stray


def is_transport_stream(mended: bytes) -> bool:
    return _PACKETS.match(mended) is not None


def _tables_of(packets: bytes) -> tuple[bytes, bool]:
    """Its first PAT and PMT, and whether they come before all else."""
    pat = pmt = b""
    are_first = True
    for at in range(0, len(packets) - _PACKET_BYTES + 1, _PACKET_BYTES):
        if not packets[at + 1] & _STARTS_PES:
            continue
        packet = packets[at : at + _PACKET_BYTES]
        payload = packet[5 + packet[4] :] if packet[3] & _HAS_ADAPTATION else packet[4:]
        if not packet[1] & 0x1F and not packet[2]:
            pat = packet
        elif payload.startswith(_PMT):
            pmt = packet
        are_first = are_first and not payload.startswith(_PES)
        if pat and pmt:
            return pat + pmt, are_first
    return b"", False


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
