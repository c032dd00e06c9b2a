"""FFmpeg's xpsnr filter."""

from collections.abc import Sequence
from fractions import Fraction

import av
import numpy as np

from vqmon.base.arrays import Plane
from vqmon.errors import BackendError
from vqmon.media.picture import fitted_chroma, subsampling_of, with_depth

_LAYOUTS = {(1, 1): "yuv444p", (2, 1): "yuv422p", (2, 2): "yuv420p"}


class XpsnrFilter:
    """For one run of pairs, all like one picture: luma alone, or Y, U and V."""

    def __init__(self, like: Sequence[Plane], bit_depth: int, rate: int) -> None:
        height, width = like[0].shape
        layout = with_depth(_LAYOUTS[subsampling_of(like)] if like[1:] else "gray", bit_depth)
        components = av.VideoFormat(layout, width, height).components
        self._shapes = [(own.height, own.width) for own in components]
        self._raw = av.CodecContext.create("rawvideo", "r")
        self._raw.width, self._raw.height, self._raw.pix_fmt = width, height, layout
        self._graph = graph = av.filter.Graph()
        graph.threads, self._count = 1, 0
        try:
            node = graph.add("xpsnr")
        except ValueError:
            raise BackendError(
                "xpsnr needs a PyAV with FFmpeg 7.1 or newer. Upgrade PyAV"
            ) from None
        size, tick = f"{width}x{height}", str(Fraction(1, rate))
        self._inputs = [
            graph.add(
                "buffer", video_size=size, pix_fmt=layout, time_base=tick, frame_rate=str(rate)
            )
            for _ in range(2)
        ]
        for pad, source in enumerate(self._inputs):
            source.link_to(node, 0, pad)
        node.link_to(graph.add("buffersink"))
        graph.configure()

    def score(self, *pictures: Sequence[Plane]) -> list[float]:
        """The reference comes first. Gives a score for each plane."""
        for source, planes in zip(self._inputs, pictures, strict=True):
            source.push(self._unpadded(planes))
        self._count += 1
        found = self._graph.vpull().metadata
        return [float(found[f"lavfi.xpsnr.xpsnr.{name}"]) for name in "yuv"[: len(pictures[0])]]

    def _unpadded(self, planes: Sequence[Plane]) -> av.VideoFrame:
        """Above 8 bits, the filter takes a row to end where the next begins, as in raw video."""
        sizes = [rows * columns for rows, columns in self._shapes]
        packet = av.Packet(sum(sizes) * planes[0].itemsize)
        parts = np.split(np.frombuffer(memoryview(packet), planes[0].dtype), np.cumsum(sizes)[:-1])
        for out, shape, plane in zip(parts, self._shapes, planes, strict=True):
            out.reshape(shape)[:] = fitted_chroma(plane, shape)
        (frame,) = self._raw.decode(packet)
        frame.pts = self._count
        return frame
