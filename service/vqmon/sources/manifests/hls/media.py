"""A media playlist: its segments, with their keys and initialisation sections."""

import math
import re
from collections import deque

from vqmon.errors import SourceError
from vqmon.sources.manifests import values
from vqmon.sources.manifests.hls.cues import Cues
from vqmon.sources.manifests.hls.tags import Attributes, Variables, attributes_of, lines_of
from vqmon.sources.manifests.limits import MOST_SEGMENTS, check_count, checked_seconds, checked_span
from vqmon.sources.manifests.listing import Listing, Segment, drm_error
from vqmon.sources.manifests.resources import Key, Resource

# A live playlist may never drop a segment. Only so many of its latest are kept.
_LIVE_SEGMENTS = 300
_MOST_KEY_FORMATS = 32
_ODD_DATE = "the playlist has an EXT-X-PROGRAM-DATE-TIME that is not a date"


def listing_of(text: str, variables: Variables) -> Listing:
    ended = bool(re.search(r"(?im)#EXT-X-(ENDLIST|PLAYLIST-TYPE: *VOD)\b", text))
    count = text.count("#EXTINF")
    if ended:
        check_count(count, MOST_SEGMENTS, "segments")
    reader = _Reader(variables, passed_over=0 if ended else count - _LIVE_SEGMENTS)
    for tag, value in lines_of(text):
        try:
            reader.see(tag, value)
        except (ArithmeticError, LookupError, ValueError):
            name = f"EXT-X-{tag}" if tag not in ("", "EXTINF") else tag or "segment"
            raise SourceError(
                f"the playlist is half-written, or has an {name} that is not valid"
            ) from None
    reader.check_end(text, ended=ended)
    segments = reader.cues.placed(reader.segments)
    lengths = [segment.seconds for segment in segments]
    usual = math.fsum(lengths) / len(lengths) if any(lengths) else 1
    target = checked_seconds(max([reader.target_seconds or max(lengths, default=0), *lengths[-1:]]))
    return Listing(segments, ended, target, unit_seconds=usual, flaws=tuple(reader.flaws))


class _Reader:
    """Most tags speak of the next URL, or of all that follow."""

    def __init__(self, variables: Variables, passed_over: int) -> None:
        """Of the first `passed_over` segments, it keeps only what later ones inherit."""
        self._variables, self._passed_over = variables, passed_over
        self.segments: list[Segment] = []
        self.cues, self.flaws, self.target_seconds = Cues(), set[str](), 0.0
        # The first segment's sequence number, and how many have come since.
        self._first = self._count = 0
        self._date: float | None = None
        # By their formats.
        self._keys: dict[str, Attributes] = {}
        self._init: Resource | None = None
        self._next_byte = 0
        self._references: deque[str] = deque(maxlen=2)
        # Of the next segment alone.
        self._seconds: float | None = None
        self._span: range | None = None
        self._discontinuity = self._is_gap = False

    def see(self, tag: str, value: str) -> None:
        match tag:
            case "":
                self._add(value)
            case "EXTINF":
                self._seconds = checked_seconds(float(value.replace(",", " ").split()[0]))
            case "BYTERANGE":
                self._span = _span(value, self._next_byte)
            case "DISCONTINUITY":
                self._discontinuity = True
            case "GAP":
                self._is_gap = True
            case "PROGRAM-DATE-TIME":
                self._date = values.moment(value.strip('"'))
                self.flaws |= {_ODD_DATE} if self._date is None else set()
            case "KEY":
                self._see_key(attributes_of(value))
            case "MAP":
                self._see_map(attributes_of(value))
            case "DEFINE":
                self._variables.define(attributes_of(value))
            case "MEDIA-SEQUENCE" if not self._references:
                self._first = int(value) % (1 << 64)
            case "SKIP":
                self._count += int(attributes_of(value)["SKIPPED-SEGMENTS"]) % (1 << 32)
            case "TARGETDURATION":
                self.target_seconds = values.number(value) or 0
            case _:
                self.cues.see(tag, value, self._date)

    def check_end(self, text: str, *, ended: bool) -> None:
        if self._seconds is not None and ended:
            self.flaws.add("the playlist's last EXTINF has no URL")
        elif self._seconds is not None:
            raise SourceError("the playlist is half-written: its last segment has no URL")
        if len(self._references) > 1 and not ended and text.endswith(self._references[-1]):
            # With no line end after it, the last URL may be cut off. The one before has its shape.
            before, last = (re.sub(r"\d+", "0", url.partition("?")[0]) for url in self._references)
            if last != before and before.startswith(last):
                raise SourceError("the playlist is half-written: its last URL is cut off")

    def _add(self, reference: str) -> None:
        seconds, number = self._seconds, self._first + self._count
        if seconds is None:
            raise SourceError("the playlist has a line that is neither a tag nor a segment's URL")
        cue = self.cues.take(seconds, self._date)
        if self._passed_over <= 0:
            media = self._variables.resource(reference, self._span)._replace(key=self._key(number))
            segment = Segment(number, number + 1, seconds, media, self._init, self._discontinuity)
            self.segments.append(
                segment._replace(
                    is_gap=self._is_gap, cue_seconds=cue, date=self._date, is_doubtful=not seconds
                )
            )
        self._passed_over, self._count = self._passed_over - 1, self._count + 1
        self._next_byte = self._span.stop if self._span else 0
        self._date = self._date and self._date + seconds
        self._references.append(reference)
        self._seconds = self._span = None
        self._discontinuity = self._is_gap = False

    def _see_key(self, tag: Attributes) -> None:
        if tag["METHOD"] == "NONE":
            self._keys.clear()
        else:
            self._keys[tag.get("KEYFORMAT", "identity")] = tag
            check_count(len(self._keys), _MOST_KEY_FORMATS, "key formats")

    def _see_map(self, tag: Attributes) -> None:
        span = _span(self._variables.filled(tag["BYTERANGE"]), 0) if "BYTERANGE" in tag else None
        # An encrypted one must have an IV. Packagers that give none leave it in the clear.
        key = self._key(0) if "IV" in self._keys.get("identity", ()) else None
        self._init = self._variables.resource(tag["URI"], span)._replace(key=key)
        self._next_byte = self._next_byte or (span.stop if span else 0)

    def _key(self, number: int) -> Key | None:
        """With no IV in the tag, the segment's sequence number is the IV."""
        if not self._keys:
            return None
        tag = self._keys.get("identity") or next(iter(self._keys.values()))
        if tag["METHOD"] != "AES-128":
            raise drm_error(tag["METHOD"])
        if "identity" not in self._keys:
            raise drm_error(tag["KEYFORMAT"])
        try:
            iv = int(self._variables.filled(tag["IV"]), 16) if "IV" in tag else number
            return Key(self._variables.resource(tag["URI"]), iv.to_bytes(16))
        except (ArithmeticError, LookupError, ValueError):
            raise SourceError("the playlist has an EXT-X-KEY that is not valid") from None


def _span(text: str, next_byte: int) -> range:
    length, _, start = text.strip('"').partition("@")
    return checked_span(int(start or next_byte), int(length))
