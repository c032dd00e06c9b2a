"""What vqmon costs beyond decoding: for small files, excerpts of long ones, and monitors."""

import argparse
import contextlib
import itertools
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import av
import psutil

import vqmon
from benchmarks.end_to_end import NULL, VQMON, cost
from benchmarks.material import FFMPEG, FRAMES, copied, looped, master, rendition, small_pair
from benchmarks.timing import cpu_seconds, interleaved, machine, print_table, ratios, spread
from tests.support import live
from tests.support.live import RATE, Sender, wait_for
from tests.support.server import Server

Row = list[object]
_IDLE_MONITORS = 20


def _decode(*paths: Path) -> int:
    """On one thread. Gives the last one's frames."""
    for path in paths:
        with av.open(str(path)) as container:
            container.streams.video[0].thread_count = 1
            frames = sum(1 for _ in container.decode(video=0))
    return frames


def _paced_cores(paths: list[Path], frames: int = 200) -> float:
    """Between the frames of a live stream, the processor's caches go cold."""
    with av.open(str(paths[0])) as x, av.open(str(paths[1])) as y:
        x.streams.video[0].thread_count = y.streams.video[0].thread_count = 1
        pairs, started = zip(x.decode(video=0), y.decode(video=0), strict=True), time.process_time()
        for _ in itertools.islice(pairs, frames):
            time.sleep(1 / RATE)
        return (time.process_time() - started) * RATE / frames


def small_file(rounds: int) -> Iterator[Row]:
    x, y = small_pair()
    rivals = {
        "ours": lambda: cpu_seconds(lambda: vqmon.compare(x, y)),
        "decoding": lambda: cpu_seconds(lambda: _decode(x, y)),
        "command": lambda: cost(*VQMON, "compare", x, y).cpu,
        "ffmpeg": lambda: cost(*FFMPEG, "-i", x, "-i", y, "-lavfi", "ssim", *NULL).cpu,
    }
    ours, decoding, command, ffmpeg = interleaved(rivals, rounds).values()
    own = [a - b for a, b in zip(ours, decoding, strict=True)]
    yield ["A 320x132 pair: ms of CPU beyond decoding", spread(own, 1000 / _decode(y))]
    yield ["Its CPU time over that of decoding", spread(ratios(ours, decoding))]
    yield ["The whole command's, over that of FFmpeg's ssim", spread(ratios(command, ffmpeg))]


def parts(rounds: int) -> Iterator[Row]:
    pair = [looped(path, 600, ".mp4") for path in small_pair()]
    runs = [[cost(*VQMON, "compare", *pair, "--parts", n) for n in (1, 2)] for _ in range(rounds)]
    yield ["Two parts: times as fast as one", spread([a.wall / b.wall for a, b in runs])]


def seeking(rounds: int) -> Iterator[Row]:
    for suffix in (".mp4", ".mkv", ".ts"):
        pair = [looped(path, 3600, suffix) for path in small_pair()]

        def from_second(start: int, pair: list[Path] = pair) -> Callable[[], float]:
            part = "--start-seconds", start, "--duration-seconds", 5
            return lambda: cost(*VQMON, "compare", *pair, *part).cpu

        end, start = interleaved(
            {"end": from_second(3590), "start": from_second(0)}, rounds
        ).values()
        yield [
            f"5 s from the end of an hour of {suffix}, over its start",
            spread(ratios(end, start)),
        ]


@contextlib.contextmanager
def _server() -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder)) as server:
        yield server


def cores_of(processes: list[psutil.Process], seconds: float) -> float:
    def used() -> float:
        # Finer than the clock ticks that psutil counts in.
        threads = (Path(f"/proc/{own.pid}/task").glob("*/schedstat") for own in processes)
        return sum(int(path.read_text().split()[0]) for own in threads for path in own) / 1e9

    before = used()
    time.sleep(seconds)
    return (used() - before) / seconds


def _monitor_cores(server: Server, paths: list[Path | None], **options: object) -> float:
    x, y = (path and Sender(copied(path, ".ts")) for path in paths)
    url = server.watch("m", x and x.url, y.url, **options)
    wait_for(lambda: all(live.is_listening(own.port) for own in (x, y) if own))
    with x or contextlib.nullcontext(), y:
        wait_for(lambda: sum(own["received_frames"] for own in server.get(url)["renditions"]) > 300)
        cores = cores_of(server.workers()[-1:], 12)
        assert server.get(url)["health"] == "ok"
    server.http.delete(url)
    return cores


def locked_monitor(rounds: int) -> Iterator[Row]:
    pair = [master(360), rendition(360)]
    with _server() as server:
        rivals = {
            "monitor": lambda: _monitor_cores(server, pair),
            "decoding": lambda: cpu_seconds(lambda: _decode(*pair)) * RATE / FRAMES,
            "paced": lambda: _paced_cores(pair),
        }
        ours, decoding, paced = interleaved(rivals, rounds, warm_up=False).values()
    yield ["A locked 360p25 monitor: % of a core", spread(ours, 100)]
    yield ["Over decoding both streams at full speed", spread(ratios(ours, decoding))]
    yield ["Over decoding them at their own pace", spread(ratios(ours, paced))]


def keyframes(rounds: int) -> Iterator[Row]:
    with _server() as server:
        rivals = {
            decode: lambda d=decode: _monitor_cores(server, [None, rendition()], decode=d)
            for decode in ("all", "keyframes")
        }
        full, sparse = interleaved(rivals, rounds, warm_up=False).values()
    yield ["A 1080p25 monitor with no reference: % of a core", spread(full, 100)]
    yield ["Over one that decodes keyframes", spread(ratios(full, sparse))]


def waiting_monitors(_: int) -> Iterator[Row]:
    with _server() as server:
        others, starts = set(server.workers()), []
        for n in range(_IDLE_MONITORS):
            ports, started = [live.free_udp_port() for _ in "xy"], time.perf_counter()
            server.watch(f"m{n}", *(f"udp://127.0.0.1:{port}" for port in ports))
            while not all(map(live.is_listening, ports)):
                time.sleep(0.002)
            starts.append(time.perf_counter() - started)
        workers = [own for own in server.workers() if own not in others]
        time.sleep(21)
        cores = cores_of(workers, 16) / len(workers)
        sizes = [own.memory_full_info().pss / 1e6 for own in workers]
    yield ["A monitor that waits for its signal: MB of PSS", spread(sizes)]
    yield ["% of a core", f"{100 * cores:.2f}"]
    yield ["Seconds from its PUT until it listens", spread(starts)]


def main() -> None:
    works = small_file, parts, seeking, locked_monitor, keyframes, waiting_monitors
    by_name = {work.__name__: work for work in works}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", default=list(by_name))
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    print(f"{machine()}; medians with quartiles\n")
    rows = (row for name in arguments.works for row in by_name[name](arguments.rounds))
    print_table(["Work", "Measured"], rows)


if __name__ == "__main__":
    main()
