"""What some tests need from outside the project."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("VQMON_TEST_DATA", ROOT.parent / "shared" / "data"))


def data(name):
    if not (DATA / name).exists():
        pytest.skip(f"needs the outside test data {name}: set VQMON_TEST_DATA")
    return DATA / name


def missing(reason):
    """Skips, or fails where everything is meant to be installed."""
    (pytest.fail if os.environ.get("VQMON_TEST_STRICT") else pytest.skip)(reason)


def program(name):
    found = shutil.which(str(name), path=f"{os.environ['PATH']}:/usr/sbin")
    if found is None:
        missing(f"needs the program {name}")
    return found


def run(name, *arguments):
    done = subprocess.run([program(name), *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
