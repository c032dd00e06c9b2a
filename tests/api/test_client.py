"""A client that openapi-python-client generates, against the real server."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import needs

pytestmark = pytest.mark.slow


@pytest.mark.timeout(600)
def test_a_generated_client_builds_with_no_warning_and_reads_every_answer(server, encode, tmp_path):
    programs = tmp_path / "venv" / "bin"

    def run(*command):
        env = os.environ | {"PATH": f"{programs}:{os.environ['PATH']}"}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    # The generator needs older versions of these two than vqmon runs with.
    pins = re.sub(r"(?m)^(httpx|typer)==.*", "", (needs.ROOT / "constraints.txt").read_text())
    (tmp_path / "pins.txt").write_text(pins)
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    pip = sys.executable, "-m", "pip", "--python", programs / "python"
    run(*pip, "install", "-c", "pins.txt", "--group", f"{needs.ROOT / 'pyproject.toml'}:client")

    (tmp_path / "openapi.json").write_text(server.http.get("/openapi.json").text)
    options = "--path", "openapi.json", "--meta", "none", "--output-path", "client"
    run(programs / "openapi-python-client", "generate", *options, "--fail-on-warning")
    shutil.copy(encode, tmp_path / "video.mp4")
    run(programs / "python", Path(__file__).with_name("use_client.py"), server.url, tmp_path)


def test_a_picture_comes_as_plain_bytes_if_it_is_asked_for_so(server, clip, encode):
    path = f"/v1/jobs/{server.submit(clip, encode)['id']}/evidence"
    path += f"/{server.get(path)['items'][0]['id']}/heat"
    usual, plain = (
        server.http.get(path, headers={"Accept": kind})
        for kind in ("*/*", "application/octet-stream")
    )
    types = [answer.headers["content-type"] for answer in (usual, plain)]
    assert (types, plain.content) == (["image/png", "application/octet-stream"], usual.content)
