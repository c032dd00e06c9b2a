"""Live monitors on loopback: how soon they lock and score, what they cost, and how many fit."""

import argparse
import contextlib
import itertools
import json
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
import psutil

from benchmarks.end_to_end import cost, decoding
from benchmarks.material import FRAMES, copied, master, rendition
from benchmarks.timing import WORK, cpu_seconds, machine, percentile, print_table
from tests.support import clips, live
from tests.support.live import RATE, Sender, wait_for
from tests.support.server import Server, is_event, records
from vqmon import Source
from vqmon.media.picture import Orientation, format_of
from vqmon.media.stills import preview_of


@contextlib.contextmanager
def watched(server: Server, name: str, reference: Sender, distorted: Sender) -> Iterator[Any]:
    """Gives the monitor's feed. The senders start once it listens."""
    path = server.watch(name, reference.url, distorted.url)
    wait_for(lambda: live.is_listening(reference.port) and live.is_listening(distorted.port))
    with server.feed(path) as feed, reference, distorted:
        yield feed
        server.http.delete(path)


def latency(server: Server) -> None:
    pictures = list(clips.moving_pictures(30 * RATE, 640, 360))
    # Frames 300 to 311 are lost, and the timestamps close up, so only content can show it.
    kept = [*range(300), *range(312, len(pictures))]
    x = Sender(live.transport_stream(server.folder / "x.ts", pictures, 18))
    y = Sender(
        live.transport_stream(
            server.folder / "y.ts", [pictures[n] for n in kept], 30, 654_321, size=(320, 180)
        ),
        delay=8,
    )
    heard: dict[int, float] = {}
    joined = 0
    with watched(server, "latency", x, y) as feed:
        while len(heard) < 600:
            record = json.loads(feed.recv(30))
            if record["type"] == "frame":
                # The receiver may have joined at a later keyframe, and counts from there.
                joined = joined if heard else record["reference_frame"] - record["frame"]
                assert record["reference_frame"] == kept[joined + record["frame"]], (joined, record)
                heard[joined + record["frame"]] = time.time()
        y.muted, muted_at = True, time.time()
        records(feed, is_event("signal_lost"))
        noticed = time.time() - muted_at
    waits = {frame: at - y.sent_at[frame] for frame, at in heard.items()}
    steady = [wait for frame, wait in waits.items() if frame >= min(heard) + 75]
    print_table(
        ["Two UDP streams 8 s apart", "s", "Target"],
        [
            [
                "First common content to the first score",
                f"{min(heard.values()) - y.sent_at[0]:.2f}",
                3,
            ],
            ["Lost frames to the next right score", f"{waits[300]:.2f}", 1],
            ["A frame's sending to its score, p99", f"{percentile(steady, 99):.2f}", 0.5],
            ["The last packet to signal_lost", f"{noticed:.2f}", 3],
        ],
    )


def streams(height: int) -> list[Path]:
    return [copied(path, ".ts") for path in (master(height), rendition(height))]


def long_delay(server: Server) -> None:
    x, y = streams(1080)
    with watched(server, "delay", Sender(x), Sender(y, delay=29.5)) as feed:
        records(feed, lambda record: record.get("frame", 0) > 200, seconds=90)
        status = Path(f"/proc/{server.workers()[-1].pid}/status").read_text()
        delay = server.get("/v1/monitors/delay")["renditions"][0]["delay_seconds"]
    peak = int(status.partition("VmHWM:")[2].split()[0]) * 1024e-6
    print(f"A 1080p pair {delay:.1f} s apart: the worker's peak is {peak:.0f} MB (target 600)\n")


@contextlib.contextmanager
def scraped(server: Server) -> Iterator[None]:
    done = threading.Event()

    def scrape() -> None:
        while not done.wait(5):
            server.http.get("/metrics")

    threading.Thread(target=scrape, daemon=True).start()
    yield
    done.set()


