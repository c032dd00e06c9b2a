"""A live channel: a reference over UDP, and an HLS ladder whose packager can be made to misbehave.

Its pictures repeat each minute. Segment n holds the frames from 25 n on, and the top rung is a
stream copy of the reference.
"""

import contextlib
import io
import threading
import time
from fractions import Fraction
from typing import NamedTuple

import av

from tests.support import clips, live
from tests.support.scripted_origin import ScriptedOrigin

RATE = live.RATE
SIZES = {"144p": (256, 144), "108p": (192, 108), "72p": (128, 72)}
_TICKS = 90_000 // RATE
_WINDOW = 6


class Encode:
    """H.264 with B-frames, and a keyframe each second."""

    def __init__(self, path, pictures=None, size=None):
        if pictures:
            options = {"crf": "18", "preset": "veryfast", "g": str(RATE), "sc_threshold": "0"}
            clips.write(path, pictures, codec="libx264", rate=RATE, size=size, options=options)
        self.path = path
        with av.open(str(path)) as container:
            packets = [packet for packet in container.demux() if packet.size]
            self._size = (
                container.streams[0].codec_context.width,
                container.streams[0].codec_context.height,
            )
        first = packets[0].pts
        self._packets = [(bytes(p), p.pts - first, p.dts - first, p.is_keyframe) for p in packets]

    @contextlib.contextmanager
    def muxer(self, target, **options):
        """Gives a function that writes packet n, with so many ticks added."""
        with av.open(target, "w", "mpegts", {"flush_packets": "1", **options}) as container:
            stream = container.add_mux_stream(
                "h264", RATE, width=self._size[0], height=self._size[1]
            )

            def write(n, shift):
                laps, n = divmod(n, len(self._packets))
                data, pts, dts, is_keyframe = self._packets[n]
                packet, shift = av.Packet(data), shift + laps * len(self._packets) * _TICKS
                packet.stream, packet.time_base = stream, Fraction(1, 90_000)
                packet.pts, packet.dts, packet.is_keyframe = pts + shift, dts + shift, is_keyframe
                container.mux(packet)

            yield write

    def segment(self, n, shift=90_000, pid=256, seconds=1):
        with self.muxer(file := io.BytesIO(), mpegts_start_pid=str(pid)) as write:
            for frame in range(round(RATE * n), round(RATE * (n + seconds))):
                write(frame, shift)
        return file.getvalue()

    def send(self, port, started, stopped, delay=0):
        with self.muxer(f"udp://127.0.0.1:{port}?pkt_size=1316") as write:
            n = 0
            while not stopped.wait(started + delay + n / RATE - time.monotonic()):
                write(n, 90_000)
                n += 1


def rungs(folder, pictures, names=SIZES):
    return {name: Encode(folder / f"{name}.ts", pictures, SIZES[name]) for name in names}


def ads(folder, names=SIZES):
    ad = list(clips.moving_pictures(4 * RATE, 256, 144, seed=9))
    return {f"{name} ad": Encode(folder / f"{name}-ad.ts", ad, SIZES[name]) for name in names}


def encodes(folder, pictures):
    return rungs(folder, pictures) | ads(folder)


class _Entry(NamedTuple):
    sequence: int
    # Which second of the channel it holds.
    second: int
    tags: str
    shift: int
    pid: int


class LiveLadder(ScriptedOrigin):
    """`script` says what happens at each second's segment, in every rung:

    - a list of an origin's faults, for the requests for it
    - "gap": the playlist marks it as missing
    - "new pids", "new clock": a marked discontinuity
    - "ad": it has other content, within CUE-OUT and CUE-IN
    - "restart": the sequence and the timestamps go back
    - "ended": it is never made, and the playlist has ENDLIST
    - "garbage", "half": until the next one, the playlist has a stray line, or is cut off
    """

    def __init__(self, encodes, script=(), *, delay=0.0):
        super().__init__()
        self._encodes, self.script, self.delay = encodes, dict(script), delay
        self.listed, self.dead = list(SIZES), set()
        self.reference_port = live.free_udp_port()
        self.reference, self.master = (
            f"udp://127.0.0.1:{self.reference_port}",
            f"{self.url}/master.m3u8",
        )
        self._entries, self._seconds, self._started = [], 0, None
        self._stopped, self._lock = threading.Event(), threading.Lock()

    def start(self, *, with_reference=True):
        if with_reference:
            live.wait_for(lambda: live.is_listening(self.reference_port))
        self._started = time.monotonic()
        if with_reference:
            arguments = self.reference_port, self._started, self._stopped
            threading.Thread(target=self._encodes["144p"].send, args=arguments, daemon=True).start()

    @property
    def seconds(self):
        return time.monotonic() - self._started if self._started else 0

    def body(self, name):
        rung, _, rest = name.partition("/")
        if name == "master.m3u8":
            lines = [
                f"#EXT-X-STREAM-INF:BANDWIDTH={w * 1000},RESOLUTION={w}x{h}\n{own}/index.m3u8\n"
                for own in self.listed
                for w, h in [SIZES[own]]
            ]
            return "".join(["#EXTM3U\n", *lines]).encode()
        if rung not in SIZES or rung in self.dead:
            return None
        with self._lock:
            while self._seconds + 1 + self.delay <= self.seconds:
                self._publish(self._seconds)
                self._seconds += 1
            if rest == "index.m3u8":
                return self._playlist().encode()
            entry = next((e for e in self._entries if f"{e.sequence}.ts" == rest), None)
        if entry is None:
            return None
        is_ad = self.script.get(entry.second) == "ad"
        return self._encodes[f"{rung} ad" if is_ad else rung].segment(
            entry.second, entry.shift, entry.pid
        )

    def _publish(self, second):
        now, before = self.script.get(second), self.script.get(second - 1)
        if now == "ended":
            return
        sequence, _, _, shift, pid = (
            self._entries[-1] if self._entries else (99, 0, "", 90_000, 256)
        )
        sequence, tags = sequence + 1, ""
        if now == "restart" or before == "ended":
            self._entries, sequence, shift = [], 0, 90_000 * (1 - second)
        if now in ("new pids", "new clock") or (now == "ad") != (before == "ad"):
            tags += "#EXT-X-DISCONTINUITY\n"
            pid = 556 - pid if now == "new pids" else pid
            shift += 90_000 * 1000 * (now != "new pids")
        if (now == "ad") != (before == "ad"):
            tags += "#EXT-X-CUE-OUT:30\n" if now == "ad" else "#EXT-X-CUE-IN\n"
        tags += "#EXT-X-GAP\n" if now == "gap" else ""
        for rung in SIZES:
            self.faults.pop(f"{rung}/{sequence}.ts", None)
            if isinstance(now, list):
                self.faults[f"{rung}/{sequence}.ts"] = list(now)
        self._entries = [*self._entries[-2 * _WINDOW :], _Entry(sequence, second, tags, shift, pid)]

    def _playlist(self):
        entries, now = self._entries[-_WINDOW:], self.script.get(self._seconds - 1)
        first = entries[0].sequence if entries else 0
        text = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:{first}\n"
        text += "".join(f"{entry.tags}#EXTINF:1.0,\n{entry.sequence}.ts\n" for entry in entries)
        if now == "half":
            return text[:-3]
        return text + (
            "#EXT-X-ENDLIST\n" if now == "ended" else "http://[\n" if now == "garbage" else ""
        )

    def __exit__(self, *_):
        self._stopped.set()
        super().__exit__()
