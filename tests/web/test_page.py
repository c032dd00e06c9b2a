"""The real page in Chromium. Screenshots of every view are left in build/screenshots."""

import contextlib

import numpy as np
import pytest

from tests.support import clips, live
from tests.support.browser import MARKUP, photograph
from tests.support.live import Sender
from tests.support.server import Server
from tests.support.server import vqmon as cli

pytestmark = pytest.mark.slow


@pytest.fixture
def damaged(tmp_path):
    """A master, and an encode with a freeze and lost frames."""
    pictures = list(clips.moving_pictures(150, 480, 270))
    shown = [pictures[49 if 50 <= n < 65 else n] for n in range(150) if not 100 <= n < 104]
    return clips.h264(tmp_path / "master.mp4", pictures, 10), clips.h264(
        tmp_path / f"{MARKUP}.mp4", shown, 33, size=(320, 180)
    )


def assert_the_viewer_works(page):
    page.locator(".stills button").first.click()
    viewer = page.get_by_role("dialog")
    page.wait_for_function(
        "() => [...document.querySelectorAll('.stage img')].every(i => i.naturalWidth)"
    )
    page.keyboard.press("ArrowLeft")
    assert "51%" in viewer.locator(".reference").evaluate(
        "image => getComputedStyle(image).clipPath"
    )
    assert not viewer.locator(".heat").is_visible()
    photograph(page, "viewer")
    viewer.get_by_role("switch").check()
    assert viewer.locator(".heat").is_visible()
    photograph(page, "heat")
    page.keyboard.press("Escape")
    viewer.wait_for(state="detached")


def test_a_monitor_is_added_and_its_chart_advances_also_after_a_restart(page, channel, tmp_path):
    black = np.full_like(channel.pictures[0], 16)
    faulty = [black if 50 <= n < 85 else p for n, p in enumerate(channel.pictures)]
    senders = (
        Sender(channel.reference),
        Sender(live.transport_stream(tmp_path / "a.ts", faulty, 26), delay=1),
    )
    with (
        Server(tmp_path / "server", "--port", live.free_tcp_port()) as server,
        contextlib.ExitStack() as stack,
    ):
        page.goto(server.url)
        page.get_by_text("Nothing is being watched yet").wait_for()
        photograph(page, "empty")
        page.get_by_role("link", name="Add a monitor").click()
        page.locator("[name=name]").fill(MARKUP)
        page.locator("[name=reference]").fill(senders[0].url)
        page.locator("[name=distorted]").fill(f"<b>hd = {senders[1].url}")
        page.locator("[name=threshold]").fill("0.7")
        photograph(page, "add")
        page.get_by_role("button", name="Start watching").click()
        page.get_by_role("heading", name=MARKUP).wait_for()
        live.wait_for(lambda: all(live.is_listening(sender.port) for sender in senders))
        for sender in senders:
            stack.enter_context(sender)

        lines = "[...document.querySelectorAll('.chart .line')]"
        for least in (10, 80):
            page.wait_for_function(f"() => {lines}.flatMap(l => [...l.points]).length > {least}")
        page.get_by_role("cell", name="quality restored").wait_for()
        page.locator(".stills button").nth(1).wait_for()
        assert "<b>hd" in page.locator(".legend").inner_text()
        assert page.locator(".chart .mark").count() >= 2
        photograph(page, "monitor")
        assert_the_viewer_works(page)
        page.get_by_role("button", name="15 min").click()
        page.locator(".chart .line").first.wait_for(state="attached")
        page.get_by_role("link", name="Monitors").click()
        page.locator(".tile .line").first.wait_for(state="attached")
        photograph(page, "monitors")
        page.get_by_role("link", name=MARKUP).press("Enter")
        page.locator(".legend span").first.wait_for()
        assert page.errors == []

        server.kill()
        page.get_by_text("No connection").wait_for()
        server.start()
        page.get_by_role("cell", name="restarted").wait_for()
        page.wait_for_function("() => document.querySelectorAll('.chart .line').length > 1")


def test_a_view_that_loses_the_server_while_it_opens_tries_again(page, tmp_path):
    with Server(tmp_path / "server") as server:
        server.watch("m", None, f"udp://127.0.0.1:{live.free_udp_port()}")
        page.route("**/evidence?*", lambda route: route.abort())
        page.goto(f"{server.url}/#/monitors/m")
        page.get_by_text("The server cannot be reached.").wait_for()
        page.unroute("**/evidence?*")
        page.locator(".events").get_by_text("None in this time.").wait_for()


