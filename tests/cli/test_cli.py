import csv
import json
import os
import pty
import subprocess

import pytest

import vqmon
from tests.support.commands import cli
from tests.support.server import VQMON
from tests.support.server import vqmon as cli_process


def test_the_table_shows_the_figures_and_a_failed_gate_exits_with_1(clip, encode):
    mean = vqmon.compare(clip, encode, metrics=["psnr"]).renditions[0].summary["psnr"].mean
    passed = cli_process("compare", clip, encode, "-m", "psnr", "--gate", "psnr.mean>20")
    assert (passed.returncode, passed.stderr) == (0, "")
    assert f"{mean:.3f}" in passed.stdout
    failed = cli(
        "compare", clip, encode, "-m", "psnr", "--gate", "psnr.mean>90", "--format", "json"
    )
    assert (failed.returncode, json.loads(failed.stdout)["passed"]) == (1, False)
    assert f"psnr.mean>90 failed: the value is {mean:.6g}" in failed.stderr


def test_csv_has_a_row_for_each_frame_of_each_rendition(clip, encode, tmp_path):
    done = cli(
        "compare", clip, encode, clip, "-m", "psnr", "-m", "ssim:every=2", "-o", tmp_path / "a.csv"
    )
    assert (done.returncode, done.stdout) == (0, "")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row["rendition"] for row in rows] == ["encode"] * 60 + ["clip"] * 60
    assert [(row["psnr"], row["ssim"]) for row in rows[60:62]] == [("100.0", "1.0"), ("100.0", "")]


def test_no_reference_scores_each_source(clip, encode):
    report = json.loads(cli("compare", "--no-reference", clip, encode, "--format", "json").stdout)
    assert [list(rendition["summary"]) for rendition in report["renditions"]] == [["nrss"]] * 2


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(clip):
    ours, theirs = pty.openpty()
    env = os.environ | {"TERM": "xterm"}
    subprocess.run(
        [*VQMON, "compare", clip, clip], stdout=subprocess.PIPE, stderr=theirs, env=env, check=True
    )
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:  # noqa: PTH123
        assert "━" in terminal.read(1 << 16).decode(errors="replace")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "at least one distorted source"),
        (["b", "-m", "ssim:window=gaussian"], "ssim has no option 'window'"),
        (["b", "--gate", "fast_ms_ssim>1"], "needs a figure"),
        (["b", "--raw", "1080p"], "give WIDTHxHEIGHT:FORMAT"),
        (["b", "-o", "b"], "would overwrite a source"),
        (["b", "--offset-frames", "3"], "in frames to align by order"),
    ],
)
def test_bad_usage_exits_with_2_and_says_why(arguments, said):
    done = cli("compare", "a", *arguments)
    assert (done.returncode, said in done.stderr) == (2, True)


@pytest.mark.slow
def test_info_names_the_instruction_set_that_vqmon_cpu_caps():
    assert (
        "Instruction set: baseline"
        in cli_process("info", env=os.environ | {"VQMON_CPU": "baseline"}).stdout
    )
    assert "Use one of avx512" in cli_process("info", env=os.environ | {"VQMON_CPU": "sse"}).stderr


@pytest.mark.slow
def test_cuda_with_no_device_names_the_cause_and_the_cure(clip):
    done = cli_process(
        "compare", clip, clip, "--backend", "cuda", env=os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    )
    assert (done.returncode, "cuda back end cannot be used" in done.stderr) == (2, True)
    assert any(cure in done.stderr for cure in ("pip install", "Install it", "nvidia-smi"))


@pytest.mark.slow
@pytest.mark.real_time
def test_the_demo_prints_its_addresses_and_running_scores():
    done = cli_process("demo", "--port", 0, "--seconds", 2)
    assert (done.returncode, done.stderr) == (0, "")
    assert "/metrics" in done.stdout
    assert done.stdout.count("360p: fast_ms_ssim 0.9") >= 1
