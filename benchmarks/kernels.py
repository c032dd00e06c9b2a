"""Each metric beside its peer: one core, CPU time, 1080p luma, 30 different frames."""

import argparse
import contextlib
import functools
import os
import statistics
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import av
import fast_ssim
import numpy as np
import scipy.fft
from skimage.metrics import structural_similarity

import vqmon
from benchmarks.material import copied, rendition
from benchmarks.timing import cpu_seconds, interleaved, machine, print_table, ratios, spread
from tests.support import clips
from vqmon import _native
from vqmon.backends.cpu import CpuBackend
from vqmon.base import simd
from vqmon.media.quantiser import EXPORT, mean_quantiser
from vqmon.metrics.metric import Geometry
from vqmon.metrics.registry import select

Pairs = Sequence[tuple[Any, Any]]
Measure = Callable[[], float]

# Ours, its peer, and the least that the peer's time over ours should be.
TARGETS = [
    ("fast_ms_ssim", "FFmpeg ssim", 1.25),
    ("strip_ssim", "fast-ssim", 7),
    ("box_ssim", "fast-ssim", 7),
    ("fast_ssim", "fast-ssim", 5),
    ("strip_ms_ssim", "fast-ssim", 5),
    ("ssim", "fast-ssim", 2),
    ("ms_ssim", "libvmaf float_ms_ssim", 35),
    ("psnr", "FFmpeg psnr", 1 / 1.1),
    ("nrss", "ssim", 1),
    ("mad 512x512", "44 FFTs", 1 / 1.5),
    ("ssim", "scikit-image", None),
]
SIMD_METRICS = [name for name in dict.fromkeys(row[0] for row in TARGETS) if " " not in name]


def make_pairs(count: int, width: int, height: int) -> Pairs:
    noise = np.random.default_rng(0).integers(0, 9, (height + count, width), np.uint8)
    pictures = clips.moving_pictures(count, width, height)
    return [(x, x + noise[n : n + height] - 4) for n, x in enumerate(pictures)]


def each(pairs: Pairs, work: Callable[[Any, Any], object]) -> Measure:
    return lambda: cpu_seconds(lambda: [work(x, y) for x, y in pairs]) / len(pairs)


def ours(pairs: Pairs, metric: str, bit_depth: int = 8) -> Measure:
    return each(pairs, lambda x, y: vqmon.score(x, y, metric, bit_depth=bit_depth, backend="cpu"))


def on_table(pairs: Pairs, metric: str, table: _native.Kernels) -> Measure:
    """What VQMON_CPU would choose, within this one process."""
    kernels = select(metric).plan(Geometry(1920, 1080, 8)).kernels
    return each(pairs, lambda x, y: CpuBackend(table).measure(x, [y], 8, kernels))


def ffmpeg(pairs: Pairs, name: str, options: str | None = None) -> Measure:
    """On grey frames, so that it too reads luma alone. libvmaf takes only YUV."""
    if name == "libvmaf":
        frames = [(clips.as_frame(x), clips.as_frame(y)) for x, y in pairs]
    else:
        wrap = functools.partial(av.VideoFrame.from_numpy_buffer, format="gray")
        frames = [(wrap(x), wrap(y)) for x, y in pairs]
    graph = av.filter.Graph()
    graph.threads = 1
    node, inputs = graph.add(name, options), []
    for pad in range(2):
        inputs.append(graph.add_buffer(template=frames[0][0], time_base=Fraction(1)))
        inputs[pad].link_to(node, 0, pad)
    node.link_to(graph.add("buffersink"))
    graph.configure()
    clock = iter(range(10**9))

    def work(*pair: av.VideoFrame) -> None:
        pair[0].pts = pair[1].pts = next(clock)
        for source, frame in zip(inputs, pair, strict=True):
            source.push(frame)
        with contextlib.suppress(av.BlockingIOError):
            graph.vpull()

    return each(frames, work)


def against_peers(pairs: Pairs, rounds: int) -> None:
    small = [(x[:512, :512].copy(), y[:512, :512].copy()) for x, y in pairs[:2]]
    spectrum = small[0][0].astype(np.complex64)
    options = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": 255}
    rivals = {
        "FFmpeg psnr": ffmpeg(pairs, "psnr"),
        "psnr": ours(pairs, "psnr"),
        "FFmpeg ssim": ffmpeg(pairs, "ssim"),
        **{metric: ours(pairs, metric) for metric in SIMD_METRICS},
        "fast-ssim": each(pairs[:8], fast_ssim.ssim),
        "libvmaf float_ms_ssim": ffmpeg(
            pairs[:1], "libvmaf", "model='':feature=name=float_ms_ssim"
        ),
        "scikit-image": each(pairs[:1], functools.partial(structural_similarity, **options)),
        "mad 512x512": ours(small, "mad"),
        "44 FFTs": lambda: cpu_seconds(
            lambda: all(scipy.fft.ifft2(spectrum).size for _ in range(44))
        ),
    }
    times = interleaved(rivals, rounds)
    rows = []
    for name, peer, target in TARGETS:
        speed = ratios(times[peer], times[name])
        verdict = (
            target and f"{target:.2f}, {'met' if statistics.median(speed) >= target else 'missed'}"
        )
        rows.append(
            [
                name,
                spread(times[name], 1000),
                peer,
                spread(times[peer], 1000),
                spread(speed),
                verdict or "",
            ]
        )
    print_table(["Ours", "ms", "Peer", "ms", "Times as fast", "Target"], rows)


