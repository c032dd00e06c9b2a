"""Live encoders, which send over UDP or package as HLS."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer

from vqmon.base.arrays import Floats
from vqmon.demo.music import SAMPLE_RATE

RATE = 25
FRAME_SAMPLES = SAMPLE_RATE // RATE


def to_udp(url: str) -> OutputContainer:
    return av.open(f"{url}?pkt_size=1316", "w", "mpegts", {"flush_packets": "1"})


def to_hls(playlist: Path) -> OutputContainer:
    options = {"hls_time": "1", "hls_list_size": "6", "hls_flags": "delete_segments+temp_file"}
    return av.open(f"file:{playlist}", "w", "hls", options)


class Encoder:
    def __init__(
        self,
        container: OutputContainer,
        height: int,
        bits_per_second: int,
        first_tick: int = 0,
        *,
        has_sound: bool = True,
    ) -> None:
        """Separate encoders have clocks of their own, which `first_tick` stands for."""
        self._container, self._stream = container, container.add_stream("h264", RATE)
        declared = self._stream.codec_context
        self._size = declared.width, declared.height = height * 16 // 9, height
        self._first_tick, self._usual_rate = first_tick, bits_per_second
        self._rate = 0
        if has_sound:
            # MP2 takes far less CPU to encode than AAC.
            self._sound = container.add_stream("mp2", SAMPLE_RATE, layout="stereo")
            self._sound.bit_rate = 192_000

    def send_sound(self, samples: Floats, number: int) -> None:
        """The sound that goes with the frame of that number."""
        frame = av.AudioFrame.from_ndarray((32767 * samples).astype(np.int16), "s16p", "stereo")
        frame.sample_rate, frame.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
        frame.pts = (self._first_tick + number) * FRAME_SAMPLES
        self._container.mux(self._sound.encode(frame))

    def send(self, frame: av.VideoFrame, number: int, *, starved: bool = False) -> None:
        rate = self._usual_rate // 25 if starved else self._usual_rate
        if rate != self._rate:
            self._rate, self._encoder = rate, self._new_encoder(rate)
        frame = frame.reformat(*self._size, interpolation="BICUBIC")
        frame.pts, frame.time_base = self._first_tick + number, Fraction(1, RATE)
        for packet in self._encoder.encode(frame):
            packet.stream = self._stream
            self._container.mux(packet)

    def _new_encoder(self, rate: int) -> av.VideoCodecContext:
        encoder = av.CodecContext.create("libx264", "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.width, encoder.height = self._size
        encoder.pix_fmt, encoder.time_base = "yuv420p", Fraction(1, RATE)
        encoder.framerate, encoder.gop_size = Fraction(RATE), RATE
        encoder.bit_rate, encoder.thread_count = rate, 1
        encoder.options = {"preset": "ultrafast", "tune": "zerolatency"}
        return encoder
