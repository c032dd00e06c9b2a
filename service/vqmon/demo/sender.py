"""Sends the demo's channels: `python -m vqmon.demo.sender FOLDER`.

Once it is ready, it prints the monitors' sources as a line of JSON, and waits for a line of input.
"""

import contextlib
import itertools
import json
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import av

from vqmon.base.arrays import Floats
from vqmon.base.system import die_with_parent
from vqmon.demo import scenery
from vqmon.demo.encoding import FRAME_SAMPLES, RATE, Encoder, to_hls, to_udp
from vqmon.demo.music import music
from vqmon.sources.srt import free_udp_port

Pictures = Iterator[av.VideoFrame]
# The samples that go with each picture.
Sounds = Iterator[Floats]
# A channel sends one frame each time that it is asked for its next item.
Channel = Iterator[None]

_DELAY_FRAMES = 2 * RATE
# The faults, by frame within a script that repeats.
_SCRIPT_FRAMES = 40 * RATE
_BLACK, _STARVED = range(5 * RATE, 13 * RATE), range(8 * RATE, 16 * RATE)
_FROZEN, _LOST = range(27 * RATE, 29 * RATE), range(34 * RATE, 34 * RATE + 10)
_MUTED = range(11 * RATE, 26 * RATE)
_RUNGS = {270: 900_000, 180: 400_000}


def _contribution(pictures: Pictures, sounds: Sounds, urls: list[str]) -> Channel:
    """Two encodes that come 2 s late. One is starved and loses frames, and the other freezes."""
    reference = Encoder(to_udp(urls[0]), 360, 4_000_000)
    large = Encoder(to_udp(urls[1]), 360, 1_500_000, 90_000)
    small = Encoder(to_udp(urls[2]), 216, 700_000, 700_000)
    delayed, shown = deque[tuple[av.VideoFrame, Floats]](), None
    for number, (frame, sound) in enumerate(zip(pictures, sounds, strict=True)):
        reference.send(frame, number)
        reference.send_sound(sound, number)
        delayed.append((frame, sound))
        if len(delayed) > _DELAY_FRAMES:
            (frame, sound), moment = delayed.popleft(), number % _SCRIPT_FRAMES
            if moment not in _LOST:
                large.send(frame, number, starved=moment in _STARVED)
            shown = shown if shown and moment in _FROZEN else frame
            small.send(shown, number)
            large.send_sound(sound, number)
            small.send_sound(sound, number)
        yield


def _ladder(pictures: Pictures, sounds: Sounds, url: str, folder: Path) -> Channel:
    """Its top rung goes black, and later the other falls silent."""
    reference, black = Encoder(to_udp(url), 270, 2_500_000), scenery.black()
    rungs = [Encoder(to_hls(folder / f"{h}p.m3u8"), h, bits) for h, bits in _RUNGS.items()]
    for number, (frame, sound) in enumerate(zip(pictures, sounds, strict=True)):
        moment = number % _SCRIPT_FRAMES
        reference.send(frame, number)
        reference.send_sound(sound, number)
        rungs[0].send(black if moment in _BLACK else frame, number)
        rungs[0].send_sound(sound, number)
        rungs[1].send(frame, number)
        rungs[1].send_sound(0 * sound if moment in _MUTED else sound, number)
        if number == RATE + 1:
            _publish_master(folder)
        yield


def _publish_master(folder: Path) -> None:
    variants = "".join(
        f"#EXT-X-STREAM-INF:BANDWIDTH={bits},RESOLUTION={height * 16 // 9}x{height}\n"
        f"{height}p.m3u8\n"
        for height, bits in _RUNGS.items()
    )
    (folder / "master.tmp").write_text(f"#EXTM3U\n{variants}")
    (folder / "master.tmp").replace(folder / "master.m3u8")


def _camera(pictures: Pictures, sounds: Sounds | None, url: str) -> Channel:
    encoder = Encoder(to_udp(url), 216, 700_000, has_sound=sounds is not None)
    for number, frame in enumerate(pictures):
        encoder.send(frame, number)
        if sounds:
            encoder.send_sound(next(sounds), number)
        yield


class _Origin(SimpleHTTPRequestHandler):
    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):
            super().handle()

    def log_message(self, *_: Any) -> None:
        pass


def main(folder: Path) -> None:
    die_with_parent()
    origin = ThreadingHTTPServer(("127.0.0.1", 0), partial(_Origin, directory=str(folder)))
    threading.Thread(target=origin.serve_forever, daemon=True).start()
    ports: set[int] = set()
    while len(ports) < 6:
        ports.add(free_udp_port())
    urls = [f"udp://127.0.0.1:{port}" for port in ports]
    master = f"http://127.0.0.1:{origin.server_port}/master.m3u8"
    flight = partial(scenery.flight, scenery.terrain())
    channels = [
        _contribution(flight("islands"), music(1, FRAME_SAMPLES), urls[:3]),
        _ladder(flight("desert"), music(2, FRAME_SAMPLES), urls[3], folder),
        _camera(flight("ice"), None, urls[4]),
        _camera(flight("forest"), music(3, FRAME_SAMPLES), urls[5]),
    ]
    sources: dict[str, dict[str, object]] = {
        "demo": {"reference": urls[0], "distorted": {"360p": urls[1], "216p": urls[2]}},
        "hls-ladder": {"reference": urls[3], "distorted": {"source": master, "track": "all"}},
        "glacier-camera": {"reference": None, "distorted": urls[4]},
        "valley-camera": {"reference": None, "distorted": urls[5]},
    }
    for own in sources.values():
        own["labels"] = {"site": "studio" if own["reference"] else "outdoors"}
    print(json.dumps(sources), flush=True)
    sys.stdin.readline()
    started = time.monotonic()
    for number in itertools.count():
        time.sleep(max(started + number / RATE - time.monotonic(), 0))
        for channel in channels:
            next(channel)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
