"""The fallbacks for systems other than Linux, on a Python that has had Linux's extras removed."""

import json
import os
import subprocess
import sys

import psutil
import pytest

import vqmon
from tests.support.live import wait_for
from tests.support.server import is_gone

_NOT_LINUX = """
import os, pathlib, time
del os.sched_getaffinity, time.pthread_getcpuclockid
is_dir = pathlib.Path.is_dir
pathlib.Path.is_dir = lambda path: "proc" not in path.parts and is_dir(path)
from vqmon.base import system
system._libc = object()
"""


def python(code, *arguments):
    return [sys.executable, "-c", _NOT_LINUX + code, *map(str, arguments)]


def test_comparing_gives_the_same_report(clip, encode):
    command = python("from vqmon.cli.app import main; main()", "compare", clip, encode)
    report = json.loads(subprocess.check_output([*command, "--format", "json"]))
    assert report == vqmon.compare(clip, encode).to_dict()


def test_cores_descriptors_and_clocks_have_fallbacks():
    code = """
import tempfile
file, clock = tempfile.TemporaryFile(buffering=0), system.ThreadClock()
file.write(b"kept")
clock.note()
path = system.path_of_descriptor(file.fileno())
print(system.usable_cores(), path.parent, path.read_text(), clock.seconds() > 0)
"""
    said = subprocess.check_output(python(code), text=True).split()
    assert said == [str(os.cpu_count()), "/dev/fd", "kept", "True"]


@pytest.mark.parametrize("kind", ["worker", "program"])
def test_a_child_ends_when_its_parent_is_killed(kind):
    worker = python("system.die_with_parent(); print(flush=True); time.sleep(999)")
    code = {
        "worker": f"import subprocess; subprocess.run({worker!r})",
        "program": "with system.tied_child(['sleep', '999']): print(flush=True); time.sleep(999)",
    }[kind]
    with subprocess.Popen(python(code), stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        family, size = psutil.Process(parent.pid), 1 if kind == "worker" else 2
        wait_for(lambda: len(family.children(recursive=True)) == size)
        children = family.children(recursive=True)
        parent.kill()
    wait_for(lambda: all(map(is_gone, children)))
