"""The CUDA back end as a whole. Its scores are held to the definition by the parity suite."""

import ctypes
import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image

import vqmon
from tests.support import clips, needs
from tests.support.server import Server
from tests.support.server import vqmon as cli
from vqmon.backends.choice import choose
from vqmon.metrics.kernels import Whole

pytestmark = pytest.mark.cuda
on_the_rig = pytest.mark.rig
METRICS = ["fast_ms_ssim", "strip_ssim", "psnr"]


class Counters(ctypes.Structure):
    _fields_ = tuple(
        (n, ctypes.c_long)
        for n in ("allocations", "up", "down", "launches", "busy", "most_busy", "device", "spins")
    )


@pytest.fixture
def counters():
    choose("cuda")
    counters = Counters.in_dll(ctypes.CDLL("libcuda.so.1"), "rig_counters")
    counters.up = counters.down = counters.most_busy = counters.spins = 0
    return counters


def assert_scores_equal(frames, expected):
    assert [frame["frame"] for frame in frames] == [frame.frame for frame in expected]
    for frame, other in zip(frames, expected, strict=True):
        assert frame["scores"] == pytest.approx(other.scores, abs=1e-5)


def job_on(folder, reference, distorted, **options):
    roots = ["--media-root", reference.parent, "--media-root", distorted.parent]
    with Server(folder / "server", *roots) as server:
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


def test_launches_are_replayed_only_for_the_same_work():
    """Each shape and depth comes again after another has used the buffers, or outgrown them."""
    rng = np.random.default_rng(0)
    forms = [(90, 120, 8), (120, 90, 8), (90, 120, 10), (90, 120, 12), (330, 400, 8)]
    for height, width, depth in [form for form in forms * 2 for _ in range(2)]:
        x, noise = rng.integers(0, 200, (2, height, width), np.uint8 if depth == 8 else np.uint16)
        on_cuda, on_cpu = (
            vqmon.score(x, x + noise // 4, bit_depth=depth, backend=name)
            for name in ("cuda", "cpu")
        )
        assert on_cuda == pytest.approx(on_cpu, abs=1e-5)


@on_the_rig
def test_slow_work_holds_up_no_other_and_no_wait_spins(counters, pictures):
    backend, begun, may_end = choose("cuda").backend, threading.Event(), threading.Event()

    def slow(slot):
        slot.reserve_staging(64)
        slot.upload(64)
        begun.set()
        assert may_end.wait(60)
        slot.wait()

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(backend.device.run, slow)
        assert begun.wait(60)
        assert backend.measure(pictures[0], pictures[:1], 8, (Whole.SQUARED_ERROR,)) == [[0]]
        may_end.set()
        running.result()
    assert (counters.most_busy, counters.spins) == (2, 0)


_PRELUDE = """
import multiprocessing, numpy as np, vqmon
from vqmon.backends.choice import choose
x, y = np.random.default_rng(0).integers(100, [[[110]], [[255]]], (2, 80, 80), np.uint8)
def near(metric):
    best, cpu = (vqmon.score(x, y, metric, backend=name) for name in ("auto", "cpu"))
    return abs(best / cpu - 1) < 1e-3
"""


def run_python(script, **variables):
    command = [sys.executable, "-c", _PRELUDE + script]
    done = subprocess.run(
        command, env=os.environ | variables, capture_output=True, text=True, timeout=150
    )
    assert done.returncode == 0, done.stderr
    return done


@on_the_rig
def test_a_forked_child_goes_on_with_the_cpu():
    script = """
def child():
    print(near("psnr"), choose("auto").backend.name, "forked" in choose("auto").reason, flush=True)
near("psnr")
process = multiprocessing.get_context("fork").Process(target=child)
process.start()
process.join()
print(process.exitcode, near("psnr"), choose("auto").backend.name)
"""
    assert run_python(script).stdout == "True cpu True\n0 True cuda\n"


@on_the_rig
def test_a_cufft_that_fails_takes_only_mad_off_the_gpu():
    script = 'print(near("mad"), vqmon.score(x, x, "psnr", backend="cuda"))'
    done = run_python(script, RIG_FAULT="old_driver")
    assert (done.stdout, "mad runs on the CPU" in done.stderr) == ("True 100.0\n", True)


@on_the_rig
def test_a_cubin_that_the_driver_refuses_is_made_again(tmp_path):
    from vqmon_cuda import module

    choose("cuda")
    good = module._cached("sm_80")
    (tmp_path / "vqmon").mkdir()
    (tmp_path / "vqmon" / good.name).write_bytes(
        spoilt := good.read_bytes().replace(b"blur", b"blue")
    )
    done = run_python('print(choose("auto").backend.name)', XDG_CACHE_HOME=str(tmp_path))
    assert (done.stdout, (tmp_path / "vqmon" / good.name).read_bytes() != spoilt) == (
        "cuda\n",
        True,
    )


@on_the_rig
def test_check_holds_the_gpu_to_the_definitions_and_gives_its_upload_rate():
    done = cli("check", "--backend", "cuda", "--size", "96x72")
    assert (done.returncode, done.stdout.count(" agrees "), "GB/s" in done.stdout) == (0, 20, True)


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
    # Frames that the GPU had scored are not mixed with the CPU's, so the job may start afresh.
    report["warnings"] = [text for text in report["warnings"] if "started afresh" not in text]
    assert (report["backend"], len(report["warnings"])) == (("cpu", 2) if repeats else ("cuda", 1))
    assert ("on the cpu back end" if repeats else "in a fresh worker") in report["warnings"][-1]
    assert "illegal memory access" in report["warnings"][-1]
