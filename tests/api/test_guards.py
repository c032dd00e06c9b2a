"""The service is closed by default. Nothing here connects to any address but loopback."""

import asyncio
import ipaddress
import ssl

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus

from tests.support import live, origins
from tests.support.matrix import matrix
from tests.support.server import Server, vqmon
from tests.support.sharing import run_folder
from vqmon.model.source import redacted
from vqmon.sources.access import refusal

FULL, READ = "f" * 20, "r" * 20


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    """Over TLS, with tokens, an allow-list and the smallest limits."""
    folder = tmp_path_factory.mktemp("strict")
    certificate, key = origins.certificate(folder)
    limits = {"max_queued_jobs": 1, "max_running_jobs": 1, "max_monitors": 1, "max_feed_clients": 1}
    with Server(
        folder,
        *("--tls-cert", certificate, "--tls-key", key, "--allow-host", "127.0.0.1"),
        *("--media-root", run_folder(tmp_path_factory)),
        verify=(context := ssl.create_default_context(cafile=certificate)),
        tokens=FULL,
        read_tokens=READ,
        max_upload_size="1kB",
        **limits,
    ) as server:
        server.context = context
        server.http.headers.update(bearer(FULL))
        yield server


@pytest.mark.parametrize(
    ("address", "allowed", "refused"),
    [
        ("10.1.2.3", [], False),
        ("239.1.1.1", [], False),
        ("169.254.169.254", [], True),
        ("169.254.169.254", ["169.254.0.0/16", "*"], True),
        ("::ffff:169.254.169.254", [], True),
        ("fe80::1", [], True),
        ("fd00:ec2::254", [], True),
        ("10.1.2.3", ["10.0.0.0/8"], False),
        ("192.168.0.1", ["10.0.0.0/8"], True),
        ("192.168.0.1", ["*.cdn.test"], False),
        ("192.168.0.1", ["cdn.test"], True),
    ],
)
def test_the_host_policy(address, allowed, refused):
    assert bool(refusal("edge.CDN.test", [ipaddress.ip_address(address)], allowed)) == refused


def test_one_refused_address_refuses_the_host():
    addresses = [ipaddress.ip_address(a) for a in ("10.0.0.1", "192.168.0.1")]
    assert "not among the allowed" in refusal("two.test", addresses, ["10.0.0.0/8"])


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("rtsp://me:p@ss/w@cam.test/a", "rtsp://***@cam.test/a"),
        ("rtsp://me:p?ss@cam.test/a", "rtsp://***"),
        ("rtmp://host.test/live/key", "rtmp://host.test/live/***"),
        ("srt://h.test:9?mode=caller&passphrase=key", "srt://h.test:9?mode=caller&passphrase=***"),
        ("https://h.test/a.m3u8?key", "https://h.test/a.m3u8?***"),
        ("udp://@239.1.1.1:5000", "udp://@239.1.1.1:5000"),
        ("a@b?.mp4", "a@b?.mp4"),
    ],
)
def test_secrets_are_taken_out_of_urls(url, shown):
    assert redacted(url) == shown


def test_secrets_reach_no_answer_record_label_or_log(server, clip):
    port = live.free_tcp_port()
    http = {
        "source": f"http://me:s3cret@127.0.0.1:{port}/a.mp4?sig=s3cret",
        "headers": {"X-Key": "s3cret"},
    }
    hook = f"http://127.0.0.1:{port}/s3cret"
    job = server.submit(clip, http, webhook=hook)
    path = server.watch(
        "secretive", f"rtsp://me:s3cret@127.0.0.1:{port}/a", f"rtmp://127.0.0.1:{port}/a/s3cret"
    )
    assert "Connection refused" in live.wait_for(lambda: server.get(path)["error"])
    assert "Connection refused" in job["error"]
    invalid = server.http.post(
        "/v1/jobs", json={"reference": None, "distorted": http | {"crop": "s3cret"}}
    )
    texts = [server.http.get(p).text for p in (path, "/v1/jobs", "/metrics", f"{path}/events")]
    server.http.delete(path)
    assert "s3cret" not in "".join([*texts, invalid.text, server.log_text()])


def test_another_address_is_refused_without_a_token(tmp_path):
    done = vqmon("serve", "--host", "0.0.0.0", "--data-dir", tmp_path)
    assert (done.returncode, "needs an API token" in done.stderr) == (2, True)


@pytest.mark.slow
def test_a_second_server_on_the_same_folder_is_refused(server):
    done = vqmon("serve", "--port", 0, "--data-dir", server.folder / "data")
    assert (done.returncode, "another vqmon server uses this folder" in done.stderr) == (2, True)


@pytest.mark.parametrize("path", ["/v1/jobs", "/v1/monitors", "/v1/capabilities", "/metrics"])
def test_tokens_cover_every_route_with_data(strict, path):
    statuses = [
        strict.http.get(path, headers=bearer(t)).status_code for t in ("x", FULL[:-1], READ, FULL)
    ]
    assert statuses == [401, 401, 200, 200]


def test_a_read_token_cannot_write_and_probes_need_none(strict):
    assert strict.http.delete("/v1/jobs/a", headers=bearer(READ)).status_code == 403
    assert strict.http.get("/healthz", headers=bearer("x")).status_code == 200


