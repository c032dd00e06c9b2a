"""What a source is, before it is opened."""

import os
import re
from typing import Annotated, Literal, Self
from urllib.parse import parse_qs, urlsplit

from pydantic import (
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)
from pydantic.dataclasses import dataclass

from vqmon.errors import SourceError

STANDARD_INPUT = "-"
RAW_SUFFIXES = (".yuv", ".raw", ".rgb", ".gray", ".nv12")
# Schemes whose streams come in real time, and cannot be read again.
LIVE_SCHEMES = ("udp", "rtp", "tcp", "rtsp", "rtsps", "rtmp", "rtmps", "srt")
SCHEMES = ("http", "https", *LIVE_SCHEMES)
_NO_USUAL_PORT = ("udp", "rtp", "tcp", "srt")
SHARING_ADVICE = (
    "Only one reader can have it. Make the renditions one ladder, or send the stream by multicast"
)
ONLY_FILES_ARE_TRIMMED = (
    "in_seconds and out_seconds are for files. For a live source, give start_seconds and "
    "duration_seconds"
)

_RAW = re.compile(
    r"([1-9][0-9]{0,4})x([1-9][0-9]{0,4}):(\w+)(?:@([1-9][0-9]*(?:[./][0-9]*[1-9][0-9]*)?))?"
)
_CROP = re.compile(r"([1-9][0-9]{0,4})x([1-9][0-9]{0,4})\+([0-9]{1,5})\+([0-9]{1,5})")
_URL = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]*)://(.*)", re.DOTALL)
_HARMLESS_OPTIONS = frozenset(
    {"mode", "latency", "listen", "localaddr", "sources", "pkt_size", "fifo_size", "buffer_size"}
)

Scan = Literal["progressive", "tff", "bff", "telecine"]
Matrix = Literal["bt601", "bt709", "bt2020"]

_Language = Annotated[str, StringConstraints(pattern=r"^[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8}){0,4}$")]
_HeaderName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_-]{1,100}$")]
_HeaderValue = Annotated[str, StringConstraints(pattern=r"^[ -~]*$", max_length=8192)]


