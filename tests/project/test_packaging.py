"""Installed outside the checkout, in each way that people install it."""

import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

from tests.support import needs
from tests.support.server import Server, records

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """The working tree, as a repository of its own."""
    checkout = tmp_path_factory.mktemp("checkout")
    files = needs.run(
        "git", "-C", needs.ROOT, "ls-files", "--cached", "--others", "--exclude-standard"
    )
    for name in files.splitlines():
        (checkout / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(needs.ROOT / name, checkout / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
        needs.run("git", "-C", checkout, *step)
    return checkout


def assert_works(program, folder, clip, encode):
    """It compares, and serves a job and a monitor, with no warning anywhere."""
    done = subprocess.run(
        [program, "compare", clip, encode], capture_output=True, text=True, cwd=folder
    )
    assert ("60 scored" in done.stdout, done.stderr) == (True, "")
    server = Server(folder / "server", "--media-root", clip.parent.parent)
    server.program = [program]
    with server:
        assert server.submit(clip, encode, gates=["coverage==1"])["report"]["passed"]
        with server.feed(server.watch("m", str(clip), str(encode))) as feed:
            records(feed, lambda record: record["type"] == "frame")
    assert [line for line in server.log_text().splitlines() if '"level": "info"' not in line] == []


def test_the_wheel_works_with_the_lowest_dependencies_and_so_does_the_sdist(
    checkout, tmp_path, clip, encode
):
    run(sys.executable, "-m", "build", "--sdist", "--wheel", "--outdir", tmp_path, checkout)
    (wheel,), (sdist,) = tmp_path.glob("*.whl"), tmp_path.glob("*.tar.gz")
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0].split("-")[0] for name in names} == {"vqmon", "vqmon_cuda"}
    assert "vqmon_cuda/cuda_src/windows.cu" in names

    project = tomllib.loads((checkout / "pyproject.toml").read_text())["project"]
    lowest = [requirement.replace(">=", "==") for requirement in project["dependencies"]]
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    pip, program = (tmp_path / "venv" / "bin" / name for name in ("pip", "vqmon"))
    for target in (wheel, sdist):
        run(pip, "install", "--no-cache-dir", target, *lowest)
        assert_works(program, tmp_path, clip, encode)
        assert "--gate" in run(program, "compare", "--help")
        assert "fast_ms_ssim 0.9" in run(program, "demo", "--port", 0, "--seconds", 1, cwd=tmp_path)
        run(pip, "uninstall", "--yes", "vqmon")


@pytest.mark.parametrize("version", ["3.11", "3.13"])
def test_a_git_url_works_with_no_constraints(checkout, tmp_path, clip, encode, version):
    prefix, channel = tmp_path / "python", ["--override-channels", "-c", "conda-forge"]
    needs.run("micromamba", "create", "-y", "-p", prefix, *channel, f"python={version}", "pip")
    run(prefix / "bin" / "pip", "install", f"git+{checkout.as_uri()}")
    assert_works(prefix / "bin" / "vqmon", tmp_path, clip, encode)