def test_feeds_need_a_token_and_are_limited_as_monitors_are(strict):
    url = f"udp://127.0.0.1:{live.free_udp_port()}"
    path = strict.watch("only", None, url)
    second = strict.http.put("/v1/monitors/second", json={"reference": None, "distorted": url})
    assert (second.status_code, "max_monitors" in second.json()["detail"]) == (429, True)
    address = f"{strict.url.replace('https', 'wss')}{path}/feed"

    # The threaded client reads and writes TLS at once, and now and then hangs in its handshake.
    async def follow():
        with pytest.raises(InvalidStatus, match="401"):
            await connect(address, ssl=strict.context)
        async with connect(f"{address}?token={READ}", ssl=strict.context) as feed:
            assert '"state"' in await feed.recv()
            with pytest.raises(InvalidStatus, match="429"):
                await connect(address, ssl=strict.context, additional_headers=bearer(FULL))

    asyncio.run(follow())
    strict.http.delete(path)


def test_a_full_queue_says_when_to_come_back(strict, channel):
    jobs = [
        strict.submit(channel.reference, channel.rendition, metrics=["mad"], wait=False)
        for _ in range(2)
    ]
    response = strict.http.post(
        "/v1/jobs", json={"reference": None, "distorted": str(channel.reference)}
    )
    assert (response.status_code, response.headers["Retry-After"]) == (429, "10")
    for job in jobs[::-1]:
        assert strict.http.delete(f"/v1/jobs/{job['id']}").json()["state"] == "cancelled"


def test_large_bodies_are_refused_and_leave_nothing(strict):
    for content in (b"x" * 1001, iter([b"x" * 600] * 2)):
        assert strict.http.post("/v1/uploads", content=content).status_code == 413
    assert strict.http.post("/v1/jobs", content=b" " * (2**20 + 1)).status_code == 413
    assert list((strict.folder / "data" / "uploads").iterdir()) == []


@pytest.mark.slow
def test_8k_passes_and_a_larger_picture_is_refused(server, tmp_path):
    def job_for(width, height):
        path = tmp_path / f"{width}.y4m"
        path.write_bytes(
            f"YUV4MPEG2 W{width} H{height} F25:1 Cmono\nFRAME\n".encode() + bytes(7680 * 4320)
        )
        return server.submit(path, path)

    assert job_for(7680, 4320)["report"]["renditions"][0]["frames_scored"] == 1
    assert "more than the limit" in job_for(9000, 9000)["error"]


def test_a_web_page_cannot_drive_a_local_server(server):
    assert server.http.get("/v1/jobs", headers={"Host": "rebound.test"}).status_code == 403
    assert server.http.post("/v1/jobs", headers={"Origin": "http://other.test"}).status_code == 403
    assert server.http.get("/v1/jobs", headers={"Origin": server.url}).status_code == 200
    with pytest.raises(InvalidStatus, match="403"):
        server.feed("/v1/jobs/a", origin="http://other.test")


def test_paths_outside_the_media_roots_are_refused_links_included(server, tmp_path):
    (tmp_path / "link.mp4").symlink_to(__file__)
    for source in (__file__, f"{tmp_path}/{'../' * 20}{__file__}", str(tmp_path / "link.mp4")):
        response = server.http.post("/v1/jobs", json={"reference": None, "distorted": source})
        assert (response.status_code, "not under a media root" in response.json()["detail"]) == (
            403,
            True,
        )


@matrix(
    ("name", "text"),
    [
        ("list.mp4", "ffconcat version 1.0\nfile a.ts\n"),
        ("list.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n{path}\n#EXT-X-ENDLIST\n"),
        (
            "url.m3u8",
            "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\nfile://{path}\n#EXT-X-ENDLIST\n",
        ),
    ],
)
def test_a_list_reads_no_local_file(server, pictures, tmp_path, name, text):
    video = live.transport_stream(tmp_path / "a.ts", pictures, 20)
    (tmp_path / name).write_text(text.format(path=video))
    assert server.submit(None, tmp_path / name)["state"] == "failed"
    if name == "url.m3u8":
        with origins.Origin(tmp_path) as origin:
            assert "not an HTTP URL" in server.submit(None, f"{origin.url}/{name}")["error"]


@pytest.mark.slow
def test_redirects_playlist_entries_and_webhooks_pass_the_allow_list(strict, pictures, tmp_path):
    live.transport_stream(tmp_path / "a.ts", pictures, 20)
    with origins.Origin(tmp_path) as allowed, origins.Origin(tmp_path, host="127.0.0.2") as other:
        allowed.redirects = {"/away.ts": f"{other.url}/a.ts", "/home.ts": "/a.ts"}
        (tmp_path / "a.m3u8").write_text(
            f"#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:3,\n{other.url}/a.ts\n#EXT-X-ENDLIST\n"
        )
        assert strict.submit(None, f"{allowed.url}/home.ts")["state"] == "succeeded"
        for name in ("away.ts", "a.m3u8"):
            assert (
                "127.0.0.2 is not among the allowed"
                in strict.submit(None, f"{allowed.url}/{name}")["error"]
            )
        for change in ({"distorted": f"{other.url}/a.ts"}, {"webhook": other.url}):
            spec = {"reference": None, "distorted": f"{allowed.url}/a.ts"} | change
            assert strict.http.post("/v1/jobs", json=spec).status_code == 403
        assert other.requests == []
