"""Random valid presentations of one encode, recorded or live, by a clock that is handed in."""

import itertools
import re
import shlex
from collections import Counter
from typing import NamedTuple

from tests.support import needs
from tests.support.channel import RATE, Encode, iso
from tests.support.scripted_origin import ScriptedOrigin

SECONDS = 30
_TICKS = 90_000


class Media(NamedTuple):
    """Each second of the encode, in both containers."""

    path: object
    ts: list[bytes]
    init: bytes
    mp4: list[bytes]
    # The same as one file with an index.
    indexed: bytes


def media_of(folder, pictures):
    encode = Encode(folder / "a.ts", pictures[: SECONDS * RATE], (128, 72))
    names = "-init_seg_name init -media_seg_name $Number$"
    flags = "frag_keyframe+empty_moov+default_base_moof+global_sidx+skip_trailer"
    for options, name in (
        (f"-f dash -seg_duration 1 {names}", "a.mpd"),
        (f"-movflags {flags} -video_track_timescale {_TICKS}", "a.mp4"),
    ):
        words = shlex.split(f"-c copy -tag:v avc1 {options}")
        needs.run("ffmpeg", "-i", encode.path, *words, folder / name)
    ts = [encode.segment(n) for n in range(SECONDS)]
    init, *mp4, indexed = (
        (folder / str(name)).read_bytes() for name in ("init", *range(1, SECONDS + 1), "a.mp4")
    )
    return Media(encode.path, ts, init, mp4, indexed)


class Presentation(ScriptedOrigin):
    """The hosts a and b have the same files. `events` counts what a reader must be told."""

    def __init__(self, media, luck, clock, *, live):
        super().__init__()
        self._media, self._luck, self._clock, self._live = media, luck, clock, live
        self._epoch, self._window = clock.now() - luck.uniform(1, 3), luck.randrange(5, 25)
        self._has_spare, self._has_tokens = luck.random() < 0.5, luck.random() < 0.5
        # From this segment on, the first host has none.
        self._dies_at = luck.randrange(8, 22) if self._has_spare else 999
        self._old_edge = luck.choice([0, 1, 4, 16]) * live
        self._is_old_before = False
        self.events = Counter(failover=self._has_spare, discontinuity=0)
        self.may_be_stale = self._old_edge > 1
        # For a recording: the frames that it shows.
        self.frames = range(SECONDS * RATE)
        self.admits = self._admits

    @property
    def _now(self):
        return self._clock.now() - self._epoch if self._live else SECONDS

    @property
    def _first_byte(self):
        return int(self.requests[-1][1].get("Range", "bytes=0-")[6:].partition("-")[0])

    def _edge_time(self):
        """An old edge answers half the time, but never a job's patience away."""
        is_old = not self._is_old_before and self._luck.random() < 0.7
        self._is_old_before = is_old
        return (
            self._now - self._old_edge if is_old and self._now > self._old_edge + 3 else self._now
        )

    def _is_dead(self, host, second):
        return host == "a" and (self._now if self._live else second) >= self._dies_at

    def _admits(self, path, headers):
        """A token is the time at which it was given, and lasts for a while."""
        token = re.search(r"token=([\d.]+)", path)
        return not self._has_tokens or bool(
            token and float(token[1]) > self._now - self._life(path)
        )

    def _life(self, path):
        return 7 if ".m3u8" in path and "master" not in path else 999

    def _segment(self, segments, name, host):
        """A name has the second, or `all` for one file of them. None of it is there too soon."""
        if name == "all":
            ends = itertools.accumulate(map(len, segments))
            second = sum(end <= self._first_byte for end in ends)
        else:
            second = int(name)
        if self._is_dead(host, second) or second + 1 > self._now:
            return None
        return b"".join(segments) if name == "all" else segments[second]


def spans_of(segments):
    ends = list(itertools.accumulate(map(len, segments), initial=0))
    return list(itertools.pairwise(ends))


class Hls(Presentation):
    def __init__(self, media, luck, clock, *, live):
        super().__init__(media, luck, clock, live=live)
        self._is_mp4, self._has_dates = luck.random() < 0.4, luck.random() < 0.4
        self._segments = media.mp4 if self._is_mp4 else media.ts
        self._ranges = luck.choice([None, None, "stated", "implied"])
        self._variable = luck.choice([None, "NAME", "IMPORT", "QUERYPARAM"])
        self._breaks = set(luck.sample(range(4, SECONDS), luck.randrange(3)))
        self._sequence = dict.fromkeys("ab", luck.choice([0, 630, 1 << 40]))
        self._names = dict.fromkeys("ab", "s")
        if live and luck.random() < 0.5:
            self._sequence["b"], self._names["b"] = 70_000, luck.choice("st")
        self._renumbered_at = luck.choice([SECONDS + 1, luck.randrange(8, SECONDS)]) if live else 99
        self.events["discontinuity"] = len(self._breaks)
        self.master = f"{self.url}/master?token=0"

    def body(self, name):
        host, _, file = name.partition("/")
        if name == "master":
            lines = [f'#EXTM3U\n#EXT-X-DEFINE:NAME="token",VALUE="{self._now}"']
            for own in "ab" if self._has_spare else "a":
                lines.append(f"#EXT-X-STREAM-INF:BANDWIDTH=9\n{own}/v.m3u8?token={{$token}}")
            return "\n".join(lines).encode()
        if file == "v.m3u8":
            is_down = self._live and self._is_dead(host, 0)
            return None if is_down else self._playlist(host, self._edge_time()).encode()
        return self._media.init if file == "init" else self._segment(self._segments, file[1:], host)

    def _playlist(self, host, now):
        end = min(int(now), SECONDS)
        first = max(end - self._window, 0) if self._live else 0
        sequence = self._sequence[host] + first
        if end >= self._renumbered_at:
            sequence = first - max(self._renumbered_at - self._window, 0) + 1
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{sequence}"]
        token = "?token={$token}" if self._variable else f"?token={now}"
        if self._variable:
            value = f',VALUE="{now}"' * (self._variable == "NAME")
            lines.append(f'#EXT-X-DEFINE:{self._variable}="token"{value}')
        lines += [f'#EXT-X-MAP:URI="init{token}"'] * self._is_mp4
        lines += [f"#EXT-X-PROGRAM-DATE-TIME:{iso(self._epoch + first)}"] * self._has_dates
        for n, (start, stop) in list(enumerate(spans_of(self._segments)))[first:end]:
            lines += ["#EXT-X-DISCONTINUITY"] * (n in self._breaks) + ["#EXTINF:1,"]
            offset = f"@{start}" * (self._ranges == "stated" or n == first)
            lines += [f"#EXT-X-BYTERANGE:{stop - start}{offset}"] * bool(self._ranges)
            lines.append(f"{self._names[host]}{'all' if self._ranges else n}{token}")
        return "\n".join([*lines, "#EXT-X-ENDLIST" * (end == SECONDS), ""])


