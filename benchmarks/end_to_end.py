"""Whole processes on all cores, beside the ffmpeg program: time, memory and fixed costs."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks import material
from benchmarks.material import FFMPEG, copied, master, rendition
from benchmarks.timing import WORK, interleaved, machine, print_table, ratios, spread
from tests import clips
from tests.server import Server
from vqmon._compare import spec_of
from vqmon.pipeline.comparison import Setting, run

VQMON = [Path(sys.executable).with_name("vqmon")]
NULL = ["-f", "null", "-"]


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def cost(*command: object) -> Cost:
    started = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0, command
    return Cost(
        time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024e-6
    )


def one_pair(rounds: int) -> None:
    x, y = master(), rendition()
    both, short = (
        ["-i", x, "-i", y],
        [copied(path, ".mp4", material.FRAMES // 10) for path in (x, y)],
    )
    commands = {
        "decode": [*FFMPEG, *both, "-map", "0", *NULL, "-map", "1", *NULL],
        "content": [*VQMON, "compare", x, y],
        "ffmpeg": [*FFMPEG, *both, "-lavfi", "ssim", *NULL],
        "timestamps": [*VQMON, "compare", x, y, "--align", "timestamps"],
        "short": [*VQMON, "compare", *short],
    }
    runs = [{name: cost(*command) for name, command in commands.items()} for _ in range(rounds)]

    def of(name: str, figure: str = "wall") -> list[float]:
        return [getattr(costs[name], figure) for costs in runs]

    print_table(
        ["One pair", "Measured", "Target"],
        [
            ["vqmon compare, s", spread(of("content")), ""],
            ["over only decoding", spread(ratios(of("content"), of("decode"))), "at most 1.15"],
            ["over ffmpeg -lavfi ssim", spread(ratios(of("content"), of("ffmpeg"))), "at most 1"],
            [
                "CPU of content over timestamps",
                spread(ratios(of("content", "cpu"), of("timestamps", "cpu"))),
                "at most 1.05",
            ],
            ["peak MB, 100 frames", spread(of("short", "megabytes")), "under 400"],
            ["peak MB, 1000 frames", spread(of("content", "megabytes")), "the same"],
            [
                "peak MB, 30 s offset",
                f"{cost(*VQMON, 'compare', x, copied(y, '.mp4', 250, 30)).megabytes:.0f}",
                "under 600",
            ],
        ],
    )


def alignment_cost() -> None:
    """From the comparison's own accounts, which a busy machine disturbs less than whole runs."""
    rows = []
    for align in ("content", "timestamps"):
        pair = (copied(path, ".mp4", 500) for path in (master(), rendition()))
        *_, status = run(spec_of(*pair, align=align), Setting("cpu"))
        seconds = status.stage_seconds
        rows.append([align, f"{seconds['align']:.2f}", f"{sum(seconds.values()):.1f}"])
    print_table(["CPU seconds for 500 frames", "Aligning", "In all"], rows)


def ladder_and_raw(rounds: int) -> None:
    ladder = [rendition(height) for height in (1080, 720, 540, 360)]
    graph = ["-lavfi", "[1]scale=1920:1080:flags=bicubic[y];[0][y]ssim"]
    raw = [*VQMON, "compare", *(copied(path, ".y4m") for path in (master(), rendition()))]
    cores = sorted(os.sched_getaffinity(0))
    times = interleaved(
        {
            "ffmpeg": lambda: sum(
                cost(*FFMPEG, "-i", master(), "-i", y, *graph, *NULL).wall for y in ladder
            ),
            "ladder": lambda: cost(*VQMON, "compare", master(), *ladder).wall,
            "one": lambda: cost("taskset", "-c", cores[0], *raw).wall,
            "two": lambda: cost("taskset", "-c", f"{cores[0]},{cores[-1]}", *raw).wall,
        },
        rounds,
        warm_up=False,
    )
    print_table(
        ["Work", "Times as fast", "Target"],
        [
            [
                "A ladder of 4, against 4 FFmpeg runs",
                spread(ratios(times["ffmpeg"], times["ladder"])),
                "1.4",
            ],
            ["A .y4m pair, 2 cores against 1", spread(ratios(times["one"], times["two"])), "1.6"],
        ],
    )


def fixed_costs() -> None:
    pair = [
        clips.h264(WORK / f"ten{crf}.mp4", clips.moving_pictures(10, 640, 360), crf)
        for crf in (18, 30)
    ]
    large = [copied(path, ".mp4", 10) for path in (master(), rendition())]
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder), "--media-root", WORK) as server,
    ):

        def job(sources: list[Path]) -> float:
            started = time.perf_counter()
            assert server.submit(*sources)["state"] == "succeeded"
            return time.perf_counter() - started

        rivals = {
            "vqmon --help": lambda: cost(*VQMON, "--help").wall,
            "A 10-frame job, 360p": lambda: job(pair),
            "A 10-frame job, 1080p": lambda: job(large),
        }
        times = interleaved(rivals, 9)
    targets = (0.3, 0.2, 0.2)
    print_table(
        ["Fixed cost", "s", "Target"],
        [[n, spread(s), t] for (n, s), t in zip(times.items(), targets, strict=True)],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["pair", "align", "ladder", "fixed"])
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{machine()}; medians with quartiles\n")
    if "pair" in arguments.parts:
        one_pair(arguments.rounds)
    if "align" in arguments.parts:
        alignment_cost()
    if "ladder" in arguments.parts:
        ladder_and_raw(arguments.rounds)
    if "fixed" in arguments.parts:
        fixed_costs()


if __name__ == "__main__":
    main()
