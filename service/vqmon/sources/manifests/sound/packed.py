"""HLS's packed audio: ID3 tags, one of which has the first sample's time, and then bare frames."""

_HEADER_BYTES = 10
_HAS_FOOTER = 0x10
_OWNER = b"com.apple.streaming.transportStreamTimestamp\0"
_TIMESTAMP_BYTES = 8

# FFmpeg's names for such frames. It counts their timestamps from 0.
FORMATS = ("aac", "ac3", "eac3", "mp3")


def unpacked(segment: bytes) -> tuple[bytes, int | None]:
    """What follows its tags, and its timestamp at 90 kHz. Other formats pass unchanged."""
    at = 0
    while segment.startswith(b"ID3", at) and len(segment) >= at + _HEADER_BYTES:
        flags, *digits = segment[at + 5 : at + _HEADER_BYTES]
        size = sum((digit & 0x7F) << 7 * n for n, digit in enumerate(reversed(digits)))
        at += _HEADER_BYTES + size + (_HEADER_BYTES if flags & _HAS_FOOTER else 0)
    stamp = segment[:at].partition(_OWNER)[2][:_TIMESTAMP_BYTES]
    return segment[at:], int.from_bytes(stamp) % 2**33 if len(stamp) == _TIMESTAMP_BYTES else None
