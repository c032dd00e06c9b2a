"""The metrics that see colour or HDR, on one core at 1080p: beside vszip, and beside each other."""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import material
from benchmarks.timing import WORK, cpu_seconds, interleaved, machine, print_table, ratios, spread
from tests.support import clips
from tests.support.light import coded
from vqmon.backends.choice import choose
from vqmon.base import simd
from vqmon.media.picture import planes_of
from vqmon.metrics.light import Curve
from vqmon.metrics.metric import Geometry
from vqmon.metrics.registry import select

FRAMES, ROUNDS, RUNGS = 20, 15, 4
ROWS = [
    ("ssimulacra2", "vszip"),
    ("ssimulacra2, each of a ladder of 4", "ssimulacra2"),
    ("delta_e_itp, PQ", "ssimulacra2"),
    ("delta_e_itp, HLG", "ssimulacra2"),
    ("wpsnr", "psnr"),
]


def _peer(*clips_: list) -> subprocess.Popen[str]:
    """VapourSynth needs a newer Python than ours may be, so it gets its own."""
    python = WORK / "vszip" / "bin" / "python"
    if not python.exists():
        conda = ["--override-channels", "-c", "conda-forge", "python=3.12", "pip"]
        subprocess.run(["micromamba", "create", "-qyp", WORK / "vszip", *conda], check=True)
        packages = ["vapoursynth-vszip==23.1.0", "numpy"]
        subprocess.run([python, "-m", "pip", "install", "-q", *packages], check=True)
    paths = [WORK / f"colour-{side}.yuv" for side in "xy"]
    for path, frames in zip(paths, clips_, strict=True):
        path.write_bytes(b"".join(plane.tobytes() for planes in frames for plane in planes))
    # With VQMON_CPU=avx2, both are held to that.
    build = ["avx2"] * (os.environ.get("VQMON_CPU") == "avx2")
    command = [python, Path(__file__).with_name("vszip_peer.py"), *paths, *build]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _scores(metric: str, pairs: list, curve: Curve, rungs: int = 1) -> list[float]:
    backend, depth = choose("cpu").backend, 10 if curve.is_hdr else 8
    plan = select(metric).plan(Geometry(1920, 1080, depth))
    if plan.seen is None:
        return [
            plan.finish(backend.measure(x[0], [y[0]], depth, plan.kernels)[0]) for x, y in pairs
        ]
    return [
        plan.finish(
            backend.see(plan.seen, coded(x, curve, depth), [coded(y, curve, depth)] * rungs)
        )
        for x, y in pairs
    ]


def _timed(metric: str, pairs: list, curve: Curve, rungs: int = 1) -> Callable[[], float]:
    return lambda: cpu_seconds(lambda: _scores(metric, pairs, curve, rungs)) / FRAMES / rungs


def main() -> None:
    x, y = (
        [planes_of(frame) for frame in clips.read(path, FRAMES)]
        for path in (material.master(), material.rendition())
    )
    sdr = list(zip(x, y, strict=True))
    hdr = [[[p.astype(np.uint16) << 2 for p in planes] for planes in pair] for pair in sdr]
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with _peer(x, y) as peer:

        def vszip() -> list[float]:
            print(file=peer.stdin, flush=True)
            return list(map(float, peer.stdout.readline().split())) or sys.exit("vszip has failed")

        rivals = {
            "vszip": lambda: vszip()[0],
            "ssimulacra2": _timed("ssimulacra2", sdr, Curve.SRGB),
            ROWS[1][0]: _timed("ssimulacra2", sdr, Curve.SRGB, RUNGS),
            "delta_e_itp, PQ": _timed("delta_e_itp", hdr, Curve.PQ),
            "delta_e_itp, HLG": _timed("delta_e_itp", hdr, Curve.HLG),
            "wpsnr": _timed("wpsnr", hdr, Curve.PQ),
            "psnr": _timed("psnr", hdr, Curve.PQ),
        }
        times, theirs = interleaved(rivals, ROUNDS), vszip()[1]
    ours = np.mean(_scores("ssimulacra2", sdr, Curve.SRGB))
    print(f"{machine()}, {simd.kernels().name}. The score is {ours:.2f}, and vszip's {theirs:.2f}")
    print_table(
        ["Work", "ms", "Beside", "ms", "Times as fast"],
        [
            [
                a,
                spread(times[a], 1000),
                b,
                spread(times[b], 1000),
                spread(ratios(times[b], times[a])),
            ]
            for a, b in ROWS
        ],
    )


if __name__ == "__main__":
    main()
