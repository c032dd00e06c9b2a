"""Runs a command on the stand-in GPU: `python -m tests.cuda_rig.run [--sanitize] COMMAND...`."""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from tests.cuda_rig.build_pycuda import toolkit_root, weak_driver_source

HERE = Path(__file__).resolve().parent
_FLAGS = "-std=c++17 -O2 -g -shared -fPIC -fcx-limited-range"
# Fibers change stacks behind ASan's back, so it must leave stacks alone.
_SANITIZERS = " -fsanitize=address,undefined -fno-sanitize-recover=all --param asan-stack=0"


def environment(*, sanitize):
    """Builds the rig if its source has changed, and gives the variables that put it in place."""
    flags = _FLAGS + _SANITIZERS * sanitize
    sources = b"".join(
        path.read_bytes() for path in sorted(HERE.glob("*.*")) if path.suffix != ".cu"
    )
    folder = (
        HERE.parents[1]
        / "build"
        / "rig"
        / hashlib.sha256(sources + flags.encode()).hexdigest()[:12]
    )
    real_nvcc = os.environ.get("RIG_NVCC") or shutil.which("nvcc")
    if not (folder / "nvcc").exists():
        _build(folder, flags.split())
    variables = {
        "RIG": str(folder),
        "RIG_FLAGS": flags,
        "RIG_NVCC": real_nvcc,
        "PATH": f"{folder}:{os.environ['PATH']}",
        "LD_LIBRARY_PATH": str(folder),
        "XDG_CACHE_HOME": str(folder),
    }
    if sanitize:
        libraries = (_output("g++", f"-print-file-name={n}.so") for n in ("libasan", "libstdc++"))
        variables |= {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0"}
    return os.environ | variables


def _output(*command, **options):
    return subprocess.check_output(command, text=True, **options).strip()


def _build(folder, flags):
    folder.mkdir(parents=True, exist_ok=True)
    driver, weak = folder / "libcuda.so.1", folder / "weak.o"
    _output("gcc", "-fPIC", "-c", "-x", "c", "-", "-o", weak, input=weak_driver_source())
    options = [
        f"-I{toolkit_root() / 'include'}",
        "-Wno-deprecated-declarations",
        "-Wl,-soname,libcuda.so.1",
    ]
    _output("g++", *flags, *options, HERE / "driver.cpp", weak, "-o", driver)
    _output("g++", *flags, HERE / "cufft.cpp", driver, "-o", folder / "libcufft.so.12")
    wrapper = shlex.join([sys.executable, str(HERE / "nvcc.py")])
    (folder / "nvcc").write_text(f'#!/bin/sh\nexec {wrapper} "$@"\n')
    (folder / "nvcc").chmod(0o755)


if __name__ == "__main__":
    sanitize = sys.argv[1] == "--sanitize"
    command = sys.argv[1 + sanitize :]
    os.execvpe(command[0], command, environment(sanitize=sanitize))
