"""Everything that depends on the operating system. Each use of Linux has a portable fallback."""

import contextlib
import ctypes
import functools
import gc
import math
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

_PR_SET_PDEATHSIG = 1
_M_MXFAST, _M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = 1, -1, -2, -3
_PARENT_POLL_SECONDS = 0.25
# Frames' facts live for seconds, and are in no cycles. Python's default, 700, walks them in vain.
_YOUNG_OBJECTS = 10_000
_libc = ctypes.CDLL(None)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_limit(Path("/"))))


@functools.cache
def cpu_limit(root: Path) -> float:
    """In cores, the lowest limit of this process's cgroups. A container's is at the top."""
    limits = [math.inf]
    for line in _text_of(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        top, own = root / "sys/fs/cgroup" / ("cpu" if controllers else ""), Path(path.lstrip("/"))
        for folder in (own, *own.parents):
            words = " ".join(_text_of(top / folder / name) for name in names).split()
            # No limit is written as -1, or as max.
            if len(words) == 2 and words[0].isdecimal():
                limits.append(int(words[0]) / int(words[1]))
    return min(limits)


def _text_of(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def path_of_descriptor(descriptor: int) -> Path:
    """A name by which an open file can be opened again, even if it has no other."""
    folder = Path(f"/proc/{os.getpid()}/fd")
    return (folder if folder.is_dir() else Path("/dev/fd")) / str(descriptor)


def die_with_parent() -> None:
    """Has this process killed when the thread that started it ends, however it ends.

    Off Linux, it is the parent's whole process that counts.
    """
    if hasattr(_libc, "prctl"):
        _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        return

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(_PARENT_POLL_SECONDS)
        os.kill(os.getpid(), signal.SIGKILL)

    threading.Thread(target=watch, args=[os.getppid()], name="parent", daemon=True).start()


@contextlib.contextmanager
def tied_child(command: list[str]) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """Runs a program until the block ends, or this process does, however it ends.

    It gives the program's standard output and error.
    A shell waits for the end of a pipe, and then kills it. Setting that up in the child would need
    a fork, which can deadlock in a process that has threads.
    """
    with subprocess.Popen(
        ["/bin/sh", "-c", '"$@" & exec >&- 2>&-; read -r _; kill -9 $!; wait', "sh", *command],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # Ctrl-C is for this process, which ends its children itself.
        process_group=0,
    ) as shell:
        assert shell.stdout is not None
        assert shell.stderr is not None
        yield shell.stdout, shell.stderr


class ThreadClock:
    """The CPU seconds of the thread that made it, for any thread to read while that one lives."""

    def __init__(self) -> None:
        self._noted = 0.0
        self._clock: int | None = None
        if hasattr(time, "pthread_getcpuclockid"):
            self._clock = time.pthread_getcpuclockid(threading.get_ident())

    def note(self) -> None:
        """For its own thread, after each task. Off Linux, no other thread can read the clock."""
        if self._clock is None:
            self._noted = time.thread_time()

    def seconds(self) -> float:
        return self._noted if self._clock is None else time.clock_gettime(self._clock)


def reuse_frame_memory() -> None:
    """For a process that is all ours: the command, or a worker.

    glibc would hand each freed raw frame back to the system, which clears it for the next.
    """
    if hasattr(_libc, "mallopt"):
        _libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        _libc.mallopt(_M_TRIM_THRESHOLD, 128 << 20)
        _libc.mallopt(_M_TOP_PAD, 64 << 20)
        # FFmpeg's aligned allocations leave slivers in the fast bins, which are merged only when
        # the padding runs out. Until then, each frame would take 2 kB of fresh memory.
        _libc.mallopt(_M_MXFAST, 0)


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """What is imported stays for good, so garbage collections need never walk through it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(_YOUNG_OBJECTS)
        gc.enable()