def test_a_pair_is_uploaded_and_its_worst_frame_opened(page, damaged, tmp_path):
    with Server(tmp_path / "server") as server:
        page.goto(f"{server.url}/#/compare")
        for name, path in zip(("reference", "distorted"), damaged, strict=True):
            page.locator(f"[name={name}]").set_input_files(path)
        page.locator("[name=gate]").fill("frames_dropped==0")
        photograph(page, "compare")
        page.get_by_role("button", name="Upload and compare").click()
        page.get_by_role("heading", name=f"{MARKUP}.mp4").wait_for()
        # Among the defects, and among the events.
        assert page.get_by_role("cell", name="freeze", exact=True).count() == 2
        assert (
            "frames_dropped==0 failed, as the value is 4" in page.locator(".verdict").inner_text()
        )
        assert_the_viewer_works(page)
        photograph(page, "job")
        with page.expect_download() as saved:
            page.get_by_role("button", name="Save as HTML").click()
        assert "data:image/jpeg" in saved.value.path().read_text()
        page.emulate_media(color_scheme="dark")
        page.set_viewport_size({"width": 390, "height": 800})
        page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
        photograph(page, "job-narrow")
        page.set_viewport_size({"width": 1200, "height": 500})
        page.get_by_role("link", name="Jobs").click()
        page.get_by_role("cell", name="gate failed").wait_for()
        photograph(page, "jobs")
        page.get_by_role("link", name="API").click()
        page.get_by_text("Submit Job").wait_for()
    assert page.errors == []


def test_it_asks_for_the_token_and_shows_the_apis_errors(page, tmp_path):
    with Server(tmp_path / "server", tokens="t" * 16) as server:
        page.goto(f"{server.url}/#/add-monitor")
        page.get_by_label("API token").fill("wrong")
        page.keyboard.press("Enter")
        page.get_by_text("That token was not accepted").wait_for()
        photograph(page, "token")
        page.get_by_label("API token").fill("t" * 16)
        page.keyboard.press("Enter")
        page.locator("[name=name]").fill("a")
        page.locator("[name=distorted]").fill("nowhere.mp4")
        page.get_by_role("button", name="Start watching").click()
        assert "not under a media root" in page.get_by_role("alert").inner_text()


def test_the_report_file_needs_nothing_else(page, damaged, tmp_path):
    assert (
        cli(
            "compare", *damaged, "-m", "ssim", "-m", "psnr", "--report", tmp_path / "a.html"
        ).returncode
        == 0
    )
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "a.html").as_uri())
    page.get_by_label("Metric").select_option("psnr")
    assert page.get_by_role("img", name="psnr (dB) over time").is_visible()
    assert page.get_by_text(MARKUP).first.is_visible()
    assert page.get_by_role("heading", name="No verdict").is_visible()
    assert_the_viewer_works(page)
    assert (page.errors, [url for url in requests[1:] if not url.startswith("data:")]) == ([], [])


def test_a_jobs_report_opens_with_its_verdict_and_charts_a_ladder(page, server, clip, encode):
    ladder = {MARKUP: str(encode), "copy": str(clip)}
    job = server.submit(clip, ladder, metrics=["psnr"], gates=["psnr.mean>90"])
    page.goto(f"{server.url}/v1/jobs/{job['id']}/report.html")
    verdict = page.locator("main section").first.inner_text()
    assert verdict.startswith("Failed")
    assert (f"{MARKUP}: psnr.mean>90 failed" in verdict, "copy:" in verdict) == (True, False)
    dots = page.get_by_role("img", name="psnr (dB) against bit rate").locator("circle")
    dots.first.wait_for()
    worse, better = (dot.bounding_box() for dot in dots.all())
    assert (worse["x"] < better["x"], worse["y"] > better["y"]) == (True, True)
    photograph(page, "ladder-report")
    assert page.errors == []


def test_a_job_its_file_and_a_monitor_chart_the_sound(page, server, tmp_path_factory):
    def assert_it_shows_late_sound():
        card = page.locator(".sound")
        card.get_by_role("cell", name="200 ms late").wait_for()
        assert card.get_by_role("cell", name="aac, 2 channels, 48 kHz").count() == 2
        loudness, sync = (card.get_by_role("img", name=name) for name in ("loudness", "Lip-sync"))
        loudness.locator(".line").nth(1).wait_for(state="attached")
        sync.locator(".tick").get_by_text("200", exact=True).wait_for()

    files = clips.late_sound(tmp_path_factory)
    rules = {"out_of_sync": {"after_seconds": 0}}
    monitor = server.watch("sound", *map(str, files), alarms=rules)
    job = server.submit(*files)
    for path in (f"/v1/jobs/{job['id']}/report.html", f"/#/jobs/{job['id']}"):
        page.goto(server.url + path)
        assert_it_shows_late_sound()
    photograph(page, "job-sound")
    page.goto(f"{server.url}/#/monitors/sound")
    page.locator(".present").get_by_text("Lip-sync out").wait_for()
    assert_it_shows_late_sound()
    photograph(page, "monitor-sound")
    page.get_by_role("button", name="15 min").click()
    assert_it_shows_late_sound()
    assert "reference" not in page.locator(".legend").first.inner_text()
    assert [error for error in page.errors if "404" not in error] == []
    server.http.delete(monitor)
