"""Whole processes on all cores, beside the ffmpeg program: time, memory and fixed costs."""

import argparse
import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import vqmon
from benchmarks.material import FFMPEG, FRAMES, copied, master, rendition
from benchmarks.timing import WORK, cpu_seconds, interleaved, machine, print_table, ratios, spread
from tests.support import clips
from tests.support.server import Server
from vqmon.detect.pictures import PictureDetector
from vqmon.library.comparing import spec_of
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.run import run
from vqmon.pipeline.score import scorer

VQMON = [Path(sys.executable).with_name("vqmon")]
NULL = ["-f", "null", "-"]


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


# A child's peak memory starts at its parent's, so a small process starts each command and times it.
_METER = """
import os, sys, time
started, quiet = time.perf_counter(), (os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)
child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=[quiet])
_, status, usage = os.wait4(child, 0)
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024e-6)
sys.exit(status != 0)
"""


def cost(*command: object) -> Cost:
    said = subprocess.check_output([sys.executable, "-S", "-c", _METER, *map(str, command)])
    return Cost(*map(float, said.split()))


def decoding(x: Path, y: Path, *flags: str) -> list[object]:
    return [*FFMPEG, *flags, "-i", x, *flags, "-i", y, "-map", "0", *NULL, "-map", "1", *NULL]


def start_up() -> float:
    """A whole run on one small picture."""
    path = clips.h264(WORK / "one.mp4", clips.moving_pictures(1))
    return statistics.median(cost(*VQMON, "compare", path, path).wall for _ in range(5))


def one_pair(rounds: int) -> None:
    x, y = master(), rendition()
    commands = {
        "decode": decoding(x, y),
        "content": [*VQMON, "compare", x, y],
        "ffmpeg": [*FFMPEG, "-i", x, "-i", y, "-lavfi", "ssim", *NULL],
    }
    fixed = start_up()
    runs = [{name: cost(*command) for name, command in commands.items()} for _ in range(rounds)]
    decode, ours, ffmpeg = ([costs[name].wall for costs in runs] for name in commands)
    running = [seconds - fixed for seconds in ours]
    print_table(
        ["One pair", "Whole process", f"Less {fixed:.2f} s of start-up", "Target"],
        [
            ["vqmon compare, s", spread(ours), spread(running), ""],
            *(
                [name, spread(ratios(ours, peer)), spread(ratios(running, peer)), target]
                for name, peer, target in (
                    ("over only decoding", decode, 1.15),
                    ("over ffmpeg -lavfi ssim", ffmpeg, 1),
                )
            ),
        ],
    )


def account_cost() -> None:
    """The share of a run's CPU time that the account of pictures takes."""
    spent = []

    def timed(owner: object, name: str) -> contextlib.AbstractContextManager:
        work = getattr(owner, name)

        def measured(*arguments: object) -> object:
            started, result = time.thread_time(), work(*arguments)
            spent.append(time.thread_time() - started)
            return result

        return mock.patch.object(owner, name, measured)

    pair = master(), rendition()
    with timed(scorer, "with_differences"), timed(PictureDetector, "judge"):
        seconds = cpu_seconds(lambda: vqmon.compare(*pair))
    row = [f"{1000 * sum(spent) / FRAMES:.2f}", f"{sum(spent) / seconds:.1%}"]
    print_table(["The account of pictures: ms a pair", "Share of the run"], [row])


def memory() -> None:
    x, y = master(), rendition()
    pairs = {
        "100 frames": [copied(path, ".mp4", 100) for path in (x, y)],
        "1,000 frames": [x, y],
        "An offset of 30 s": [x, copied(y, ".mp4", 250, 30)],
        "1,000 frames of .y4m": [copied(path, ".y4m") for path in (x, y)],
    }
    print_table(
        ["Peak memory", "MB"],
        [[name, f"{cost(*VQMON, 'compare', *pair).megabytes:.0f}"] for name, pair in pairs.items()],
    )


