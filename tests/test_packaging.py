"""Installed outside the checkout, in each way that people install it."""

import shutil
import subprocess
import sys
import zipfile

import pytest

from tests import needs

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_a_wheel_the_sdist_and_a_git_url_all_work(tmp_path, clip, encode):
    checkout = tmp_path / "checkout"
    files = needs.run(
        "git", "-C", needs.ROOT, "ls-files", "--cached", "--others", "--exclude-standard"
    )
    for name in files.splitlines():
        (checkout / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(needs.ROOT / name, checkout / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
        needs.run("git", "-C", checkout, *step)
    run(sys.executable, "-m", "build", "--sdist", "--wheel", "--outdir", tmp_path, checkout)
    (wheel,), (sdist,) = tmp_path.glob("*.whl"), tmp_path.glob("*.tar.gz")
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0].split("-")[0] for name in names} == {"vqmon", "vqmon_cuda"}
    assert "vqmon_cuda/cuda_src/windows.cu" in names

    run(sys.executable, "-m", "venv", tmp_path / "venv")
    pip, program = (tmp_path / "venv" / "bin" / name for name in ("pip", "vqmon"))
    for target in (wheel, sdist, f"git+{checkout.as_uri()}"):
        run(pip, "install", "--no-cache-dir", "-c", needs.ROOT / "constraints.txt", target)
        assert "60 scored" in run(program, "compare", clip, encode, cwd=tmp_path)
        assert "fast_ms_ssim 0.9" in run(program, "demo", "--port", 0, "--seconds", 1, cwd=tmp_path)
        run(pip, "uninstall", "--yes", "vqmon")
