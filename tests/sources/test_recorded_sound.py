"""A recording's listed sound. Its noise starts with the first picture, which tests the clock."""

import itertools
import re
import shlex
import shutil

import av
import numpy as np
import pytest
from cryptography.hazmat.primitives import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from tests.sources.listening import RATE, opened, origin_of, read, rest_of, seconds, steps
from tests.sources.test_tracks import cut
from tests.support import needs, packagers
from tests.support.channel import Encode, Sound
from tests.support.live import wait_for
from tests.support.matrix import matrix
from tests.support.sharing import made_once

NOISE = np.random.default_rng(2).normal(0, 0.1, 4 * RATE).astype("<f4")
# One tick at 90 kHz, as the video's and the sound's are each rounded.
TICK = 1.2e-5
HLS = "-f hls -hls_time 1 -hls_playlist_type vod -master_pl_name all.m3u8 -var_stream_map "
HLS += "'v:0,agroup:a a:0,agroup:a,language:en'"
DASH = "-tag:v avc1 -f dash -seg_duration 1"
WAYS = {
    "ts": f"-c:a aac {HLS}",
    "cmaf": f"-c:a aac {HLS} -hls_segment_type fmp4",
    "dash": f"-c:a aac {DASH}",
    "numbers": f"-c:a ac3 {DASH} -use_timeline 0",
    "ranges": f"-c:a eac3 {DASH} -single_file 1",
    "webm": f"-c:a libopus {DASH}",
    "mp2": f"-c:a mp2 {HLS}",
    "file": "-c:a aac -tag:v avc1 -f mp4",
}


@pytest.fixture(scope="session")
def made(short, tmp_path_factory):
    """Gives the manifest of four seconds that FFmpeg has packaged in one of the ways."""

    def make(way):
        def package(folder):
            NOISE.tofile(folder / "noise")
            inputs = ["-i", short["72p"], "-f", "f32le", "-ar", RATE, "-i", folder / "noise"]
            options = shlex.split(f"-map 0 -map 1 -c:v copy {WAYS[way]}")
            name = "all.mpd" if "dash" in options else "all.m3u8" if "hls" in options else "a.mp4"
            needs.run("ffmpeg", *inputs, *options, folder / name.replace("all.m3u8", "%v_.m3u8"))
            return folder / name

        return made_once(tmp_path_factory, f"sound-{way}", package)

    return make


@pytest.fixture
def served(made, origin):
    def serve(way):
        shutil.copytree(made(way).parent, origin.folder, dirs_exist_ok=True)
        return f"{origin.url}/{made(way).name}"

    return serve


def offset(video, sound):
    return origin_of(sound, NOISE) - min(map(seconds, video))


def list_sound(origin, segments, head=""):
    """In place of the sound of the way "ts"."""
    origin.files |= {f"s{n}": data for n, data in enumerate(segments)}
    rows = "".join(f"#EXTINF:1,\ns{n}\n" for n in range(len(segments)))
    origin.files["1_.m3u8"] = f"#EXTM3U\n{head}{rows}#EXT-X-ENDLIST\n"


def sound_segments(origin):
    return [path.read_bytes() for path in sorted(origin.folder.glob("1_*.ts"))]


def asked(origin, prefix):
    return [path for path, *_ in origin.requests if path.startswith(prefix)]


# FFmpeg's edit lists for HLS count whole milliseconds.
@matrix(
    "way, tolerance",
    [("ts", TICK), ("dash", TICK), ("cmaf", 1e-3), ("numbers", TICK), ("ranges", TICK)],
    quick=3,
)
def test_ffmpegs_sound_is_whole_and_in_sync(served, way, tolerance):
    video, sound, feed = read(served(way))
    assert offset(video, sound) == pytest.approx(0, abs=tolerance)
    assert sum(steps(sound)) > 3.95 * RATE
    assert (len({packet.track for packet in sound}), sound[0].track.kind) == (1, "audio")
    assert (feed.trouble, feed.warnings) == (None, [])


def test_local_files_give_the_same(made):
    video, sound, _ = read(made("ts"))
    assert offset(video, sound) == pytest.approx(0, abs=TICK)
    assert sound[0].track.language == "en"


