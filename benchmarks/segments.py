"""HLS: a soak with faults, its CPU cost beside UDP's, and a recording of very many segments."""

import argparse
import contextlib
import os
import random
import statistics
import subprocess
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

from benchmarks import material
from benchmarks.timing import machine, print_table
from tests.support import clips, live
from tests.support.channel import RATE, SIZES, Encode, LiveLadder, encodes
from tests.support.scripted_origin import ScriptedOrigin
from tests.support.server import VQMON, Server

# Each fault's script for one or more segments, and the events that it must give in each rung.
FAULTS = {
    "503": ([[503, 503]], []),
    "reset": ([["reset"]], []),
    "short 206": ([["short"]], []),
    "404": ([[404] * 9], ["segment_failed", "frames_dropped"]),
    "gap": (["gap"], ["segment_failed", "frames_dropped"]),
    "late": ([[1.1]], ["segment_late"]),
    "restart": (["restart"], ["discontinuity"]),
    "new PIDs": (["new pids"], ["discontinuity"]),
    "new timestamps": (["new clock"], ["discontinuity"]),
    "ad break": (["ad"] * 4, ["discontinuity", "ad_break", "discontinuity"]),
    "ENDLIST": (["ended"] * 5, ["signal_lost", "signal_restored", "discontinuity"]),
    "stray line": (["garbage"], []),
    "half-written": (["half"], []),
}