def long_memory() -> None:
    pictures = clips.moving_pictures(1000, 160, 90)
    x = clips.h264(WORK / "small.mp4", pictures, 18)
    peaks = {}
    for loops in (10, 100):
        pair = [WORK / f"small{loops}-{crf}.mp4" for crf in (18, 30)]
        if not pair[1].exists():
            cost(*FFMPEG, "-stream_loop", loops - 1, "-i", x, "-c", "copy", pair[0])
            cost(*FFMPEG, "-i", pair[0], "-preset", "ultrafast", "-crf", 30, pair[1])
        peaks[f"{1000 * loops:,} frames of 160x90"] = cost(*VQMON, "compare", *pair).megabytes
    print_table(["Peak memory", "MB"], [[name, f"{peak:.0f}"] for name, peak in peaks.items()])


def stills() -> None:
    picture = next(clips.moving_pictures(1, 320, 180))
    pair = [
        clips.write(WORK / f"still{n}.png", [own], codec="png", pixel_format="gray")
        for n, own in enumerate((picture, picture & 0xF8))
    ]
    rivals = {
        "ours": lambda: cost(*VQMON, "compare", *pair).wall,
        "imports": lambda: cost(sys.executable, "-c", "import av, numpy").wall,
    }
    ours, imports = interleaved(rivals, 21).values()
    print_table(
        ["Two small stills", "s", "Over importing av and numpy", "Target"],
        [["vqmon compare", spread(ours), spread(ratios(ours, imports)), 2]],
    )


def alignment_cost() -> None:
    """From the comparison's own accounts, which a busy machine disturbs less than whole runs."""
    rows = []
    for align in ("content", "timestamps"):
        pair = (copied(path, ".mp4", 500) for path in (master(), rendition()))
        *_, status = run(spec_of(*pair, align=align), RunOptions("cpu"))
        seconds = status.stage_seconds
        rows.append([align, f"{seconds['align']:.2f}", f"{sum(seconds.values()):.1f}"])
    print_table(["CPU seconds for 500 frames", "Aligning", "In all"], rows)


def ladder(rounds: int) -> None:
    rungs = [rendition(height) for height in (1080, 720, 540, 360)]
    graph = ["-lavfi", "[1]scale=1920:1080:flags=bicubic[y];[0][y]ssim"]
    rivals = {
        "ffmpeg": lambda: sum(
            cost(*FFMPEG, "-i", master(), "-i", y, *graph, *NULL).wall for y in rungs
        ),
        "ours": lambda: cost(*VQMON, "compare", master(), *rungs).wall,
    }
    times = interleaved(rivals, rounds, warm_up=False)
    print_table(
        ["A ladder of 4", "s", "Times as fast as 4 FFmpeg runs", "Target"],
        [["vqmon compare", spread(times["ours"]), spread(ratios(*times.values())), 1.4]],
    )


def raw(rounds: int) -> None:
    command = [*VQMON, "compare", *(copied(path, ".y4m") for path in (master(), rendition()))]
    cores, fixed = sorted(os.sched_getaffinity(0)), start_up()
    rivals = {
        "one": lambda: cost("taskset", "-c", cores[0], *command).wall,
        "two": lambda: cost("taskset", "-c", f"{cores[0]},{cores[-1]}", *command).wall,
    }
    one, two = interleaved(rivals, rounds).values()
    running = ([seconds - fixed for seconds in samples] for samples in (one, two))
    print_table(
        ["A .y4m pair", "s", "2 cores over 1", f"Less {fixed:.2f} s of start-up", "Target"],
        [["vqmon compare", spread(two), spread(ratios(one, two)), spread(ratios(*running)), 1.6]],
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
            "Only decoding that pair": lambda: cost(*decoding(*large)).wall,
        }
        times = interleaved(rivals, 9)
    targets = (0.3, 0.2, 0.2, "")
    print_table(
        ["Fixed cost", "s", "Target"],
        [[n, spread(s), t] for (n, s), t in zip(times.items(), targets, strict=True)],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {
        "pair": lambda: one_pair(arguments.rounds),
        "ladder": lambda: ladder(arguments.rounds),
        "raw": lambda: raw(2 * arguments.rounds),
        "fixed": fixed_costs,
        "stills": stills,
        "memory": memory,
        "long": long_memory,
        "align": alignment_cost,
        "account": account_cost,
    }
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    # An installed package has its bytecode.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    print(f"{machine()}; medians with quartiles\n")
    for part in arguments.parts:
        parts[part]()


if __name__ == "__main__":
    main()
