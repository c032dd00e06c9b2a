"""Crashes, hangs, restarts and a full folder, on the real server."""

import contextlib
import itertools
import json
import random
import signal
import statistics
import time

import pytest
from standardwebhooks import Webhook

import vqmon
from tests.support import live, origins
from tests.support.live import Sender, wait_for
from tests.support.server import FROM_THE_START, is_event, is_gone, of_type, records
from vqmon.library.comparing import spec_of
from vqmon.media.decoding import decode_packet
from vqmon.model.records import EventRecord, FrameRecord, Status
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.run import run


def is_frame(record):
    return record["type"] == "frame"


def assert_rising(items, *fields):
    for earlier, later in itertools.pairwise(items):
        assert all(earlier[field] < later[field] for field in fields), (earlier, later)


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("rounds", [2, 20])
def test_sigkill_at_random_moments_loses_no_job_and_stores_no_frame_twice(
    own_server, channel, tmp_path, rounds
):
    kept = [n for n in range(400) if n not in (50, 51, 300)]
    master = live.transport_stream(tmp_path / "master.ts", channel.pictures[:400], 10)
    cut = live.transport_stream(tmp_path / "cut.ts", [channel.pictures[n] for n in kept], 24)
    expected = vqmon.compare(master, cut).to_dict()
    frames = expected["renditions"][0].pop("frames")
    luck, jobs, fed = random.Random(rounds), [], []
    # A monitor plays files in real time, and from the start each time that it is started.
    with own_server() as server:
        path = server.watch("m", str(channel.reference), str(channel.rendition))
        for _ in range(rounds):
            with server.feed(path) as feed:
                fed += records(feed, is_frame)
                jobs.append(server.submit(master, cut, wait=False))
                fed += [json.loads(feed.recv(30)) for _ in range(luck.randrange(45))]
                workers = server.workers()
                server.kill()
            wait_for(lambda workers=workers: all(map(is_gone, workers)))
            server.start()
        for job in jobs:
            assert server.ended(job)["report"] == expected
            stored = server.items(f"/v1/jobs/{job['id']}/frames")
            assert [{name: frame[name] for name in frames[0]} for frame in stored] == frames
            assert [e["count"] for e in server.items(f"/v1/jobs/{job['id']}/events")] == [2, 1]

        with server.feed(path) as feed:
            fed += records(feed, is_frame)
        assert_rising(of_type(fed, "frame"), "seq", "frame", "reference_frame", "time")
        assert_rising(server.items(f"{path}/frames"), "seq", "frame", "reference_frame", "time")
        wait_for(
            lambda: [e["kind"] for e in server.items(f"{path}/events")].count("restarted") == rounds
        )


@pytest.mark.slow
@pytest.mark.real_time
def test_a_crash_loses_at_most_the_last_second_of_a_monitor(own_server, channel):
    with own_server() as server:
        path = server.watch("m", None, str(channel.rendition))
        with server.feed(path, FROM_THE_START) as feed:
            seen = of_type(records(feed, lambda record: record.get("frame") == 60), "frame")
            server.kill()
        stored = server.start().items(f"{path}/frames")
        assert stored[: len(seen) - live.RATE] == seen[: -live.RATE]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("harm", "said"), [(signal.SIGKILL, "ended (Killed)"), (signal.SIGSTOP, "hung for 8 s")]
)
def test_a_lost_worker_is_replaced_and_harms_no_other(own_server, channel, harm, said):
    with own_server(hang_seconds=8) as server:
        (job_worker,) = server.workers()
        harmed = server.watch("harmed", None, str(channel.rendition))
        (_, monitor_worker) = wait_for(
            lambda: server.get(harmed)["state"] == "scoring" and server.workers()
        )
        bystander = server.watch("bystander", None, str(channel.rendition))
        assert job_worker.nice() > monitor_worker.nice()
        job = server.submit(channel.reference, channel.rendition, metrics=["ms_ssim"], wait=False)
        wait_for(lambda: server.get(f"/v1/jobs/{job['id']}/frames", limit=1)["items"])
        with server.feed(harmed) as feed:
            for worker in (job_worker, monitor_worker):
                worker.send_signal(harm)
            assert said in records(feed, is_event("restarted"))[-1]["detail"]
            records(feed, is_frame)
        report = server.ended(job)["report"]
        assert said in report["warnings"][0]
        assert [f["frame"] for f in server.items(f"/v1/jobs/{job['id']}/frames")] == list(
            range(1500)
        )
        assert server.items(f"{bystander}/events") == []
        assert is_gone(monitor_worker)


