"""How many monitors one server holds, with its store and Prometheus's scrapes."""

import argparse
import contextlib
import json
import os
import sqlite3
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from benchmarks.simulated import RATE
from benchmarks.timing import machine, percentile, print_table
from tests.support import needs
from tests.support.live import wait_for
from tests.support.postgres import Postgres
from tests.support.server import Server
from vqmon.store.results import at_of

SCRAPE_SECONDS = 5
# A server holds its monitors while the feeds and the store are no further behind than this.
MOST_LAG_SECONDS = 3


class Simulated(Server):
    program = (sys.executable, "-m", "benchmarks.simulated")


@contextlib.contextmanager
def sampled(measure: Callable[[], float], pause: float) -> Iterator[list[float]]:
    samples: list[float] = []
    done = threading.Event()

    def keep_measuring() -> None:
        while not done.wait(pause):
            samples.append(measure())

    thread = threading.Thread(target=keep_measuring)
    thread.start()
    yield samples
    done.set()
    thread.join()


def step(server: Server, count: int, seconds: float) -> tuple[list[object], bool]:
    path, process = f"/v1/monitors/m{count - 1}", psutil.Process(server.process.pid)
    stored, lags = [], []

    def store_lag() -> float:
        after = {"after": stored[-1]["seq"]} if stored else {}
        stored.extend(server.get(f"{path}/frames", limit=10_000, **after)["items"])
        return time.time() - at_of(stored[-1])

    def answering(route: str) -> Callable[[], float]:
        return lambda: server.http.get(route).raise_for_status().elapsed.total_seconds()

    wait_for(lambda: server.get(f"{path}/frames")["items"])
    started, used = time.time(), sum(process.cpu_times()[:2])
    with (
        server.feed(path) as feed,
        sampled(answering("/metrics"), SCRAPE_SECONDS) as scrapes,
        sampled(answering("/healthz"), 0.2) as probes,
        sampled(store_lag, 0.9) as store_lags,
    ):
        while time.time() < started + seconds:
            record = json.loads(feed.recv(60))
            lags += [time.time() - at_of(record)] if record["type"] == "frame" else []
    cores = (sum(process.cpu_times()[:2]) - used) / (time.time() - started)
    whole = stored[-1]["frame"] - stored[0]["frame"] + 1 == len(stored)
    holds = whole and max(*lags, *store_lags) < MOST_LAG_SECONDS
    times = (percentile(lags, 99), max(store_lags), max(scrapes), percentile(probes, 99))
    row = [count, f"{cores:.2f}", f"{process.memory_info().rss / 1e6:.0f}"]
    return [*row, *(f"{value:.2f}" for value in times), "yes" if holds else "no"], holds


def disk_bytes(server: Server, url: str | None) -> int:
    if url is None:
        with contextlib.closing(sqlite3.connect(server.folder / "data" / "vqmon.db")) as raw:
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            return raw.execute(query).fetchone()[0]
    return int(needs.run("psql", url, "-Atc", "SELECT pg_database_size(current_database())"))


def sources_of(monitor: int) -> list[str]:
    """Nothing opens them, but the server refuses two sources on one port."""
    return [f"udp://127.0.0.1:{10_000 + 2 * monitor + side}" for side in (0, 1)]


def climb(server: Server, counts: list[int], seconds: float) -> Iterator[list[object]]:
    for fewer, count in zip([0, *counts], counts, strict=False):
        # Not one by one, as each waits for the store.
        with ThreadPoolExecutor(50) as pool:
            list(pool.map(lambda n: server.watch(f"m{n}", *sources_of(n)), range(fewer, count)))
        row, holds = step(server, count, seconds)
        yield row
        if not holds and count >= 500:
            return


def report(server: Server, counts: list[int], seconds: float, url: str | None) -> None:
    empty = disk_bytes(server, url)
    lags = ["Feed lag, p99", "Store lag, most", "Scrape, most", "`/healthz`, p99"]
    print_table(["Monitors", "Cores", "MB", *lags, "Holds"], climb(server, counts, seconds))
    size, lines = disk_bytes(server, url) - empty, server.http.get("/metrics").text.splitlines()
    scored = sum(float(n.split()[-1]) for n in lines if n.startswith("vqmon_frames_scored_total"))
    series = sum('monitor="m0"' in line for line in lines)
    print(f"{size / scored:.0f} bytes a frame, {size / scored * RATE * 86_400e-6:.0f} MB a day")
    print(f"{series} Prometheus series a monitor\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=range(200, 1001, 100))
    parser.add_argument("--seconds", type=float, default=30, help="at each count")
    parser.add_argument("--cluster", action="store_true", help="through Ray, into PostgreSQL")
    arguments = parser.parse_args()
    print(f"{machine()}; times in seconds\n")
    with contextlib.ExitStack() as stack:
        flags, url = [], None
        if arguments.cluster:
            from tests.support.nodes import ray_cluster

            nodes = stack.enter_context(ray_cluster())
            nodes.add("worker", num_cpus=1)
            url = stack.enter_context(Postgres()).new_database()
            flags = ["--ray", nodes.address, "--database-url", url]
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        os.environ["PYTHONPATH"] = str(needs.ROOT)
        server = stack.enter_context(Simulated(folder, *flags, max_monitors=max(arguments.counts)))
        report(server, arguments.counts, arguments.seconds, url)


if __name__ == "__main__":
    main()
