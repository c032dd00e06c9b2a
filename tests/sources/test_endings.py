"""Sources that end before they should, or change on the way."""

import contextlib
import json
import os
import shlex
import socket
import struct
import threading

import numpy as np
import pytest

import vqmon
from tests.sources.hurrying import compare_hurried
from tests.support import clips, live, needs, origins
from tests.support.checks import compare
from tests.support.matrix import matrix
from tests.support.server import vqmon as cli
from vqmon import Source

ANY = ["psnr.max>0"]


def assert_incomplete(rendition, cause):
    assert not rendition.passed
    assert rendition.complete is False
    assert any("not complete" in w and cause in w for w in rendition.warnings), rendition.warnings


@pytest.fixture(
    scope="module",
    ids=" ".join,
    params=[
        ("a.mp4", "-movflags faststart"),
        ("a.mp4", "-movflags frag_keyframe+empty_moov -g 20"),
        *[(f"a.{suffix}", "") for suffix in ("mkv", "flv", "avi", "mxf", "y4m", "ts")],
        ("a.ivf", "-deadline realtime"),
    ],
)
def cut_off(clip, tmp_path_factory, request):
    name, options = request.param
    path = tmp_path_factory.mktemp("cut") / name
    needs.run("ffmpeg", "-i", clip, *shlex.split(options), path)
    os.truncate(path, path.stat().st_size // 2 | 1)
    return path


@pytest.mark.parametrize("side", ["reference", "rendition"])
def test_a_file_that_is_cut_off_fails_every_gate(clip, cut_off, side):
    pair = (cut_off, clip) if side == "reference" else (clip, cut_off)
    assert_incomplete(compare(*pair, gates=ANY), f"the {side} ended abnormally")


def test_raw_video_that_ends_inside_a_frame_is_incomplete(clip, tmp_path):
    needs.run("ffmpeg", "-i", clip, path := tmp_path / "a.yuv")
    source = Source(path, raw="192x108:yuv420p")
    assert compare(clip, source).complete
    os.truncate(path, path.stat().st_size - 100)
    assert_incomplete(compare(clip, source, gates=ANY), "middle of a frame")


def test_a_capture_that_begins_inside_a_transport_packet_is_complete(pictures, tmp_path):
    path = live.transport_stream(tmp_path / "a.ts", pictures, 20)
    path.write_bytes(bytes(77) + path.read_bytes())
    assert compare(path, path).complete


def test_a_cut_beyond_the_part_that_is_scored_does_not_matter(clip, tmp_path):
    needs.run(
        "ffmpeg", "-i", clip, "-qp", "0", "-movflags", "faststart", path := tmp_path / "a.mp4"
    )
    os.truncate(path, path.stat().st_size * 3 // 4)
    assert compare(clip, path, duration_seconds=0.5).complete
    assert compare(path, clip, duration_seconds=0.5).complete
    assert_incomplete(compare(path, clip, duration_seconds=1.9, gates=ANY), "reference")


_FAILING_DISK = """
#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
extern "C" ssize_t read(int file, void* data, size_t size) {
  static auto real = (ssize_t (*)(int, void*, size_t))dlsym(RTLD_NEXT, "read");
  struct stat is, bad;
  if (!fstat(file, &is) && !stat(getenv("BAD_FILE"), &bad) && is.st_ino == bad.st_ino &&
      is.st_dev == bad.st_dev && lseek(file, 0, SEEK_CUR) > bad.st_size / 5) {
    errno = EIO;
    return -1;
  }
  return real(file, data, size);
}
"""


@pytest.fixture(scope="module")
def failing_disk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disk")
    (folder / "disk.cpp").write_text(_FAILING_DISK)
    needs.run("g++", "-shared", "-fPIC", folder / "disk.cpp", "-o", folder / "disk.so")
    return folder / "disk.so"


@matrix("suffix", ["ts", "y4m", "mkv", "h264"])
def test_a_read_error_in_the_reference_fails_every_gate(channel, failing_disk, tmp_path, suffix):
    master = tmp_path / f"master.{suffix}"
    needs.run(
        "ffmpeg", "-i", channel.reference, "-t", "10", "-qp", "0", "-preset", "ultrafast", master
    )
    env = os.environ | {"LD_PRELOAD": str(failing_disk), "BAD_FILE": str(master)}
    options = ["-m", "psnr", "--gate", ANY[0], "--format", "json", "--align", "order"]
    done = cli("compare", master, channel.rendition, *options, env=env)
    assert done.returncode == 1, done.stderr
    (rendition,) = vqmon.Report(**json.loads(done.stdout)).renditions
    assert_incomplete(rendition, "the reference ended abnormally")


def test_a_file_that_is_still_being_written_is_incomplete(pictures, tmp_path):
    whole = live.transport_stream(tmp_path / "whole.ts", pictures, 20)
    (growing := tmp_path / "growing.ts").write_bytes(whole.read_bytes())
    null_packet, done = b"\x47\x1f\xff\x10" + bytes(184), threading.Event()

    def keep_writing():
        with growing.open("ab", buffering=0) as file:
            while not done.wait(0.001):
                file.write(null_packet)

    (writer := threading.Thread(target=keep_writing)).start()
    try:
        rendition = compare(whole, growing, gates=ANY)
    finally:
        done.set()
        writer.join()
    assert_incomplete(rendition, "the file changed while it was read")


@pytest.mark.parametrize("fails", [True, False], ids=["fails", "ends"])
def test_a_live_playlist_that_fails_is_incomplete_and_one_that_ends_is_not(clip, tmp_path, fails):
    playlist = tmp_path / "live.m3u8"
    needs.run("ffmpeg", "-i", clip, "-g", "30", "-hls_time", "1", playlist)
    ended = playlist.read_text()
    playlist.write_text(ended.replace("#EXT-X-ENDLIST", ""))

    def change_it(origin):
        live.wait_for(lambda: any(path == "/live1.ts" for path, *_ in origin.requests))
        playlist.unlink() if fails else playlist.write_text(ended)

    with origins.Origin(tmp_path) as origin:
        threading.Thread(target=change_it, args=[origin]).start()
        # A job waits six seconds for a playlist that fails.
        comparing = compare_hurried if fails else compare
        rendition = comparing(clip, f"{origin.url}/live.m3u8", gates=ANY)
    if fails:
        assert_incomplete(rendition, "live.m3u8: the server answered 404")
    else:
        assert (rendition.complete, rendition.passed, rendition.warnings) == (True, True, [])


@pytest.mark.parametrize("reset", [True, False], ids=["reset", "closed"])
def test_a_reset_connection_is_incomplete_and_a_closed_one_is_not(channel, reset):
    data = channel.reference.read_bytes()

    def serve(listener):
        with contextlib.closing(listener.accept()[0]) as client:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
            client.sendall(data[: len(data) // 188 // 4 * 188])
            if reset:
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        threading.Thread(target=serve, args=[listener]).start()
        url = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        rendition = compare(channel.reference, url, gates=ANY)
    if reset:
        assert_incomplete(rendition, "reset")
    else:
        assert (rendition.complete, rendition.passed) == (True, True)


@matrix(
    ("options", "detail"),
    [
        ("-colorspace bt709", "untagged matrix to BT.709 matrix"),
        ("-color_trc smpte2084", "SDR to PQ (SMPTE ST 2084)"),
        ("-bsf:v h264_metadata=display_orientation=insert:rotate=180", "upright to "),
    ],
    ids=["matrix", "transfer", "rotation"],
)
def test_a_change_of_tags_in_mid_stream_is_noticed(clip, tmp_path, options, detail):
    parts = tmp_path / "first.h264", tmp_path / "second.h264"
    for part, extra in zip(parts, ("", options), strict=True):
        needs.run("ffmpeg", "-i", clip, "-frames:v", "20", "-bf", "0", *shlex.split(extra), part)
    (path := tmp_path / "a.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    (event,) = compare(None, path, metrics=["nrss"]).events
    assert (event.kind, event.frame) == ("format_changed", 20)
    assert event.detail.startswith(detail)


@pytest.fixture(scope="module")
def huge_h264(tmp_path_factory):
    path = tmp_path_factory.mktemp("huge") / "a.h264"
    return clips.h264(path, [np.full((8400, 8400), 128, np.uint8)], preset="ultrafast")


def oversized(path, side):
    if path.suffix == ".y4m":
        path.write_bytes(f"YUV4MPEG2 W{side} H{side} F25:1 Cmono\nFRAME\n".encode() + bytes(999))
    else:
        path.write_bytes(f"P5\n{side} {side}\n255\n".encode() + bytes(999))
    return path


@pytest.mark.parametrize(("name", "side"), [("a.y4m", 9000), ("a.y4m", 20_000), ("a.pgm", 20_000)])
def test_a_picture_over_the_limit_names_the_limit(tmp_path, name, side):
    with pytest.raises(vqmon.SourceError, match="the limit, 8192x8192"):
        compare(None, oversized(tmp_path / name, side), metrics=["nrss"])


@pytest.mark.slow
def test_an_encoded_picture_over_the_limit_names_the_limit(huge_h264):
    with pytest.raises(vqmon.SourceError, match="the limit, 8192x8192"):
        compare(None, huge_h264, metrics=["nrss"])


def test_pictures_that_outgrow_the_limit_leave_the_comparison_incomplete(
    pictures, huge_h264, tmp_path
):
    path = clips.h264(tmp_path / "a.h264", pictures * 4)
    path.write_bytes(path.read_bytes() + huge_h264.read_bytes())
    rendition = compare(None, path, metrics=["nrss"], gates=["frames_scored>0"])
    assert_incomplete(rendition, "8400x8400 is more than the limit")
