"""Every protocol, against a real sender or server on loopback."""

import contextlib
import functools
import itertools
import json
import os
import shlex
import subprocess
import sys

import pytest

import vqmon
from tests.sources.hurrying import compare_at_once
from tests.support import clips, live, needs, origins, sounds
from tests.support.checks import adjustments, assert_exact, compare
from tests.support.live import Sender, wait_for
from tests.support.server import FROM_THE_START, is_event, of_type, records
from tests.support.server import vqmon as cli
from vqmon import Source
from vqmon.library.comparing import spec_of
from vqmon.model.records import FrameRecord
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.run import run

ffmpeg = functools.partial(origins.process, "ffmpeg", "-v", "error", "-nostdin")
RECORDED_HLS = ["-hls_time", "0.5", "-hls_playlist_type", "vod"]


@pytest.fixture
def served(clip, tmp_path):
    (tmp_path / "clip.mov").write_bytes(clip.read_bytes())
    return tmp_path


def test_http_with_range_requests(clip, served):
    with origins.nginx(served) as (url, _):
        assert_exact(compare(clip, f"{url}/clip.mov"))
        with pytest.raises(vqmon.SourceError, match=r"none\.mov: the server answered 404"):
            compare(clip, f"{url}/none.mov")


def test_headers_go_to_their_own_origin_alone(clip, served):
    with origins.Origin(served) as home, origins.Origin(served) as other:
        home.redirects = {"/moved": f"{other.url}/clip.mov"}
        url = home.url.replace("//", "//me:pw@")
        assert_exact(compare(clip, Source(f"{url}/moved", headers={"X-Key": "k"})))
    assert {(h["X-Key"], h["Authorization"]) for _, h, _ in home.requests} == {
        ("k", "Basic bWU6cHc=")
    }
    assert {(h["X-Key"], h["Authorization"]) for _, h, _ in other.requests} == {(None, None)}


@pytest.mark.slow
def test_https_is_verified_also_for_the_segments_of_a_plain_playlist(clip, pictures, served):
    live.transport_stream(served / "a.ts", pictures, 0)
    tls = origins.certificate(served)
    with origins.Origin(served, tls=tls) as secure, origins.Origin(served) as plain:
        (served / "a.m3u8").write_text(
            f"#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:3,\n{secure.url}/a.ts\n#EXT-X-ENDLIST\n"
        )
        for url in (f"{secure.url}/clip.mov", f"{plain.url}/a.m3u8"):
            with pytest.raises(vqmon.SourceError, match="CERTIFICATE_VERIFY_FAILED"):
                compare_at_once(clip, url)
            trusting = cli("compare", clip, url, env=os.environ | {"SSL_CERT_FILE": str(tls[0])})
            assert "60 scored" in trusting.stdout, trusting.stderr


@pytest.mark.parametrize("kind", [["mpegts"], ["fmp4"], ["mpegts", "-hls_flags", "single_file"]])
def test_an_hls_master_playlist_gives_its_largest_variant(clip, tmp_path, kind):
    variants = shlex.split("-map 0 -map 0 -s:v:0 96x54 -qp 0 -g 15 -b:v:0 1k -b:v:1 2k")
    master = ["-var_stream_map", "v:0 v:1", "-master_pl_name", "all.m3u8"]
    hls = [*RECORDED_HLS, *master, "-hls_segment_type", *kind]
    needs.run("ffmpeg", "-i", clip, *variants, *hls, tmp_path / "v%v.m3u8")
    with origins.nginx(tmp_path) as (url, _):
        rendition = compare(clip, f"{url}/all.m3u8")
    assert_exact(rendition)
    assert "192x108" in adjustments(rendition)["track"]
    assert_exact(compare(clip, tmp_path / "all.m3u8"))


def test_a_missing_segment_is_an_error_and_not_a_shorter_video(clip, tmp_path):
    needs.run("ffmpeg", "-i", clip, "-g", "15", *RECORDED_HLS, tmp_path / "v.m3u8")
    (tmp_path / "v2.ts").unlink()
    with (
        origins.Origin(tmp_path) as origin,
        pytest.raises(vqmon.SourceError, match=r"v2\.ts: the server answered 404"),
    ):
        compare_at_once(clip, f"{origin.url}/v.m3u8")


