"""The rig catches the bugs that it is there to catch."""

import subprocess
import sys

import pytest

from tests.cuda_rig.run import HERE, environment
from tests.support import needs

pytestmark = [pytest.mark.cuda, pytest.mark.rig]

_SCRIPT = """
import sys, numpy as np, pycuda.autoprimaryctx, pycuda.driver as cuda
from pycuda.compiler import SourceModule
path, name, layout, bug, waits = sys.argv[1:]
kernel = SourceModule(open(path).read(), no_extern_c=True).get_function(name).prepare(layout)
values, stream = cuda.pagelocked_empty(64, np.int32), cuda.Stream()
values[:] = range(64)
memory = cuda.mem_alloc(values.nbytes)
cuda.memcpy_htod_async(memory, values, stream)
kernel.prepared_async_call((1, 1), (64, 1, 1), stream, memory, int(bug))
cuda.memcpy_dtoh_async(values, memory, stream)
if int(waits):
    stream.synchronize()
print(values.tolist())
"""
REVERSED = f"{list(range(63, -1, -1))}\n"


def run(kernel, *, bug=0, waits=1, layout="Pi", sanitize=False):
    needs.program("nvcc")
    command = [
        sys.executable,
        "-c",
        _SCRIPT,
        HERE / "planted.cu",
        kernel,
        layout,
        str(bug),
        str(waits),
    ]
    return subprocess.run(
        command, env=environment(sanitize=sanitize), capture_output=True, text=True
    )


def test_a_missing_barrier_gives_a_wrong_result():
    assert run("reverse").stdout == REVERSED
    assert run("reverse", bug=1).stdout.startswith("[0, 0, 0,")


def test_a_missing_stream_sync_leaves_the_old_values():
    assert run("reverse", waits=0).stdout == f"{list(range(64))}\n"


def test_an_access_out_of_bounds_is_reported():
    assert run("overrun", sanitize=True).returncode == 0
    assert "heap-buffer-overflow" in run("overrun", bug=1, sanitize=True).stderr


def test_a_shuffle_in_a_divergent_branch_fails_the_launch():
    assert run("diverge").stdout.startswith("[1, 2, 3,")
    assert "launch failure" in run("diverge", bug=1).stderr


def test_a_wrong_argument_type_fails_the_launch():
    assert "invalid argument" in run("reverse", layout="Pq").stderr