def against_itself(pairs: Pairs, rounds: int) -> None:
    deep = [(x.astype(np.uint16) << 2, y.astype(np.uint16) << 2) for x, y in pairs]
    large = make_pairs(8, 3840, 2160)
    avx2 = [table for table in _native.supported() if table.name == "avx2"]
    rows = []
    for metric in SIMD_METRICS:
        rivals = {
            "best": ours(pairs, metric),
            "deep": ours(deep, metric, 10),
            "4K": ours(large, metric),
        }
        times = interleaved(rivals | {t.name: on_table(pairs, metric, t) for t in avx2}, rounds)
        slower = {name: ratios(samples, times["best"]) for name, samples in times.items()}
        rows.append(
            [
                metric,
                spread(slower["avx2"]) if avx2 else "",
                spread(slower["deep"]),
                spread(slower["4K"], 1 / 4),
            ]
        )
    print_table(
        [
            "Time over its own best",
            "AVX2 (target 2)",
            "10 bits (target 2)",
            "Per pixel at 4K (target 1.2)",
        ],
        rows,
    )


def in_a_ladder(pairs: Pairs, rounds: int) -> None:
    backend = CpuBackend(simd.kernels())
    ladders = [(x, [y, y + 1, y + 2]) for x, y in pairs]
    rows = []
    for metric in ("fast_ms_ssim", "fast_ssim", "strip_ssim", "ssim"):
        kernels = select(metric).plan(Geometry(1920, 1080, 8)).kernels
        rivals = {
            str(n): each(ladders, lambda x, ys, n=n, k=kernels: backend.measure(x, ys[:n], 8, k))
            for n in (1, 3)
        }
        one, three = interleaved(rivals, rounds).values()
        rows.append([metric, spread([(b - a) / 2 / a for a, b in zip(one, three, strict=True)])])
    print_table(["A ladder of three", "Each further rendition over the first (target 0.75)"], rows)


def beside_decoding(rounds: int) -> None:
    """The metrics that are meant to run on every channel, with no reference."""
    path = copied(rendition(), ".mp4", 100)
    lumas = [clips.luma_of(frame) for frame in clips.read(path)]

    def decode(*, with_qp: bool) -> None:
        with av.open(str(path)) as container:
            container.streams.video[0].codec_context.options = EXPORT if with_qp else {}
            for frame in container.decode(video=0):
                if with_qp:
                    mean_quantiser(frame, "h264")

    rivals = {
        "decoding": lambda: cpu_seconds(lambda: decode(with_qp=False)),
        "qp": lambda: cpu_seconds(lambda: decode(with_qp=True)),
        "blockiness": lambda: cpu_seconds(
            lambda: [vqmon.score(None, y, "blockiness") for y in lumas]
        ),
    }
    plain, with_qp, blockiness = interleaved(rivals, rounds).values()
    shares = {
        "qp": [r - 1 for r in ratios(with_qp, plain)],
        "blockiness": ratios(blockiness, plain),
    }
    print_table(
        ["Metric", "% of decoding (target 10)"], [[n, spread(s, 100)] for n, s in shares.items()]
    )


def slow_metrics(pairs: Pairs) -> None:
    times = interleaved({metric: ours(pairs[:1], metric) for metric in ("mad", "vif")}, 3)
    print_table(
        ["Metric", "ms"], [[name, spread(samples, 1000)] for name, samples in times.items()]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", choices=["cpu", "cuda"], default="cpu")
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--frames", type=int, default=30)
    parser.add_argument("--peers-only", action="store_true")
    arguments = parser.parse_args()
    print(f"{machine()}, {simd.kernels().name}; medians with quartiles\n")
    pairs = make_pairs(arguments.frames, 1920, 1080)
    if arguments.backend == "cuda":
        from benchmarks import gpu

        gpu.report(pairs, arguments.rounds)
        return
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    against_peers(pairs, arguments.rounds)
    in_a_ladder(pairs, arguments.rounds)
    beside_decoding(arguments.rounds)
    if not arguments.peers_only:
        against_itself(pairs, arguments.rounds)
        slow_metrics(pairs)


if __name__ == "__main__":
    main()
