"""The wall, a monitor's page and its form, in Chromium."""

import contextlib
import json
import sqlite3

import numpy as np
import pytest

from tests.support import channel as channels
from tests.support import clips, graphics, live
from tests.support.browser import MARKUP, brightness, in_black, photograph
from tests.support.live import RATE, Sender, sending, wait_for

pytestmark = pytest.mark.slow
RED, GREEN = "rgb(198, 33, 24)", "rgb(23, 120, 60)"


def colours(page):
    """Of the cards, in their order."""
    return page.locator(".tile").evaluate_all(
        "all => all.map(c => [c.querySelector('h2').textContent, getComputedStyle(c).borderColor])"
    )


def test_a_black_channel_turns_red_and_moves_to_the_top(page, own_server, channel, tmp_path):
    healthy = Sender(channel.reference)
    failing = Sender(
        live.transport_stream(tmp_path / "black.ts", in_black(channel.pictures, 5), 26)
    )
    name = f"z{MARKUP}"
    with own_server() as server:
        server.watch("a", None, healthy.url)
        server.watch(name, None, {MARKUP: failing.url}, alarms={"black": {"after_seconds": 2}})
        page.goto(server.url)
        wait_for(lambda: len(colours(page)) == 2)
        assert GREEN not in dict(colours(page)).values()
        with sending(healthy, failing):
            wait_for(lambda: colours(page) == [["a", GREEN], [name, GREEN]])
            wait_for(lambda: colours(page) == [[name, RED], ["a", GREEN]])
            bad, good = page.locator(".tile").all()
            assert "CRITICAL" in bad.inner_text()
            assert bad.locator(".alarms b").inner_text() == f"Black on {MARKUP}"
            assert 2 <= int(bad.locator(".age").inner_text().removesuffix(" s")) < 50
            wait_for(lambda: brightness(bad.locator("img")) < 8 < brightness(good.locator("img")))
            photograph(page, "wall")
            assert page.errors == []

            with server.suspended():
                wait_for(lambda: GREEN not in dict(colours(page)).values())
                assert page.get_by_text("No connection").is_visible()
                photograph(page, "wall-lost")
            wait_for(lambda: dict(colours(page))["a"] == GREEN)

            page.set_viewport_size({"width": 390, "height": 700})
            good.click()
            score = page.locator(".score").bounding_box()
            assert (score["x"] + score["width"] <= 390, score["y"] < 650) == (True, True)


def test_a_dip_on_an_hls_channel_is_visible_in_the_chart(page, own_server, channel, tmp_path):
    pictures = channel.pictures[: 25 * RATE]
    dipped = [p & 0xC0 | 0x20 if 3 * RATE <= n < 9 * RATE else p for n, p in enumerate(pictures)]
    ad = list(clips.moving_pictures(RATE, 256, 144, seed=9))
    encodes = {
        name: channels.Encode(tmp_path / f"{name}.ts", own, channels.SIZES[name[:4]])
        for name, own in {"144p": pictures, "108p": dipped, "108p ad": ad}.items()
    }
    with own_server() as server, channels.LiveLadder(encodes, {11: "ad"}) as ladder:
        ladder.listed = ["108p"]
        page.goto(f"{server.url}/#/add-monitor")
        page.locator("[name=name]").fill("hls")
        page.locator("[name=reference]").fill(ladder.reference)
        page.locator("[name=distorted]").fill(ladder.master)
        page.get_by_label("Watch the whole ladder").check()
        page.locator("[name=metric]").select_option("psnr")
        page.locator("[name=threshold]").fill("28")
        page.get_by_role("button", name="Start watching").click()
        ladder.start()
        page.locator(".band.break").wait_for(state="attached")
        page.locator(".band.warning").wait_for(state="attached")
        assert "108p" in page.locator(".legend").inner_text()

        def dip():
            """The ends of its longest unbroken stretch, in pixels."""
            points, ticks = page.evaluate(
                """() => {
                  const all = (selector) => [...document.querySelectorAll(selector)];
                  return [
                    all('.chart .line').flatMap(line => [...line.points]).map(p => [p.x, p.y]),
                    all('.tick').map(tick => [tick.y.baseVal[0].value - 4, +tick.textContent]),
                  ];
                }"""
            )
            x, y = np.transpose(points)
            scores = np.interp(y, *np.transpose(ticks[::-1]))
            low = x[(scores > 20) & (scores < 28)]
            run = max(np.split(low, np.flatnonzero(np.diff(low) > 12) + 1), key=len)
            return run[0], run[-1]

        photograph(page, "hls")
        plot = page.get_by_role("img", name="psnr (dB) over time")
        box, (left, right) = plot.bounding_box(), dip()
        # Six of the chart's sixty seconds, as one line and not as a speck for each segment.
        assert (right - left) / (box["width"] - 68) == pytest.approx(0.1, abs=0.02)
        page.mouse.move(box["x"] + left - 60, box["y"] + 100)
        page.mouse.down()
        page.mouse.move(box["x"] + right + 30, box["y"] + 100)
        page.mouse.up()
        zoomed = dip()
        assert zoomed[1] - zoomed[0] > 3 * (right - left)
        page.get_by_role("button", name="Show all").click()
        assert np.diff(dip())[0] == pytest.approx(right - left, rel=0.2)
        assert [error for error in page.errors if "404" not in error] == []