def soak(folder: Path, seconds: int, seed: int) -> None:
    luck, script, thrown, expected = random.Random(seed), {}, Counter(), ["alignment_locked"]
    second = 10
    while second < seconds - 20:
        name = luck.choice([n for n in FAULTS if thrown[n] == min(thrown[m] for m in FAULTS)])
        script |= dict(enumerate(FAULTS[name][0], second))
        thrown[name] += 1
        expected += FAULTS[name][1]
        second += len(FAULTS[name][0]) + luck.randrange(7, 14)
    lost = {n for n, what in script.items() if what in ("gap", "ad", "ended", [404] * 9)}
    due = [n for n in range(RATE * seconds) if n // RATE not in lost]
    made = encodes(folder, list(clips.moving_pictures(60 * RATE, 256, 144, speed=1)))
    with Server(folder / "server") as server, LiveLadder(made, script) as ladder:
        ladder.keeps_requests = False
        source = {"source": ladder.master, "track": "all"}
        path = server.watch("soak", ladder.reference, source, metrics=["psnr"])
        live.wait_for(lambda: server.get(path)["renditions"])
        ladder.start()
        memory, errors = [], set()
        while ladder.seconds < seconds + 5:
            memory.append(server.workers()[-1].memory_info().rss / 1e6)
            errors.add((server.get(path)["error"] or "").rpartition("index.m3u8: ")[2])
            time.sleep(0.25)
        frames, events = server.items(f"{path}/frames"), server.items(f"{path}/events")
    rows = []
    for name in SIZES:
        own = [
            f for f in frames if f["rendition"] == name and f["reference_frame"] < RATE * seconds
        ]
        paired = Counter(frame["reference_frame"] for frame in own)
        told = Counter(
            e["kind"] for e in events if e["rendition"] == name and "duration_seconds" not in e
        )
        counts = (
            len(due),
            len(set(due) - set(paired)),
            len(own) - len(set(due) & set(paired)),
            len(expected),
        )
        rows.append(
            [
                name,
                *map(str, counts),
                str(dict(Counter(expected) - told)),
                str(dict(told - Counter(expected))),
            ]
        )
    print(f"{seconds} s with seed {seed}: {dict(thrown)}\n")
    print_table(
        ["Rung", "Frames due", "Lost", "Doubled or stray", "Events due", "Missing", "Extra"], rows
    )
    inexact = sum(f["scores"]["psnr"] < 100 for f in frames if f["rendition"] == "144p")
    tenths = [
        statistics.median(memory[n * len(memory) // 10 : (n + 1) * len(memory) // 10])
        for n in range(10)
    ]
    print(f"Inexact pairs of the stream copy: {inexact}. Errors shown: {sorted(errors - {''})}")
    print("The worker's MB, by tenths of the run:", *(f"{size:.0f}" for size in tenths))


class _Packager(ScriptedOrigin):
    """Serves an encode as a live playlist, in segments of 2 s."""

    keeps_requests = False

    def __init__(self, encode: Encode, started: float) -> None:
        super().__init__()
        self._encode, self._started = encode, started

    def body(self, name: str) -> bytes:
        if name != "index":
            return self._encode.segment(2 * int(name), seconds=2)
        end = max(int((time.monotonic() - self._started) / 2), 0)
        head = f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:{max(end - 6, 0)}\n"
        return (head + "".join(f"#EXTINF:2,\n{n}\n" for n in range(end)[-6:])).encode()


def cpu(folder: Path, seconds: int, seed: int) -> None:
    """Both monitors run at once, on the same two streams."""
    x, y = (
        Encode(material.copied(path, ".ts"))
        for path in (material.master(720), material.rendition(720))
    )
    started, stopped, seconds = time.monotonic() + 5, threading.Event(), min(seconds, 60)
    with Server(folder / "server") as server, contextlib.ExitStack() as stack:
        stack.callback(stopped.set)

        def udp(encode: Encode) -> str:
            port = live.free_udp_port()
            threading.Thread(target=encode.send, args=(port, started, stopped), daemon=True).start()
            return f"udp://127.0.0.1:{port}"

        def hls(encode: Encode) -> str:
            return f"{stack.enter_context(_Packager(encode, started)).url}/index"

        workers = {}
        for name, sources in (("UDP", (udp(x), udp(y))), ("HLS", (hls(x), hls(y)))):
            before, path = set(server.workers()), server.watch(name, *sources)
            (workers[path],) = live.wait_for(lambda before=before: set(server.workers()) - before)
        live.wait_for(lambda: time.monotonic() > started + 15)

        def read() -> list[tuple[float, int]]:
            return [
                (sum(worker.cpu_times()[:2]), server.get(path)["renditions"][0]["frames_scored"])
                for path, worker in workers.items()
            ]

        first = read()
        time.sleep(seconds)
        costs = [(b[0] - a[0], b[1] - a[1]) for a, b in zip(first, read(), strict=True)]
    print(f"720p25 for {seconds} s, as CPU seconds and frames: UDP {costs[0]}, HLS {costs[1]}")
    print(
        f"HLS / UDP, for each frame: {costs[1][0] / costs[1][1] / (costs[0][0] / costs[0][1]):.2f}"
    )


def long(folder: Path, seconds: int, seed: int) -> None:
    options = {"crf": "30", "preset": "ultrafast", "g": "5"}
    pictures = clips.moving_pictures(1000, 64, 48, speed=1)
    encode = Encode(
        clips.write(folder / "a.ts", pictures, codec="libx264", rate=RATE, options=options)
    )

    class Recording(ScriptedOrigin):
        keeps_requests = False

        def body(self, name: str) -> bytes:
            if name.endswith(".ts"):
                return encode.segment(int(name[:-3]) / 5, seconds=1 / 5)
            entries = "".join(f"#EXTINF:0.2,\n{n}.ts\n" for n in range(int(name)))
            return f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n{entries}#EXT-X-ENDLIST\n".encode()

    rows = []
    with Recording() as origin:
        for count in (1000, 10_000):
            command = [*VQMON, "compare", "--no-reference", f"{origin.url}/{count}"]
            child = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
            said = child.stdout.read()
            _, status, usage = os.wait4(child.pid, 0)
            assert status == 0
            assert f"{5 * count} scored" in said
            spent = usage.ru_utime + usage.ru_stime
            rows.append(
                [str(count), f"{1000 * spent / count:.2f}", f"{usage.ru_maxrss / 1000:.0f}"]
            )
    print_table(["Segments", "CPU ms for each", "Peak MB"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"soak": soak, "cpu": cpu, "long": long}
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seconds", type=int, default=1200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    print(machine(), "\n")
    for name in arguments.parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), arguments.seconds, arguments.seed)


if __name__ == "__main__":
    main()
