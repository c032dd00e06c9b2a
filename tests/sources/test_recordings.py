"""Recorded HLS and DASH."""

import json
import os
import re
import shlex

import pytest
from cryptography.hazmat.primitives import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

import vqmon
from tests.sources.hurrying import compare_at_once
from tests.support import channel as channels
from tests.support import needs, origins, packagers
from tests.support.checks import adjustments, assert_exact, compare, events, pairing, psnr
from tests.support.matrix import matrix
from tests.support.scripted_origin import ScriptedOrigin
from tests.support.server import vqmon as cli
from vqmon import Source

VOD = "hls -hls_playlist_type vod"


@pytest.fixture(scope="module")
def expected(short):
    return {
        r.name: r.frames for r in vqmon.compare(short["144p"], short, metrics=["psnr"]).renditions
    }


def assert_whole_ladder(short, manifest, expected):
    report = vqmon.compare(short["144p"], Source(manifest, track="all"), metrics=["psnr"])
    assert {rendition.name: rendition.frames for rendition in report.renditions} == expected
    assert [(r.complete, r.coverage, r.events, r.warnings) for r in report.renditions] == [
        (True, 1, [], [])
    ] * 3


@matrix(
    "options",
    [
        VOD,
        f"{VOD} -hls_segment_type fmp4",
        f"{VOD} -hls_flags single_file",
        f"{VOD} -hls_segment_type fmp4 -hls_flags single_file",
        "dash",
        "dash -use_timeline 0",
        "dash -use_template 0",
        "dash -single_file 1",
        "dash -media_seg_name $RepresentationID$-$Time$.m4s",
    ],
)
def test_ffmpegs_ladders_are_exact_over_http_and_from_files(short, origin, expected, options):
    name = packagers.by_ffmpeg(short, origin.folder, options)
    for manifest in (f"{origin.url}/{name}", origin.folder / name):
        assert_whole_ladder(short, manifest, expected)
    # The manifest, and one for each variant at most.
    assert len({address for *_, address in origin.requests}) <= 4


@pytest.mark.slow
@pytest.mark.parametrize("name", ["all.mpd", "all.m3u8"])
@pytest.mark.parametrize(
    ("outputs", "options"),
    [
        ("output={}.mp4", ""),
        ("init_segment={}.mp4,segment_template={}-$Number$.m4s", "--generate_static_live_mpd"),
        ("init_segment={}.mp4,segment_template={}-$Time$.m4s", "--generate_static_live_mpd"),
        ("segment_template={}-$Number$.ts", "--generate_static_live_mpd"),
    ],
    ids=["index", "number", "time", "ts"],
)
def test_shaka_packagers_ladders_are_exact(short, origin, expected, name, outputs, options):
    needs.run(packagers.shaka(), *packagers.shaka_arguments(short, origin.folder, outputs, options))
    assert_whole_ladder(short, f"{origin.url}/{name}", expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["all.mpd", "all.m3u8"])
def test_drm_is_named(short, origin, name):
    keys = f"--enable_raw_key_encryption --keys key_id={'1' * 32}:key={'2' * 32} --clear_lead 0"
    needs.run(
        packagers.shaka(), *packagers.shaka_arguments(short, origin.folder, "output={}.mp4", keys)
    )
    with pytest.raises(vqmon.SourceError, match=r"protected by DRM \(CENC"):
        compare(short["144p"], f"{origin.url}/{name}")


@pytest.mark.slow
def test_a_ladder_goes_through_the_command_line_and_a_job(server, short, origin, tmp_path):
    url = f"{origin.url}/{packagers.by_ffmpeg(short, origin.folder, VOD)}"
    done = cli("compare", short["144p"], url, "--distorted-track", "all", "--format", "json")
    assert [r["name"] for r in json.loads(done.stdout)["renditions"]] == ["144p", "108p", "72p"]
    job = server.submit(short["144p"], {"cdn": {"source": url, "track": "all"}, "own": url})
    assert [(r["name"], r["frames_scored"]) for r in job["report"]["renditions"]] == [
        (name, 100) for name in ("cdn/144p", "cdn/108p", "cdn/72p", "own")
    ]
    assert (
        cli(
            "compare", short["144p"], url, url, "--distorted-track=all", "--worst-frames", tmp_path
        ).returncode
        == 0
    )
    assert list(tmp_path.glob("all-72p-*-heat.png"))