def test_srt_without_its_relay_says_what_to_install(clip, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(vqmon.SourceError, match="apt install srt-tools"):
        compare(clip, "srt://127.0.0.1:9")


@pytest.mark.real_time
def test_a_job_on_live_streams_ends_when_they_do(channel, tmp_path):
    paths = [
        live.transport_stream(tmp_path / f"{crf}.ts", channel.pictures[:75], crf)
        for crf in (10, 30)
    ]
    with Sender(paths[0], delay=1) as reference, Sender(paths[1], delay=1.3) as rendition:
        assert compare(reference.url, rendition.url).frames == compare(*paths).frames


@pytest.mark.real_time
def test_a_live_stream_is_compared_with_a_file(channel, tmp_path):
    part = live.transport_stream(tmp_path / "part.ts", channel.pictures[200:260], 28)
    with Sender(part, delay=1.5) as sender:
        assert (
            compare(channel.reference, sender.url).frames == compare(channel.reference, part).frames
        )


@pytest.mark.slow
def test_a_job_on_unrelated_live_streams_ends_with_nothing_scored(channel, pictures, tmp_path):
    other = list(clips.moving_pictures(50, seed=4))
    x, y = (
        live.transport_stream(tmp_path / f"{n}.ts", p, 20) for n, p in enumerate((pictures, other))
    )
    with Sender(x, delay=1) as reference, Sender(y, delay=1) as sender:
        rendition = compare(reference.url, sender.url)
    assert (rendition.aligned, rendition.frames_scored) == (False, 0)
    assert "No frame has a counterpart" in rendition.warnings[0]


@pytest.mark.slow
def test_foreign_content_in_a_live_rendition_fails_every_gate(channel, tmp_path):
    own, other = channel.pictures[:400], list(clips.moving_pictures(300, 256, 144, seed=4))
    x, y = (
        live.transport_stream(tmp_path / f"{n}.ts", pictures, 20)
        for n, pictures in enumerate((own, own[:100] + other[100:250] + own[250:]))
    )
    with Sender(x, delay=1) as reference, Sender(y, delay=1.3) as sender:
        rendition = compare(reference.url, sender.url, gates=["psnr.max>25"])
    assert rendition.frames_unaligned == pytest.approx(150, abs=25)
    assert (rendition.aligned, rendition.passed, rendition.coverage) == (True, False, None)


@contextlib.contextmanager
def sending(protocol, path, folder):
    """Sends a file in real time, and gives the URL that receives it."""
    play, port = ["-re", "-i", path, "-c", "copy"], live.free_udp_port()
    if protocol == "multicast":
        with Sender(path, host="239.255.77.1") as sender:
            yield f"{sender.url}?localaddr=127.0.0.1"
    elif protocol == "rtp":
        with ffmpeg(*play, "-f", "rtp_mpegts", url := f"rtp://127.0.0.1:{port}"):
            yield url
    elif protocol == "tcp":
        url = f"tcp://127.0.0.1:{(port := live.free_tcp_port())}"
        with ffmpeg(*play, "-f", "mpegts", f"{url}?listen"):
            wait_for(lambda: live.is_listening(port, "tcp"))
            yield url
    elif protocol == "srt":
        url = f"srt://127.0.0.1:{port}?passphrase=0123456789"
        needs.program("srt-live-transmit")
        with ffmpeg(*play, "-f", "mpegts", f"{url}&mode=listener"):
            yield url
    elif protocol == "rtmp":
        with origins.nginx(folder) as (_, url), ffmpeg(*play, "-f", "flv", f"{url}/key"):
            yield f"{url}/key"
    elif protocol == "rtsp":
        with origins.rtsp_server(path) as url:
            yield url
    else:
        with (
            origins.nginx(folder) as (url, _),
            ffmpeg(*play, "-hls_time", "1", folder / "live.m3u8"),
        ):
            wait_for((folder / "live.m3u8").exists)
            yield f"{url}/live.m3u8"


EVERY_PROTOCOL = pytest.mark.parametrize(
    "protocol", ["multicast", "rtp", "tcp", "srt", "rtmp", "rtsp", "hls"]
)


@pytest.mark.slow
@pytest.mark.parametrize("door", ["command", "job"])
@EVERY_PROTOCOL
def test_the_protocol_is_scored_for_a_duration(server, channel, tmp_path, protocol, door):
    gates = ["psnr.min==100", "coverage>=0.99"]
    with sending(protocol, channel.reference, tmp_path) as url:
        if door == "job":
            job = server.submit(
                channel.reference, url, metrics=["psnr"], duration_seconds=4, gates=gates
            )
            report = job["report"] or pytest.fail(job["error"])
        else:
            options = ["-m", "psnr", "--duration-seconds", 4, *(f"--gate={gate}" for gate in gates)]
            done = cli("compare", channel.reference, url, *options, "--format", "json")
            assert (done.returncode, done.stderr) == (0, "")
            report = json.loads(done.stdout)
    (rendition,) = report["renditions"]
    assert (rendition["frames_scored"], rendition["warnings"]) == (100, [])
    assert (rendition["complete"], report["passed"]) == (True, True)


@pytest.mark.slow
@EVERY_PROTOCOL
def test_the_protocol_brings_its_sound_in_sync(channel, tmp_path, protocol):
    video = live.transport_stream(tmp_path / "v.ts", channel.pictures[:400], 12)
    path = sounds.muxed(tmp_path / "x.ts", video, sounds.babble(16), "-c:a aac -aac_coder fast")
    with sending(protocol, path, tmp_path) as url:
        own = compare(path, url, duration_seconds=8)
    assert [event.kind for event in own.events if event.kind != "alignment_locked"] == []
    assert own.audio.offset_seconds == pytest.approx(0, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["tcp", "srt", "rtmp", "rtsp", "hls"])
def test_a_sender_that_comes_to_its_end_leaves_a_complete_report(channel, tmp_path, protocol):
    short = live.transport_stream(tmp_path / "short.ts", channel.pictures[:150], 12)
    with sending(protocol, short, tmp_path) as url:
        rendition = compare(short, url)
    assert rendition.frames_scored >= 75
    assert rendition.complete, rendition.warnings


@pytest.mark.slow
@EVERY_PROTOCOL
def test_a_monitor_scores_the_protocol_and_notices_its_loss(server, channel, tmp_path, protocol):
    with Sender(channel.reference) as reference, contextlib.ExitStack() as stack:
        with sending(protocol, channel.reference, tmp_path) as url:
            path = server.watch(protocol, reference.url, url, metrics=["psnr"])
            stack.callback(server.http.delete, path)
            feed = stack.enter_context(server.feed(path, FROM_THE_START))
            count = itertools.count()
            seen = records(feed, lambda record: record["type"] == "frame" and next(count) == 100)
        frames = of_type(seen, "frame")
        assert [frame for frame in frames if frame["scores"]["psnr"] != 100] == []
        assert frames[-1]["frame"] - frames[0]["frame"] == 100
        assert [event["kind"] for event in of_type(seen, "event")] == ["alignment_locked"]
        assert records(feed, is_event("signal_lost"))[-1]["stream"] == "rendition"


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["rtmp", "rtsp"])
def test_tls_needs_a_trusted_certificate_for_the_host(channel, tmp_path, monkeypatch, protocol):
    (tmp_path / "other").mkdir()
    own = origins.certificate(tmp_path)
    other = origins.certificate(tmp_path / "other", "DNS:other.invalid")
    with sending(protocol, channel.reference, tmp_path) as plain:
        for shown, trusted in ((own, other), (other, other)):
            monkeypatch.setenv("SSL_CERT_FILE", str(trusted[0]))
            with (
                origins.behind_tls(plain, shown) as url,
                pytest.raises(vqmon.SourceError, match="Check that the server's certificate"),
            ):
                compare(channel.reference, url)
        monkeypatch.setenv("SSL_CERT_FILE", str(own[0]))
        with origins.behind_tls(plain, own) as url:
            assert first_scores(channel.reference, url) == [100] * 25


