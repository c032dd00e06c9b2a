import csv
import io
import json
import shutil

import numpy as np
import pytest

import vqmon
from tests.support import clips, needs
from tests.support.live import wait_for
from tests.support.matrix import matrix
from tests.support.server import of_type, records
from tests.support.server import vqmon as cli

FRAME_FIELDS = ("frame", "reference_frame", "time", "scores")


def frame_fields(frames):
    return [{name: frame[name] for name in FRAME_FIELDS} for frame in frames]


@matrix("real", [False, True])
def test_the_library_the_cli_a_job_and_its_feed_give_the_same_scores(server, clip, tmp_path, real):
    master = shutil.copy(
        needs.data("clips/seeking_480p.mp4") if real else clip, tmp_path / "master.mp4"
    )
    encode = clips.h264(tmp_path / "e.mp4", clips.read(master), 30, rate=clips.rate_of(master))
    metrics = ["fast_ms_ssim", "strip_ssim", "psnr"]
    report = vqmon.compare(master, encode, metrics=metrics).to_dict()

    printed = cli("compare", master, encode, "--format", "json", *(f"-m{m}" for m in metrics))
    assert json.loads(printed.stdout) == report
    frames = report["renditions"][0].pop("frames")
    assert len(frames) == (150 if real else 60)
    x, y = (clips.luma_of(clips.read(path)[9]) for path in (master, encode))
    assert frames[9]["scores"] == {metric: vqmon.score(x, y, metric) for metric in metrics}

    job = server.submit(master, encode, metrics=metrics, wait=False)
    with server.feed(f"/v1/jobs/{job['id']}") as feed:
        fed = [json.loads(message) for message in feed]
    assert frame_fields(of_type(fed, "frame")) == frames
    assert [record["state"] for record in of_type(fed, "state")] == ["running", "succeeded"]
    assert [record["seq"] for record in fed] == list(range(1, len(fed) + 1))
    assert server.ended(job)["report"] == report
    assert frame_fields(server.items(f"/v1/jobs/{job['id']}/frames", limit=7)) == frames


def test_a_finished_jobs_feed_resumes_from_the_store(server, clip, encode):
    job = server.submit(clip, encode)
    with server.feed(f"/v1/jobs/{job['id']}", "?after=51") as feed:
        fed = [json.loads(message) for message in feed]
    assert [record.get("frame") for record in fed] == [*range(50, 60), None]


def test_a_ladder_has_gates_and_events_for_each_rendition(server, clip, encode, pictures, tmp_path):
    cut = clips.write(tmp_path / "cut.mkv", pictures[:20] + pictures[23:])
    job = server.submit(clip, {"whole": str(encode), "cut": str(cut)}, gates=["frames_dropped==0"])
    assert (job["state"], job["progress"], job["report"]["passed"]) == ("succeeded", 1, False)
    whole, cut = job["report"]["renditions"]
    assert (whole["passed"], cut["passed"]) == (True, False)
    assert cut["gates"] == [
        {"gate": "frames_dropped==0", "passed": False, "value": 3, "reason": "the value is 3"}
    ]
    (event,) = server.items(f"/v1/jobs/{job['id']}/events")
    assert (event["rendition"], event["kind"], event["count"]) == ("cut", "frames_dropped", 3)


def test_frames_come_as_csv_in_which_names_stay_text(server, clip):
    job = server.submit(clip, {"=1+1,x": str(clip)}, metrics=["psnr"])
    path = f"/v1/jobs/{job['id']}/frames"
    text = server.http.get(path, headers={"Accept": "text/csv"}).text
    rows = list(csv.reader(io.StringIO(text)))
    assert rows[:2] == [
        ["rendition", "frame", "reference_frame", "time", "psnr"],
        ["'=1+1,x", "0", "0", "0.0", "100.0"],
    ]
    assert len(rows) == 61
    assert server.http.get(path, params={"format": "csv", "limit": 5}).text.count("\n") == 6


def test_uploads_are_scored_and_can_be_deleted(server, clip, encode):
    sources = [
        server.http.post("/v1/uploads", content=iter([p.read_bytes()])).json()["source"]
        for p in (clip, encode)
    ]
    report = server.submit(*sources)["report"]
    assert (report["reference"]["source"], report["renditions"][0]["frames_scored"]) == (
        sources[0],
        60,
    )
    assert server.http.delete(f"/v1/uploads/{sources[0]}").status_code == 204
    refusal = server.http.post("/v1/jobs", json={"reference": sources[0], "distorted": sources[1]})
    assert (refusal.status_code, "no such upload" in refusal.json()["detail"]) == (422, True)


def test_a_job_with_no_reference_is_scored_by_nrss(server, encode):
    report = server.submit(None, encode)["report"]
    assert (report["reference"], list(report["renditions"][0]["summary"])) == (None, ["nrss"])


