"""The server under many clients and jobs at once, and over a long run with reconnections."""

import argparse
import asyncio
import contextlib
import json
import tempfile
import time
from pathlib import Path

import httpx
import psutil
from websockets.asyncio.client import connect

from benchmarks.timing import machine, percentile, print_table
from tests.support import clips, live
from tests.support.live import RATE, Sender, wait_for
from tests.support.server import Server

CLIENTS = JOBS = 200


async def burst(server: Server) -> None:
    clip = clips.h264(server.folder / "small.mp4", clips.moving_pictures(10))
    stream = live.transport_stream(
        server.folder / "long.ts", list(clips.moving_pictures(120 * RATE, speed=1)), 24
    )
    path = server.watch("m", str(stream), str(stream))
    wait_for(lambda: server.get(path)["state"] == "scoring")
    seqs: list[list[int]] = [[] for _ in range(CLIENTS)]
    waits: dict[str, list[float]] = {"/healthz": [], "/metrics": []}

    async def follow(seen: list[int]) -> None:
        async with connect(f"{server.url.replace('http', 'ws')}{path}/feed") as feed:
            async for message in feed:
                record = json.loads(message)
                assert record["type"] != "gap"
                seen.append(record["seq"])

    def probe() -> None:
        """On a thread of its own, so that it times the server and not this loop."""
        while not done.is_set():
            for route, samples in waits.items():
                samples.append(server.http.get(route).raise_for_status().elapsed.total_seconds())
            time.sleep(0.05)

    done, followers = asyncio.Event(), [asyncio.create_task(follow(seen)) for seen in seqs]
    while not all(seqs):
        await asyncio.sleep(0.1)
    probing, started = asyncio.create_task(asyncio.to_thread(probe)), time.perf_counter()
    body = json.dumps({"reference": str(clip), "distorted": str(clip)})
    jobs = await asyncio.gather(*(post(server, body) for _ in range(JOBS)))
    while await asyncio.to_thread(
        lambda: server.get("/v1/jobs", limit=1)["items"][0]["finished_at"] is None
    ):
        await asyncio.sleep(0.5)
    seconds = time.perf_counter() - started
    done.set()
    await probing
    whole = sum(
        not task.done() and seen == list(range(seen[0], seen[-1] + 1))
        for task, seen in zip(followers, seqs, strict=True)
    )
    for task in followers:
        task.cancel()
    states = [server.ended(job)["state"] for job in jobs]
    server.http.delete(path)
    print_table(
        ["Load", "Measured"],
        [
            ["Feed clients that missed nothing", f"{whole} of {CLIENTS}"],
            ["Jobs that succeeded", f"{states.count('succeeded')} of {JOBS}, in {seconds:.0f} s"],
            *(
                [f"{route}, p99", f"{1000 * percentile(samples, 99):.0f} ms"]
                for route, samples in waits.items()
            ),
        ],
    )


async def post(server: Server, body: str) -> dict[str, str]:
    """By hand, since an HTTP client's 200 connections would cost more CPU than the server's."""
    reader, writer = await asyncio.open_connection("127.0.0.1", httpx.URL(server.url).port)
    head = "POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n"
    with contextlib.closing(writer):
        writer.write(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        return dict(json.loads((await reader.read()).partition(b"\r\n\r\n")[2]))


def soak(server: Server, minutes: float) -> None:
    """Each round, two senders come, go and stay away; a client follows the feed; and a job runs."""
    pictures = list(clips.moving_pictures(15 * RATE))
    files = [live.transport_stream(server.folder / f"{crf}.ts", pictures, crf) for crf in (18, 30)]
    ports = [live.free_udp_port() for _ in files]
    path = server.watch("soak", *(f"udp://127.0.0.1:{port}" for port in ports))
    rows, started, rounds = [], time.monotonic(), 0
    while (elapsed := (time.monotonic() - started) / 60) < minutes or len(rows) < 5:
        with (
            server.feed(path),
            Sender(files[0], ports[0]),
            Sender(files[1], ports[1], delay=1) as last,
        ):
            wait_for(lambda: server.get(path)["state"] == "scoring")
            server.submit(*files)
            wait_for(lambda last=last: len(last.sent_at) > 13 * RATE)
            if elapsed >= minutes * (len(rows) + 1) / 5:
                processes = [psutil.Process(server.process.pid), *server.workers()]
                usage = [
                    f"{p.memory_info().rss / 1e6:.0f} MB, {p.num_threads()}, {p.num_fds()}"
                    for p in processes
                ]
                rows.append(
                    [
                        f"{elapsed:.0f}",
                        rounds,
                        server.get(path)["renditions"][0]["frames_scored"],
                        *usage,
                    ]
                )
        wait_for(lambda: server.get(path)["state"] == "reconnecting")
        rounds += 1
    print("Memory, threads and descriptors\n")
    print_table(
        ["Minute", "Outages", "Frames scored", "Server", "Job worker", "Monitor worker"], rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--soak", type=float, metavar="MINUTES")
    minutes = parser.parse_args().soak
    print(f"{machine()}\n")
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder), "--media-root", folder) as server,
    ):
        if minutes:
            soak(server, minutes)
        else:
            asyncio.run(burst(server))


if __name__ == "__main__":
    main()
