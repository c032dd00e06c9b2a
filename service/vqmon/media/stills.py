"""Frames as pictures for people to look at."""

from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace
from numpy.typing import NDArray

from vqmon.base.arrays import Plane
from vqmon.media.picture import Format, planes_of, reformat
from vqmon.media.treatment import Size, Treatment, converting_shared_frame

_PREVIEW_SIDE = 384


def _in_jpeg_colours(frame: av.VideoFrame, format_: Format, **scaling: Any) -> av.VideoFrame:
    guessed = Colorspace.ITU709 if format_.height > 576 and format_.matrix == 2 else None
    with converting_shared_frame:
        return reformat(
            frame,
            format="yuv444p",
            src_colorspace=guessed,
            dst_colorspace=Colorspace.ITU601,
            src_color_range=ColorRange.MPEG if format_.full_range is False else ColorRange.JPEG,
            dst_color_range=ColorRange.JPEG,
            **scaling,
        )


def as_shown(frame: av.VideoFrame, format_: Format, box: Size, interpolation: str) -> list[Plane]:
    """In JPEG's colours, upright, and as large as fits the box in the shape that a player shows."""
    aspect = format_.display_aspect
    shown = min(box[0], box[1] * aspect), min(box[1], box[0] / aspect)
    across, down = (side / own for side, own in zip(shown, format_.visible_size, strict=True))
    factors = (down, across) if format_.orientation.transpose else (across, down)
    width, height = (
        max(round(side * factor), 2)
        for side, factor in zip((frame.width, frame.height), factors, strict=True)
    )
    small = _in_jpeg_colours(
        frame, format_, interpolation=interpolation, width=width, height=height
    )
    left, top = format_.crop[2:] if format_.crop else (0, 0)
    return [
        format_.orientation.apply(plane)[int(top * down) :, int(left * across) :][
            : max(round(shown[1]), 1), : max(round(shown[0]), 1)
        ]
        for plane in planes_of(small)
    ]


def preview_of(frame: av.VideoFrame, format_: Format) -> bytes:
    """A small JPEG, which is made for speed."""
    planes = as_shown(frame, format_, (_PREVIEW_SIDE, _PREVIEW_SIDE), "POINT")
    still = av.VideoFrame(planes[0].shape[1], len(planes[0]), "yuvj444p")
    for out, plane in zip(planes_of(still, writeable=True), planes, strict=True):
        out[:] = plane
    return _encoded(still, "mjpeg", {"qmin": "6", "qmax": "6", "huffman": "default"})


def jpeg_of(frame: av.VideoFrame, treatment: Treatment) -> bytes:
    """In colour, and upright, cropped and scaled as it was scored."""
    format_, size = treatment.format, treatment.sizes[0]
    converted = _in_jpeg_colours(frame, format_)
    still = av.VideoFrame(*size, "yuvj444p")
    for out, plane in zip(planes_of(still, writeable=True), planes_of(converted), strict=True):
        visible = np.ascontiguousarray(format_.visible(plane))
        out[:] = treatment.fitted(visible, 0, 8)
    # Fine enough to add no artefact that could be taken for the rendition's.
    return _encoded(still, "mjpeg", {"qmin": "2", "qmax": "2", "huffman": "default"})


def png_of(rgba: NDArray[np.uint8]) -> bytes:
    return _encoded(av.VideoFrame.from_ndarray(rgba, "rgba"), "png", {"compression_level": "1"})


def _encoded(frame: av.VideoFrame, codec: str, options: dict[str, str]) -> bytes:
    encoder = av.CodecContext.create(codec, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, frame.format.name
    encoder.time_base, encoder.thread_count, encoder.options = Fraction(1), 1, options
    return b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])
