import contextlib
import itertools
import json
from datetime import datetime

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosedOK

import vqmon
from tests.support import clips, live
from tests.support.live import Sender, wait_for
from tests.support.matrix import matrix
from tests.support.server import is_event, of_type, records

pytestmark = pytest.mark.real_time
moment = datetime.fromisoformat


@pytest.fixture
def watching(server):
    """Starts a monitor, and its senders once it listens. Gives the monitor's path and feed."""
    with contextlib.ExitStack() as stack:

        def start(name, reference, *renditions, **options):
            urls = {f"r{n}": sender.url for n, sender in enumerate(renditions)}
            distorted = urls if len(urls) > 1 else urls["r0"]
            path = server.watch(name, reference and reference.url, distorted, **options)
            stack.callback(server.http.delete, path)
            feed = stack.enter_context(server.feed(path))
            senders = [sender for sender in (reference, *renditions) if sender]
            wait_for(lambda: all(live.is_listening(sender.port) for sender in senders))
            for sender in senders:
                stack.enter_context(sender)
            return path, feed

        yield start


def reached(frame):
    return lambda record: record["type"] == "frame" and record["frame"] >= frame


def kinds(seen):
    return [event["kind"] for event in of_type(seen, "event") if "duration_seconds" not in event]


def test_two_live_streams_give_a_score_for_each_frame_and_series_on_metrics(
    server, channel, watching
):
    files = vqmon.compare(channel.reference, channel.rendition, duration_seconds=5)
    expected = files.renditions[0].frames[:101]
    path, feed = watching("one", Sender(channel.reference), Sender(channel.rendition, delay=1))
    seen = records(feed, reached(100))
    frames = of_type(seen, "frame")
    assert [(f["frame"], f["reference_frame"], f["scores"]) for f in frames] == [
        (f.frame, f.reference_frame, f.scores) for f in expected
    ]
    assert kinds(seen) == ["alignment_locked"]
    assert [record["state"] for record in of_type(seen, "state")] == [
        "connecting",
        "aligning",
        "scoring",
    ]
    assert all(a["seq"] < b["seq"] for a, b in itertools.pairwise(seen))

    series = server.samples(monitor="one", rendition="main")
    assert 0.5 < series["vqmon_fast_ms_ssim"] < 1
    assert (
        series["vqmon_frames_scored_total"] == series["vqmon_fast_ms_ssim_distribution_count"] > 100
    )
    assert (
        series["vqmon_pixels_scored_total"] % (256 * 144) == 0 < series["vqmon_pixels_scored_total"]
    )
    assert series["vqmon_delay_seconds"] == pytest.approx(1, abs=0.3)
    assert [
        series[f"vqmon_{n}"] for n in ("monitor_up", "aligned", "frozen", "frames_skipped_total")
    ] == [1, 1, 0, 0]
    of_reference = server.samples(monitor="one", rendition="reference")
    assert of_reference["vqmon_received_bytes_total"] > series["vqmon_received_bytes_total"] > 0
    assert server.samples(monitor="one", codec="h264", size="192x108") == {"vqmon_stream_info": 1}
    assert server.samples(monitor="one", stage="score")["vqmon_stage_seconds_total"] > 0

    wait_for(lambda: len(server.items(f"{path}/frames")) > 100)
    assert server.items(f"{path}/frames")[:101] == frames
    # Frames can arrive within the same millisecond.
    start, end = frames[60]["at"], frames[80]["at"]
    in_span = [frame for frame in frames if moment(start) <= moment(frame["at"]) < moment(end)]
    assert frames[60] in in_span
    assert server.get(f"{path}/frames", start=start, end=end)["items"] == in_span
    for step in (1, 60):
        (history,) = server.get(f"{path}/history", step_seconds=step)["series"]
        stored = [frame["scores"]["fast_ms_ssim"] for frame in server.items(f"{path}/frames")]
        stored = stored[: sum(point["frames"] for point in history["points"])]
        total = sum(point["mean"] * point["frames"] for point in history["points"])
        assert (total, min(p["min"] for p in history["points"])) == (
            pytest.approx(sum(stored)),
            min(stored),
        )

    with server.feed(path, f"?after={frames[9]['seq']}") as resumed:
        assert of_type(records(resumed, reached(100)), "frame") == frames[10:]

    assert server.http.delete(path).status_code == 204
    assert server.samples(monitor="one") == {}
    with pytest.raises(ConnectionClosedOK):
        records(feed, lambda _: False)