class Dash(Presentation):
    """Its periods are cut at any frame, and each has a way of addressing."""

    def __init__(self, media, luck, clock, *, live):
        super().__init__(media, luck, clock, live=live)
        ways = ["number", "time", "duration", "list", *([] if live else ["index"])]
        cuts = luck.sample(range(4 * RATE, (SECONDS - 2) * RATE, 2 * RATE), luck.randrange(4))
        cuts = sorted(cut + luck.choice([0, luck.randrange(RATE)]) for cut in cuts)
        if not live:
            self.frames = range(luck.choice([0, 37]), SECONDS * RATE - luck.choice([0, 38]))
        points = [self.frames.start, *cuts, self.frames.stop]
        self._periods = [(*span, luck.choice(ways)) for span in itertools.pairwise(points)]
        self._ahead, self._is_moved = luck.randrange(4), live and luck.random() < 0.5
        self.events["discontinuity"] = len(cuts)
        self.master = f"{self.url}/master?token=0"

    def body(self, name):
        host, _, file = name.partition("/")
        if name in ("master", "moved"):
            return self._mpd(
                self._edge_time() if name == "moved" or not self._is_moved else 3
            ).encode()
        if file == "indexed":
            second = self._first_byte * SECONDS / len(self._media.indexed)
            return None if self._is_dead(host, second) else self._media.indexed
        if file.startswith("t"):
            file = str(int(file[1:]) // _TICKS)
        return self._media.init if file == "init" else self._segment(self._media.mp4, file, host)

    def _mpd(self, now):
        head = f'mediaPresentationDuration="PT{len(self.frames) / RATE}S"'
        if now < SECONDS:
            head = f'type="dynamic" availabilityStartTime="{iso(self._epoch)}"'
            head += f' minimumUpdatePeriod="PT2S" timeShiftBufferDepth="PT{self._window}S"'
        inside = "".join(f"<BaseURL>{host}/</BaseURL>" for host in "ab"[: 1 + self._has_spare])
        inside += f"<Location>moved?token={now}</Location>" * self._is_moved
        inside += (
            '<EssentialProperty schemeIdUri="urn:mpeg:dash:urlparam:2014"><UrlQueryInfo '
            'useMPDUrlQuery="true" queryTemplate="$querypart$"/></EssentialProperty>'
        )
        for start, stop, way in self._periods:
            # A period is announced before any copy that lacks it can mislead.
            if start / RATE < now + self._old_edge + 5:
                inside += (
                    f'<Period id="{start}" start="PT{(start - self.frames.start) / RATE}S">'
                    f'<AdaptationSet mimeType="video/mp4"><Representation id="{start}">'
                    f"{self._addressing(start, stop, way, now)}"
                    "</Representation></AdaptationSet></Period>"
                )
        return f"<MPD {head}>{inside}</MPD>"

    def _addressing(self, start, stop, way, now):
        facts = f'timescale="{_TICKS}" presentationTimeOffset="{start * _TICKS // RATE}"'
        if way == "index":
            data = self._media.indexed
            at = data.index(b"sidx") - 4
            end = at + int.from_bytes(data[at : at + 4]) - 1
            return f'<BaseURL>indexed</BaseURL><SegmentBase {facts} indexRange="{at}-{end}"/>'
        first = start // RATE
        if way == "duration":
            facts += f' duration="{_TICKS}" eptDelta="{-(start % RATE) * _TICKS // RATE}"'
            facts += f' startNumber="{first}"'
            return f'<SegmentTemplate {facts} initialization="init" media="$Number$"/>'
        first = max(first, int(now) - self._window if now < SECONDS else 0)
        seconds = range(first, min(-(-stop // RATE), int(now) + self._ahead))
        entry = f'<S t="{first * _TICKS}" d="{_TICKS}" r="{len(seconds) - 1}"/>' * bool(seconds)
        timeline = f"<SegmentTimeline>{entry}</SegmentTimeline>"
        if way == "list":
            spans = (spans_of(self._media.mp4)[n] for n in seconds)
            urls = "".join(f'<SegmentURL media="all" mediaRange="{a}-{b - 1}"/>' for a, b in spans)
            inside = f'<Initialization sourceURL="init"/>{timeline}{urls}'
            return f"<SegmentList {facts}>{inside}</SegmentList>"
        media = "t$Time$" if way == "time" else "$Number%03d$"
        facts += f' startNumber="{first}" initialization="init" media="{media}"'
        return f"<SegmentTemplate {facts}>{timeline}</SegmentTemplate>"
