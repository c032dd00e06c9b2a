"""The CUDA back end as a whole. Its scores are held to the definition by the parity suite."""

import ctypes
import json
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image

import vqmon
from tests import clips, needs
from tests.server import Server
from tests.server import vqmon as cli
from vqmon.backends.choice import choose
from vqmon.metrics.kernels import Whole

pytestmark = pytest.mark.cuda
on_the_rig = pytest.mark.rig
METRICS = ["fast_ms_ssim", "strip_ssim", "psnr"]


class Counters(ctypes.Structure):
    _fields_ = tuple(
        (n, ctypes.c_long) for n in ("allocations", "up", "down", "launches", "busy", "most_busy")
    )


@pytest.fixture
def counters():
    choose("cuda")
    counters = Counters.in_dll(ctypes.CDLL("libcuda.so.1"), "rig_counters")
    counters.up = counters.down = counters.most_busy = 0
    return counters


def assert_scores_equal(frames, expected):
    assert [frame["frame"] for frame in frames] == [frame.frame for frame in expected]
    for frame, other in zip(frames, expected, strict=True):
        assert frame["scores"] == pytest.approx(other.scores, abs=1e-5)


def job_on(folder, reference, distorted, **options):
    with Server(folder / "server", "--media-root", folder.parent) as server:
        job = server.submit(reference, distorted, **options)
        assert job["state"] == "succeeded", job["error"]
        return job["report"], server.items(f"/v1/jobs/{job['id']}/frames")


def test_a_rest_job_on_a_real_clip_runs_on_cuda(tmp_path):
    frames = clips.read(needs.data("clips/seeking_480p.mp4"), 20)
    paths = [clips.h264(tmp_path / f"{crf}.mp4", frames, crf, size=(240, 160)) for crf in (0, 30)]
    report, scored = job_on(tmp_path, *paths, metrics=METRICS)
    assert (report["backend"], report["warnings"]) == ("cuda", [])
    assert_scores_equal(
        scored, vqmon.compare(*paths, metrics=METRICS, backend="cpu").renditions[0].frames
    )


def test_rgb_with_no_reference_is_made_grey_on_the_device(tmp_path):
    rgb = np.dstack([next(clips.moving_pictures(1, seed=n)) for n in range(3)])
    Image.fromarray(rgb).save(tmp_path / "a.png")
    on_cuda, defined = (
        vqmon.compare(None, tmp_path / "a.png", backend=name).renditions[0].summary["nrss"].mean
        for name in ("cuda", "numpy")
    )
    assert on_cuda == pytest.approx(defined, abs=1e-5)


@on_the_rig
def test_a_ladders_planes_go_up_once_and_only_sums_come_back(counters, clip, encode):
    vqmon.compare(clip, {"a": encode, "b": clip}, metrics=METRICS, backend="cuda")
    assert counters.up == 60 * 3 * 192 * 108
    assert counters.down == 60 * 2 * (3 + 1 + 1) * 8


@on_the_rig
def test_memory_is_allocated_once_for_a_geometry(counters, pictures):
    def score_all():
        return [
            vqmon.score(*pictures[:2], metric, backend="cuda")
            for metric in (*METRICS, "nrss", "mad")
        ]

    first, allocations = score_all(), counters.allocations
    assert (score_all(), counters.allocations) == (first, allocations)


@on_the_rig
def test_several_frames_are_in_flight(counters, pictures):
    def measure(picture):
        return choose("cuda").backend.measure(pictures[0], [picture], 8, (Whole.SQUARED_ERROR,))

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(measure, pictures * 3))
    assert counters.most_busy > 1


@on_the_rig
def test_workers_spread_over_the_devices():
    for number, name in ((0, "GPU 0"), (3, "GPU 1")):
        done = cli("info", env=os.environ | {"VQMON_CUDA_DEVICE": str(number)})
        assert f"Back end: cuda (Stand-in {name} passed its self-check)" in done.stdout
        assert done.stderr == ""


@on_the_rig
@pytest.mark.parametrize(
    ("fault", "said"), [("no_device", "Check nvidia-smi"), ("wrong_sums", "failed its self-check")]
)
def test_an_unusable_device_is_passed_over_by_auto_and_an_error_by_name(clip, fault, said):
    env = os.environ | {"RIG_FAULT": fault}
    found = json.loads(cli("info", "--format", "json", env=env).stdout)
    assert (found["backend"], said in found["backend_reason"]) == ("cpu", True)
    refused = cli("compare", clip, clip, "--backend", "cuda", env=env)
    assert (refused.returncode, said in refused.stderr, refused.stderr.count("\n")) == (2, True, 1)


@on_the_rig
@pytest.mark.parametrize(
    ("fault", "said"), [("illegal_address", "illegal memory"), ("out_of_memory", "Free some GPU")]
)
def test_the_cli_goes_on_with_cpu_after_a_fault_and_says_so(tmp_path, fault, said):
    pictures = list(clips.moving_pictures(30, 320, 180))
    paths = [clips.h264(tmp_path / f"{crf}.mp4", pictures, crf) for crf in (0, 30)]
    done = cli("compare", *paths, "--format", "json", env=os.environ | {"RIG_FAULT": fault})
    report = json.loads(done.stdout)
    assert (done.returncode, report["backend"], said in report["warnings"][0]) == (0, "cpu", True)
    assert_scores_equal(
        report["renditions"][0]["frames"], vqmon.compare(*paths, backend="cpu").renditions[0].frames
    )


@on_the_rig
@pytest.mark.parametrize("repeats", [False, True])
def test_a_job_goes_on_in_a_fresh_worker_and_on_cpu_if_the_fault_repeats(
    clip, encode, tmp_path, monkeypatch, repeats
):
    expected = vqmon.compare(clip, encode, backend="cpu").renditions[0].frames
    monkeypatch.setenv("RIG_FAULT", "illegal_address")
    if not repeats:
        monkeypatch.setenv("RIG_FAULT_ONCE", str(tmp_path / "faulted"))
    report, frames = job_on(tmp_path, clip, encode)
    assert_scores_equal(frames, expected)
    assert (report["backend"], len(report["warnings"])) == (("cpu", 2) if repeats else ("cuda", 1))
    assert ("on the cpu back end" if repeats else "in a fresh worker") in report["warnings"][-1]
    assert "illegal memory access" in report["warnings"][-1]
