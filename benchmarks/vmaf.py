"""VMAF and its relatives beside libvmaf and FFmpeg: agreement, one core, and whole processes."""

import argparse
import functools
import os
import tempfile
from pathlib import Path

import numpy as np

import vqmon
from benchmarks.end_to_end import NULL, VQMON, cost
from benchmarks.material import FFMPEG, copied, master, rendition
from benchmarks.timing import cpu_seconds, interleaved, machine, print_table, ratios, spread
from tests.metrics.test_vmaf import V0, scores
from tests.support import clips, needs
from tests.support.oracle import libvmaf_scores
from tests.support.trials import REAL
from vqmon.backends.choice import choose
from vqmon.media.libvmaf import Context, Model
from vqmon.metrics.kernels import Whole

_CORES = len(os.sched_getaffinity(0))
_FRAMES = 8


def agreement() -> None:
    """The largest gaps from libvmaf's plain C code, over all five v0 models."""
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, file in REAL.items():
            frames = clips.read(needs.data(f"clips/{file}"), 60)[-4:]
            reference = clips.h264(folder / "x.mp4", frames, 0, "ultrafast")
            sharpened, gaps = clips.filtered(frames, "unsharp=5:5:0.7"), []
            for source, crf in [*((frames, crf) for crf in (18, 26, 34, 42)), (sharpened, 32)]:
                encode = clips.h264(folder / "y.mp4", source, crf)
                both = zip(frames, clips.read(encode), strict=True)
                pairs = [([clips.luma_of(x)], [clips.luma_of(y)]) for x, y in both]
                for metric, (version, transform) in V0.items():
                    expected = libvmaf_scores(pairs, version, transform=transform)
                    gaps.append(np.subtract(scores((reference, encode), metric), expected))
            worst = np.abs(gaps).max(), np.abs(np.mean(gaps, axis=1)).max()
            rows.append([label, *(f"{gap:.3f}" for gap in worst)])
    print_table(["Clip", "Of a frame", "Of a mean"], rows)


def kernels(rounds: int) -> None:
    x, y = ([clips.luma_of(f) for f in clips.read(p, _FRAMES)] for p in (master(), rendition()))
    deep = [[plane.astype(np.uint16) << 2 for plane in side] for side in (x, y)]

    def ours(metric: str, sides: list, depth: int) -> None:
        for n, pair in enumerate(zip(*sides, strict=True)):
            vqmon.score(*pair, metric, bit_depth=depth, backend="cpu")
            if metric == "vmaf":
                choose("cpu").backend.measure(sides[0][n - 1], pair[:1], depth, (Whole.MOTION,))

    def theirs(metric: str, sides: list, depth: int) -> float:
        """The first pair, for which libvmaf allocates its memory, is not timed."""
        with Context() as context:
            if metric == "vmaf":
                context.use_model(Model("vmaf_v0.6.1"))
            else:
                context.use_feature(metric)
            context.read(sides[0][-1:], sides[1][-1:], depth, 0)
            pairs = list(enumerate(zip(*sides, strict=True), 1))
            return cpu_seconds(lambda: [context.read([a], [b], depth, n) for n, (a, b) in pairs])

    rows = []
    for metric, sides, depth in (("vmaf", [x, y], 8), ("vmaf", deep, 10), ("adm", [x, y], 8)):
        rivals = {
            "libvmaf": functools.partial(theirs, metric, sides, depth),
            "ours": functools.partial(cpu_seconds, functools.partial(ours, metric, sides, depth)),
        }
        peer, own = interleaved(rivals, rounds).values()
        times = (spread(samples, 1000 / _FRAMES) for samples in (own, peer))
        rows.append([f"{metric}, {depth} bits", *times, spread(ratios(peer, own))])
    print_table(["One core, 1080p", "ms", "libvmaf's ms", "Times as fast"], rows)


def _libvmaf(x: Path, y: Path, options: str = "") -> list[object]:
    graph = f"[1]scale=1920:1080:flags=bicubic[y];[y][0]libvmaf=n_threads={_CORES}{options}"
    return [*FFMPEG, "-i", x, "-i", y, "-lavfi", graph, *NULL]


def _compare(metrics: str, *sources: Path) -> list[object]:
    return [*VQMON, "compare", *sources, *(f"--metric={metric}" for metric in metrics.split())]


def _rows(works: dict[str, tuple[list[object], list[list[object]]]], rounds: int) -> None:
    rows = []
    for name, (ours, theirs) in works.items():
        runs = [(cost(*ours), [cost(*command) for command in theirs]) for _ in range(rounds)]
        seconds = np.median([own.wall for own, _ in runs])
        speed = np.median([sum(peer.wall for peer in peers) / own.wall for own, peers in runs])
        own, peers = runs[0]
        memory = f"{own.megabytes:.0f}", f"{max(peer.megabytes for peer in peers):.0f}"
        rows.append([name, f"{seconds:.2f}", f"{speed:.2f}", *memory])
    print_table(["Whole process", "s", "Times as fast as FFmpeg", "MB", "FFmpeg's MB"], rows)


def whole(rounds: int, frames: int = 130) -> None:
    x, y = (copied(path, ".mp4", frames) for path in (master(), rendition()))
    _rows({f"vmaf, {frames} frames": (_compare("vmaf", x, y), [_libvmaf(x, y)])}, rounds)


def ladder(rounds: int) -> None:
    x, *rungs = (copied(p, ".mp4", 130) for p in (master(), *map(rendition, (1080, 720, 540))))
    three = _compare("vmaf vmaf_neg adm", x, rungs[0]), [_libvmaf(x, rungs[0])]
    works = {
        "vmaf, a ladder of three": (_compare("vmaf", x, *rungs), [_libvmaf(x, y) for y in rungs]),
        "vmaf, vmaf_neg and adm, against FFmpeg's vmaf alone": three,
    }
    _rows(works, rounds)


def relatives(rounds: int) -> None:
    x, y = (copied(path, ".mp4", 500) for path in (master(), rendition()))
    peers = {
        "vmaf_v1": _libvmaf(x, y, ":model=version=vmaf_v1.0.16_3d0h"),
        "cambi": _libvmaf(x, y, ":model='':feature=name=cambi"),
        "xpsnr": [*FFMPEG, "-i", x, "-i", y, "-lavfi", "xpsnr", *NULL],
    }
    _rows({f"{m}, 500 frames": (_compare(m, x, y), [peer]) for m, peer in peers.items()}, rounds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {
        "agreement": lambda _: agreement(),
        "kernels": lambda rounds: kernels(max(rounds, 5)),
        "short": whole,
        "long": functools.partial(whole, frames=1000),
        "ladder": ladder,
        "relatives": relatives,
    }
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    # An installed package has its bytecode.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    print(f"{machine()}; medians\n")
    for part in arguments.parts:
        parts[part](arguments.rounds)


if __name__ == "__main__":
    main()
