"""A container's tracks, and which of them is its video."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import av
from av.container import InputContainer
from av.stream import Discard, Disposition, Stream

from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.errors import NoVideoError
from vqmon.sources.limits import oversize
from vqmon.sources.parameters import CodecParameters
from vqmon.sources.programs import Program, programs_of


@dataclass(frozen=True, eq=False)
class Track:
    """One track of one connection. It outlasts its container."""

    # "video", "audio" or "subtitle".
    kind: str
    # Its place in the container, and the container's own number for it, such as a PID.
    index: int
    id: int
    codec: str
    language: str | None
    is_default: bool
    # The unit of its packets' `ticks`.
    time_base: Fraction
    parameters: CodecParameters
    # Of a sound, where its container says.
    channels: int = 0

    @classmethod
    def of(cls, stream: Stream, time_base: Fraction | None = None) -> "Track":
        tick = time_base or stream.time_base or Fraction(1, 25)
        context = stream.codec_context
        return cls(
            kind=stream.type,
            index=stream.index,
            id=stream.id,
            codec=context.codec.canonical_name,
            language=stream.language,
            is_default=bool(stream.disposition & Disposition.default),
            time_base=Fraction(tick.numerator, tick.denominator),
            parameters=CodecParameters(stream),
            channels=context.layout.nb_channels if isinstance(context, av.AudioCodecContext) else 0,
        )


def sound_tracks(tracks: Iterable[Track]) -> list[Track]:
    return [track for track in tracks if track.kind == "audio"]


class Chosen(NamedTuple):
    video: av.VideoStream
    # The sound and subtitles of the video's program, as far as their codecs are known.
    beside: list[Stream]
    # Which was taken, if there were several.
    choice: str | None
    # The transport stream's other programs, if the source did not name one.
    other_programs: list[Program]
    # The program has a sound track that no decoder knows.
    has_unknown_sound: bool = False


def choose_video(source: Source, container: InputContainer) -> Chosen:
    """The largest that moves, unless the source says which. Cover art is no video."""
    videos = [s for s in container.streams.video if not s.disposition & Disposition.attached_pic]
    if not videos:
        raise NoVideoError("No video stream")
    programs = []
    if container.format.name == "mpegts" and (videos[1:] or source.program):
        programs = programs_of(container)
    tracks = videos
    if source.program is not None:
        streams = _program(source.program, programs).streams
        if not (tracks := [video for video in videos if video.index in streams]):
            raise SourceError(f"the program {source.program} has no video")
    contexts = [track.codec_context for track in tracks]
    sizes = [(context.width, context.height) if context else (-1, 1) for context in contexts]
    ranks = [
        (width >= 0 and not _is_still(track), width * height)
        for track, (width, height) in zip(tracks, sizes, strict=True)
    ]
    index = chosen_index(source, list(ranks))
    video = tracks[index]
    if not video.codec_context:
        raise SourceError("there is no decoder for its video codec")
    if cause := oversize(*sizes[index]):
        raise SourceError(cause)
    for other in videos:
        if other is not video:
            other.discard = Discard.all
    choice = choice_of(index, len(tracks), *sizes[index])
    own = next((program for program in programs if video.index in program.streams), None)
    if own and programs[1:]:
        choice = ", ".join(filter(None, (f"program {own}", choice)))
    others = [] if source.program else [program for program in programs if program is not own]
    beside = [
        stream
        for stream in container.streams
        if stream.type in ("audio", "subtitle") and (own is None or stream.index in own.streams)
    ]
    known = [stream for stream in beside if stream.codec_context]
    has_unknown = any(stream.type == "audio" and stream not in known for stream in beside)
    return Chosen(video, known, choice, others, has_unknown)


def chosen_index(source: Source, sizes: list[tuple[int, ...]]) -> int:
    if not isinstance(source.track, int):
        return sizes.index(max(sizes))
    if source.track >= len(sizes):
        raise SourceError(
            f"there is no video track {source.track}. It has {len(sizes)}, counted from 0"
        )
    return source.track


def choice_of(index: int, count: int, width: int, height: int) -> str | None:
    size = f", {width}x{height}" if height else ""
    return f"video track {index} of 0 to {count - 1}{size}" if count > 1 else None


def _is_still(video: av.VideoStream) -> bool:
    """Whether its header says that it holds one picture. Matroska gives only a duration."""
    stated = re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", video.metadata.get("DURATION", ""))
    if stated and video.average_rate and not video.frames:
        hours, minutes, seconds = map(float, stated.groups())
        return round((3600 * hours + 60 * minutes + seconds) * float(video.average_rate)) <= 1
    return video.frames == 1 or bool(video.disposition & Disposition.still_image)


def _program(wanted: int | str, programs: list[Program]) -> Program:
    for program in programs:
        if program.is_called(wanted):
            return program
    there = f"It has {', '.join(map(str, programs))}" if programs else "Only MPEG-TS has programs"
    raise SourceError(f"there is no program {wanted}. {there}")
