"""Recordings that are unusual or not quite valid, and that players play."""

import itertools
import re
import shlex
import socket

import pytest

import vqmon
from tests.sources.hurrying import compare_at_once
from tests.sources.test_recordings import encrypted, playlist
from tests.support import channel as channels
from tests.support import needs, packagers
from tests.support.checks import assert_exact, compare, events, pairing
from tests.support.matrix import matrix
from tests.support.scripted_origin import ScriptedOrigin
from vqmon import Source
from vqmon.base.clock import Clock
from vqmon.sources.access import Access
from vqmon.sources.http.client import HttpClient

TS = 188
_LIVE = '<MPD type="dynamic" minimumUpdatePeriod="PT1S" availabilityStartTime="2020-01-01T00:00Z">'
_VIDEO_STARTS = b"\x41\x00"


@pytest.fixture(scope="module")
def top(short):
    return channels.Encode(short["144p"])


@pytest.fixture(scope="module")
def four(top):
    return [top.segment(n) for n in range(4)]


def assert_intact(rendition, warnings=0):
    assert_exact(rendition, range(100))
    assert (rendition.events, len(rendition.warnings), rendition.intact) == ([], warnings, True)


CUTS = {
    "at keyframes": lambda starts: [starts[n] for n in (25, 50, 75)],
    "between frames": lambda starts: [starts[n] for n in (20, 45, 70)],
    "in frames": lambda starts: [starts[n] + TS for n in (25, 50, 75)],
    "twice in one frame": lambda starts: [starts[25] + TS, starts[25] + 6 * TS, starts[75]],
    "in packets": lambda starts: [starts[25] + 99, starts[50] + TS + 1, starts[75] - 1],
}


@pytest.mark.parametrize("cuts", CUTS)
def test_slices_of_one_transport_stream_are_as_its_bytes_joined(top, origin, cuts):
    data = top.path.read_bytes()
    packets = [data[at : at + TS] for at in range(0, len(data), TS)]
    # The tables come at the start alone.
    data = b"".join(p for n, p in enumerate(packets) if n < 3 or p[1] & 0x1F == 1)
    starts = [at for at in range(0, len(data), TS) if data[at + 1 : at + 3] == _VIDEO_STARTS]
    points = [0, *CUTS[cuts](starts), len(data)]
    url = playlist(origin, [data[start:end] for start, end in itertools.pairwise(points)])
    assert_intact(compare(top.path, url))


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    path = tmp_path_factory.mktemp("image") / "dot.png"
    needs.run("ffmpeg", *shlex.split("-f lavfi -i color=s=2x2 -frames:v 1"), path)
    return path.read_bytes()