@pytest.mark.parametrize(
    ("options", "name"),
    [
        (f"{VOD} -var_stream_map 'v:0,agroup:a a:0,agroup:a' -master_pl_name all", "v%v.m3u8"),
        ("dash -tag:v avc1", "all"),
    ],
)
def test_with_audio_off_separate_audio_is_left_alone(short, origin, options, name):
    inputs = ["-i", short["144p"], *shlex.split("-f lavfi -i sine=d=4 -map 0 -map 1 -c:v copy -f")]
    needs.run("ffmpeg", *inputs, *shlex.split(options), origin.folder / name)
    ladder = Source(f"{origin.url}/all", track="all")
    assert_exact(compare(short["144p"], ladder, audio="off"), range(100))
    assert not [path for path, *_ in origin.requests if re.search("v1|stream1", path)]


def test_only_video_variants_are_fetched_and_repeated_heights_get_their_rates(short, origin):
    packagers.by_ffmpeg(short, origin.folder, VOD)
    origin.files["master"] = """#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",URI="unused.m3u8"
#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="en",URI="unused.m3u8"
#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=9000,RESOLUTION=256x144,URI="unused.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=64000,CODECS="mp4a.40.2"
unused.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=2400000,RESOLUTION=256x144,AUDIO="a",SUBTITLES="s"
v0.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=2500000,RESOLUTION=256x144,AUDIO="b"
v0.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=900000,RESOLUTION=256x144
v1.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=100000
v2.m3u8
"""
    report = vqmon.compare(short["144p"], Source(f"{origin.url}/master", track="all"), audio="off")
    assert [rendition.name for rendition in report.renditions] == ["144p-2400k", "144p-900k", "72p"]
    assert [path for path, *_ in origin.requests if "unused" in path] == []

    (origin.folder / "v1.m3u8").unlink()
    top = compare(short["144p"], f"{origin.url}/master", audio="off")
    assert_exact(top, range(100))
    assert adjustments(top)["track"] == "rendition: video track 0 of 0 to 2, 256x144"
    assert compare(short["144p"], Source(f"{origin.url}/master", track=2)).height == 72


def test_all_tracks_need_a_manifest_and_a_rendition(clip):
    with pytest.raises(vqmon.SourceError, match="needs an HLS or DASH manifest"):
        compare(clip, Source(clip, track="all"))
    with pytest.raises(vqmon.UsageError, match="The reference is one track"):
        compare(Source(clip, track="all"), clip)


def playlist(origin, segments, tags=(), name="{}.ts"):
    """Serves the segments, each after its tags, and gives the playlist's URL."""
    lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", "#EXT-X-MEDIA-SEQUENCE:7"]
    for n, data in enumerate(segments):
        origin.files[name.format(n).partition("?")[0]] = data
        lines += [dict(tags).get(n, ""), "#EXTINF:1,", name.format(n)]
    origin.files["index"] = "\n".join([*lines, "#EXT-X-ENDLIST\n"])
    return f"{origin.url}/index"


@pytest.fixture(scope="module")
def top(channel, tmp_path_factory):
    """Eight seconds of the top rung."""
    return channels.Encode(tmp_path_factory.mktemp("top") / "top.ts", channel.pictures[:200])


@pytest.fixture(scope="module")
def ads(tmp_path_factory):
    (encode,) = channels.ads(tmp_path_factory.mktemp("ads"), ["144p"]).values()
    return [encode.segment(n) for n in range(3)]


@pytest.fixture(scope="module")
def four(top):
    return [top.segment(n) for n in range(4)]


