"""A live ladder, through what origins and packagers do."""

import contextlib

import httpx
import pytest

import vqmon
from tests.sources.feeds import frames_but, kinds, paired, until_second
from tests.sources.test_protocols import ffmpeg
from tests.support import origins, packagers
from tests.support.channel import RATE, SIZES, LiveLadder
from tests.support.live import Sender, wait_for
from tests.support.server import is_event, of_type, records
from vqmon import Source

slow = pytest.mark.slow


@pytest.mark.slow
def test_a_monitor_follows_every_variant_through_faults_of_delivery(server, watching):
    _, path, feed = watching({2: [503, "reset"], 3: ["short"], 5: [404] * 9, 8: [1.1]})
    seen = until_second(feed, 10, SIZES)
    for name in SIZES:
        assert paired(seen, name, 10) == frames_but(10, 5)
        assert kinds(seen, name) == [
            "alignment_locked",
            "segment_failed",
            "frames_dropped",
            "segment_late",
        ]
    assert {f["scores"]["psnr"] for f in of_type(seen, "frame") if f["rendition"] == "144p"} == {
        100
    }
    failed = next(filter(is_event("segment_failed"), seen))
    assert (failed["stream"], failed["detail"]) == ("rendition", "105.ts: the server answered 404")
    labels = {"monitor": "ladder", "rendition": "72p"}
    counts = [
        server.samples(**labels, result=r)["vqmon_segments_total"] for r in ("late", "failed")
    ]
    series = server.samples(**labels)
    assert counts == [1, 1]
    assert (series["vqmon_frames_dropped_total"], series["vqmon_decode_errors_total"]) == (RATE, 0)
    assert (
        1.1
        < series["vqmon_segment_download_seconds_total"]
        < series["vqmon_segment_media_seconds_total"]
    )
    assert (series["vqmon_monitor_up"], server.get(path)["error"]) == (1, None)


@slow
def test_with_no_reference_a_failed_segments_frames_count_as_dropped(watching):
    *_, feed = watching({2: [404] * 9, 4: "gap"}, track=0, with_reference=False)
    seen = until_second(feed, 5, ["main"])
    assert [(e["kind"], e.get("count")) for e in of_type(seen, "event")] == [
        ("segment_failed", None),
        ("frames_dropped", RATE),
    ] * 2


@slow
def test_discontinuities_and_a_break_cost_no_frame_and_raise_no_alert(watching):
    script = {2: "new pids", 4: "new clock", 6: "ad", 7: "ad", 8: "ad", 9: "ad"}
    *_, feed = watching(script, track=0, alerts=[{"metric": "psnr", "threshold": 30}])
    seen = until_second(feed, 12, ["main"])
    assert paired(seen, "main", 12) == frames_but(12, 6, 7, 8, 9)
    assert kinds(seen, "main") == [
        "alignment_locked",
        *["discontinuity"] * 3,
        "ad_break",
        "discontinuity",
    ]
    assert list(filter(is_event("ad_break"), seen))[-1]["duration_seconds"] == 4


@slow
@pytest.mark.parametrize("fault", ["garbage", "half"])
def test_a_broken_playlist_is_an_error_and_the_next_poll_goes_on(server, watching, fault):
    _, path, feed = watching({3: fault}, track=0)
    assert "index.m3u8: the playlist" in wait_for(lambda: server.get(path)["error"])
    assert paired(until_second(feed, 6, ["main"]), "main", 6) == frames_but(6)
    assert server.get(path)["error"] is None


@slow
def test_a_packager_that_restarts_is_followed_at_once(watching):
    *_, feed = watching({4: "restart", 8: "restart"})
    seen = until_second(feed, 12, SIZES)
    for name in SIZES:
        assert paired(seen, name, 12) == frames_but(12)
        assert kinds(seen, name) == ["alignment_locked", "discontinuity", "discontinuity"]


@slow
def test_a_channel_that_ends_is_off_the_air_until_it_lives_again(own_server, encodes):
    with (
        own_server() as server,
        LiveLadder(encodes, dict.fromkeys(range(4, 999), "ended")) as ladder,
    ):
        path = server.watch("m", None, {"source": ladder.master, "track": "all"})
        with server.feed(path) as feed:
            ladder.start(with_reference=False)
            records(feed, is_event("signal_lost"))
        server.process.terminate()
        server.process.wait()
        server.start()
        wait_for(lambda: "the stream has ended" in (server.get(path)["error"] or ""))
        assert server.samples(rendition="72p")["vqmon_monitor_up"] == 0
        assert server.get(path)["renditions"][0]["received_frames"] == 0
        ladder.script = dict.fromkeys(range(4, int(ladder.seconds) + 2), "ended")
        wait_for(lambda: server.samples(rendition="72p").get("vqmon_nrss"))