def test_a_monitor_that_stays_aligning_shows_both_pictures_and_the_hint(
    page, own_server, channel, tmp_path
):
    other = list(clips.moving_pictures(40 * RATE, seed=5))
    senders = Sender(channel.reference), Sender(live.transport_stream(tmp_path / "a.ts", other, 26))
    with own_server() as server:
        server.watch("m", *(sender.url for sender in senders))
        with sending(*senders):
            page.goto(f"{server.url}/#/monitors/m")
            page.get_by_text("raise max_offset_seconds").wait_for()
            for name in ("reference", "main"):
                page.get_by_alt_text(f"The latest picture of {name}").wait_for()
            photograph(page, "aligning")


def test_bars_are_one_alarm_and_boxes_are_drawn_on_the_picture(page, own_server, tmp_path):
    planes = graphics.pattern("smptebars", (256, 144))
    bars = graphics.in_colours([planes[0]] * 40 * RATE, planes, 0)
    sender = Sender(live.transport_stream(tmp_path / "bars.ts", list(bars), 26))
    with own_server() as server:
        server.watch("m", None, sender.url, ignore=["0.4,0.7,0.1,0.1"])
        with sending(sender):
            wait_for(lambda: len(server.get("/v1/alarms")["items"]) == 2)
            for view, alarms in (
                ("", ".tile .alarms b"),
                ("monitors/m", ".present .entry b"),
            ):
                page.goto(f"{server.url}/#/{view}")
                page.locator(alarms).first.wait_for()
                assert page.locator(alarms).all_inner_texts() == ["Test pattern"]
            page.get_by_role("link", name="Edit").click()
            wait_for(lambda: page.locator(".board img").evaluate("image => image.naturalWidth"))
        page.get_by_label("Remove the box 0.4,0.7,0.1,0.1").click()
        page.locator(".board").scroll_into_view_if_needed()
        board = page.locator(".board").bounding_box()
        page.mouse.move(board["x"] + 3, board["y"] + 0.8 * board["height"])
        page.mouse.down()
        page.mouse.move(board["x"] + board["width"] + 30, board["y"] + board["height"] - 1)
        page.mouse.up()
        photograph(page, "boxes")
        page.get_by_role("button", name="Save").click()
        page.get_by_role("link", name="Edit").wait_for()
        (box,) = server.get("/v1/monitors/m")["spec"]["ignore"]
    assert list(map(float, box.split(","))) == pytest.approx([0, 0.8, 1, 0.2], abs=0.005)


def test_an_edit_shows_no_secret_and_loses_none(page, own_server):
    base = f"127.0.0.1:{live.free_tcp_port()}"
    spec = {
        "reference": {"source": f"rtsp://user:sesame@{base}/in", "audio_track": "en"},
        "sync_limits_seconds": [-0.0451, 0.125],
        "distorted": {
            "a": f"rtmp://{base}/live/sesame-a",
            "b": {"source": f"http://{base}/b.m3u8?key=sesame", "headers": {"X-Key": "sesame"}},
        },
        "metrics": ["fast_ms_ssim:window=gaussian", "psnr"],
        "alerts": [{"metric": "psnr", "threshold": 30}],
        "webhook": {"url": f"http://{base}/sesame", "secret": "whsec_" + "c2VzYW1l" * 4},
    }
    with own_server() as server:
        server.watch("m", **spec)
        page.goto(f"{server.url}/#/monitors/m")
        page.get_by_role("link", name="Edit").click()
        page.locator("[name=range]").fill("45")
        page.get_by_role("main").get_by_text("Alarms", exact=True).click()
        page.get_by_label("Delay of freeze").fill("60")
        page.get_by_label("Severity of silence").select_option("warning")
        page.get_by_text("Sound", exact=True).click()
        assert page.get_by_label("Earliest sound").input_value() == "-45.1"
        page.get_by_label("Loudness target").fill("-24")
        assert "sesame" not in page.content()
        photograph(page, "edit")
        page.get_by_role("button", name="Save").click()
        page.get_by_role("link", name="Edit").wait_for()
        with contextlib.closing(sqlite3.connect(server.folder / "data" / "vqmon.db")) as database:
            ((stored,),) = database.execute("SELECT spec FROM comparisons")
    changes = {
        "max_offset_seconds": 45,
        "loudness_target_lufs": -24,
        "alarms": {"freeze": {"after_seconds": 60}, "silence": {"severity": "warning"}},
    }
    assert json.loads(stored) == spec | changes