def test_an_image_before_each_segment_is_left_out_and_one_alone_is_refused(
    top, four, origin, image
):
    rendition = compare(top.path, playlist(origin, [image + own for own in four], name="{}.png"))
    assert_intact(rendition, warnings=1)
    with pytest.raises(vqmon.SourceError, match=r"2\.ts: it is an image, and not video"):
        compare_at_once(top.path, playlist(origin, [*four[:2], image, four[3]]))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A segment whose tables list video too."""
    path = tmp_path_factory.mktemp("sound") / "a.ts"
    needs.run(
        "ffmpeg", *shlex.split("-f lavfi -i color=d=0.1 -f lavfi -i sine=d=1 -c:v h264"), path
    )
    data = path.read_bytes()
    return b"".join(
        data[at : at + TS]
        for at in range(0, len(data), TS)
        if data[at + 1 : at + 3] not in (_VIDEO_STARTS, b"\1\0")
    )


@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_segment_of_sound_alone_is_harmless(top, four, origin, sound, place):
    assert_intact(compare(top.path, playlist(origin, [*four[:place], sound, *four[place:]])))


def test_sound_alone_in_a_pictures_place_is_a_loss(top, four, origin, sound):
    alone = compare(None, playlist(origin, [four[0], sound, *four[2:]]), metrics=["nrss"])
    assert events(alone) == [("segment_failed", 25, None), ("frames_dropped", 25, 25)]
    cut_short = compare(None, playlist(origin, [*four[:2], sound, sound]), metrics=["nrss"])
    assert cut_short.warnings == [
        "In the rendition, the video ends 2.0 s sooner than the manifest says"
    ]
    with pytest.raises(vqmon.SourceError, match="it has no video"):
        compare(top.path, playlist(origin, [sound] * 2))


def test_with_no_reference_a_hole_a_repeat_and_a_wrong_size_are_told(four, origin):
    def alone(url):
        return compare_at_once(None, url, metrics=["nrss"])

    (hole,) = alone(playlist(origin, [four[0], *four[2:]])).events
    assert (hole.kind, hole.detail) == ("discontinuity", "1.ts: its timestamps jump by 1.0 s")
    twice = alone(playlist(origin, [*four[:2], four[1], four[3]]))
    assert events(twice) == [("segment_failed", 50, None), ("frames_dropped", 50, 25)]
    with pytest.raises(vqmon.SourceError, match=r"1\.ts: it is empty"):
        alone(playlist(origin, [four[0], b""]))
    playlist(origin, four)
    origin.files["master"] = "#EXTM3U\n#EXT-X-STREAM-INF:RESOLUTION=1920x1080\nindex\n"
    assert "a height of 1080, and the video has 144" in alone(f"{origin.url}/master").warnings[0]


def test_a_variant_of_sound_with_no_codecs_is_no_rendition(top, four, origin, sound):
    playlist(origin, four)
    origin.files |= {
        "s.ts": sound,
        "sound": "#EXTM3U\n#EXTINF:1,\ns.ts\n#EXT-X-ENDLIST\n",
        "master": "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=9\nsound\n"
        "#EXT-X-STREAM-INF:BANDWIDTH=1\nindex\n",
    }
    for track, name in (("all", "144p"), (None, "main")):
        (only,) = vqmon.compare(top.path, Source(f"{origin.url}/master", track=track)).renditions
        assert (only.name, only.frames_scored) == (name, 100)


def test_a_codec_is_in_a_name_only_where_nothing_else_tells_two_apart(top, four, origin):
    playlist(origin, four)
    variants = [(900, "avc1.64"), (900, "hvc1.1"), (900, "avc1.64"), (500, "av01.0")]
    origin.files["master"] = "#EXTM3U\n" + "".join(
        f'#EXT-X-STREAM-INF:BANDWIDTH={k}000,RESOLUTION=256x144,CODECS="{codec}"\nindex?{n}\n'
        for n, (k, codec) in enumerate(variants)
    )
    report = vqmon.compare(
        top.path, Source(f"{origin.url}/master", track="all"), duration_seconds=0.2
    )
    assert [r.name for r in report.renditions] == [
        "144p-900k",
        "144p-900k-hevc",
        "144p-900k-2",
        "144p-500k",
    ]


@pytest.mark.parametrize("order", [1, -1])
def test_an_identity_key_is_found_beside_others_and_within_its_url(top, four, origin, order):
    keys = [
        '#EXT-X-KEY:METHOD=AES-128,URI="data:text/plain;base64,a2tra2tra2tra2tra2traw==",IV=0x1',
        '#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://a",KEYFORMAT="com.apple.streamingkeydelivery"',
    ]
    segments = [encrypted(own, b"k" * 16, (1).to_bytes(16)) for own in four]
    assert_intact(compare(top.path, playlist(origin, segments, {0: "\n".join(keys[::order])})))


def test_a_break_of_no_length_excuses_nothing(top, four, origin, tmp_path):
    (ad,) = channels.ads(tmp_path, ["144p"]).values()
    url = playlist(
        origin, [*four[:2], ad.segment(2), ad.segment(3)], {1: "#EXT-X-CUE-OUT:0\n#EXT-X-CUE-IN"}
    )
    rendition = compare(top.path, url, gates="intact")
    assert (rendition.passed, "ad_break" in {e.kind for e in rendition.events}) == (False, False)


def test_a_manifest_that_is_stored_gzipped_is_whole(top, four, origin):
    url, origin.gzip = playlist(origin, four, name="{}" + "_" * 200), "stored"
    assert_intact(compare(top.path, url))


def test_variables_reach_the_server_and_no_report(top, four, origin):
    url = playlist(origin, four, {0: '#EXT-X-DEFINE:QUERYPARAM="k"'}, name="{}.ts?t={{$k}}")
    origin.admits = lambda path, _: path.endswith("=hunter2")
    assert_intact(compare(top.path, f"{url}?k=hunter2"))
    origin.files["index"] = origin.files["index"].replace("2.ts?t=", "")
    with pytest.raises(
        vqmon.SourceError, match=r"index\?k=\*\*\*: \{\$k\}: the server answered 403"
    ):
        compare_at_once(top.path, f"{url}?k=hunter2")


@pytest.fixture
def dash(short, origin):
    """Gives the URL of an MPD whose periods are made of FFmpeg's segments."""
    packagers.by_ffmpeg(short, origin.folder, "dash")

    def serve(*periods, top=""):
        files = 'initialization="init-stream0.m4s" media="chunk-stream0-$Number%05d$.m4s"'
        video = '<AdaptationSet mimeType="video/mp4"><Representation id="v" height="144"/>'
        origin.files["a.mpd"] = (
            f"<MPD>{top}"
            + "".join(
                f'<Period duration="PT{seconds}S">{video}'
                f'<SegmentTemplate timescale="10" {files} {inside}'
                "</SegmentTemplate></AdaptationSet></Period>"
                for seconds, inside in periods
            )
            + "</MPD>"
        )
        return f"{origin.url}/a.mpd"

    return serve