def test_webm_segments_give_what_their_whole_file_does(made, tmp_path):
    parts = sorted(made("webm").parent.glob("*.webm"), key=lambda p: ("chunk" in p.name, p.name))
    (whole := tmp_path / "a.webm").write_bytes(b"".join(part.read_bytes() for part in parts))
    with av.open(str(whole)) as container:
        frames = list(container.decode())
    _, sound, _ = read(made("webm"))
    decoder = sound[0].track.parameters.new_context()
    heard = [frame for packet in sound for frame in decoder.decode(packet.data)]
    assert [(f.pts, f.samples) for f in heard] == [(f.pts, f.samples) for f in frames]
    assert [seconds(p) for p in sound] == pytest.approx([p.data.pts / 1000 for p in sound])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outputs", "name"),
    [
        (("output={}.mp4", "output={}.mp4"), "all.mpd"),
        (("output={}.mp4", "output={}.mp4"), "all.m3u8"),
        (
            ("segment_template={}$Number$.ts", "segment_template={}$Number$.aac,hls_only=1"),
            "all.m3u8",
        ),
    ],
    ids=["index", "byte ranges", "packed"],
)
def test_shakas_sound_is_in_sync(made, tmp_path, outputs, name):
    arguments = packagers.shaka_arguments({"v": made("file")}, tmp_path, outputs[0])
    own = outputs[1].replace("{}", str(tmp_path / "a"))
    needs.run(packagers.shaka(), f"in={made('file')},stream=audio,{own}", *arguments)
    video, sound, feed = read(tmp_path / name)
    assert offset(video, sound) == pytest.approx(0, abs=TICK)
    assert feed.warnings == []


def test_an_indexed_file_is_read_by_its_parts_and_one_with_no_index_whole(served, made, origin):
    url, flags = served("dash"), "dash+global_sidx+skip_trailer+delay_moov"
    options = shlex.split(f"-vn -c copy -frag_duration 1000000 -movflags {flags}")
    needs.run("ffmpeg", "-i", made("file"), *options, path := origin.folder / "sound.mp4")
    at = (data := path.read_bytes()).index(b"sidx") - 4
    index = f'<SegmentBase indexRange="{at}-{at + int.from_bytes(data[at : at + 4]) - 1}"/>'
    for inside in (index, ""):
        origin.files["all.mpd"] = re.sub(
            r'(?s)<SegmentTemplate timescale="48000".*?</SegmentTemplate>',
            f"<BaseURL>sound.mp4</BaseURL>{inside}",
            made("dash").read_text(),
        )
        video, sound, _ = read(url)
        assert offset(video, sound) == pytest.approx(0, abs=TICK)


def period(text, start, video_from, sound_from):
    """The one of FFmpeg's MPD, which shows each track from so many seconds on."""

    def with_offset(match):
        own = sound_from if match[1] == str(RATE) else video_from
        return f'{match[0]} presentationTimeOffset="{round(own * int(match[1]))}"'

    inside = re.search(r"(?s)<Period.*?>(.*)</Period>", text)[1]
    inside = re.sub(r'timescale="(\d+)"', with_offset, inside)
    return f'<Period start="PT{start}S" duration="PT2S">{inside}</Period>'


@pytest.mark.parametrize("start", [0, 1_800_000_000])
def test_each_period_places_and_clips_each_track_by_its_own_offset(served, made, origin, start):
    url, text = served("dash"), made("dash").read_text()
    periods = period(text, start, 0, 0) + period(text, start + 2, 1, 1.25)
    origin.files["all.mpd"] = f"<MPD>{periods}</MPD>"
    video, sound, _ = read(url)
    shown = sorted(seconds(packet) - start for packet in video if not packet.is_hidden)
    assert shown == pytest.approx(np.arange(100) / 25, abs=TICK)
    # The first period has the priming, and the 94 frames whose middles lie within 2 s.
    first, second = sound[:95], sound[95:]
    assert origin_of(first, NOISE) - start == pytest.approx(0, abs=TICK)
    assert origin_of(second, NOISE) - start == pytest.approx(2 - 1.25, abs=TICK)
    ends = seconds(second[0]) - start, seconds(second[-1]) + 1024 / RATE - start
    assert ends == pytest.approx((2, 4), abs=512 / RATE)
    assert first[0].track is second[0].track


