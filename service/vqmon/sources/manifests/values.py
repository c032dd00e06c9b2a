"""Reads the numbers, dates and codecs that both kinds of manifest have. None of it ever raises."""

import math
import re
from datetime import UTC, datetime

_SHORT_ZONE = re.compile(r"([+-])(\d:\d\d)$")
# By the first part of an RFC 6381 name. Dolby Vision counts as the codec that carries it.
_VIDEO_CODECS = {
    **dict.fromkeys(("avc1", "avc3", "dva1", "dvav"), "h264"),
    **dict.fromkeys(("hvc1", "hev1", "dvh1", "dvhe"), "hevc"),
    **dict.fromkeys(("av01", "dav1"), "av1"),
    **dict.fromkeys(("vp09", "vp9"), "vp9"),
    **dict.fromkeys(("vp08", "vp8"), "vp8"),
    **dict.fromkeys(("vvc1", "vvi1"), "vvc"),
}
_SOUND = re.compile(r"mp4a|mp3|[ae]c-[34]|opus|vorbis|[fa]lac|mh[am]|dts|iamf")
_SOUND_OR_TEXT = re.compile(rf"{_SOUND.pattern}|wvtt|stpp")
# FFmpeg has no decoder for AC-4, MPEG-H or DTS:X, and IAMF is no single stream.
_UNDECODABLE_SOUND = re.compile(r"ac-4|mh[am]|dts[xy]|iamf")


def number(text: str | None) -> float | None:
    """None unless it is a number from 0 up."""
    try:
        value = float((text or "").strip('" '))
    except ValueError:
        return None
    return value if math.isfinite(value) and value >= 0 else None


def whole(text: str | None) -> int:
    """For a figure that only describes a variant. 0 means that it is not known."""
    return int(min(number(text) or 0, 1 << 48))


def moment(text: str | None) -> float | None:
    """An ISO 8601 date, in seconds since 1970. One with no zone is in UTC."""
    try:
        at = datetime.fromisoformat(_SHORT_ZONE.sub(r"\g<1>0\2", (text or "").strip().upper()))
        return (at if at.tzinfo else at.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        return None


def video_codec(codecs: str) -> str:
    """FFmpeg's name for the video among them. Empty if it is not known."""
    known = (_VIDEO_CODECS.get(name.partition(".")[0]) for name in _names(codecs))
    return next(filter(None, known), "")


def lacks_video(codecs: str) -> bool:
    return all(map(_SOUND_OR_TEXT.match, _names(codecs)))


def sound_codec(codecs: str) -> str:
    """The first part of the name of the sound among them. Empty if there is none."""
    return next(filter(_SOUND.match, _names(codecs)), "").partition(".")[0]


def is_decodable(sound: str) -> bool:
    """A codec that is not known may be."""
    return not _UNDECODABLE_SOUND.match(sound)


def _names(codecs: str) -> list[str]:
    return [name.strip() for name in codecs.lower().split(",")]