@pytest.mark.parametrize("name", ["{}", "{}.jpg", "{}.ts?token=t"])
def test_names_do_not_matter_nor_gzip_nor_redirects(top, four, origin, name):
    playlist(origin, four, name=name)
    origin.gzip, origin.redirects["far/away.mp4"] = True, "/index"
    origin.admits = lambda path, _: "?" not in name or not path[1].isdigit() or "token=t" in path
    assert_exact(compare(top.path, f"{origin.url}/far/away.mp4"), range(100))


def encrypted(data, key, iv):
    padder, cipher = (
        padding.PKCS7(128).padder(),
        Cipher(algorithms.AES(key), modes.CBC(iv)).encryptor(),
    )
    return cipher.update(padder.update(data) + padder.finalize()) + cipher.finalize()


def test_aes_with_explicit_and_implied_ivs_and_rotating_keys(top, four, origin):
    origin.files |= {"secret-a": b"a" * 16, "secret-b": b"b" * 16}
    segments = [
        encrypted(four[0], b"a" * 16, (7).to_bytes(16)),
        encrypted(four[1], b"a" * 16, (8).to_bytes(16)),
        encrypted(four[2], b"b" * 16, (0xABC).to_bytes(16)),
        four[3],
    ]
    tags = {
        0: '#EXT-X-KEY:METHOD=AES-128,URI="secret-a"',
        2: f'#EXT-X-KEY:METHOD=AES-128,URI="secret-b",IV=0x{0xABC:032X}',
        3: "#EXT-X-KEY:METHOD=NONE",
    }
    url = playlist(origin, segments, tags)
    assert_exact(compare(top.path, url), range(100))
    origin.files["secret-b"] = b"c" * 16
    with pytest.raises(vqmon.SourceError, match=r"index: 2\.ts: its key does not decrypt it$"):
        compare_at_once(top.path, url)


def test_ffmpegs_encryption_is_read(short, origin, monkeypatch):
    monkeypatch.chdir(origin.folder)
    options = f"-c copy -f {VOD} -hls_enc 1 -hls_enc_key {'k' * 16} v.m3u8"
    needs.run("ffmpeg", "-i", short["144p"], *shlex.split(options))
    assert_exact(compare(short["144p"], f"{origin.url}/v.m3u8"), range(100))


@pytest.mark.slow
def test_the_service_sends_cookies_and_holds_keys_to_the_host_policy(own_server, top, four, origin):
    origin.headers["Set-Cookie"] = "session=1"
    origin.admits = lambda path, headers: path == "/index" or headers["Cookie"] == "session=1"
    with own_server("--allow-host", "127.0.0.1") as server:
        job = server.submit(top.path, playlist(origin, four))
        assert job["report"]["renditions"][0]["frames_scored"] == 100
        key = '#EXT-X-KEY:METHOD=AES-128,URI="http://127.0.0.2:9/secret"'
        error = server.submit(top.path, playlist(origin, four, {0: key}))["error"]
        assert "its key: 127.0.0.2 is not among the allowed hosts" in error
        assert "secret" not in error + server.log_text()


@pytest.mark.slow
def test_tls_is_verified_for_each_name_on_one_address(own_server, top, four, tmp_path, monkeypatch):
    tls = origins.certificate(tmp_path, "IP:127.0.0.1")
    monkeypatch.setenv("SSL_CERT_FILE", str(tls[0]))
    with ScriptedOrigin(tls=tls) as origin, own_server() as server:
        url = playlist(origin, four)
        assert server.submit(top.path, url)["state"] == "succeeded"
        other = origin.url.replace("127.0.0.1", "localhost")
        origin.files["index"] = origin.files["index"].replace("2.ts", f"{other}/2.ts")
        assert "CERTIFICATE_VERIFY_FAILED" in server.submit(top.path, url)["error"]


@pytest.mark.parametrize("fault", [503, "reset", "short"])
def test_a_passing_fault_loses_nothing(top, four, origin, short, fault):
    url, origin.files["whole.ts"] = playlist(origin, four), short["144p"].read_bytes()
    for name in ("index", "2.ts", "whole.ts"):
        origin.faults[name] = [fault] * 2
    for reference, source in ((top.path, url), (short["144p"], f"{origin.url}/whole.ts")):
        rendition = compare_at_once(reference, source)
        assert_exact(rendition, range(100))
        assert rendition.complete
    assert not any(origin.faults.values())


