"""Puts a live stream's packets into a file, as they came. Only their timestamps are new."""

import contextlib
import io
from collections.abc import Sequence
from fractions import Fraction

import av

from vqmon.media.timeline import Placed
from vqmon.sources.tracks import Track

# On every recording's timeline, the fault begins here. Its clip reaches so far either way.
FAULT_SECONDS, REACH_SECONDS = 100, 10
# A keyframe from further back costs more than the start that it would save.
_LONGEST_LEAD_SECONDS = 20
# This holds 20 s at 25 Mbit/s. A stream with more gets a shorter recording.
_MOST_BYTES = 64 << 20
_TICK = Fraction(1, 90_000)
# MPEG-TS takes damaged packets, and a change of size or of encoder, best.
_IN_TS = {
    "h264",
    "hevc",
    "mpeg1video",
    "mpeg2video",
    "aac",
    "aac_latm",
    "mp2",
    "mp3",
    "ac3",
    "eac3",
    "s302m",
}
_MUXERS = {"ts": "mpegts", "mkv": "matroska", "nut": "nut"}


def around_the_fault(video: Sequence[Placed], sound: Sequence[Placed]) -> list[Placed]:
    """From a keyframe on, in the order of decoding. They are on the recording's timeline."""
    for reach in (REACH_SECONDS * share for share in (1, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05)):
        start, end = FAULT_SECONDS - reach, FAULT_SECONDS + reach
        near = [own for own in video if start - _LONGEST_LEAD_SECONDS < own.dts < end]
        keys = [n for n, own in enumerate(near) if own.packet.data.is_keyframe and own.pts <= start]
        kept = near[keys[-1] :] if keys else [own for own in near if own.dts >= start]
        if not kept or kept[-1].dts < start:
            return []
        kept += [own for own in sound if kept[0].pts <= own.pts < end]
        if sum(own.packet.data.size for own in kept) <= _MOST_BYTES:
            return sorted(kept, key=lambda own: own.dts)
    return []


def file_of(packets: Sequence[Placed]) -> tuple[str, bytes] | None:
    """Its suffix and data. Where no container takes the sound, it is left out."""
    tracks: dict[tuple[str, int], Track] = {}
    # A new connection may have another codec. The one that was there at the fault counts.
    for own in sorted(packets, key=lambda own: abs(own.dts - FAULT_SECONDS)):
        tracks.setdefault(_key(own.packet.track), own.packet.track)
    whole = sorted(tracks.values(), key=lambda track: (track.kind != "video", track.index))
    for some in (whole, whole[:1]) if whole else ():
        for suffix in _MUXERS:
            if suffix != "ts" or {track.codec for track in some} <= _IN_TS:
                with contextlib.suppress(av.FFmpegError, ValueError):
                    return suffix, _muxed(packets, some, _MUXERS[suffix])
    return None


def _key(track: Track) -> tuple[str, int]:
    """Of sound, only uncompressed channels come as several tracks."""
    return track.kind, track.index if track.codec.startswith("pcm_") else 0


def _can_follow(track: Track, first: Track) -> bool:
    """Out-of-band parameters, which begin with a 1, hold for the whole file."""
    own, others = (t.parameters.template.codec_context.extradata or b"" for t in (track, first))
    return track.codec == first.codec and (own == others or b"\1" not in (own[:1], others[:1]))


def _muxed(packets: Sequence[Placed], tracks: Sequence[Track], muxer: str) -> bytes:
    options = {"mpegts_copyts": "1"} if muxer == "mpegts" else {}
    with av.open(data := io.BytesIO(), "w", muxer, options) as output:
        streams = [
            output.add_stream_from_template(t.parameters.template, opaque=True) for t in tracks
        ]
        # Only its tag tells the layout of uncompressed video.
        if tracks[0].codec == "rawvideo":
            streams[0].codec_context.codec_tag = tracks[0].parameters.tag
        output.start_encoding()
        places = {
            track: n
            for track in {own.packet.track for own in packets}
            for n, first in enumerate(tracks)
            if _key(track) == _key(first) and _can_follow(track, first)
        }
        # A muxer refuses a timestamp that does not rise, and Matroska counts milliseconds.
        last, least_step = [0] * len(tracks), _TICK.denominator // 1000
        for own in packets:
            if (n := places.get(own.packet.track)) is None:
                continue
            copy = av.Packet(bytes(own.packet.data))
            copy.stream, copy.time_base = streams[n], _TICK
            copy.dts = last[n] = max(round(own.dts / _TICK), last[n] + least_step)
            copy.pts = max(round(own.pts / _TICK), last[n])
            copy.is_keyframe = own.packet.data.is_keyframe
            with contextlib.suppress(av.InvalidDataError):
                output.mux_one(copy)
    return data.getvalue()