def test_sigterm_ends_cleanly_and_the_work_goes_on_after_it(own_server, channel):
    with own_server() as server:
        path = server.watch("m", None, str(channel.rendition))
        job = server.submit(channel.reference, channel.rendition, metrics=["mad"], wait=False)
        with server.feed(path, FROM_THE_START) as feed:
            seen = of_type(records(feed, lambda record: record.get("frame") == 10), "frame")
            workers = server.workers()
            server.process.terminate()
            assert server.process.wait(10) == 0
        assert all(map(is_gone, workers))
        assert [
            line for line in server.log_text().splitlines() if '"level": "info"' not in line
        ] == []
        assert server.start().items(f"{path}/frames")[: len(seen)] == seen
        wait_for(lambda: server.get(f"/v1/jobs/{job['id']}")["state"] == "running")


@pytest.mark.slow
def test_webhooks_are_signed_retried_and_kept_across_a_restart(own_server, clip, channel, tmp_path):
    with origins.Origin(tmp_path) as receiver, own_server() as server:
        receiver.post_status = 503
        job = server.submit(clip, clip, webhook=f"{receiver.url}/job")
        wait_for(lambda: len(receiver.requests) >= 2)
        server.kill()
        receiver.post_status, refused = 204, len(receiver.requests)
        server.start()
        wait_for(lambda: len(receiver.requests) > refused)
        signer = Webhook((server.folder / "data" / "webhook-secret").read_text().strip())
        messages = [signer.verify(body, dict(headers)) for _, headers, body in receiver.requests]
        assert {(m["type"], m["data"] == job) for m in messages} == {("job.succeeded", True)}
        assert len({headers["webhook-id"] for _, headers, _ in receiver.requests}) == 1

        own = "whsec_" + "A" * 32
        server.watch(
            "m", str(clip), str(clip), webhook={"url": f"{receiver.url}/monitor", "secret": own}
        )
        _, headers, body = wait_for(lambda: [r for r in receiver.requests if r[0] == "/monitor"])[0]
        message = Webhook(own).verify(body, dict(headers))
        assert (message["type"], message["data"]["monitor"]) == ("monitor.alignment_locked", "m")


@pytest.mark.slow
def test_a_full_quota_removes_the_oldest_and_work_goes_on(own_server, channel):
    with own_server(max_data_size="250kB") as server:
        path = server.watch("m", None, str(channel.rendition))
        assert server.http.post("/v1/uploads", content=bytes(100_000)).status_code == 201
        full = server.http.post("/v1/uploads", content=bytes(130_000))
        assert (full.status_code, "quota is full" in full.json()["detail"]) == (507, True)
        jobs = [
            server.submit(channel.reference, channel.rendition, metrics=["psnr", "ssim"])
            for _ in range(3)
        ]
        assert {job["state"] for job in jobs} == {"succeeded"}
        wait_for(lambda: server.http.get(f"/v1/jobs/{jobs[0]['id']}").status_code == 404)
        wait_for(
            lambda: [f for f in server.get(f"{path}/frames", limit=1)["items"] if f["frame"] > 0]
        )
        assert server.get(path)["state"] == "scoring"


@pytest.mark.slow
def test_a_full_disk_refuses_new_work_and_loses_no_score(own_server, small_disk, clip, channel):
    with own_server(data_dir=small_disk / "data") as server:
        path = server.watch("m", None, str(channel.rendition))
        with server.feed(path, FROM_THE_START) as feed:
            seen = records(feed, is_frame)
            with pytest.raises(OSError, match="No space left"):
                (small_disk / "filler").write_bytes(bytes(8 << 20))
            wait_for(lambda: server.http.get("/readyz").status_code == 503)
            job = server.http.post("/v1/jobs", json={"reference": None, "distorted": str(clip)})
            upload = server.http.post("/v1/uploads", content=bytes(1 << 20))
            assert (job.status_code, upload.status_code) == (503, 507)
            count = itertools.count()
            seen += records(feed, lambda record: is_frame(record) and next(count) == 75)
        (small_disk / "filler").unlink()
        wait_for(lambda: server.http.get("/readyz").is_success)
        assert server.submit(clip, clip)["state"] == "succeeded"
        frames = of_type(seen, "frame")
        assert server.items(f"{path}/frames")[: len(frames)] == frames