@slow
def test_the_delay_is_steady(server, watching):
    _, path, feed = watching(track=0, delay=2)
    until_second(feed, 4, ["main"])
    delays = []
    for second in range(5, 11):
        until_second(feed, second, ["main"])
        delays.append(server.get(path)["renditions"][0]["delay_seconds"])
    # A frame waits half a segment, on average, for its segment to end.
    assert 2.4 < min(delays) <= max(delays) < 3


@slow
@pytest.mark.parametrize("offset", [0, -9])
def test_a_delay_beyond_the_search_gets_a_hint_and_an_offset_reaches_it(server, watching, offset):
    _, path, feed = watching(track=0, delay=9, max_offset_seconds=2, offset_seconds=offset)
    if offset:
        assert paired(until_second(feed, 3, ["main"]), "main", 3) == frames_but(3)
    else:
        (hint,) = wait_for(lambda: server.get(path)["renditions"][0]["warnings"])
        assert ("from -2 s to 2 s" in hint, "max_offset_seconds" in hint) == (True, True)
        assert server.get(path)["state"] == "aligning"


@slow
def test_a_job_on_a_live_ladder_outlasts_passing_faults_and_ends_with_it(server, encodes):
    with LiveLadder(
        encodes, {2: [503, 503], 3: "half", 6: "ended", 7: "ended", 8: "ended"}
    ) as ladder:
        source = {"source": ladder.master, "track": "all"}
        job = server.submit(encodes["144p"].path, source, wait=False)
        wait_for(lambda: ladder.requests)
        ladder.start(with_reference=False)
        renditions = server.ended(job)["report"]["renditions"]
    assert [(r["name"], r["frames_scored"], r["complete"], r["events"]) for r in renditions] == [
        (name, 6 * RATE, True, []) for name in SIZES
    ]


def assert_live_copies(encodes, url, names):
    """Four seconds of each rung have the very scores that its file has."""
    files = {name: encodes[name].path for name in names}
    expected = vqmon.compare(files["144p"], files, metrics=["psnr"], duration_seconds=30)
    report = vqmon.compare(
        files["144p"], Source(url, track="all"), metrics=["psnr"], duration_seconds=4
    )
    assert sorted(rendition.name for rendition in report.renditions) == sorted(names)
    for rendition in report.renditions:
        (own,) = (r.frames for r in expected.renditions if r.name == rendition.name)
        start = rendition.frames[0].reference_frame
        assert [(f.reference_frame, f.scores) for f in rendition.frames] == [
            (f.reference_frame, f.scores) for f in own[start : start + 4 * RATE]
        ]
        assert (rendition.complete, rendition.events, rendition.warnings) == (True, [], [])


@slow
@pytest.mark.parametrize(
    "options", ["hls", "hls -hls_segment_type fmp4", "dash", "dash -use_timeline 0"]
)
def test_ffmpegs_live_ladders_are_exact(encodes, origin, options):
    files = {name: encodes[name].path for name in SIZES}
    arguments, name = packagers.ffmpeg_arguments(files, origin.folder, options, real_time=True)
    with ffmpeg(*arguments):
        wait_for((origin.folder / name).exists)
        assert_live_copies(encodes, f"{origin.url}/{name}", SIZES)


@slow
@pytest.mark.parametrize("name", ["all.mpd", "all.m3u8"])
def test_shaka_packagers_live_ladders_are_exact(encodes, origin, name):
    senders = {rung: Sender(encodes[rung].path, delay=1) for rung in SIZES}
    arguments = packagers.shaka_arguments(
        {rung: sender.url for rung, sender in senders.items()},
        origin.folder,
        "init_segment={}.mp4,segment_template={}-$Number$.m4s",
        "--hls_playlist_type LIVE --io_block_size 4096 --quiet",
    )
    with contextlib.ExitStack() as stack:
        stack.enter_context(origins.process(packagers.shaka(), *arguments))
        for sender in senders.values():
            stack.enter_context(sender)
        wait_for(lambda: all(len(list(origin.folder.glob(f"{rung}-*"))) >= 2 for rung in SIZES))
        assert_live_copies(encodes, f"{origin.url}/{name}", SIZES)


@slow
@pytest.mark.parametrize("variant", ["mpegts", "lowLatency"])
def test_mediamtxs_hls_is_exact(encodes, tmp_path, variant):
    with (
        packagers.mediamtx(tmp_path, variant) as (rtmp, hls),
        ffmpeg("-re", "-i", encodes["144p"].path, "-c", "copy", "-f", "flv", f"{rtmp}/news"),
    ):
        url = f"{hls}/news/index.m3u8"
        wait_for(lambda: httpx.get(url, follow_redirects=True, timeout=30).is_success)
        assert_live_copies(encodes, url, ["144p"])
