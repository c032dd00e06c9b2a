"""How `vqmon compare` ends: its status, and what a signal leaves of its report."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.support import clips, live
from tests.support.live import Sender, wait_for
from tests.support.matrix import matrix
from tests.support.server import VQMON, vqmon

_WITH_A_FAULT = """
import vqmon.cli.app, vqmon.metrics.psnr
def broken(_):
    raise KeyError("rtsp://me:" + "secret@camera")
vqmon.metrics.psnr._decibels = broken
vqmon.cli.app.main()
"""


def test_a_fault_in_vqmon_exits_with_3_and_shows_no_password(clip):
    command = [sys.executable, "-c", _WITH_A_FAULT, "compare", clip, clip, "-m", "psnr"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 3
    assert "in broken" in done.stderr
    assert "secret" not in done.stderr


@pytest.mark.slow
@matrix("format_", ["table", "json"])
def test_output_that_cannot_be_written_exits_with_2(clip, format_):
    reader, writer = os.pipe()
    os.close(reader)
    with Path("/dev/full").open("w") as full, os.fdopen(writer, "w") as closed:
        for file, cause in ((full, "No space left"), (closed, "Broken pipe")):
            command = [*VQMON, "compare", clip, clip, "--format", format_]
            done = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, text=True)
            assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
            assert cause in done.stderr


def test_a_healthy_comparison_says_nothing_on_standard_error(clip, encode):
    done = vqmon("compare", clip, encode, "--format", "json", "--gate", "coverage>=0.99")
    assert (done.returncode, done.stderr) == (0, "")


def started(*arguments):
    command = [*VQMON, "compare", *map(str, arguments), "--format", "json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.real_time
@matrix("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_finishes_a_live_comparison(channel, tmp_path, number):
    # It has B-frames, and is frozen when the signal comes.
    shown = [channel.pictures[min(n, 40)] for n in range(500)]
    x, y = Sender(channel.reference), Sender(clips.h264(tmp_path / "a.ts", shown, rate=live.RATE))
    pictures = tmp_path / "worst"
    with started(x.url, y.url, "--worst-frames", pictures, "--gate", "frames_dropped==0") as child:
        wait_for(lambda: live.is_listening(x.port) and live.is_listening(y.port))
        with x, y:
            wait_for(lambda: len(y.sent_at) > 100)
            child.send_signal(number)
            output, errors = child.communicate()
    assert (child.returncode, errors) == (0, "")
    (rendition,) = json.loads(output)["renditions"]
    assert rendition["complete"]
    assert rendition["frames_scored"] >= 90
    (freeze,) = rendition["events"]
    assert (freeze["kind"], freeze["duration_seconds"] > 1.5) == ("freeze", True)
    assert list(pictures.glob("*-heat.png"))


@pytest.mark.slow
@pytest.mark.parametrize(("gates", "status"), [([], 130), (["--gate", "mad.min>=0"], 1)])
def test_ctrl_c_on_files_reports_what_was_scored_as_incomplete(channel, gates, status):
    with started(channel.reference, channel.rendition, "-m", "mad", *gates) as child:
        process = psutil.Process(child.pid)
        wait_for(lambda: str(channel.rendition) in [file.path for file in process.open_files()])
        opened = process.cpu_times().user
        wait_for(lambda: process.cpu_times().user > opened + 1.5)
        child.send_signal(signal.SIGINT)
        output, errors = child.communicate()
    (rendition,) = json.loads(output)["renditions"]
    assert (child.returncode, rendition["complete"]) == (status, False)
    assert rendition["coverage"] == pytest.approx(rendition["frames_scored"] / 1500, abs=0.002)
    assert "not complete, as it was interrupted" in errors