def cpu_cost(server: Server) -> None:
    x, y = streams(1080)

    def used() -> float:
        return sum(
            sum(p.cpu_times()[:2]) for p in (psutil.Process(server.process.pid), *server.workers())
        )

    with watched(server, "cost", Sender(x), Sender(y, delay=1)) as feed, scraped(server):
        records(feed, lambda record: record.get("frame", 0) >= 200)
        before = used()
        records(feed, lambda record: record.get("frame", 0) >= 800, seconds=60)
        ours = (used() - before) / 600
    # In real time too, since a core that keeps going to sleep does less for each second.
    theirs = cost(*decoding(x, y, "-re")).cpu / FRAMES
    print(
        f"A locked 1080p25 monitor: {ours * RATE:.2f} cores, "
        f"{ours / theirs:.2f} times only decoding (target 1.3)\n"
    )


def picture_cost() -> None:
    """Making one picture, beside decoding the second of video that it stands for."""
    rows = []
    for height in (360, 720, 1080):
        with av.open(str(copied(rendition(height), ".ts", 2 * RATE))) as container:
            second = cpu_seconds(lambda own=container: sum(1 for _ in own.decode(video=0))) / 2
        frames = clips.read(rendition(height), RATE)
        format_ = format_of(frames[0], Source("a"), 1, Orientation())
        preview_of(frames[0], format_)
        each = cpu_seconds(lambda own=frames, f=format_: [preview_of(p, f) for p in own]) / RATE
        rows.append([f"{height}p25", f"{1000 * each:.2f}", f"{each / second:.1%}"])
    print_table(["A picture each second", "ms", "Of decoding that stream"], rows)


def capacity(server: Server, height: int, first: int) -> None:
    x, y = streams(height)
    for count in itertools.count(first):
        with contextlib.ExitStack() as stack:
            feeds = [
                stack.enter_context(watched(server, f"m{n}", Sender(x), Sender(y)))
                for n in range(count)
            ]
            records(feeds[0], lambda record: record.get("frame", 0) >= 700, seconds=90)
            renditions = [
                monitor["renditions"][0] for monitor in server.get("/v1/monitors")["items"]
            ]
        skipped = sum(r["frames_skipped"] for r in renditions)
        behind = max(r["received_frames"] - r["frames_scored"] for r in renditions) / RATE
        print(f"{count} monitors of {height}p25: {skipped} frames skipped, {behind:.1f} s behind")
        if skipped or behind > 2:
            break
    print()


def vmaf_soak(server: Server, minutes: float) -> None:
    """A monitor plays files in real time, over and over."""
    path = server.watch("vmaf", *map(str, streams(720)), metrics=["vmaf"])
    rows = []
    with server.feed(path) as feed:
        scored = with_vmaf = 0
        for share in range(1, 5):
            while scored < share / 4 * minutes * 60 * RATE:
                record = json.loads(feed.recv(30))
                scored += record["type"] == "frame"
                with_vmaf += "vmaf" in record.get("scores", ())
            skipped = server.get(path)["renditions"][0]["frames_skipped"]
            megabytes = server.workers()[-1].memory_info().rss // 10**6
            rows.append([f"{share / 4 * minutes:g}", scored, with_vmaf, skipped, megabytes])
    server.http.delete(path)
    print_table(["Minute, at 720p25", "Frames", "With VMAF", "Skipped", "Worker's MB"], rows)


def main() -> None:
    parts = {
        "latency": latency,
        "delay": long_delay,
        "cost": cpu_cost,
        "pictures": lambda _: picture_cost(),
        "1080p": lambda server: capacity(server, 1080, arguments.first),
        "720p": lambda server: capacity(server, 720, arguments.first),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parts["vmaf"] = lambda server: vmaf_soak(server, arguments.minutes)
    parser.add_argument("--minutes", type=float, default=20, help="for the part vmaf")
    parser.add_argument("--first", type=int, default=1, help="how many monitors to begin with")
    arguments = parser.parse_args()
    print(f"{machine()}\n")
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder), "--media-root", WORK) as server,
    ):
        for part in arguments.parts:
            parts[part](server)


if __name__ == "__main__":
    main()
