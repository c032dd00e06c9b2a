"""Frames that a search read past are decoded a second time."""

import shlex
import threading

import psutil
import pytest

from tests.support import clips, needs
from tests.support.checks import assert_exact, compare
from tests.support.server import vqmon as cli
from vqmon.media import redecoding

LENGTH = 2000
# Each cut is long enough for its search to read past all the frames that stay decoded.
KEPT = [n for n in range(LENGTH) if n % 200 < 70]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, own = tmp_path_factory.mktemp("cuts"), list(clips.moving_pictures(LENGTH, speed=1))
    master = clips.h264(folder / "master.mp4", own, crf=0, preset="ultrafast", rate=25)
    return master, clips.h264(folder / "cut.mp4", [own[n] for n in KEPT], crf=0, rate=25)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("mp4", "-c copy"),
        *[
            pytest.param(*case, marks=pytest.mark.slow)
            for case in (
                *[(suffix, "-c copy") for suffix in ("mkv", "ts", "flv")],
                ("h264", "-c:v libx264 -qp 0 -preset ultrafast"),
                ("avi", "-c:v ffv1"),
                ("y4m", ""),
            )
        ],
    ],
)
def test_a_file_with_many_cuts_is_read_at_most_twice(files, tmp_path, suffix, options):
    master, cut = tmp_path / f"master.{suffix}", files[1]
    needs.run("ffmpeg", "-i", files[0], *shlex.split(options), master)
    compare(cut, cut, duration_seconds=0.1)
    before = psutil.Process().io_counters().read_chars
    assert_exact(compare(master, cut), KEPT)
    read = psutil.Process().io_counters().read_chars - before - cut.stat().st_size
    assert 1.1 < read / master.stat().st_size <= 2


def test_it_happens_off_the_thread_that_aligns(files, monkeypatch):
    threads, real = set(), redecoding._pictures

    def noting(*arguments):
        threads.add(threading.current_thread())
        return real(*arguments)

    monkeypatch.setattr(redecoding, "_pictures", noting)
    assert_exact(compare(*files, duration_seconds=6), KEPT[:150])
    assert threads
    assert threading.current_thread() not in threads


def test_verbose_says_what_was_searched_rejected_and_found(files):
    said = cli("compare", *files, "--duration-seconds", 4, "-v").stderr
    assert "main: Following the offset +0.000 s" in said
    assert ": rejected offset " in said
    assert ": found offset +5.200 s" in said
