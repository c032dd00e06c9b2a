"""A server with real workers: how many monitors fit, and what three times as many do to it."""

import argparse
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil

from benchmarks.fleet import sampled
from benchmarks.material import copied, master, rendition
from benchmarks.overhead import cores_of
from benchmarks.timing import WORK, machine, print_table
from tests.support.server import Server

# Monitors have found their offsets by then. Each plays files in a loop, at their own pace.
_SETTLING_SECONDS = 8
_MOST_BUSY = 0.9


def _grow(server: Server, count: int, pair: list[str]) -> None:
    for n in range(len(_monitors(server)), count):
        server.watch(f"m{n}", *pair)


def _monitors(server: Server) -> list[dict]:
    return server.get("/v1/monitors")["items"]


def _alarms(server: Server) -> str:
    kinds = Counter(own["kind"] for monitor in _monitors(server) for own in monitor["alarms"])
    return ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "none"


def _load(server: Server, count: int, pair: list[str]) -> tuple[float, list[object]]:
    _grow(server, count, pair)
    time.sleep(_SETTLING_SECONDS)
    workers = server.workers()[1:]
    cores = cores_of([psutil.Process(server.process.pid), *workers], 12)
    size = sum(own.memory_full_info().pss for own in workers) / count / 1e6
    skipped = sum(own["frames_skipped"] for m in _monitors(server) for own in m["renditions"])
    return cores, [count, f"{cores:.2f}", f"{size:.0f}", skipped]


def _overloaded(server: Server, seconds: float) -> list[object]:
    def answering() -> float:
        return server.http.get("/healthz").raise_for_status().elapsed.total_seconds()

    with sampled(answering, 0.2) as probes:
        time.sleep(seconds)
    alarms, started = _alarms(server), time.perf_counter()
    server.process.send_signal(signal.SIGTERM)
    server.process.wait()
    return [f"{max(probes):.2f}", alarms, f"{time.perf_counter() - started:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--height", type=int, default=360)
    parser.add_argument("--seconds", type=float, default=60, help="of overload, or 0")
    arguments = parser.parse_args()
    pair = [str(copied(own(arguments.height), ".ts")) for own in (master, rendition)]
    print(f"{machine()}; times in seconds\n")
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder), "--media-root", WORK, max_monitors=999) as server,
    ):
        cores, few = _load(server, 2, pair)
        fitting = int(_MOST_BUSY * psutil.cpu_count() / (cores / 2))
        cores, many = _load(server, fitting, pair)
        print_table(["Monitors", "Cores", "MB of PSS for each", "Frames skipped"], [few, many])
        if not arguments.seconds:
            return
        _grow(server, count := round(3 * psutil.cpu_count() * fitting / cores), pair)
        rows = [[f"{count} monitors", "", *_overloaded(server, arguments.seconds)]]
        started = time.perf_counter()
        server.start()
        coming_up = f"{time.perf_counter() - started:.1f}"
        rows += [["After a restart", coming_up, *_overloaded(server, arguments.seconds)]]
        print_table(["Load", "Until it serves", "`/healthz`, most", "Alarms", "SIGTERM"], rows)


if __name__ == "__main__":
    main()