@pytest.mark.parametrize(
    ("content", "cause"), [(b"", "the file is empty"), (b"words\n" * 99, "not a video")]
)
def test_a_bad_file_fails_the_job_with_its_name_and_the_cause(
    server, clip, tmp_path, content, cause
):
    (tmp_path / "bad.mp4").write_bytes(content)
    job = server.submit(clip, tmp_path / "bad.mp4")
    assert job["state"] == "failed"
    assert f"bad.mp4: {cause}" in job["error"]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"distorted": "missing.mp4"}, "missing.mp4: no such file"),
        ({"metrics": ["sim"]}, "no metric 'sim'"),
        ({"metrics": ["psnr", "psnr:every=2"]}, "psnr is asked for twice"),
        ({"metric": "psnr"}, "metric: there is no such field"),
        ({"gates": ["psnr.mean>30"]}, "needs psnr, which is not computed"),
        ({"reference": None, "metrics": ["ssim"]}, "ssim needs a reference"),
        ({"distorted": 5}, "distorted: Give a path, a URL"),
        ({"distorted": {"source": "a.yuv", "raw": "big"}}, "distorted.raw: give WIDTHxHEIGHT"),
        ({"distorted": "ftp://localhost/a"}, "ftp:// is not supported"),
        ({"distorted": {str(n): "a" for n in range(33)}}, "at most 32 items"),
    ],
)
def test_a_bad_spec_is_refused_as_a_problem(server, clip, change, said):
    response = server.http.post(
        "/v1/jobs", json={"reference": str(clip), "distorted": str(clip)} | change
    )
    assert (response.status_code, response.headers["content-type"]) == (
        422,
        "application/problem+json",
    )
    assert said in response.json()["detail"]


@pytest.mark.parametrize("path", ["/v1/jobs/none", "/v1/monitors/none/frames", "/nowhere"])
def test_what_does_not_exist_is_a_problem_too(server, path):
    response = server.http.get(path)
    assert (response.status_code, response.json()["title"]) == (404, "Not Found")


def test_an_idempotency_key_makes_a_repeated_post_safe(server, clip):
    def post(**change):
        spec = {"reference": str(clip), "distorted": str(clip)} | change
        return server.http.post("/v1/jobs", json=spec, headers={"Idempotency-Key": "once"})

    assert post().json()["id"] == post().json()["id"]
    assert post(metrics=["psnr"]).status_code == 409


def test_jobs_are_listed_newest_first_in_pages(server, clip):
    ids = [server.submit(clip, clip)["id"] for _ in range(3)]
    assert [job["id"] for job in server.items("/v1/jobs", limit=2)[:3]] == ids[::-1]


def test_a_job_shows_progress_is_cancelled_and_is_then_removed(server, channel, clip):
    running = server.submit(channel.reference, channel.rendition, metrics=["mad"], wait=False)
    path = f"/v1/jobs/{running['id']}"
    wait_for(lambda: 0 < (server.get(path)["progress"] or 0) < 1)
    with server.feed(path) as feed:
        assert server.http.delete(path).json()["state"] == "cancelled"
        records(feed, lambda record: record.get("state") == "cancelled")
    assert server.submit(clip, clip)["state"] == "succeeded"
    assert server.http.delete(path).status_code == 204
    assert server.http.get(path).status_code == 404


def test_capabilities_and_the_log_name_the_back_end_and_why(server):
    found = server.get("/v1/capabilities")
    (line,) = [line for line in server.log() if "backend" in line]
    assert (line["backend"], line["reason"]) == (found["backend"], found["backend_reason"])
    assert {metric["name"]: metric["higher_is_better"] for metric in found["metrics"]}[
        "mad"
    ] is False
    assert server.get("/healthz") == server.get("/readyz") == {"status": "ok"}


def test_a_job_registers_its_pictures_unless_told_not_to(server, clip, pictures, tmp_path):
    padded = [np.pad(picture, [(0, 4), (0, 0)], "edge") for picture in pictures]
    path = clips.write(tmp_path / "padded.mkv", padded)
    lowest = {
        match: server.submit(clip, path, metrics=["psnr"], match=match)["report"]["renditions"][0][
            "summary"
        ]["psnr"]["min"]
        for match in ("content", "tags")
    }
    assert lowest["content"] == 100
    assert lowest["tags"] < 30


def test_a_job_scores_vmaf_and_its_relatives_as_the_library_does(server, clip, encode):
    metrics = ["vmaf", "vmaf_neg", "vmaf_v1", "adm", "xpsnr"]
    options = {"metrics": metrics, "scale": "384x216", "duration_seconds": 0.5}
    (rendition,) = server.submit(clip, encode, **options)["report"]["renditions"]
    expected = vqmon.compare(clip, encode, **options).to_dict()["renditions"][0]
    assert (rendition["summary"], rendition["notes"]) == (expected["summary"], expected["notes"])
