"""Reads a picture that vqmon made earlier, and gives it back smaller."""

import io
from fractions import Fraction

import av

# A heat map needs no finer steps, and with fewer colours it compresses several times as well.
_HEAT_MASK = 0xF0


class Still:
    def __init__(self, data: bytes) -> None:
        """From a JPEG, or a PNG with transparency."""
        self._is_png = data.startswith(b"\x89PNG")
        with av.open(io.BytesIO(data), "r", "png_pipe" if self._is_png else "jpeg_pipe") as file:
            self._frame = next(file.decode(video=0))

    @property
    def longer_side(self) -> int:
        return max(self._frame.width, self._frame.height)

    def encoded(self, scale: float, quantiser: int) -> bytes:
        """In the same format. `quantiser` is for a JPEG, from 2, which is the finest."""
        width, height = (max(round(scale * n), 2) for n in (self._frame.width, self._frame.height))
        layout = "rgba" if self._is_png else "yuvj420p"
        frame = self._frame.reformat(width, height, layout, interpolation="AREA")
        options = {"qmin": str(quantiser), "qmax": str(quantiser)}
        if self._is_png:
            frame = av.VideoFrame.from_ndarray(frame.to_ndarray().astype("u1") & _HEAT_MASK, layout)
            options = {"compression_level": "6"}
        encoder = av.CodecContext.create("png" if self._is_png else "mjpeg", "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.width, encoder.height, encoder.pix_fmt = width, height, layout
        encoder.time_base, encoder.thread_count, encoder.options = Fraction(1), 1, options
        return b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))