@pytest.mark.slow
def test_a_ladder_with_different_delays_and_faults(channel, watching, tmp_path):
    pictures = channel.pictures[:250]
    black = np.full_like(pictures[0], 16)
    faulty = [
        pictures[59] if 60 <= n < 80 else black if 110 <= n < 125 else p
        for n, p in enumerate(pictures)
    ]
    kept = [n for n in range(250) if not 150 <= n < 155]
    path = live.transport_stream(tmp_path / "faulty.ts", [faulty[n] for n in kept], 24, ticks=kept)
    alerts = [{"metric": "fast_ms_ssim", "threshold": 0.7, "duration_seconds": 0.3}]
    senders = Sender(channel.reference, delay=1), Sender(channel.rendition, delay=2.5), Sender(path)
    _, feed = watching("ladder", *senders, alerts=alerts)
    seen = records(feed, reached(200))
    healthy, faulty = ([r for r in seen if r.get("rendition") == name] for name in ("r0", "r1"))
    assert kinds(healthy) == ["alignment_locked"]
    assert all(f["frame"] == f["reference_frame"] for f in of_type(healthy, "frame"))
    assert all(kept[f["frame"]] == f["reference_frame"] for f in of_type(faulty, "frame"))
    ended = {
        e["kind"]: (e["frame"], e.get("duration_seconds", e.get("count")))
        for e in of_type(faulty, "event")
    }
    assert [ended[kind] for kind in ("freeze", "black", "frames_dropped")] == [
        (60, 0.8),
        (110, 0.6),
        (150, 5),
    ]
    assert (ended["quality_low"], ended["quality_restored"]) == ((110, 0.6), (125, None))


@pytest.mark.slow
@matrix("side", ["reference", "rendition"])
def test_a_sender_that_stops_and_comes_back(server, channel, watching, side):
    senders = {
        "reference": Sender(channel.reference),
        "rendition": Sender(channel.rendition, delay=0.5),
    }
    path, feed = watching("outage", *senders.values())
    before = records(feed, reached(30))
    senders[side].muted = True
    lost = records(feed, lambda record: record.get("state") == "reconnecting")
    assert [(e["kind"], e["stream"]) for e in of_type(lost, "event")] == [("signal_lost", side)]
    series = server.samples(monitor="outage", rendition="main")
    assert (series["vqmon_monitor_up"], "vqmon_fast_ms_ssim" in series) == (0, False)

    wait_for(lambda: server.get(path)["renditions"] and len(senders[side].sent_at) > 150)
    senders[side].muted = False
    back = records(feed, is_event("signal_restored"))
    last = of_type(before + lost, "frame")[-1]
    after = records(feed, lambda record: record["type"] == "frame" and record["time"] > 9)
    frames = of_type(back + after, "frame")
    assert all(frames[0][n] > last[n] for n in ("frame", "reference_frame", "time"))
    assert [frame for frame in frames if frame["scores"]["fast_ms_ssim"] < 0.8] == [], (
        last,
        frames[:5],
    )
    assert "frames_dropped" not in kinds(back + after)
    assert server.get(path)["state"] == "scoring"


@pytest.mark.slow
def test_unrelated_streams_stay_in_aligning(server, channel, watching, tmp_path):
    other = live.transport_stream(tmp_path / "o.ts", list(clips.moving_pictures(200, seed=9)), 20)
    path, _ = watching("unrelated", Sender(channel.reference), Sender(other))
    monitor = wait_for(
        lambda: (
            (m := server.get(path))["renditions"]
            and m["renditions"][0]["received_frames"] > 110
            and m
        )
    )
    assert (monitor["state"], monitor["renditions"][0]["frames_scored"]) == ("aligning", 0)


@pytest.mark.slow
def test_a_slate_is_scored_though_it_cannot_prove_an_offset(channel, watching, tmp_path):
    slate = live.transport_stream(tmp_path / "slate.ts", [channel.pictures[0]] * 200, 20)
    _, feed = watching("slate", Sender(slate), Sender(slate, delay=0.3))
    assert kinds(records(feed, reached(100))) == ["alignment_locked"]