def test_a_gap_and_a_late_segment_are_events_with_or_without_a_reference(top, four, origin):
    url = playlist(origin, four, {1: "#EXT-X-GAP"})
    origin.faults["3.ts"] = [1.2, 1.2]
    rendition, alone = compare(top.path, url), compare(None, url, metrics=["nrss"])
    assert_exact(rendition, [*range(25), *range(50, 100)])
    expected = [
        ("segment_failed", 25, None),
        ("frames_dropped", 25, 25),
        ("segment_late", 50, None),
    ]
    assert events(rendition) == events(alone) == expected
    assert (rendition.decode_errors, alone.frames_dropped) == (0, 25)
    assert alone.events[0].detail == "1.ts: the manifest marks it as a gap"


@pytest.mark.parametrize("change", [{"pid": 300}, {"shift": 10**9}, {"shift": -90_000}])
def test_a_discontinuity_costs_no_frame(top, four, origin, change):
    segments = [*four[:2], top.segment(2, **change), top.segment(3, **change)]
    rendition = compare(top.path, playlist(origin, segments, {2: "#EXT-X-DISCONTINUITY"}))
    assert_exact(rendition, range(100))
    assert events(rendition) == [("discontinuity", 50, None)]
    assert [frame.time for frame in rendition.frames] == [n / 25 for n in range(100)]


def test_timestamps_that_wrap_are_no_event(top, origin):
    segments = [top.segment(n, shift=2**33 - 140_000) for n in range(4)]
    rendition = compare(top.path, playlist(origin, segments))
    assert_exact(rendition, range(100))
    assert (rendition.events, rendition.frames[-1].time) == ([], 3.96)


def test_a_new_map_costs_no_frame(short, origin, expected):
    packagers.by_ffmpeg(short, origin.folder, f"{VOD} -hls_segment_type fmp4")
    text = (origin.folder / "v0.m3u8").read_text().replace("v02", "v12").replace("v03", "v13")
    origin.files["index"] = re.sub(
        r"(#EXTINF.*\nv12)", r'#EXT-X-DISCONTINUITY\n#EXT-X-MAP:URI="init_1.mp4"\n\1', text
    )
    rendition = compare(short["144p"], f"{origin.url}/index")
    assert rendition.frames == expected["144p"][:50] + expected["108p"][50:]
    assert [event.kind for event in rendition.events] == ["discontinuity", "format_changed"]


def test_several_periods_are_one_video(short, origin):
    packagers.by_ffmpeg(short, origin.folder, "dash")
    period = """<Period duration="PT2S"><AdaptationSet mimeType="video/mp4">
      <SegmentTemplate duration="1" startNumber="{}" initialization="init-stream0.m4s"
        media="chunk-stream0-$Number%05d$.m4s"/>
      <Representation id="{}" width="256" height="144"/></AdaptationSet></Period>"""
    origin.files["index"] = f"<MPD>{period.format(1, 'a')}{period.format(3, 'b')}</MPD>"
    rendition = compare(short["144p"], f"{origin.url}/index")
    assert_exact(rendition, range(100))
    assert events(rendition) == [("discontinuity", 50, None)]


_CUES = {
    "cue": {2: "#EXT-X-CUE-OUT:DURATION=3"},
    "cut short": {2: "#EXT-X-CUE-OUT:30", 5: "#EXT-X-CUE-IN"},
    "range": {
        0: "#EXT-X-PROGRAM-DATE-TIME:2026-01-01T00:00:00Z",
        1: '#EXT-X-DATERANGE:ID="1",START-DATE="2026-01-01T00:00:02Z",'
        "PLANNED-DURATION=3,SCTE35-OUT=0xFC",
    },
}