def test_both_tracks_jump_together_at_a_discontinuity(served, origin):
    url = served("ts")
    for name in ("0_.m3u8", "1_.m3u8"):
        head, rows = (origin.folder / name).read_text().split("#EXTINF", 1)
        rows = f"#EXTINF{rows}".replace("#EXT-X-ENDLIST", "")
        origin.files[name] = f"{head}{rows}#EXT-X-DISCONTINUITY\n{rows}#EXT-X-ENDLIST\n"
    video, sound, _ = read(url)
    half = len(sound) // 2
    assert video[100].ticks - video[0].ticks == 4 * 90_000
    assert offset(video[:100], sound[:half]) == pytest.approx(0, abs=TICK)
    assert offset(video[100:], sound[half:]) == pytest.approx(0, abs=TICK)
    assert sound[0].track is sound[-1].track


def test_both_tracks_wrap_together(short, served, origin):
    url, shift, lap = served("ts"), 2**33 - 135_000, 2**33 / 90_000
    pictures, track = Encode(short["72p"]), Sound(np.stack([NOISE, NOISE]))
    origin.files |= {f"0_{n}.ts": pictures.segment(n, shift) for n in range(4)}
    list_sound(origin, [track.segment(n, shift) for n in range(4)])
    video, sound, _ = read(url)
    assert sorted((seconds(p) + 2) % lap for p in video) == pytest.approx(
        0.5 + np.arange(100) / 25, abs=TICK
    )
    assert [(seconds(p) + 2) % lap for p in sound] == pytest.approx(
        0.5 + (np.arange(167) * 1152 - 481) / RATE, abs=TICK
    )


@pytest.mark.parametrize("tag", ["#EXT-X-DISCONTINUITY\n", ""], ids=["marked", "unmarked"])
def test_another_codec_is_another_track(served, made, origin, tag):
    url = served("ts")
    list_sound(origin, [sound_segments(origin)[0], (made("mp2").parent / "1_1.ts").read_bytes()])
    origin.files["1_.m3u8"] = origin.files["1_.m3u8"].replace("s0\n", f"s0\n{tag}")
    tracks = [track for track, _ in itertools.groupby(packet.track for packet in read(url)[1])]
    assert [track.parameters.new_context().frame_size for track in tracks] == [1024, 1152]


def test_a_packet_that_straddles_two_segments_is_whole(served, origin):
    url = served("ts")
    expected = [(packet.ticks, bytes(packet.data)) for packet in read(url)[1]]
    list_sound(origin, cut(b"".join(sound_segments(origin)), 256, inside=True))
    origin.faults["s2"] = ["reset"]
    assert [(packet.ticks, bytes(packet.data)) for packet in read(url)[1]] == expected


def id3(ticks):
    body = b"com.apple.streaming.transportStreamTimestamp\0" + ticks.to_bytes(8)
    frame = b"PRIV" + len(body).to_bytes(4) + b"\0\0" + body
    return b"ID3\4\0\0" + len(frame).to_bytes(4) + frame