def part(start, seconds):
    entries = '<SegmentTimeline><S t="0" d="10" r="3"/></SegmentTimeline>'
    return seconds, f'presentationTimeOffset="{round(10 * start)}">{entries}'


def test_periods_show_only_their_own_frames(top, dash):
    rendition = compare(top.path, dash(part(0, 2.4), part(2.4, 1.6)))
    assert_exact(rendition, range(100))
    assert (events(rendition), rendition.intact) == ([("discontinuity", 60, None)], True)
    assert pairing(compare(top.path, dash(part(1.2, 1.2)))) == list(range(30, 60))


def test_a_reference_of_periods_is_counted_and_decoded_again_by_what_they_show(top, dash):
    rendition = compare(dash(part(0, 1.6), part(1.6, 2.4)), top.path, duration_seconds=1)
    assert (rendition.frames_scored, rendition.coverage) == (25, 1)
    assert_exact(compare(dash(part(0, 1.6), part(1.6, 2.4)), top.path), range(100))


def test_a_segment_that_only_a_rounded_length_calls_for_may_be_missing(top, dash):
    assert_intact(compare_at_once(top.path, dash((4.1, 'duration="10">'))), warnings=1)
    assert_intact(compare(top.path, dash((4.9, 'duration="10" endNumber="4">'))))
    assert "end 5.0 s sooner" in compare(top.path, dash(part(0, 9))).warnings[0]
    alone = compare_at_once(None, dash((5, 'duration="10">')), metrics=["nrss"])
    assert (alone.frames_scored, alone.events[0].kind) == (100, "segment_failed")


@pytest.mark.parametrize("beyond", [1, 2])
def test_a_range_may_end_one_byte_past_its_file(top, origin, beyond):
    data = top.path.read_bytes()
    url = playlist(origin, [data], {0: f"#EXT-X-BYTERANGE:{len(data) + beyond}@0"})
    if beyond == 1:
        assert_intact(compare(top.path, url), warnings=1)
    else:
        with pytest.raises(vqmon.SourceError, match="less than was asked for"):
            compare_at_once(top.path, url)


