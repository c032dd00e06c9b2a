"""SRT, RTMP, UDP and endless HTTP, where their senders are awkward."""

import contextlib
import http.server
import itertools
import shlex
import socket
import threading
import time

import pytest

import vqmon
from tests.sources.test_protocols import ffmpeg
from tests.support import clips, live, needs, origins
from tests.support.checks import adjustments, assert_exact, compare
from tests.support.live import Sender, wait_for
from tests.support.server import FROM_THE_START, is_event, of_type, records
from tests.support.server import vqmon as cli
from vqmon import Source

slow = pytest.mark.slow


@contextlib.contextmanager
def srt_sender(path):
    """It listens, and ends with its first connection. Gives its URL, its source and itself."""
    sender, port = Sender(path), live.free_udp_port()
    url = f"srt://127.0.0.1:{port}?passphrase=0123456789"
    command = ["srt-live-transmit", "-q", "-a:no", sender.url, f"{url}&mode=listener"]
    with origins.process(*command) as relay, sender:
        wait_for(lambda: live.is_listening(port))
        yield url, sender, relay


@slow
@pytest.mark.parametrize("door", ["job", "monitor"])
def test_an_srt_sender_that_pauses_keeps_its_connection(server, channel, door):
    with srt_sender(channel.reference) as (url, sender, relay), contextlib.ExitStack() as stack:
        if door == "job":
            path = f"/v1/jobs/{server.submit(None, url, wait=False)['id']}"
        else:
            path = server.watch("srt", None, url)
        stack.callback(server.http.delete, path)
        feed = stack.enter_context(server.feed(path))
        records(feed, lambda record: record["type"] == "frame")
        sender.muted, sent = True, len(sender.sent_at)
        wait_for(lambda: len(sender.sent_at) > sent + 3 * live.RATE)
        sender.muted, count = False, itertools.count()
        records(feed, lambda record: record["type"] == "frame" and next(count) == 4 * live.RATE)
        assert relay.poll() is None


@slow
@pytest.mark.parametrize("latency", [2000, 2_000_000], ids=["libsrt's", "FFmpeg's"])
def test_an_srt_latency_may_be_in_either_unit(channel, latency):
    with srt_sender(channel.reference) as (url, *_):
        report = vqmon.compare(None, f"{url}&latency={latency}", duration_seconds=1)
    assert report.renditions[0].frames_scored == live.RATE


@pytest.mark.slow
def test_a_wrong_srt_passphrase_is_named(server, channel):
    port = live.free_udp_port()
    listener = f"srt://127.0.0.1:{port}?passphrase=0123456789&mode=listener"
    wrong = f"srt://127.0.0.1:{port}?passphrase=wrong-secret"
    with origins.process(
        "srt-live-transmit",
        "-q",
        "-loglevel:fatal",
        f"udp://127.0.0.1:{live.free_udp_port()}",
        listener,
    ):
        wait_for(lambda: live.is_listening(port))
        with pytest.raises(vqmon.SourceError, match=r"passphrase=\*\*\*: the passphrase is wrong$"):
            compare(channel.reference, wrong)
        path = server.watch("wrong", None, wrong)
        assert wait_for(lambda: server.get(path)["error"]).endswith("the passphrase is wrong")
        server.http.delete(path)