@matrix(
    "codec, container, size",
    [("aac", "adts", 1024), ("ac3", "ac3", 1536), ("eac3", "eac3", 1536), ("mp3", "mp3", 1152)],
)
def test_packed_audio_is_placed_by_its_tags(served, origin, codec, container, size):
    url, path, start = served("ts"), origin.folder / "packed", 2**33 - 90_000
    noise = ["-f", "f32le", "-ar", RATE, "-i", origin.folder / "noise"]
    needs.run("ffmpeg", *noise, "-c:a", codec, "-f", container, path)
    with av.open(str(path)) as whole:
        frames = [bytes(data) for data in whole.demux() if data.size][:120]
    stamps = [(start + n * size * 90_000 // RATE) % 2**33 for n in range(120)]
    segments = [id3(stamps[n]) + b"".join(frames[n : n + 30]) for n in range(0, 120, 30)]
    list_sound(origin, segments)
    _, sound, _ = read(url)
    assert [(p.ticks % 2**33, bytes(p.data)) for p in sound] == list(
        zip(stamps, frames, strict=True)
    )
    list_sound(origin, [b"".join(frames)])
    _, sound, feed = read(url)
    assert (sound, feed.trouble) == ([], "s0: it is packed audio with no timestamp")


def test_aes_is_decrypted(served, origin):
    url, key, segments = served("ts"), bytes(range(16)), []
    for number, data in enumerate(sound_segments(origin)):
        padder = padding.PKCS7(128).padder()
        cipher = Cipher(algorithms.AES(key), modes.CBC(number.to_bytes(16))).encryptor()
        segments.append(cipher.update(padder.update(data) + padder.finalize()))
    origin.files["key"] = key
    list_sound(origin, segments, '#EXT-X-KEY:METHOD=AES-128,URI="key"\n')
    video, sound, _ = read(url)
    assert offset(video, sound) == pytest.approx(0, abs=TICK)


def test_failed_segments_leave_gaps_and_are_no_concern_of_the_videos(served, origin):
    url = served("dash")
    origin.faults["chunk-stream1-00002.m4s"] = [500] * 9
    origin.files["chunk-stream1-00003.m4s"] = "<html>"
    with opened(url) as (video, delivery):
        sound = rest_of(feed := delivery.sounds[0].open())
        assert len(list(video)) == 100
    assert sorted(set(steps(sound))) == [1024, pytest.approx(2 * RATE, rel=0.03)]
    assert feed.trouble is None
    assert feed.warnings == [
        "2 of its sound's segments failed, the first: chunk-stream1-00002.m4s: "
        "the server answered 500"
    ]
    assert (delivery.notices_from(0), delivery.warnings) == ([], [])
    assert (delivery.segments.ok, delivery.segments.failed) == (4, 0)


@pytest.mark.parametrize(
    ("way", "name", "old", "new", "cause"),
    [
        ("ts", "all.m3u8", '1_.m3u8"', 'gone?secret"', "gone: the server answered 404"),
        ("ts", "1_.m3u8", "#EXTINF", '#EXT-X-KEY:METHOD=SAMPLE-AES,URI="k"\n#EXTINF', "DRM"),
        ("dash", "all.mpd", "<AudioChannel", "<ContentProtection/><AudioChannel", "DRM"),
        ("dash", "all.mpd", 'timescale="48000"', 'timescale="fast"', "not valid"),
    ],
)
def test_sound_that_cannot_be_listed_ends_with_a_warning(
    served, origin, way, name, old, new, cause
):
    url = served(way)
    origin.files[name] = (origin.folder / name).read_text().replace(old, new)
    video, sound, feed = read(url)
    assert (len(video), sound) == (100, [])
    assert cause in feed.trouble
    assert feed.warnings == [f"its sound could not be read: {feed.trouble}"]
    assert "secret" not in feed.trouble


def test_a_recording_is_fetched_only_once_opened_and_a_little_ahead(served, origin):
    with opened(served("dash")) as (video, delivery):
        assert (len(list(video)), asked(origin, "/init-stream1")) == (100, [])
        feed = delivery.sounds[0].open()
        for count in (2, 3):
            wait_for(lambda count=count: len(asked(origin, "/chunk-stream1")) == count)
            assert feed.take(wait=False)
    assert (feed.take(wait=True), feed.ended) == ([], True)
    assert len(asked(origin, "/chunk-stream1")) <= 4


def test_a_monitor_waits_for_the_playlist_and_then_loops_the_recording(served, origin):
    url = served("ts")
    once = [packet.ticks for packet in read(url)[1]]
    origin.faults["1_.m3u8"] = [404] * 7
    with opened(url, endless=True) as (_, delivery):
        feed, heard = delivery.sounds[0].open(), []
        while len(heard) < 2 * len(once):
            heard += feed.take(wait=True)
        assert (feed.trouble, feed.ended) == (None, False)
    assert [packet.ticks for packet in heard] == once * 2
