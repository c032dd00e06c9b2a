"""Sound in a job's and a monitor's feed, store, history, series and webhooks."""

import itertools
import json
from datetime import UTC, datetime, timedelta

import pytest

from tests.support import clips, origins
from tests.support.live import wait_for
from tests.support.server import FROM_THE_START, is_event, of_type, records

LOUDNESS, PEAK, OFFSET = "audio_loudness_lufs", "audio_true_peak_dbtp", "audio_offset_seconds"


def own(items, name):
    return [item for item in items if item["rendition"] == name]


def whole_feed(server, path, query=""):
    with server.feed(path, query) as feed:
        return [json.loads(text) for text in feed]


def gauges(server, monitor, rendition):
    samples = server.samples(monitor=monitor, rendition=rendition)
    return {
        name.removeprefix("vqmon_"): value for name, value in samples.items() if "_audio_" in name
    }


def test_a_jobs_sound_is_stored_and_fed_only_to_those_who_ask(server, tmp_path_factory):
    master, late = clips.late_sound(tmp_path_factory)
    job = server.submit(master, late, metrics=["psnr"])
    path = f"/v1/jobs/{job['id']}"
    plain, fed = whole_feed(server, path), whole_feed(server, path, "?audio=true")
    assert [record["seq"] for record in plain] == list(range(1, len(plain) + 1))
    assert [record for record in fed if record["type"] != "audio"] == plain
    assert all(b["seq"] == a["seq"] for a, b in itertools.pairwise(fed) if b["type"] == "audio")
    assert "out_of_sync" in [event["kind"] for event in of_type(plain, "event")]

    audio = of_type(fed, "audio")
    assert server.items(f"{path}/audio", limit=3) == audio
    for name in ("reference", "main"):
        seconds = [round(record["time"]) for record in own(audio, name)]
        assert seconds[: clips.LATE_SOUND_SECONDS] == list(range(clips.LATE_SOUND_SECONDS))
    assert own(audio, "main")[-1]["offset_seconds"] == pytest.approx(0.2, abs=0.001)
    after = audio[len(audio) // 2]["seq"]
    resumed = whole_feed(server, path, f"?audio=true&after={after}")
    assert resumed == fed[fed.index(plain[after - 1]) + 1 :]


@pytest.mark.slow
def test_a_job_that_loses_its_worker_stores_each_second_once(own_server, channel, tmp_path):
    clip = clips.with_sound(tmp_path / "a.mp4", channel.pictures[:750], clips.tune(30))
    with own_server() as server:
        job = server.submit(clip, clip, metrics=["ms_ssim"], wait=False)
        path = f"/v1/jobs/{job['id']}"
        with server.feed(path, "?audio=true") as feed:
            fed = records(feed, lambda record: record["type"] == "audio")
            server.workers()[0].kill()
            fed += map(json.loads, feed)
        (warning,) = server.ended(job)["report"]["warnings"]
        assert "ended (Killed)" in warning
        audio = server.items(f"{path}/audio")
    assert audio == of_type(fed, "audio")
    assert [round(record["time"]) for record in own(audio, "main")] == list(range(30))


@pytest.mark.slow
def test_a_monitors_sound_shows_everywhere_and_goes_on_after_its_worker(
    own_server, channel, tmp_path
):
    pictures, tune = channel.pictures[:750], clips.tune(30)
    sounds = {"reference": tune, "late": clips.delayed(tune, 0.2), "mute": 0 * tune}
    files = {
        n: str(clips.with_sound(tmp_path / f"{n}.mp4", pictures, s)) for n, s in sounds.items()
    }
    rules = {kind: {"after_seconds": 1} for kind in ("silence", "out_of_sync")}
    with own_server() as server, origins.Origin(tmp_path) as receiver:
        hook = {
            "url": receiver.url,
            "format": "slack",
            "types": ["monitor.alarm_raised", "monitor.silence"],
        }
        others = server.workers()
        path = server.watch("m", files.pop("reference"), files, alarms=rules, webhook=hook)
        with server.feed(path) as plain, server.feed(path, f"{FROM_THE_START}&audio=true") as feed:
            fed = records(feed, lambda record: record.get("offset_seconds"))
            wait_for(lambda: len(server.get(path)["alarms"]) == 2)
            assert gauges(server, "m", "late")[OFFSET] == pytest.approx(0.2, abs=0.001)
            assert gauges(server, "m", "mute") == {LOUDNESS: -120, PEAK: -120}
            assert gauges(server, "m", "reference").keys() == {LOUDNESS, PEAK}

            def has_said(start):
                texts = [json.loads(body)["text"] for _, _, body in receiver.requests]
                return any(text.startswith(start) for text in texts)

            wait_for(lambda: has_said("Critical. m/mute: silence: "))
            wait_for(lambda: has_said("Warning. m/late: out_of_sync: "))
            wait_for(lambda: has_said("m/mute: silence"))

            (worker,) = set(server.workers()) - set(others)
            worker.kill()
            wait_for(lambda: not gauges(server, "m", "late"))
            fed += records(feed, is_event("restarted"))
            for name in sounds:
                fed += records(feed, lambda r, n=name: r["type"] == "audio" and r["rendition"] == n)
            seen = records(plain, is_event("restarted"))
        assert not of_type(seen, "audio")
        assert all(b["seq"] == a["seq"] + 1 for a, b in itertools.pairwise(seen))
        audio = of_type(fed, "audio")
        for name in sounds:
            assert all(a["time"] < b["time"] for a, b in itertools.pairwise(own(audio, name)))
        wait_for(lambda: server.items(f"{path}/audio")[: len(audio)] == audio)
        assert [r["name"] for r in server.get(path)["renditions"]] == ["late", "mute"]
        assert "vqmon_monitor_up" not in server.samples(monitor="m", rendition="reference")

        start = (datetime.now(UTC) - timedelta(minutes=5)).isoformat()
        for step in (5, 60):
            history = {"start": start, "step_seconds": step}
            scores = server.get(f"{path}/history", **history)["series"]
            assert {series["metric"] for series in scores} == {"fast_ms_ssim"}
            series = server.get(f"{path}/history", **history, audio=True)["series"]
            points = {(one["rendition"], one["metric"]): one["points"] for one in series}
            heard = {*itertools.product(sounds, (LOUDNESS, PEAK)), ("late", OFFSET)}
            assert {key for key in points if key[1] != "fast_ms_ssim"} == heard
            assert points["late", OFFSET][0]["mean"] == pytest.approx(0.2, abs=0.001)
            assert points["mute", LOUDNESS][0]["max"] == -120
