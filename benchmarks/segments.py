"""HLS: its CPU cost beside UDP's, and a recording of very many segments."""

import argparse
import contextlib
import os
import subprocess
import tempfile
import threading
import time
from pathlib import Path

from benchmarks import material
from benchmarks.timing import machine, print_table
from tests.support import clips, live
from tests.support.channel import RATE, Encode
from tests.support.scripted_origin import ScriptedOrigin
from tests.support.server import VQMON, Server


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


def cpu(folder: Path, seconds: int) -> None:
    """Both monitors run at once, on the same two streams."""
    x, y = (
        Encode(material.copied(path, ".ts"))
        for path in (material.master(720), material.rendition(720))
    )
    started, stopped = time.monotonic() + 5, threading.Event()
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


def long(folder: Path, seconds: int) -> None:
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
    parts = {"cpu": cpu, "long": long}
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seconds", type=int, default=60)
    arguments = parser.parse_args()
    print(machine(), "\n")
    for name in arguments.parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), arguments.seconds)


if __name__ == "__main__":
    main()
