"""`vqmon compare --server`."""

import json
import os
import signal
import subprocess

import pytest

from tests.support import live
from tests.support.commands import cli
from tests.support.live import wait_for
from tests.support.matrix import matrix
from tests.support.server import VQMON
from tests.support.server import vqmon as cli_process


@matrix("format_", ["table", "json", "csv"])
def test_it_prints_and_exits_as_a_local_run_does(server, clip, encode, format_):
    arguments = ["compare", clip, encode, clip, "-m", "psnr", "--gate", "psnr.mean>90"]
    here, there = (
        cli(*arguments, "--format", format_, *where) for where in ([], ["--server", server.url])
    )
    assert (there.returncode, there.stdout, there.stderr) == (1, here.stdout, here.stderr)


@pytest.mark.slow
def test_it_takes_a_token_and_a_pipe_and_leaves_no_upload(own_server, clip, encode, tmp_path):
    with own_server(tokens="t" * 16) as server:
        arguments = ["compare", clip, "-", "--server", server.url, "--worst-frames", tmp_path / "w"]
        refused = cli_process(*arguments, input="")
        assert (refused.returncode, "VQMON_TOKEN" in refused.stderr) == (2, True)
        with encode.open("rb") as file:
            done = cli_process(*arguments, stdin=file, env=os.environ | {"VQMON_TOKEN": "t" * 16})
        assert (done.returncode, "60 scored" in done.stdout) == (0, True)
        assert len(list((tmp_path / "w").glob("*-heat.png"))) >= 1
        assert list((server.folder / "data" / "uploads").iterdir()) == []


def test_bad_input_exits_with_2_and_names_the_file(server, clip, tmp_path):
    (tmp_path / "notes.mp4").write_text("no video")
    nobody = f"http://127.0.0.1:{live.free_tcp_port()}"
    for name, url, said in (
        (tmp_path / "notes.mp4", server.url, "notes.mp4"),
        (tmp_path / "absent.mp4", server.url, "absent.mp4: no such file"),
        (clip, nobody, "cannot be reached"),
        (clip, f"{server.url}/static", "says"),
        (clip, "example", "give a URL"),
    ):
        done = cli("compare", clip, name, "--server", url)
        assert (done.returncode, said in done.stderr) == (2, True), done.stderr


@pytest.mark.slow
def test_ctrl_c_cancels_the_job_and_reports_what_was_scored(own_server, channel):
    with own_server() as server:
        pair = channel.reference, channel.rendition
        command = [
            *VQMON,
            "compare",
            *pair,
            "-m",
            "mad",
            "--format",
            "json",
            "--server",
            server.url,
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as client:
            wait_for(lambda: any(job["progress"] for job in server.get("/v1/jobs")["items"]))
            client.send_signal(signal.SIGINT)
            (rendition,) = json.load(client.stdout)["renditions"]
        assert (client.returncode, rendition["complete"]) == (130, False)
        assert 0 < len(rendition["frames"]) == rendition["frames_scored"] < 1500
        assert server.get("/v1/jobs")["items"][0]["state"] == "cancelled"