@contextlib.contextmanager
def endless(content_type, chunks, rate):
    """An HTTP answer with no length, whose chunks come at this rate."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", content_type)
            self.end_headers()
            started = time.monotonic()
            with contextlib.suppress(OSError):
                for n, chunk in enumerate(chunks):
                    time.sleep(max(started + n / rate - time.monotonic(), 0))
                    self.wfile.write(chunk)

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as origin:
        threading.Thread(target=origin.serve_forever, args=[0.05], daemon=True).start()
        yield f"http://127.0.0.1:{origin.server_port}/stream"
        origin.shutdown()


@slow
@pytest.mark.parametrize("kind", ["ts", "mjpeg"])
def test_an_endless_http_stream_is_live_at_its_own_pace(server, channel, tmp_path, kind):
    """It comes at twice the rate that its timestamps state, or that FFmpeg would assume."""
    if kind == "ts":
        data, content_type = channel.reference.read_bytes(), "video/mp2t"
        size = len(data) // 1500
        chunks = [data[at : at + size] for at in range(0, len(data), size)]
    else:
        needs.run("ffmpeg", "-i", channel.reference, "-frames:v", 900, tmp_path / "%03d.jpg")
        content_type = "multipart/x-mixed-replace; boundary=b"
        head = b"--b\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n"
        chunks = [
            head % (len(d), d) for p in sorted(tmp_path.glob("*.jpg")) if (d := p.read_bytes())
        ]
    with endless(content_type, chunks, 50) as url:
        path = server.watch(kind, None, url)
        with server.feed(path, FROM_THE_START) as feed:
            frames = of_type(records(feed, lambda record: record.get("frame") == 400), "frame")
        (rendition,) = server.get(path)["renditions"]
        server.http.delete(path)
    took = [
        time.mktime(time.strptime(frames[n]["at"][:19], "%Y-%m-%dT%H:%M:%S")) for n in (100, 400)
    ]
    assert took[1] - took[0] == pytest.approx(6, abs=2)
    assert rendition["frame_rate"] == pytest.approx(25 if kind == "ts" else 50, rel=0.1)


def test_a_file_with_no_stated_length_is_still_a_file(pictures, tmp_path):
    path = live.transport_stream(tmp_path / "a.ts", pictures, 20)
    with endless("video/mp2t", [path.read_bytes()], 1) as url:
        rendition = compare(url, path)
    assert_exact(rendition)
    assert rendition.coverage == 1


@pytest.fixture(scope="module")
def multiplex(channel, tmp_path_factory):
    """The channel is the program Sport, beside a larger one."""
    folder = tmp_path_factory.mktemp("multiplex")
    other = live.transport_stream(
        folder / "other.ts", list(clips.moving_pictures(100, 320, 180, seed=3)), 25
    )
    own = live.transport_stream(folder / "own.ts", channel.pictures[:100], 12)
    programs = "-program title=News:program_num=7:st=0 -program title=Sport:program_num=9:st=1"
    options = shlex.split(f"-map 0 -map 1 -c copy {programs}")
    needs.run("ffmpeg", "-i", other, "-i", own, *options, folder / "both.ts")
    return own, folder / "both.ts"


@pytest.mark.slow
def test_a_program_is_chosen_by_number_or_name_and_a_hint_lists_the_others(multiplex):
    own, both = multiplex
    for program in (9, "sport"):
        rendition = compare(own, Source(both, program=program), duration_seconds=2)
        assert_exact(rendition, range(50))
        assert adjustments(rendition) == {"track": "rendition: program 9 (Sport)"}
    assert (
        cli("compare", both, own, "--reference-program", 9, "--gate", "coverage==1").returncode == 0
    )
    assert "also has the programs 9 (Sport)" in compare(own, both).warnings[-1]
    with pytest.raises(vqmon.SourceError, match=r"no program 8\. It has 7 \(News\), 9 \(Sport\)"):
        compare(own, Source(both, program=8))


@slow
def test_a_monitor_takes_a_program(server, multiplex):
    url = f"udp://127.0.0.1:{live.free_udp_port()}"
    path = server.watch("program", None, {"source": url, "program": "Sport"})
    with ffmpeg(
        "-re",
        "-stream_loop",
        3,
        "-i",
        multiplex[1],
        "-map",
        0,
        "-c",
        "copy",
        *shlex.split("-program title=News:st=0 -program title=Sport:st=1 -f mpegts"),
        url,
    ):
        wait_for(lambda: server.get(path)["state"] == "scoring")
    assert server.get(path)["renditions"][0]["height"] == 144
    server.http.delete(path)


@slow
def test_an_encoder_can_push_rtmp(server, channel):
    port = live.free_tcp_port()
    url = f"rtmp://127.0.0.1:{port}/live/key"
    push = ["-re", "-i", channel.reference, "-c", "copy", "-f", "flv", url]
    job = server.submit(
        channel.reference, f"{url}?listen=1", metrics=["psnr"], duration_seconds=2, wait=False
    )
    wait_for(lambda: live.is_listening(port, "tcp"))
    with ffmpeg(*push):
        (rendition,) = server.ended(job)["report"]["renditions"]
    assert (rendition["frames_scored"], rendition["summary"]["psnr"]["min"]) == (50, 100)

    url = url.replace(str(port), str(port := live.free_tcp_port()))
    path = server.watch("pushed", None, f"{url}?listen=1")
    with server.feed(path) as feed:
        for awaited in (lambda record: record["type"] == "frame", is_event("signal_restored")):
            wait_for(lambda: live.is_listening(port, "tcp"))
            with ffmpeg(*push[:-1], url):
                records(feed, awaited)
            records(feed, is_event("signal_lost"))
    server.http.delete(path)


def test_a_udp_port_is_needed_and_cannot_be_shared(server, clip):
    def put(name, url):
        return server.http.put(f"/v1/monitors/{name}", json={"reference": None, "distorted": url})

    assert "needs a port" in put("none", "udp://127.0.0.1").json()["detail"]
    url = f"udp://127.0.0.1:{live.free_udp_port()}"
    assert (put("first", url).status_code, put("first", url).status_code) == (201, 200)
    refused = put("second", url)
    server.http.delete("/v1/monitors/first")
    assert refused.status_code == 409
    assert "The monitor first has the UDP port" in refused.json()["detail"]
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        with pytest.raises(vqmon.SourceError, match=r"port is in use.*one ladder.*multicast"):
            compare(clip, f"udp://127.0.0.1:{holder.getsockname()[1]}")
