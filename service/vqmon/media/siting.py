"""Where chroma samples lie among the luma samples, and how to resample them from there."""

import functools
import io
import re
from typing import Literal, NamedTuple

import av
import numpy as np
from numpy.typing import NDArray

from vqmon.base.arrays import Floats, Plane
from vqmon.sources.parameters import CodecParameters

Siting = Literal["left", "centre", "top-left", "top"]

# Matroska's ChromaSitingHorz and ChromaSitingVert: 1 is on the first luma sample, and 2 halfway.
_ELEMENTS = re.compile(rb"\x55\xb7\x81([\x01\x02])\x55\xb8\x81([\x01\x02])")
_SITINGS: dict[tuple[bytes, ...], Siting] = {
    (b"\1", b"\1"): "top-left",
    (b"\1", b"\2"): "left",
    (b"\2", b"\1"): "top",
    (b"\2", b"\2"): "centre",
}
# The C of FFmpeg's bicubic kernel, whose B is 0.
_SHARPNESS = 0.6


class Offset(NamedTuple):
    """Of chroma samples from the middle of the luma that they stand for, in chroma samples."""

    right: float = 0
    down: float = 0


def siting_of(parameters: CodecParameters) -> Siting | None:
    """PyAV does not show the tag, so it is read from a Matroska header written in memory."""
    header = io.BytesIO()
    try:
        with av.open(header, "w", "matroska", {"allow_raw_vfw": "1"}) as output:
            output.add_stream_from_template(parameters.template, opaque=True)
            output.start_encoding()
    except (av.FFmpegError, ValueError):
        return None
    found = _ELEMENTS.search(header.getvalue())
    return _SITINGS[found.groups()] if found else None


def offset_of(siting: Siting, layout: str, field: int | None) -> Offset:
    """In coded rows and columns. With a `field`, 0 for the top one, it is within that field."""
    planar = av.VideoFormat(layout)
    across, down = (4 // own for own in (planar.chroma_width(4), planar.chroma_height(4)))
    right = (1 - across) / (2 * across) if "left" in siting else 0
    below = (1 - down) / (2 * down) if "top" in siting else 0
    if field is not None and down == 2:
        # The rows keep their places in the frame, which are off the middle in either field.
        below = below / 2 + (field - 0.5) / 4
    return Offset(right, below)


def resampled(plane: Plane, size: tuple[int, int], offset: Offset, bit_depth: int) -> Plane:
    """As `scaled`, but it reads the plane so many of its own samples further right and down."""
    values = plane.astype(np.float32)
    for axis, length, own in ((0, size[1], offset.down), (1, size[0], offset.right)):
        if own or length != values.shape[axis]:
            taps = zip(*_taps(values.shape[axis], length, own), strict=True)
            total = np.zeros((length, values.shape[1]) if axis == 0 else size[::-1], np.float32)
            for places, weights in taps:
                total += values.take(places, axis) * np.expand_dims(weights, 1 - axis)
            values = total
    samples: Plane = np.rint(values).clip(0, 2**bit_depth - 1).astype(plane.dtype)
    return samples


@functools.lru_cache(maxsize=64)
def _taps(old: int, new: int, offset: float) -> tuple[NDArray[np.intp], Floats]:
    """For each tap, the old sample that each new one reads, and its weight."""
    stretch = max(old / new, 1)
    centres = (np.arange(new) + 0.5) * old / new - 0.5 + offset
    reach = int(np.ceil(2 * stretch))
    places = np.floor(centres).astype(np.intp) + np.arange(1 - reach, reach + 1)[:, None]
    far = np.minimum(np.abs(places - centres) / stretch, 2)
    inner = ((2 - _SHARPNESS) * far + _SHARPNESS - 3) * far**2 + 1
    weights = np.where(far < 1, inner, _SHARPNESS * (1 - far) * (far - 2) ** 2)
    return places.clip(0, old - 1), (weights / weights.sum(0)).astype(np.float32)
