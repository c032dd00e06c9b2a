"""What is done to one side's frames, to make them comparable with the other's."""

import threading
from dataclasses import dataclass

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace

from vqmon.base.arrays import Plane
from vqmon.base.grey import as_grey
from vqmon.media.levels import Levels, chroma_mix, in_other_matrix, relevelled
from vqmon.media.picture import Format, planes_of, reformat, scaled
from vqmon.media.registration import Deepening
from vqmon.media.siting import Offset, resampled
from vqmon.sources.cropping import Margins

_COLORSPACES = {
    "BT.601": Colorspace.ITU601,
    "BT.709": Colorspace.ITU709,
    "BT.2020": Colorspace.BT2020,
}

# A conversion changes its input's tags while it runs, and two threads may hold the same frame.
converting_shared_frame = threading.Lock()

Size = tuple[int, int]


@dataclass(frozen=True)
class Treatment:
    format: Format
    # For RGB: the YUV layout and matrix to convert to. Without them it is made grey.
    yuv: tuple[str, str] | None
    levels: Levels
    target_levels: Levels
    # As they are scored: one for each plane that is wanted.
    sizes: tuple[Size, ...]
    # For each plane, what is taken off after scaling, so that shifted pictures lie over each other.
    trims: tuple[Margins, ...] = (Margins(),) * 3
    # For YUV: the matrix to convert to.
    matrix: str | None = None
    deepening: Deepening = "shifted"
    scales_by_field: bool = False
    # Where chroma is read, beside where a centred scaler would: in a frame, or in each field.
    chroma_offsets: tuple[Offset, ...] = ()
    # With no reference, RGB goes to the back end as stacked planes, to be made grey there.
    keeps_rgb: bool = False

    def apply(self, frame: av.VideoFrame) -> list[Plane]:
        if self.keeps_rgb:
            return [np.stack([self.format.visible(plane) for plane in planes_of(frame)])]
        depth = self.target_levels.bit_depth
        return [self.fitted(plane, i, depth) for i, plane in enumerate(self.unscaled(frame))]

    def unscaled(self, frame: av.VideoFrame) -> list[Plane]:
        """Upright, cropped and at the target's levels."""
        count = len(self.sizes)
        if self.format.family == "rgb":
            planes = self._from_rgb(frame)[:count]
        elif self.matrix:
            mix = chroma_mix(self.format.matrix_name, self.matrix, self.levels)
            planes = in_other_matrix(planes_of(frame), mix, self.levels, count)
        else:
            planes = planes_of(frame, count)
        treated = []
        for index, whole in enumerate(planes):
            plane = self.format.visible(whole)
            if self.levels != self.target_levels:
                plane = relevelled(
                    plane, self.levels, self.target_levels, self.deepening, chroma=index > 0
                )
            treated.append(in_rows(plane))
        return treated

    def fitted(self, plane: Plane, index: int, bit_depth: int) -> Plane:
        """Scaled and trimmed to the size of the plane `index`."""
        (width, height), (left, top, right, bottom) = self.sizes[index], self.trims[index]
        size = left + width + right, top + height + bottom
        if index and self.chroma_offsets:
            plane = _resited(plane, size, self.chroma_offsets, bit_depth)
        elif plane.shape[::-1] != size:
            plane = (scaled_by_field if self.scales_by_field else scaled)(plane, size, bit_depth)
        return plane[top : top + height, left : left + width] if size != (width, height) else plane

    def _from_rgb(self, frame: av.VideoFrame) -> list[Plane]:
        if self.yuv is None:
            return [as_grey(np.stack(planes_of(frame)))]
        with converting_shared_frame:
            converted = reformat(
                frame,
                format=self.yuv[0],
                dst_colorspace=_COLORSPACES[self.yuv[1]],
                dst_color_range=ColorRange.JPEG if self.levels.full_range else ColorRange.MPEG,
            )
        return planes_of(converted)


def in_rows(plane: Plane) -> Plane:
    """A view that has been turned is copied, as the kernels and the scaler read plain rows."""
    return plane.copy() if plane.strides[1] != plane.itemsize or plane.strides[0] < 0 else plane


def _resited(plane: Plane, size: Size, offsets: tuple[Offset, ...], bit_depth: int) -> Plane:
    out, step = np.empty(size[::-1], plane.dtype), min(len(offsets), len(plane), size[1])
    for first, offset in enumerate(offsets[:step]):
        rows = out[first::step]
        rows[:] = resampled(plane[first::step], (size[0], len(rows)), offset, bit_depth)
    return out


def scaled_by_field(plane: Plane, size: Size, bit_depth: int) -> Plane:
    """Keeps the two fields apart, as they show different moments."""
    if min(len(plane), size[1]) < 2:
        return scaled(plane, size, bit_depth)
    out = np.empty(size[::-1], plane.dtype)
    for parity in (0, 1):
        field = out[parity::2]
        field[:] = scaled(plane[parity::2], (size[0], len(field)), bit_depth)
    return out