@dataclass(frozen=True, config=ConfigDict(extra="forbid", hide_input_in_errors=True))
class Source:
    """A file or a URL, with what its own metadata cannot say, or says wrongly.

    Attributes:
        source: A path or a URL.
        raw: The layout of raw video, such as "1920x1080:yuv420p@25".
        crop: The part to keep, such as "1920x800+0+140".
        range: "limited" or "full", in place of the tag.
        track: Which video track, from 0. "all" makes each variant of a manifest a rendition.
        headers: For HTTP(S) requests. They never appear in a report.
        program: A transport stream's program, by its number or its service name.
        scan: "progressive", "tff", "bff" or "telecine", in place of the flags and the search.
        matrix: "bt601", "bt709" or "bt2020", in place of the tag and the search.
        film_grain: False leaves AV1's synthesised grain off.
        in_seconds: Where the programme starts in a file, as after a slate. Times and frame
            numbers count from there.
        out_seconds: Where it ends, in seconds from the file's first frame.
        audio_track: Which sound track: a number from 0, or a language such as "en".
    """

    source: Annotated[str, Field(min_length=1, max_length=4096, repr=False)]
    raw: Annotated[str | None, Field(description="Layout of raw video: 1920x1080:yuv420p@25")] = (
        None
    )
    crop: Annotated[str | None, Field(description="The part to keep: 1920x800+0+140")] = None
    range: Annotated[Literal["limited", "full"] | None, Field(description="Overrides the tag")] = (
        None
    )
    track: Annotated[
        Annotated[int, Field(ge=0)] | Literal["all"] | None,
        Field(description="Which video track, from 0; or all the variants of a manifest"),
    ] = None
    headers: Annotated[
        dict[_HeaderName, _HeaderValue] | None,
        Field(description="For HTTP(S); kept secret", max_length=32, repr=False),
    ] = None
    program: Annotated[
        Annotated[int, Field(ge=1, le=65535)]
        | Annotated[str, Field(min_length=1, max_length=255)]
        | None,
        Field(description="A transport stream's program, by its number or its service name"),
    ] = None
    scan: Annotated[Scan | None, Field(description="Overrides the flags and the search")] = None
    matrix: Annotated[Matrix | None, Field(description="Overrides the tag and the search")] = None
    film_grain: Annotated[
        bool | None, Field(description="False leaves AV1's synthesised grain off")
    ] = None
    in_seconds: Annotated[
        float | None,
        Field(ge=0, allow_inf_nan=False, description="Where the programme starts in a file"),
    ] = None
    out_seconds: Annotated[
        float | None,
        Field(gt=0, allow_inf_nan=False, description="Where it ends, from the file's first frame"),
    ] = None
    audio_track: Annotated[
        Annotated[int, Field(ge=0)] | _Language | None,
        Field(description="Which sound track: a number from 0, or a language"),
    ] = None

    @field_validator("audio_track", mode="wrap")
    @classmethod
    def _check_audio_track(cls, track: object, check: ValidatorFunctionWrapHandler) -> object:
        try:
            return check(track)
        except ValidationError:
            raise ValueError("give a number from 0, or a language such as en or fra") from None

    @field_validator("track", mode="wrap")
    @classmethod
    def _check_track(cls, track: object, check: ValidatorFunctionWrapHandler) -> object:
        try:
            return check(track)
        except ValidationError:
            raise ValueError("give a number from 0, or all") from None

    @field_validator("source", mode="before")
    @classmethod
    def _check_source(cls, source: object) -> object:
        if isinstance(source, str) and "\0" in source:
            raise ValueError("a source cannot contain a null character")
        return os.fspath(source) if isinstance(source, os.PathLike) else source

    @field_validator("raw")
    @classmethod
    def _check_raw(cls, raw: str | None) -> str | None:
        if raw is not None and not _RAW.fullmatch(raw):
            raise ValueError("give WIDTHxHEIGHT:FORMAT[@RATE], for example 1920x1080:yuv420p")
        return raw

    @field_validator("crop")
    @classmethod
    def _check_crop(cls, crop: str | None) -> str | None:
        if crop is not None and not _CROP.fullmatch(crop):
            raise ValueError("give WIDTHxHEIGHT+LEFT+TOP, for example 1920x800+0+140")
        return crop

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if self.out_seconds is not None and self.out_seconds <= (self.in_seconds or 0):
            raise ValueError("out_seconds must lie after in_seconds. Both count from the start")
        if is_trimmed(self) and self.scheme in LIVE_SCHEMES:
            raise ValueError(ONLY_FILES_ARE_TRIMMED)
        return self

    @property
    def scheme(self) -> str | None:
        """None for a file."""
        url = _URL.match(self.source)
        return url[1].lower() if url else None

    @property
    def shown(self) -> str:
        """The path or URL without its secrets, as reports show it."""
        return redacted(self.source)

    def raw_layout(self) -> tuple[str, str, str | None]:
        """Size, pixel format and frame rate."""
        parts = _RAW.fullmatch(self.raw or "")
        assert parts
        return f"{parts[1]}x{parts[2]}", parts[3], parts[4]

    def crop_box(self) -> tuple[int, int, int, int] | None:
        """Width, height, left and top."""
        parts = _CROP.fullmatch(self.crop or "")
        return (int(parts[1]), int(parts[2]), int(parts[3]), int(parts[4])) if parts else None

    def host(self) -> str:
        """The host of a URL; empty where it listens on every address."""
        if self.scheme not in SCHEMES:
            raise SourceError(
                f"{self.shown}: {self.scheme}:// is not supported. "
                f"Give a path, or a URL with {', '.join(SCHEMES)}"
            )
        try:
            parts = urlsplit(self.source)
            port = parts.port
        except ValueError:
            raise SourceError(f"{self.shown}: the URL's host or port is not valid") from None
        if re.search(r"[\x00-\x1f\\]", self.source) or parts.netloc.count("@") > 1:
            raise SourceError(f"{self.shown}: percent-encode the URL's special characters")
        if not port and self.scheme in _NO_USUAL_PORT:
            raise SourceError(
                f"{self.shown}: the URL needs a port, as in {self.scheme}://HOST:5000"
            )
        return parts.hostname or ""

    @property
    def listens(self) -> bool:
        """Whether it waits for a sender, and sends nothing until one comes."""
        if self.scheme == "srt":
            return self.url_option("mode") in ("listener", "server") or not self.host()
        return self.scheme in ("udp", "rtp") or self.url_option("listen") not in (None, "0")

    def url_option(self, name: str) -> str | None:
        """From the URL's query. One with no value gives an empty text."""
        values = parse_qs(self.source.partition("?")[2], keep_blank_values=True).get(name)
        return values[-1] if values else None


def is_trimmed(source: Source) -> bool:
    return bool(source.in_seconds or source.out_seconds)


def redacted(source: str) -> str:
    """A source without its password, stream key or tokens."""
    url = _URL.match(source)
    if url is None:
        return source
    scheme, rest = url[1], url[2]
    # A password may hold any character, so everything up to the last @ goes.
    credentials, at, rest = rest.rpartition("@")
    if "?" in credentials:
        return f"{scheme}://***"
    address, mark, query = re.split("([?#])", rest + "?", maxsplit=1)
    if scheme.lower().startswith("rtmp"):
        address = re.sub(r"^([^/]*/[^/]*/).+", r"\1***", address, flags=re.DOTALL)
    options = [
        option if name in _HARMLESS_OPTIONS else f"{name}=***" if equals else "***"
        for option in filter(None, query[:-1].split("&"))
        for name, equals, _ in [option.partition("=")]
    ]
    hidden = "***@" if credentials else at
    return f"{scheme}://{hidden}{address}{mark if options else ''}{'&'.join(options)}"
