"""Makes real video files for tests and benchmarks."""

import itertools
from fractions import Fraction

import av
import numpy as np

from tests.support.sharing import made_once
from vqmon.demo.music import SAMPLE_RATE, music

NTSC = Fraction(30000, 1001)
LATE_SOUND_SECONDS = 8


def texture(rng, height, width):
    """Noise with the spectrum of a photograph, as values around 0 with deviation 1."""
    frequency = np.hypot(*np.meshgrid(np.fft.rfftfreq(width), np.fft.fftfreq(height))) + 0.01
    values = np.fft.irfft2(np.fft.rfft2(rng.normal(size=(height, width))) / frequency**1.5)
    return values / values.std()


def moving_pictures(count, width=192, height=108, seed=0, speed=2):
    """Luma planes of a pan across a landscape, with an object that crosses it."""
    rng = np.random.default_rng(seed)
    landscape = 125 + 35 * texture(rng, height + 32, 2 * ((width + speed * count) // 2 + 1))
    thing = 125 + 50 * texture(rng, height // 3, min(height, width) // 6 * 2)
    for n in range(count):
        top = round(16 + 15 * np.sin(n / 23))
        picture = landscape[top : top + height, speed * n : speed * n + width].copy()
        left = 3 * n % (width - thing.shape[1])
        picture[height // 3 : height // 3 + len(thing), left : left + thing.shape[1]] = thing
        yield picture.clip(16, 235).astype(np.uint8)


def as_frame(luma, pixel_format="yuv420p"):
    """A planar YUV frame around a luma plane, with chroma that follows it."""
    frame = av.VideoFrame(luma.shape[1], luma.shape[0], pixel_format)
    for index, plane in enumerate(frame.planes):
        down, across = (-(-luma.shape[0] // plane.height), -(-luma.shape[1] // plane.width))
        middle = 1 << (frame.format.components[0].bits - 1)
        samples = luma if index == 0 else middle - middle // 8 + luma[::down, ::across] // 8 * 1
        samples_of(plane, luma.dtype)[:] = samples
    return frame


def samples_of(plane, dtype):
    rows = np.frombuffer(plane, dtype).reshape(plane.height, -1)
    return rows[:, : plane.width]


def write(
    path,
    pictures,
    *,
    codec="ffv1",
    rate=NTSC,
    ticks=None,
    size=None,
    pixel_format="yuv420p",
    options=None,
    container_format=None,
    container_options=None,
    prepare=lambda stream: None,
):
    """Encodes luma planes or frames. `ticks` are their timestamps, in frames at `rate`."""
    with av.open(f"file:{path}", "w", container_format, container_options) as container:
        stream = container.add_stream(codec, rate, options or {})
        encoder = stream.codec_context
        encoder.pix_fmt, encoder.thread_count = pixel_format, 1
        for tick, picture in zip(ticks or itertools.count(), pictures, strict=False):
            frame = as_frame(picture) if isinstance(picture, np.ndarray) else picture
            if not encoder.is_open:
                encoder.width, encoder.height = size or (frame.width, frame.height)
                prepare(stream)
            frame = frame.reformat(
                encoder.width, encoder.height, pixel_format, interpolation="BICUBIC"
            )
            frame.pts, frame.time_base, frame.pict_type = tick, 1 / Fraction(rate), 0
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def h264(path, pictures, crf=26, preset="veryfast", **settings):
    return write(
        path, pictures, codec="libx264", options={"crf": str(crf), "preset": preset}, **settings
    )


def tune(seconds):
    """Stereo music that never repeats, with a row for each channel."""
    return np.hstack(list(itertools.islice(music(0, SAMPLE_RATE), seconds)))


def delayed(samples, seconds):
    return np.pad(samples, [(0, 0), (round(seconds * SAMPLE_RATE), 0)])[:, : samples.shape[1]]


def with_sound(path, pictures, samples):
    """H.264 at 25 frames a second, and AAC."""
    with av.open(f"file:{path}", "w") as container:
        video = container.add_stream("libx264", 25, {"crf": "18", "preset": "ultrafast"})
        video.codec_context.height, video.codec_context.width = pictures[0].shape
        audio = container.add_stream("aac", SAMPLE_RATE, {"aac_coder": "fast"}, layout="stereo")
        blocks = np.split(samples, len(pictures), axis=1)
        for number, (picture, block) in enumerate(zip(pictures, blocks, strict=True)):
            frame = as_frame(picture)
            sound = av.AudioFrame.from_ndarray(np.ascontiguousarray(block), "fltp", "stereo")
            frame.pts, sound.pts, sound.rate = number, number * block.shape[1], SAMPLE_RATE
            container.mux([*video.encode(frame), *audio.encode(sound)])
        container.mux([*video.encode(), *audio.encode()])
    return path


def late_sound(tmp_path_factory):
    """A master, and an encode whose sound is 200 ms late."""

    def make(folder):
        pictures = list(moving_pictures(25 * LATE_SOUND_SECONDS))
        samples = tune(LATE_SOUND_SECONDS)
        return (
            with_sound(folder / "master.mp4", pictures, samples),
            with_sound(folder / "late.mp4", pictures, delayed(samples, 0.2)),
        )

    return made_once(tmp_path_factory, "late-sound", make)


def read(path, count=None):
    with av.open(str(path)) as container:
        return list(itertools.islice(container.decode(video=0), count))


def luma_of(frame):
    return samples_of(frame.planes[0], np.uint8 if frame.format.components[0].bits == 8 else "<u2")


def rate_of(path):
    with av.open(str(path)) as container:
        return container.streams.video[0].guessed_rate


def filtered(frames, *filters, rate=NTSC):
    """Frames through FFmpeg's own filters, as an independent source of right values."""
    graph, first = av.filter.Graph(), frames[0]
    source = graph.add(
        "buffer",
        video_size=f"{first.width}x{first.height}",
        pix_fmt=first.format.name,
        time_base=str(1 / Fraction(rate)),
        frame_rate=str(rate),
        pixel_aspect="1",
        colorspace=str(int(first.colorspace)),
        range=str(int(first.color_range)),
    )
    nodes = [graph.add(*text.split("=", 1)) for text in filters]
    graph.link_nodes(source, *nodes, graph.add("buffersink")).configure()
    out = []
    for number, frame in enumerate([*frames, None]):
        if frame is not None:
            frame.pts, frame.time_base = number, 1 / Fraction(rate)
        graph.vpush(frame)
        try:
            while True:
                out.append(graph.vpull())
        except (av.BlockingIOError, av.EOFError):
            pass
    return out


def tagged(**tags):
    """For `write`'s `prepare`."""

    def prepare(stream):
        for name, value in tags.items():
            setattr(stream.codec_context, name, value)

    return prepare


def colourful(count, width=192, height=108, seed=0):
    """Frames of moving video whose chroma has pictures of its own."""
    sizes = [(width, height, 2), *[(width // 2, height // 2, 1)] * 2]
    planes = [moving_pictures(count, w, h, seed + 100 * n, s) for n, (w, h, s) in enumerate(sizes)]
    frames = []
    for y, u, v in zip(*planes, strict=True):
        frames.append(frame := as_frame(y))
        for plane, chroma in zip(frame.planes[1:], (u, v), strict=True):
            samples_of(plane, np.uint8)[:] = 96 + chroma // 4
    return frames


def interlaced(frames, order="tff"):
    """Each frame gives one field."""
    alternate = "select='eq(mod(n,4),0)+eq(mod(n,4),3)'"
    weave = f"weave={'top' if order == 'tff' else 'bottom'}"
    return filtered(
        frames, f"setfield={order}", "separatefields", alternate, weave, f"setfield={order}"
    )
