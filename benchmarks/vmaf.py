"""VMAF and its relatives beside libvmaf and FFmpeg: agreement, one core, and whole processes."""

import argparse
import functools
import os
import tempfile
from itertools import islice
from pathlib import Path

import av
import numpy as np

from benchmarks.end_to_end import NULL, VQMON, cost
from benchmarks.material import FFMPEG, copied, master, rendition
from benchmarks.timing import cpu_seconds, interleaved, machine, print_table, ratios, spread
from tests.support import clips, needs
from tests.support.oracle import V0, V1, gaps_from_libvmaf
from tests.support.trials import REAL
from vqmon.backends import sequences
from vqmon.backends.choice import choose
from vqmon.media.libvmaf import Context, Model
from vqmon.media.picture import planes_of
from vqmon.metrics.kernels import Whole
from vqmon.metrics.metric import Geometry
from vqmon.metrics.registry import select

_CORES = len(os.sched_getaffinity(0))
_FRAMES = 12


def _patterns() -> dict[str, list]:
    """The lattice's and the chroma feature's worst cases."""
    rows = np.arange(720)[:, None] + np.zeros(1280, int)
    stripes = [clips.as_frame((90 + 80 * ((rows + n) % 7 < 3)).astype(np.uint8)) for n in range(4)]
    with av.open("smptehdbars=1280x720", format="lavfi") as bars:
        return {"stripes, 7 rows apart": stripes, "colour bars": list(islice(bars.decode(), 4))}


def agreement() -> None:
    """The largest gaps from libvmaf's plain C code, over all the models."""
    sources = {
        label: clips.read(needs.data(f"clips/{file}"), 60)[-6:] for label, file in REAL.items()
    }
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, frames in (sources | _patterns()).items():
            reference = clips.h264(folder / "x.mp4", frames, 0, "ultrafast")
            sharpened, runs = clips.filtered(frames, "unsharp=5:5:0.7"), []
            for source, crf in [*((frames, crf) for crf in (18, 26, 34, 42)), (sharpened, 32)]:
                encode = clips.h264(folder / "y.mp4", source, crf)
                runs.append(gaps_from_libvmaf((reference, encode), [*V0, *V1, "cambi"]))
            row = [label]
            for models in (V0, V1):
                gaps = np.array([run[model] for run in runs for model in models])
                row += [f"{np.abs(own).max():.3f}" for own in (gaps, gaps.mean(axis=1))]
            rows.append([*row, f"{np.abs([run['cambi'] for run in runs]).max():.0e}"])
    print_table(["Clip", "v0, a frame", "v0, a mean", "v1, a frame", "v1, a mean", "cambi"], rows)


def _ours(metric: str, pairs: list, depth: int) -> None:
    """All that a scoring thread does for a pair: its kernels, the motion and the model."""
    backend, plan = choose("cpu").backend, select(metric).plan(Geometry(1920, 1080, depth))
    motion = sequences.Motion(lambda x, y, _: backend.measure(x, [y], depth, (Whole.MOTION,))[0][0])
    run = plan.sequence and sequences.start(plan.sequence, motion, 1)
    for x, y in pairs:
        sums = backend.measure(x[0], y[:1], depth, plan.kernels)[0]
        for n in (1, 2) if plan.chroma_kernels else ():
            sums += backend.measure(x[n], [y[n]], depth, plan.chroma_kernels)[0]
        if run:
            run.push(sequences.Moment(x, y, depth, plan.features(sums)))
    if run:
        run.finish()


def _theirs(metric: str, pairs: list, depth: int) -> float:
    """The first pair, for which libvmaf allocates its memory, is not timed."""
    version = {"vmaf": "vmaf_v0.6.1", "vmaf_v1": "vmaf_v1.0.16_3d0h"}.get(metric)
    planes = 3 if metric == "vmaf_v1" else 1
    with Context() as context:
        if version:
            context.use_model(Model(version))
        else:
            context.use_feature(metric)

        def read(some: list, first: int) -> None:
            for index, (x, y) in enumerate(some, first):
                context.read(x[:planes], y[:planes], depth, index)

        read(pairs[-1:], 0)
        return cpu_seconds(lambda: read(pairs, 1))


def kernels(rounds: int) -> None:
    sides = [list(map(planes_of, clips.read(path, _FRAMES))) for path in (master(), rendition())]
    deep = [[[plane.astype(np.uint16) << 2 for plane in own] for own in side] for side in sides]
    rows = []
    for metric, depth in (("vmaf", 8), ("vmaf", 10), ("adm", 8), ("vmaf_v1", 8), ("cambi", 8)):
        work = metric, list(zip(*(sides if depth == 8 else deep), strict=True)), depth
        rivals = {
            "libvmaf": functools.partial(_theirs, *work),
            "ours": functools.partial(cpu_seconds, functools.partial(_ours, *work)),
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