@pytest.mark.slow
def test_live_streams_that_share_a_clock_are_paired_by_timestamp(channel, watching, tmp_path):
    late = live.transport_stream(tmp_path / "late.ts", channel.pictures[25:150], 28, 25)
    _, feed = watching(
        "clock", Sender(channel.reference), Sender(late, delay=1.7), align="timestamps"
    )
    frames = of_type(records(feed, reached(40)), "frame")
    assert [frame["reference_frame"] for frame in frames] == list(range(25, 66))


@pytest.mark.slow
def test_with_no_reference_a_monitor_scores_nrss(server, channel, watching):
    _, feed = watching("blind", None, Sender(channel.rendition))
    frame = records(feed, reached(30))[-1]
    assert (frame["reference_frame"], list(frame["scores"])) == (None, ["nrss"])
    assert server.samples(monitor="blind")["vqmon_nrss"] > 0


@pytest.mark.slow
def test_slow_metrics_ride_along_without_costing_a_frame(channel, watching):
    metrics = ["psnr", "mad:every=25", "vmaf:every=25"]
    _, feed = watching(
        "slow", Sender(channel.reference), Sender(channel.rendition), metrics=metrics
    )
    frames = {}

    # On a busy machine a slow metric misses turns, so this waits for the second that each takes.
    def each_has_scored_twice(record):
        if record["type"] == "frame":
            frames[record["frame"]] = record["scores"]
        twice = all(sum(slow in of for of in frames.values()) >= 2 for slow in ("mad", "vmaf"))
        return twice and max(frames) >= 100

    records(feed, each_has_scored_twice)
    # The frames that carry a slow metric come late, and none of them may be missing.
    if not set(range(100)) <= set(frames):
        records(
            feed, lambda record: each_has_scored_twice(record) and set(range(100)) <= set(frames)
        )
    assert set(range(100)) <= set(frames)
    assert all("psnr" in scores for scores in frames.values())
    assert {n % 25 for n, scores in frames.items() if len(scores) > 1} == {0}


def test_put_is_idempotent_and_a_new_spec_replaces_the_old(server):
    spec = {"reference": None, "distorted": f"udp://127.0.0.1:{live.free_udp_port()}"}
    path = "/v1/monitors/same"
    assert server.http.put(path, json=spec).status_code == 201
    workers = wait_for(lambda: server.get(path)["backend"] and server.workers())
    assert server.http.put(path, json=spec).status_code == 200
    assert server.workers() == workers
    changed = server.http.put(path, content=json.dumps(spec | {"freeze_seconds": 5})).json()
    assert (changed["spec"]["freeze_seconds"], changed["state"]) == (5, "connecting")
    assert [monitor["name"] for monitor in server.get("/v1/monitors")["items"]] == ["same"]
    assert (
        "Use alerts"
        in server.http.put(path, json=spec | {"gates": ["nrss.min>0"]}).json()["detail"]
    )
    server.http.delete(path)


@pytest.mark.slow
def test_a_monitor_finds_bars_that_come_with_a_programme(server, channel, watching, tmp_path):
    frames = [clips.as_frame(picture) for picture in channel.pictures[:250]]
    boxed = clips.filtered(frames[100:], "scale=192:108", "pad=256:144:32:18")
    path = live.transport_stream(tmp_path / "boxed.ts", [*frames[:100], *boxed], 20)
    monitor, feed = watching("boxed", Sender(channel.reference), Sender(path, delay=0.5))
    seen = records(feed, reached(200))
    scored = of_type(seen, "frame")
    assert [(f["frame"], f["reference_frame"]) for f in scored] == [(n, n) for n in range(201)]
    assert min(frame["scores"]["fast_ms_ssim"] for frame in scored) > 0.8
    assert kinds(seen) == ["alignment_locked"]
    (rendition,) = server.get(monitor)["renditions"]
    assert {"kind": "cropped", "detail": "rendition to 192x108+32+18"} in rendition["adjustments"]


@pytest.mark.slow
def test_a_monitor_scores_vmaf_on_every_frame_as_files_are_scored(server, channel, watching):
    metrics = ["vmaf", "xpsnr", "cambi"]
    sources = Sender(channel.reference), Sender(channel.reference, delay=0.3)
    files = vqmon.compare(channel.reference, channel.reference, metrics=metrics, duration_seconds=3)
    _, feed = watching("netflix", *sources, metrics=metrics)
    scored = of_type(records(feed, reached(60)), "frame")
    assert [frame["scores"] for frame in scored] == [
        f.scores for f in files.renditions[0].frames[:61]
    ]
    assert server.samples(monitor="netflix")["vqmon_vmaf"] > 95
