"""Jobs on live sources, and jobs that are cancelled or tried again."""

import shutil

import pytest

import vqmon
from tests.support import clips, live, origins
from tests.support.live import Sender, wait_for


def path_of(job):
    return f"/v1/jobs/{job['id']}"


def wait_for_frames(server, job):
    return wait_for(lambda: server.get(f"{path_of(job)}/frames", limit=1)["items"])


@pytest.mark.slow
@pytest.mark.real_time
def test_frames_that_carry_a_slow_metric_are_stored(server, channel, tmp_path):
    sender = Sender(live.transport_stream(tmp_path / "a.ts", channel.pictures[:110], 28))
    job = server.submit(
        channel.reference, sender.url, metrics=["psnr", "vmaf:every=25"], wait=False
    )
    wait_for(lambda: live.is_listening(sender.port))
    with sender:
        assert server.ended(job)["state"] == "succeeded"
    frames = server.items(f"{path_of(job)}/frames")
    assert sorted(frame["frame"] for frame in frames) == list(range(110))
    assert [frame for frame in frames if "vmaf" in frame["scores"]]


@pytest.mark.slow
def test_a_live_job_lets_files_go_past_and_reports_when_it_is_cancelled(own_server, channel, clip):
    with (
        own_server(max_running_jobs=1, max_live_jobs=1) as server,
        Sender(channel.rendition) as sender,
    ):
        job = server.submit(None, sender.url, gates=["nrss.min>=0"], wait=False)
        wait_for_frames(server, job)
        second = server.submit(None, sender.url, duration_seconds=1, wait=False)
        assert server.ended(server.submit(clip, clip, wait=False), 20)["state"] == "succeeded"
        assert server.get(path_of(second))["state"] == "queued"

        cancelled = server.http.delete(path_of(job)).json()
        (rendition,) = cancelled["report"]["renditions"]
        assert (cancelled["state"], rendition["complete"]) == ("cancelled", False)
        assert rendition["gates"][0]["reason"] == "the comparison is not complete"
        assert rendition["frames_scored"] == len(server.items(f"{path_of(job)}/frames")) > 0
        assert server.ended(second)["report"]["renditions"][0]["frames_scored"] == live.RATE


@pytest.mark.slow
def test_a_playlist_that_proves_live_gives_its_turn_back(own_server, channel, clip, tmp_path):
    play = ["-v", "error", "-re", "-i", channel.rendition, "-c", "copy", "-hls_time", "1"]
    with (
        own_server(max_running_jobs=1, max_live_jobs=1) as server,
        origins.Origin(tmp_path) as origin,
        origins.process("ffmpeg", "-nostdin", *play, tmp_path / "live.m3u8"),
    ):
        wait_for((tmp_path / "live.m3u8").exists)
        first, second = (server.submit(None, f"{origin.url}/live.m3u8", wait=False) for _ in "12")
        assert server.ended(server.submit(clip, clip, wait=False), 30)["state"] == "succeeded"
        assert "max_live_jobs" in server.get(path_of(second))["waiting"]
        server.http.delete(path_of(first))
        wait_for_frames(server, second)


@pytest.mark.slow
@pytest.mark.real_time
def test_retention_trims_a_live_job_that_still_runs(own_server, channel):
    with own_server(retention_days=1 / 86_400) as server, Sender(channel.rendition) as sender:
        job = server.submit(None, sender.url, wait=False)
        wait_for(lambda: wait_for_frames(server, job)[0]["frame"] > 0, 20)
        assert server.get(path_of(job))["state"] == "running"


@pytest.mark.slow
def test_a_cancelled_job_on_files_reports_what_it_scored(server, channel, clip):
    job = server.submit(channel.reference, channel.rendition, metrics=["mad"], wait=False)
    wait_for_frames(server, job)
    (rendition,) = server.http.delete(path_of(job)).json()["report"]["renditions"]
    assert rendition["complete"] is False
    assert rendition["frames_scored"] == len(server.items(f"{path_of(job)}/frames")) < 1500
    assert server.submit(clip, clip)["report"]["renditions"][0]["complete"]


def test_a_monitor_takes_no_duration(server, clip):
    spec = {"reference": None, "distorted": str(clip), "duration_seconds": 1}
    assert "submit a job" in server.http.put("/v1/monitors/part", json=spec).json()["detail"]


@pytest.mark.slow
def test_a_job_whose_file_was_replaced_keeps_no_frame_of_the_old_one(own_server, channel, tmp_path):
    shutil.copy(channel.rendition, rendition := tmp_path / "rendition.ts")
    other = clips.h264(tmp_path / "other.ts", channel.pictures[:20], crf=40, rate=live.RATE)
    with own_server() as server:
        job = server.submit(channel.reference, rendition, metrics=["mad"], wait=False)
        wait_for_frames(server, job)
        server.kill()
        other.replace(rendition)
        report = server.start().ended(job)["report"]
        stored = server.items(f"{path_of(job)}/frames")
        assert [e["kind"] for e in server.items(f"{path_of(job)}/events")] == ["restarted"]
    expected = vqmon.compare(channel.reference, rendition, metrics=["mad"]).renditions[0].frames
    assert [frame["scores"] for frame in stored] == [frame.scores for frame in expected]
    assert "started afresh" in report["warnings"][0]
