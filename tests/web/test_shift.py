"""A night shift on the page, in Chromium."""

import time

import pytest

from tests.support import channel as channels
from tests.support import live, sounds
from tests.support.browser import MARKUP, brightness, in_black, photograph
from tests.support.live import RATE, Sender, sending, silent_port, wait_for

pytestmark = pytest.mark.slow


def names(page):
    return page.locator(".tile h2").all_text_contents()


def test_a_channel_goes_black_is_acknowledged_and_its_clip_shows_it(
    page, own_server, channel, tmp_path
):
    video = live.transport_stream(tmp_path / "v.ts", in_black(channel.pictures, 11), 26)
    sender = Sender(sounds.muxed(tmp_path / "black.ts", video, sounds.babble(60)))
    with own_server() as server:
        server.watch("news", None, sender.url, labels={"site": MARKUP})
        page.goto(server.url)
        with sending(sender):
            meter = page.get_by_role("meter")
            wait_for(lambda: int(meter.get_attribute("aria-valuenow") or -60) > -40)
            page.locator(".tile.critical").wait_for()
            wait_for(lambda: page.title() == "(1) vqmon")
            page.get_by_role("link", name="Alarms").click()
            page.get_by_role("button", name="Acknowledge").click()
            page.get_by_label("Your name").fill(MARKUP)
            page.get_by_label("Note").fill("Calling playout")
            page.get_by_role("dialog").get_by_role("button", name="Acknowledge").click()
            page.get_by_text(f"Acknowledged by {MARKUP}: Calling playout").wait_for()
            photograph(page, "log")

            page.get_by_role("button", name="Clip").click()
            clip = page.locator("video")
            wait_for(lambda: clip.evaluate("video => video.currentTime") > 1)
            assert brightness(clip) > 40
            photograph(page, "clip")
            wait_for(lambda: brightness(clip) < 8)
            assert 9.7 < clip.evaluate("video => video.currentTime") < 12
            page.get_by_role("button", name="Close").click()

            # The alarm's time is a link to that moment, which a colleague can open.
            page.locator(".entry .dim a").click()
            page.get_by_alt_text("The kept picture of main").wait_for()
            page.reload()
            assert brightness(page.get_by_alt_text("The kept picture of main")) < 8
            page.get_by_role("button", name="Clip").wait_for()
            page.locator(".band.critical").first.wait_for(state="attached")
            page.locator(".events").get_by_text("black").wait_for()
            photograph(page, "moment")

            page.get_by_role("link", name="Availability").click()
            page.get_by_text(f"site:{MARKUP}").wait_for()
            photograph(page, "availability")
            with page.expect_download() as download:
                page.get_by_role("button", name="CSV").click()
            assert download.value.path().read_text().splitlines()[1].startswith("news,site:<img")
    assert [error for error in page.errors if "404" not in error] == []


def test_the_wall_fits_filters_and_silences_a_site(page, own_server, tmp_path):
    sites = {"a": "paris", "b": "new york", "c": "new york"}
    lines = [
        f'[monitors.{name}]\ndistorted = "{silent_port()}"\nlabels.site = "{site}"\n'
        for name, site in sites.items()
    ]
    config = tmp_path / "vqmon.toml"
    config.write_text("monitor_defaults.alarms.no_signal.after_seconds = 0\n" + "".join(lines))
    with own_server("--config", config) as server:
        page.goto(f"{server.url}/#/monitors/a")
        page.get_by_text("From the config file").wait_for()
        assert page.get_by_role("link", name="Edit").count() == 0
        page.get_by_role("button", name="Silence").first.click()
        page.get_by_label("Channels").select_option(label="All with site:paris")
        page.get_by_role("dialog").get_by_role("button", name="Silence").click()
        page.get_by_role("button", name="End").wait_for()

        page.get_by_role("link", name="Monitors").click()
        wait_for(lambda: names(page) == ["b", "c", "a"] and page.title() == "(2) vqmon")
        assert page.locator(".tile.silenced").count() == 1
        assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")
        page.get_by_label("Fixed places").check()
        assert names(page) == ["a", "b", "c"]
        page.get_by_label("Filter").fill('"site:new york" C')
        page.reload()
        page.get_by_text("2 hidden, 1 critical").wait_for()
        assert (names(page), page.get_by_label("Fixed places").is_checked()) == (["c"], True)
        page.get_by_role("button", name="Sound off").click()
        page.get_by_role("button", name="Sound on").wait_for()
    assert [error for error in page.errors if "404" not in error and "ERR_" not in error] == []


def test_a_ladder_that_is_down_keeps_its_chart_across_a_restart(
    page, own_server, channel, tmp_path
):
    encodes = channels.rungs(tmp_path, channel.pictures[: 20 * RATE])
    with own_server() as server:
        with channels.LiveLadder(encodes) as ladder:
            ladder.start(with_reference=False)
            path = server.watch("ladder", None, {"source": ladder.master, "track": "all"})
            wait_for(lambda: len(server.items(f"{path}/frames")) > 15 * RATE)
        server.kill()
        server.start()
        assert "108p" not in [own["name"] for own in server.get(path)["renditions"] if own["up"]]
        for view in ("", "?range=15+min", f"?at={time.strftime('%FT%TZ', time.gmtime())}"):
            page.goto("about:blank")
            page.goto(f"{server.url}/#/monitors/ladder{view}")
            page.locator(".chart .line").first.wait_for(state="attached")
            assert "108p" in page.locator(".legend").first.inner_text()