@pytest.mark.slow
def test_age_removes_jobs_uploads_and_scores(own_server, clip, channel):
    with own_server(retention_days=1 / 86_400) as server:
        path = server.watch("m", None, str(channel.rendition))
        upload = server.http.post("/v1/uploads", content=clip.read_bytes()).json()["source"]
        server.submit(upload, upload)
        wait_for(lambda: server.get("/v1/jobs")["items"] == [])
        wait_for(lambda: not any((server.folder / "data" / "uploads").iterdir()))
        wait_for(
            lambda: [f for f in server.get(f"{path}/frames", limit=1)["items"] if f["frame"] > 0]
        )


@pytest.mark.slow
def test_one_percent_packet_loss_gives_errors_and_keeps_the_lock(own_server, channel):
    with (
        own_server() as server,
        Sender(channel.reference) as x,
        Sender(channel.rendition, loss=0.01) as y,
    ):
        path = server.watch("lossy", x.url, y.url)
        with server.feed(path) as feed:
            seen = records(feed, lambda record: record.get("time", 0) > 25, seconds=60)
    kinds = [event["kind"] for event in of_type(seen, "event")]
    assert "decode_errors" in kinds
    assert not {"alignment_lost", "signal_lost"} & set(kinds)
    frames = of_type(seen, "frame")
    offsets = {f["frame"]: round(f["reference_frame"] - f["time"] * live.RATE) for f in frames}
    usual = statistics.mode(offsets.values())
    assert {frame: offset for frame, offset in offsets.items() if offset != usual} == {}


@pytest.mark.slow
@pytest.mark.parametrize("start", [100, 290], ids=["behind", "ahead"])
def test_a_restarted_encoder_is_lost_restored_and_paired_again(
    own_server, channel, tmp_path, start
):
    pictures = channel.pictures[start : start + 500]
    restarted = live.transport_stream(tmp_path / "again.ts", pictures, 24, 5)
    with own_server() as server, Sender(channel.reference) as reference:
        with Sender(channel.rendition) as first:
            path = server.watch("m", reference.url, first.url)
            wait_for(lambda: server.get(path)["state"] == "scoring")
        wait_for(lambda: server.get(path)["state"] == "reconnecting")
        wait_for(lambda: len(reference.sent_at) > 250)
        with server.feed(path) as feed, Sender(restarted, first.port):
            count = itertools.count()
            seen = records(feed, lambda record: is_frame(record) and next(count) == 75)
    kinds = [event["kind"] for event in of_type(seen, "event")]
    assert kinds[:2] == ["signal_lost", "signal_restored"]
    assert "frames_dropped" not in kinds
    assert min(frame["scores"]["fast_ms_ssim"] for frame in of_type(seen, "frame")) > 0.9


@pytest.mark.slow
def test_under_overload_pairs_are_skipped_evenly_and_delay_does_not_build_up(own_server, channel):
    with own_server() as server, Sender(channel.reference) as x, Sender(channel.rendition) as y:
        path = server.watch("slow", x.url, y.url, metrics=["mad", "vif", "ms_ssim"])
        with server.feed(path, FROM_THE_START) as feed:
            seen = records(feed, lambda record: record.get("time", 0) > 12, seconds=60)
        (rendition,) = server.get(path)["renditions"]
    frames = [frame["frame"] for frame in of_type(seen, "frame")]
    assert rendition["frames_skipped"] > 0 == rendition["frames_dropped"]
    assert rendition["received_frames"] - frames[-1] < 4 * live.RATE
    assert max(b - a for a, b in itertools.pairwise(frames[len(frames) // 2 :])) < live.RATE
    assert [event["kind"] for event in of_type(seen, "event")] == ["alignment_locked"]


@pytest.mark.slow
def test_a_decoder_that_falls_behind_drops_packets_and_counts_them_as_skipped(channel, monkeypatch):
    def slowly(*arguments):
        time.sleep(2 / live.RATE)
        return decode_packet(*arguments)

    monkeypatch.setattr("vqmon.media.decoding.decode_packet", slowly)
    frames, kinds = [], []
    x, y = Sender(channel.reference), Sender(channel.rendition, delay=1)
    with x, y, contextlib.closing(run(spec_of(x.url, y.url), RunOptions(monitor=True))) as running:
        for record in running:
            frames += [record] if isinstance(record, FrameRecord) else []
            kinds += [record.kind] if isinstance(record, EventRecord) else []
            if isinstance(record, Status) and len(y.sent_at) > 20 * live.RATE:
                break
    assert record.renditions[0].frames_skipped > 0
    assert len(y.sent_at) - frames[-1].frame < 7 * live.RATE
    offset = frames[0].frame - frames[0].reference_frame
    assert [frame for frame in frames if frame.frame - frame.reference_frame != offset] == []
    assert kinds == ["alignment_locked"]