@pytest.mark.slow
def test_rtp_is_received_as_an_sdp_file_describes_it(channel, tmp_path):
    sdp, url = tmp_path / "camera.sdp", f"rtp://127.0.0.1:{live.free_udp_port()}"
    with ffmpeg("-re", "-i", channel.reference, "-c", "copy", "-sdp_file", sdp, "-f", "rtp", url):
        wait_for(lambda: sdp.exists() and "rtpmap" in sdp.read_text())
        assert first_scores(channel.reference, sdp) == [100] * 25


def first_scores(reference, stream):
    spec = spec_of(reference, stream, metrics=["psnr"])
    with contextlib.closing(run(spec, RunOptions())) as running:
        scores = (record.scores["psnr"] for record in running if isinstance(record, FrameRecord))
        return list(itertools.islice(scores, 25))


@pytest.mark.slow
def test_a_sender_that_goes_on_with_audio_only_has_lost_its_signal(server, channel):
    url = f"udp://127.0.0.1:{live.free_udp_port()}"
    path = server.watch("audio", None, url)
    wait_for(lambda: server.get(path)["backend"])
    inputs = ["-re", "-t", "4", "-i", channel.reference, "-re", "-f", "lavfi", "-i", "sine"]
    output = ["-c:v", "copy", "-max_interleave_delta", "100000", "-f", "mpegts", url]
    with server.feed(path) as feed, ffmpeg(*inputs, *output) as sender:
        assert of_type(records(feed, is_event("signal_lost")), "frame")
        assert sender.poll() is None
    server.http.delete(path)


# Exit hooks run in reverse order, so this one runs after vqmon's. A thread that is still
# inside FFmpeg by then would call an interpreter that has gone.
EXITING = """
import atexit, sys, threading
atexit.register(lambda: print(*(thread.name for thread in threading.enumerate())))
import vqmon
vqmon.compare(sys.argv[1], sys.argv[2], metrics=["psnr"], duration_seconds=1)
"""


@pytest.mark.real_time
def test_a_program_exits_cleanly_while_its_live_source_is_silent(channel, tmp_path):
    part = live.transport_stream(tmp_path / "part.ts", channel.pictures[:110], 12)
    with Sender(part, delay=1.5, speed=100) as sender:
        command = [sys.executable, "-c", EXITING, part, sender.url]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (0, "MainThread\n", "")