@matrix("lost", ["a/index", "a/2.ts", "base"])
def test_a_spare_stands_in_and_gets_no_secret(top, four, origin, dash, lost):
    headers = {"X-Key": "hunter2"}
    with ScriptedOrigin(origin.folder) as spare:
        playlist(spare, four)
        origin.files |= {
            f"a/{name}": data for name, data in spare.files.items() if f"a/{name}" != lost
        }
        origin.files["master"] = "#EXTM3U\n" + "".join(
            f"#EXT-X-STREAM-INF:BANDWIDTH=1,RESOLUTION=256x144\n{url}/index\n"
            for url in ("a", spare.url)
        )
        bases = f"<BaseURL>a/</BaseURL><BaseURL>{spare.url}/</BaseURL>"
        url = dash(part(0, 4), top=bases) if lost == "base" else f"{origin.url}/master"
        rendition = compare_at_once(top.path, Source(url, headers=headers))
    assert_exact(rendition, range(100))
    assert events(rendition) == [("failover", 50 if lost == "a/2.ts" else 0, None)]
    assert (rendition.intact, "answered 404" in rendition.warnings[0]) == (True, True)
    assert [{own["X-Key"] for _, own, _ in host.requests} for host in (origin, spare)] == [
        {"hunter2"},
        {None},
    ]


@pytest.mark.slow
def test_the_service_holds_every_new_url_to_the_host_policy(own_server, top, origin, dash):
    away = "http://127.0.0.2:9/hunter2"
    clock = f'<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="{away}"/>'
    url = dash(
        part(0, 4),
        top=f"<Location>{away}</Location>{clock}<BaseURL>{away}/</BaseURL><BaseURL>./</BaseURL>",
    )
    origin.files["a.mpd"] = origin.files["a.mpd"].replace("<MPD>", _LIVE)
    with own_server("--allow-host", "127.0.0.1") as server:
        job = server.submit(top.path, url)
        said = " ".join(job["report"]["renditions"][0]["warnings"])
        assert len(re.findall("127.0.0.2 is not among the allowed hosts", said)) == 3
        assert "hunter2" not in str(job) + server.log_text()


@pytest.mark.slow
def test_a_live_mpd_is_updated_from_its_location(top, origin, dash):
    dash(part(0, 4), top="<Location>session.mpd</Location>")
    origin.files["session.mpd"] = whole = origin.files["a.mpd"]
    origin.files["a.mpd"] = whole.replace("<MPD>", _LIVE).replace('r="3"', 'r="1"')
    assert_intact(compare(top.path, f"{origin.url}/a.mpd"))


def test_a_server_tells_the_time_in_its_date_header(origin):
    origin.files["a"] = "a"
    client = HttpClient(Source(origin.url), None, Clock())
    before = Clock().utc().timestamp()
    assert before - 1 <= client.date_at(f"{origin.url}/a", 60) <= Clock().utc().timestamp()
    client.close()


@pytest.mark.slow
def test_an_address_that_never_answers_gives_way_to_the_next_and_is_not_tried_again(origin):
    class TwoAddresses(Access):
        def addresses(self, host):
            return ["127.0.0.2", "127.0.0.1"]

    origin.files["a"], url = "a", f"http://localhost:{origin.server_port}/a"
    client = HttpClient(Source(url), TwoAddresses(), Clock())
    # With its queue full, a socket leaves further connections unanswered.
    with (
        socket.create_server(("127.0.0.2", origin.server_port), backlog=0) as mute,
        socket.create_connection(mute.getsockname()),
    ):
        assert client.fetch(url, None, 9)[0] == b"a"
        # It would now accept a connection, and never answer it.
        mute.accept()[0].close()
        assert client.fetch(url, None, 9)[0] == b"a"
    client.close()
