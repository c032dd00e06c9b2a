"""The OpenAPI document, against the real server."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import clips, needs
from tests.support.server import Server

CHECKS = (
    "not_a_server_error,status_code_conformance,"
    "content_type_conformance,response_schema_conformance"
)


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_schemathesis_finds_no_500_and_no_breach_of_the_schema(tmp_path, pictures):
    for name in ("master.mov", "720p.mp4", "360p.mp4"):
        clips.h264(tmp_path / name, pictures)
    # No host has this name, so every generated URL is refused before any look-up or connection.
    flags = ["--media-root", tmp_path, "--allow-host", "nowhere.invalid"]
    with Server(tmp_path / "server", *flags, max_monitors=2) as server:
        job = server.submit("master.mov", "720p.mp4")
        server.watch("known", "master.mov", "720p.mp4")
        program = Path(sys.executable).with_name("schemathesis")
        command = [
            needs.program(program),
            "run",
            f"{server.url}/openapi.json",
            "--checks",
            CHECKS,
            "--seed",
            "1",
            "-n",
            "25",
            "--suppress-health-check",
            "all",
        ]
        # First on a real job and monitor, and then on whatever it makes up.
        (tmp_path / "known.toml").write_text(f'[parameters]\nid = "{job["id"]}"\nname = "known"\n')
        known = [command[0], "--config-file", "known.toml", *command[1:], "--include-method", "GET"]
        for run in (known, command):
            done = subprocess.run(
                [*run, "--phases", "examples,coverage,fuzzing"],
                cwd=tmp_path,
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, done.stdout[-6000:]
        assert [line for line in server.log() if line["level"] == "error"] == []