@pytest.mark.parametrize("cues", _CUES)
@pytest.mark.parametrize("back_at", [5, 2], ids=["replaced", "inserted"])
def test_an_ad_break_is_no_fault(ads, top, origin, cues, back_at):
    segments = [
        top.segment(0),
        top.segment(1),
        *ads,
        top.segment(back_at),
        top.segment(back_at + 1),
    ]
    tags = {n: f"#EXT-X-DISCONTINUITY\n{_CUES[cues].get(n, '')}" for n in (2, 5)}
    alert = {"metric": "psnr", "threshold": 30, "duration_seconds": 0}
    rendition = compare(top.path, playlist(origin, segments, _CUES[cues] | tags), alerts=[alert])
    assert_exact(rendition, [*range(50), *range(25 * back_at, 25 * back_at + 50)])
    others = [
        (e.kind, e.frame, e.duration_seconds) for e in rendition.events if e.kind != "discontinuity"
    ]
    assert (others, rendition.frames_unaligned) == ([("ad_break", 50, 3)], 0)
    replaced = [d.detail for d in rendition.defects if d.time == 2]
    assert replaced == ["an ad break has replaced 3 s of the reference"] * (back_at == 5)


@pytest.mark.slow
def test_an_ad_at_another_frame_rate_leaves_the_offset_as_it_was(origin, tmp_path):
    """This pattern nearly repeats, so a search after the break would find the wrong place."""
    for name, source in (("ref", "testsrc2=160x90:10:40"), ("ad", "life=s=128x72:r=25,trim=0:12")):
        options = "-pix_fmt yuv420p -c:v libx264 -g 20 -sc_threshold 0 -hls_list_size 0"
        needs.run(
            "ffmpeg", *shlex.split(f"-f lavfi -i {source} {options}"), tmp_path / f"{name}.m3u8"
        )
    own = [(tmp_path / f"ref{n}.ts").read_bytes() for n in (*range(10), *range(16, 20))]
    ad = b"".join(path.read_bytes() for path in sorted(tmp_path.glob("ad?.ts")))
    tags = {10: "#EXT-X-DISCONTINUITY\n#EXT-X-CUE-OUT", 11: "#EXT-X-DISCONTINUITY\n#EXT-X-CUE-IN"}
    rendition = compare(tmp_path / "ref.m3u8", playlist(origin, [*own[:10], ad, *own[10:]], tags))
    assert_exact(rendition, [*range(200), *range(320, 400)])


def test_a_marked_break_that_the_reference_has_too_is_scored(top, four, origin):
    rendition = compare(top.path, playlist(origin, four, {1: "#EXT-X-CUE-OUT:2"}))
    assert_exact(rendition, range(100))
    assert events(rendition) == [("ad_break", 25, None)]


def test_a_recording_is_decoded_again_from_the_segment_that_has_the_frame(
    channel, origin, tmp_path
):
    top = channels.Encode(tmp_path / "top.ts", channel.pictures[:600])
    url = playlist(origin, [top.segment(n) for n in range(24)], {5: "#EXT-X-DISCONTINUITY"})
    kept = [0, 1, 2, 14, 15, 16]
    (tmp_path / "cut.ts").write_bytes(
        b"".join(top.segment(n, 90_000 * (9 + i - n)) for i, n in enumerate(kept))
    )
    rendition = compare(url, tmp_path / "cut.ts")
    assert (pairing(rendition), set(psnr(rendition))) == ([*range(75), *range(350, 425)], {100})
    paths = [path for path, *_ in origin.requests]
    assert (paths.count("/0.ts"), paths.count("/14.ts")) == (1, 2)


def test_a_local_manifest_reads_no_url_nor_device_and_a_remote_one_no_file(top, origin, tmp_path):
    text = "#EXTM3U\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n".format
    for entry, said in (
        (origin.url, "only refer to local files"),
        (os.devnull, "not a regular file"),
    ):
        (tmp_path / "local").write_text(text(entry))
        with pytest.raises(vqmon.SourceError, match=said):
            compare_at_once(top.path, tmp_path / "local")
    origin.files["index"] = text(top.path.as_uri())
    with pytest.raises(vqmon.SourceError, match="not an HTTP URL"):
        compare_at_once(top.path, f"{origin.url}/index")
