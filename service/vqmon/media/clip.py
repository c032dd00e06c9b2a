"""Makes a clip that any browser plays of an alarm's recordings, side by side and in step.

It is encoded anew, since a browser stops at a lost packet, and lacks many codecs.
"""

import contextlib
import io
import tempfile
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace
from numpy.typing import NDArray

from vqmon.base.arrays import Plane
from vqmon.media.picture import UPRIGHT, format_of, orientation_of, planes_of, reformat
from vqmon.media.recording import FAULT_SECONDS, REACH_SECONDS
from vqmon.media.stills import as_shown
from vqmon.model.source import Source

_WIDTH, _HEIGHT, _RATE, _SAMPLE_RATE = 640, 360, 25, 48_000
_START, _SECONDS = FAULT_SECONDS - REACH_SECONDS, 2 * REACH_SECONDS
# A picture is held this long for the next. After that, stripes say that none came.
_HELD_SECONDS = 1.2
# Sound that begins this near to the end of the last follows it, so that rounding makes no click.
_SEAMLESS_SAMPLES = _SAMPLE_RATE // 50
_VIDEO = {"crf": "20", "preset": "veryfast", "g": str(2 * _RATE)}


def clip_of(sides: Sequence[Path | None], heard: Path | None) -> bytes:
    """An MP4 file. A side with no recording is all stripes."""
    with tempfile.NamedTemporaryFile() as file:
        with av.open(file.name, "w", "mp4", {"movflags": "faststart"}) as output:
            video = output.add_stream("libx264", _RATE, _VIDEO)
            context = video.codec_context
            context.width, context.height, context.pix_fmt = _WIDTH * len(sides), _HEIGHT, "yuv420p"
            # BT.601's matrix, as small pictures are made with, and otherwise BT.709.
            context.colorspace, context.color_primaries, context.color_trc = 6, 1, 1
            context.color_range = ColorRange.MPEG
            if (samples := _sound_of(heard) if heard else None) is not None:
                audio = output.add_stream("aac", _SAMPLE_RATE, layout="stereo")
            for number, halves in enumerate(zip(*map(_pictures_of, sides), strict=True)):
                output.mux(video.encode(_frame_of(np.concatenate(halves, axis=2), number)))
                if samples is not None:
                    output.mux(audio.encode(_block_of(samples, number)))
            output.mux(video.encode())
            if samples is not None:
                output.mux(audio.encode())
        return Path(file.name).read_bytes()


def _frame_of(planes: Plane, number: int) -> av.VideoFrame:
    frame = av.VideoFrame(planes.shape[2], planes.shape[1], "yuv444p")
    for out, plane in zip(planes_of(frame, writeable=True), planes, strict=True):
        out[:] = plane
    matrices = {"src_colorspace": Colorspace.ITU601, "dst_colorspace": Colorspace.ITU601}
    ranges = {"src_color_range": ColorRange.JPEG, "dst_color_range": ColorRange.MPEG}
    frame = reformat(frame, "BICUBIC", format="yuv420p", **matrices, **ranges)
    frame.pts, frame.time_base = number, Fraction(1, _RATE)
    return frame


def _block_of(samples: NDArray[np.float32], number: int) -> av.AudioFrame:
    size = _SAMPLE_RATE // _RATE
    block = np.ascontiguousarray(samples[:, number * size :][:, :size])
    frame = av.AudioFrame.from_ndarray(block, "fltp", "stereo")
    frame.pts, frame.rate = number * size, _SAMPLE_RATE
    return frame


def _decoded(path: Path, kind: Literal["video", "audio"]) -> Iterator[tuple[Any, float]]:
    """Each frame that can be had, with the aspect ratio of a picture's samples."""
    with contextlib.suppress(av.FFmpegError), av.open(io.BytesIO(path.read_bytes())) as container:
        assert isinstance(container, av.container.InputContainer)
        for stream in getattr(container.streams, kind)[:1]:
            stream.thread_type = "AUTO"
            aspect = float(getattr(stream, "sample_aspect_ratio", None) or 1)
            for packet in container.demux(stream):
                with contextlib.suppress(av.FFmpegError):
                    yield from ((own, aspect) for own in packet.decode() if own.pts is not None)


def _pictures_of(path: Path | None) -> Iterator[Plane]:
    """Y, U and V for each of the clip's frames."""
    stripes = np.full((3, _HEIGHT, _WIDTH), 128, np.uint8)
    stripes[0] = np.where(np.add.outer(range(_HEIGHT), range(_WIDTH)) // 24 % 2, 90, 60)
    frames = _decoded(path, "video") if path else iter(())
    latest, coming, shown, turn = None, next(frames, None), None, UPRIGHT
    for number in range(_SECONDS * _RATE):
        # Halfway to the next, so that rounding cannot part the two sides.
        now = _START + (number + 0.5) / _RATE
        while coming and coming[0].time <= now:
            latest, coming, shown = coming, next(frames, None), None
            turn = orientation_of(latest[0], turn)
        if latest is None or latest[0].time < now - _HELD_SECONDS:
            yield stripes
            continue
        if shown is None:
            frame, aspect = latest
            format_ = format_of(frame, Source("clip"), aspect, turn)
            shown = _centred(as_shown(frame, format_, (_WIDTH, _HEIGHT), "AREA"))
        yield shown


def _centred(planes: Sequence[Plane]) -> Plane:
    out = np.full((3, _HEIGHT, _WIDTH), 128, np.uint8)
    out[0], (height, width) = 0, planes[0].shape
    out[:, (_HEIGHT - height) // 2 :, (_WIDTH - width) // 2 :][:, :height, :width] = planes
    return out


def _sound_of(path: Path) -> NDArray[np.float32] | None:
    """Stereo, with silence where none came."""
    samples, end, form, has_any = np.zeros((2, _SECONDS * _SAMPLE_RATE), np.float32), 0, None, False
    for frame, _ in _decoded(path, "audio"):
        if form != (form := (frame.format.name, frame.layout.name, frame.sample_rate)):
            resampler = av.AudioResampler("fltp", "stereo", _SAMPLE_RATE)
        start, frame.pts, has_any = round((frame.time - _START) * _SAMPLE_RATE), None, True
        end = end if abs(start - end) < _SEAMLESS_SAMPLES else start
        for block in (own.to_ndarray() for own in resampler.resample(frame)):
            inside = block[:, max(-end, 0) : max(samples.shape[1] - end, 0)]
            samples[:, max(end, 0) :][:, : inside.shape[1]] = np.nan_to_num(inside).clip(-1, 1)
            end += block.shape[1]
    return samples if has_any else None
