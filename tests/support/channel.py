"""A live channel: a reference over UDP, and a ladder whose packager can be made to misbehave.

Its pictures repeat each minute. Segment n holds the frames from 25 n on, and the top rung is a
stream copy of the reference.
"""

import contextlib
import io
import itertools
import math
import threading
import time
from collections import Counter, deque
from datetime import UTC, datetime
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np

from tests.support import clips, live
from tests.support.scripted_origin import ScriptedOrigin

RATE = live.RATE
SIZES = {"144p": (256, 144), "108p": (192, 108), "72p": (128, 72)}
_TICKS = 90_000 // RATE
_WINDOW, _OLD_EDGE, _HOUR = 6, 16, 3600


class Sound:
    """Stereo MP2 that repeats. Its first sample belongs with the first picture."""

    RATE, _FRAME, _PRIMING = 48_000, 1152, 481

    def __init__(self, samples=None):
        """`samples` has a row of floats for each channel. By default it is a minute of noise."""
        if samples is None:
            samples = np.random.default_rng(1).normal(0, 0.05, (2, 60 * self.RATE))
        self.samples = samples
        encoder = av.CodecContext.create("mp2", "w")
        encoder.sample_rate, encoder.layout, encoder.format = self.RATE, "stereo", "s16"
        encoder.bit_rate = 128_000
        whole = (32767 * samples.T.reshape(1, -1)).astype(np.int16)
        frame = av.AudioFrame.from_ndarray(whole, "s16", "stereo")
        frame.sample_rate, frame.pts = self.RATE, 0
        self._packets = [bytes(packet) for packet in encoder.encode(frame)]

    def writer(self, container):
        """Gives a function that writes the sound of picture n, with so many ticks added."""
        stream = container.add_mux_stream("mp2", self.RATE)

        def write(n, shift):
            ends = (math.ceil(own * self.RATE / (RATE * self._FRAME)) for own in (n, n + 1))
            for number in range(*ends):
                packet = av.Packet(self._packets[number % len(self._packets)])
                packet.stream, packet.time_base = stream, Fraction(1, 90_000)
                sample = number * self._FRAME - self._PRIMING
                packet.pts = packet.dts = round(sample * 90_000 / self.RATE) + shift
                container.mux(packet)

        return write

    def segment(self, n, shift=90_000, pid=256):
        with av.open(file := io.BytesIO(), "w", "mpegts", {"mpegts_start_pid": str(pid)}) as out:
            write = self.writer(out)
            for frame in range(RATE * n, RATE * (n + 1)):
                write(frame, shift)
        return file.getvalue()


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
    def muxer(self, target, sound=None, **options):
        """Gives a function that writes packet n, with so many ticks added."""
        with av.open(target, "w", "mpegts", {"flush_packets": "1", **options}) as container:
            stream = container.add_mux_stream(
                "h264", RATE, width=self._size[0], height=self._size[1]
            )
            write_sound = sound and sound.writer(container)

            def write(n, shift):
                if write_sound:
                    write_sound(n, shift)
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

    def send(self, port, started, stopped, is_away=lambda second: False, sound=None):
        with self.muxer(f"udp://127.0.0.1:{port}?pkt_size=1316", sound) as write:
            n = 0
            while not stopped.wait(started + n / RATE - time.monotonic()):
                if not is_away(n // RATE):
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
    # It names the file.
    number: int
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
    - "renumbered": the sequence alone goes back
    - "ended": it is never made, and the playlist has ENDLIST

    These last until the next segment:

    - "garbage", "half": the playlist has a stray line, or is cut off
    - "old edge": every other answer is 16 s old
    - "stuck", "top stuck": the playlist stays as it was, in every rung or in the top one
    - "low only": the two upper rungs are gone
    - "host a down", "host b down": with `spares`, that host answers 404

    With a `Sound`, the reference has it too, and the rungs share it as the track "sound", which
    follows the same script. A test may put "sound" in `dead`, replace the ladder's `sound`, or set
    `sound_late_seconds`.
    """

    def __init__(self, encodes, script=(), *, delay=0.0, spares=False, window=_WINDOW, sound=None):
        """With `spares`, each rung is on the hosts a and b, and its URL has a fresh token."""
        super().__init__()
        self._encodes, self.script, self.delay = encodes, dict(script), delay
        self.listed, self.dead = list(SIZES), set()
        self.sound, self._reference_sound, self.sound_late_seconds = sound, sound, 0
        self.hosts, self._window = ["a/", "b/"] if spares else [""], window
        self.reference_port = live.free_udp_port()
        self.reference = f"udp://127.0.0.1:{self.reference_port}"
        self._entries, self._seconds, self._started = [], 0, None
        # What the sequence numbers are less than the files' numbers, and the latest manifests.
        self._renumbered, self._past, self._answers = 0, deque(maxlen=_OLD_EDGE + 1), Counter()
        self._stopped, self._lock = threading.Event(), threading.Lock()

    @property
    def master(self):
        return f"{self.url}/master.m3u8"

    def start(self, *, with_reference=True, reference_is_away=lambda second: False):
        if with_reference:
            live.wait_for(lambda: live.is_listening(self.reference_port))
        self._started = time.monotonic()
        if with_reference:
            arguments = self.reference_port, self._started, self._stopped, reference_is_away
            arguments += (self._reference_sound,)
            threading.Thread(target=self._encodes["144p"].send, args=arguments, daemon=True).start()

    @property
    def seconds(self):
        return time.monotonic() - self._started if self._started else 0

    def body(self, name):
        with self._lock:
            while self._seconds + 1 + self.delay <= self.seconds:
                self._publish(self._seconds)
                self._seconds += 1
                self._past.append((self._now, self._manifest()))
            self._answers.update([] if name.endswith(".ts") else [name])
            if name.startswith("master."):
                return self._master(name).encode()
            *hosts, rung, file = f"/{name}".split("/")
            if rung not in [*self._rungs(SIZES), self.sound and "sound"] or rung in self.dead:
                return None
            if self._now == f"host {hosts[-1]} down":
                return None
            if file == "index.m3u8":
                return self._served(name, rung).encode()
            entry = next((e for e in self._entries if f"{e.number}.ts" == file), None)
        if entry is None:
            return None
        if rung == "sound":
            shift = entry.shift + round(90_000 * self.sound_late_seconds)
            return self.sound.segment(entry.second, shift, entry.pid)
        is_ad = self.script.get(entry.second) == "ad"
        return self._encodes[f"{rung} ad" if is_ad else rung].segment(
            entry.second, entry.shift, entry.pid
        )

    @property
    def _now(self):
        return self.script.get(self._seconds - 1)

    def _rungs(self, names):
        return ["72p"] if self._now == "low only" else names

    def _master(self, name):
        token = f"?token={self._answers[name]}" * (len(self.hosts) > 1)
        lines = [
            f"#EXT-X-STREAM-INF:BANDWIDTH={w * 1000},RESOLUTION={w}x{h}{group}\n"
            f"{host}{own}/index.m3u8{token}\n"
            for host in self.hosts
            for group in [f',AUDIO="{host}sound"' * bool(self.sound)]
            for own in self._rungs(self.listed)
            for w, h in [SIZES[own]]
        ]
        lines += [
            f'#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="{host}sound",NAME="English",LANGUAGE="en",'
            f'DEFAULT=YES,URI="{host}sound/index.m3u8{token}"\n'
            for host in self.hosts * bool(self.sound)
        ]
        return "".join(["#EXTM3U\n", *lines])

    def _served(self, name, rung):
        if self._now == "old edge" and self._answers[name] % 2:
            return self._past[0][1]
        stuck = ("stuck", "top stuck") if rung == "144p" else ("stuck",)
        fresh = (text for what, text in reversed(self._past) if what not in stuck)
        return next(fresh, None) or self._manifest()

    def _publish(self, second):
        now, before = self.script.get(second), self.script.get(second - 1)
        if now == "ended":
            return
        number, _, _, shift, pid = self._entries[-1] if self._entries else (99, 0, "", 90_000, 256)
        number, tags = number + 1, ""
        if now == "restart" or before == "ended":
            self._entries, number, shift, self._renumbered = [], 0, 90_000 * (1 - second), 0
        if now == "renumbered":
            self._renumbered = max(number - self._window, 0)
        if now in ("new pids", "new clock") or (now == "ad") != (before == "ad"):
            tags += "#EXT-X-DISCONTINUITY\n"
            pid = 556 - pid if now == "new pids" else pid
            shift += 90_000 * 1000 * (now != "new pids")
        if (now == "ad") != (before == "ad"):
            tags += "#EXT-X-CUE-OUT:30\n" if now == "ad" else "#EXT-X-CUE-IN\n"
        tags += "#EXT-X-GAP\n" if now == "gap" else ""
        for host, rung in itertools.product(self.hosts, [*SIZES, "sound"]):
            self.faults.pop(f"{host}{rung}/{number}.ts", None)
            if isinstance(now, list):
                self.faults[f"{host}{rung}/{number}.ts"] = list(now)
        entry = _Entry(number, second, tags, shift, pid)
        self._entries = [*self._entries[-2 * self._window :], entry]

    def _manifest(self):
        entries = self._entries[-self._window :]
        first = entries[0].number - self._renumbered if entries else 0
        text = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:{first}\n"
        text += "".join(f"{entry.tags}#EXTINF:1.0,\n{entry.number}.ts\n" for entry in entries)
        if self._now == "half":
            return text[:-3]
        endings = {"ended": "#EXT-X-ENDLIST\n", "garbage": "http://[\n"}
        return text + endings.get(str(self._now), "")

    def __exit__(self, *_):
        self._stopped.set()
        super().__exit__()


class LiveMpd(LiveLadder):
    """The same channel in DASH. Its timeline lists a segment that does not exist yet.

    An "ad" is a period with an SCTE-35 event, and with two rungs of other ids and rates. Its clock
    is an hour ahead of ours, which only its time server tells.
    """

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self._epoch = None

    @property
    def master(self):
        return f"{self.url}/master.mpd"

    def start(self, **options):
        super().start(**options)
        # A packager needs a moment to write a segment.
        self._epoch = time.time() + _HOUR + self.delay + 0.05

    def body(self, name):
        if name == "time":
            return iso(time.time() + _HOUR).encode()
        return super().body(name.replace("/spot-", "/").removeprefix("spot-"))

    def _master(self, name):
        return self._served(name, None)

    def _manifest(self):
        periods, first = "", max(self._seconds - self._window, 0)
        for is_ad, run in itertools.groupby(range(first, self._seconds + 1), self._is_ad):
            seconds = list(run)
            start = seconds[0]
            while start and self._is_ad(start - 1) == is_ad:
                start -= 1
            periods += self._period(start, seconds, is_ad)
        hosts = "".join(f"<BaseURL>{host}</BaseURL>" for host in self.hosts if host)
        clock = '<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="/time"/>'
        start = iso(self._epoch or time.time() + 2 * _HOUR)
        head = f'type="dynamic" minimumUpdatePeriod="PT1S" availabilityStartTime="{start}"'
        return f"<MPD {head}>{hosts}{periods}{clock}</MPD>"

    def _is_ad(self, second):
        return self.script.get(second) == "ad"

    def _period(self, start, seconds, is_ad):
        names = ["108p", "72p"] if is_ad else self._rungs(self.listed)
        rungs = "".join(
            f'<Representation id="{"spot-" * is_ad}{name}" width="{w}" height="{h}" '
            f'bandwidth="{w * (700 if is_ad else 1000)}"/>'
            for name in names
            for w, h in [SIZES[name]]
        )
        event = (
            '<EventStream schemeIdUri="urn:scte:scte35:2013:xml"><Event><SpliceInfoSection>'
            '<SpliceInsert outOfNetworkIndicator="true"/></SpliceInfoSection></Event></EventStream>'
        )
        template = (
            f'<SegmentTemplate media="$RepresentationID$/$Number$.ts" '
            f'startNumber="{100 + seconds[0]}" presentationTimeOffset="{start}"><SegmentTimeline>'
            f'<S t="{seconds[0]}" d="1" r="{len(seconds) - 1}"/></SegmentTimeline>'
            "</SegmentTemplate>"
        )
        sound = (
            f'<AdaptationSet contentType="audio" lang="en">{template}'
            '<Representation id="sound" bandwidth="128000"/></AdaptationSet>'
        )
        return (
            f'<Period id="{start}" start="PT{start}S">{event * is_ad}'
            f'<AdaptationSet mimeType="video/mp2t">{template}{rungs}</AdaptationSet>'
            f"{sound * bool(self.sound)}</Period>"
        )


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()
