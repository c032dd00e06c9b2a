"""Variable rates, excerpts of long files, numbered images, and pipes."""

import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import vqmon
from tests.support import clips, needs
from tests.support.checks import adjustments, assert_exact, compare, pairing, psnr

_RECORDING = [0, 1, 3, 4, 6, 7, 8, 10, 11, 13, 70, 71, 73, 74, 76, 77, 133, 134, 136, 137, 139]
_SOFT_TELECINE = [5 * (n // 2) + 3 * (n % 2) for n in range(48)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ticks", "tick_rate", "rate"), [(_RECORDING, 25, 25), (_SOFT_TELECINE, 60, 30)]
)
def test_a_variable_rate_made_constant_pairs_every_frame(
    pictures, tmp_path, ticks, tick_rate, rate
):
    master = clips.h264(
        tmp_path / "master.mkv", pictures[: len(ticks)], 0, rate=tick_rate, ticks=ticks
    )
    path = tmp_path / "constant.mkv"
    needs.run("ffmpeg", "-i", master, "-fps_mode", "cfr", "-r", rate, "-c:v", "ffv1", path)
    rendition = compare(master, path)
    assert psnr(rendition) == [100] * len(clips.read(path))
    assert (list(adjustments(rendition)), rendition.events) == (["frame_rate"], [])


def test_a_true_change_of_rate_names_both_rates(pictures, tmp_path):
    shown = [round(n * 25 / 30 - 0.01) for n in range(72)]
    master = clips.write(tmp_path / "a.mkv", pictures, rate=25)
    rendition = compare(
        master, clips.h264(tmp_path / "b.mp4", [pictures[n] for n in shown], 30, rate=30)
    )
    assert pairing(rendition) == shown
    assert adjustments(rendition)["frame_rate"].startswith("25 to 30 fps;")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["seeking_480p", "indoor_720p", "car_park_432p", "detail_1080p60"])
@pytest.mark.parametrize("harm", ["crf", "starved", "loss"])
def test_harm_is_not_taken_for_another_rate_or_offset(name, harm, tmp_path):
    master, path = needs.data(f"clips/{name}.mp4"), tmp_path / "a.ts"
    rate = {"crf": ["-crf", 45], "starved": ["-b:v", "12k", "-maxrate", "12k", "-bufsize", "12k"]}
    video = ["-vf", "scale=384:216", "-c:v", "libx264", "-threads", 1, "-g", 25]
    needs.run("ffmpeg", "-i", master, "-an", *video, *rate.get(harm, []), path)
    if harm == "loss":
        packets = np.fromfile(path, np.uint8).reshape(-1, 188)
        kept = np.random.default_rng(1).random(len(packets)) > 0.01
        packets[kept | (np.arange(len(packets)) < 100)].tofile(path)
    assert adjustments(compare(master, path)).keys() <= {"scaled"}


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    """A quarter of an hour at one frame a second, and half a minute from late in it."""
    folder, pictures = tmp_path_factory.mktemp("long"), list(clips.moving_pictures(900, 96, 72))
    whole = clips.h264(folder / "whole.mp4", pictures, 0, rate=1)
    return whole, clips.h264(folder / "excerpt.mp4", pictures[800:830], 0, rate=1)


@pytest.mark.slow
def test_an_excerpt_is_found_minutes_into_its_master(long):
    lost = compare(*long)
    assert not lost.aligned
    assert any("from -30 s to 30 s" in w and "--max-offset-seconds" in w for w in lost.warnings)
    assert_exact(compare(*long, max_offset_seconds=86_400), range(800, 830))
    assert not compare(*long, max_offset_seconds=700).aligned
    reverse = compare(*long[::-1], max_offset_seconds=86_400)
    assert [(f.frame, f.reference_frame) for f in reverse.frames] == [
        (800 + n, n) for n in range(30)
    ]


def test_only_files_can_be_searched_that_far(long, server):
    with pytest.raises(vqmon.UsageError, match="needs files that can be read twice"):
        compare(long[0], "udp://127.0.0.1:9", max_offset_seconds=601)
    spec = {"reference": str(long[0]), "distorted": str(long[1]), "max_offset_seconds": 601}
    assert server.http.put("/v1/monitors/far", json=spec).status_code == 422


def images(folder, pictures, suffix="png", first=1001):
    folder.mkdir()
    for number, picture in enumerate(pictures, first):
        Image.fromarray(picture).save(folder / f"f{number:04}.{suffix}")
    return folder / f"f%04d.{suffix}"


@pytest.mark.parametrize(("suffix", "first"), [("png", 1001), ("tiff", 0), ("png", 9995)])
def test_numbered_images_are_a_video(pictures, tmp_path, suffix, first):
    pattern = images(tmp_path / "100% film", pictures[:20], suffix, first)
    np.array(pictures[5:20]).tofile(tmp_path / "a.gray")
    grey = vqmon.Source(tmp_path / "a.gray", raw="192x108:gray@24")
    assert_exact(compare(pattern, grey), range(5, 20))


@pytest.mark.parametrize("suffix", ["dpx", "exr"])
def test_ffmpegs_film_formats_are_read(clip, tmp_path, suffix):
    pattern = tmp_path / f"f.%d.{suffix}"
    needs.run("ffmpeg", "-i", clip, "-frames:v", 12, "-start_number", 86400, pattern)
    rendition = compare(pattern, clip, duration_seconds=0.4)
    assert (pairing(rendition), min(psnr(rendition)) > 40) == (list(range(12)), True)


def test_a_hole_in_the_numbers_is_refused(pictures, clip, tmp_path):
    pattern = images(tmp_path / "a", pictures[:9])
    pattern.with_name("f1004.png").unlink()
    with pytest.raises(vqmon.SourceError, match=r"f1004\.png is missing from the sequence"):
        compare(pattern, clip)


def test_every_image_must_lie_under_a_media_root(pictures, tmp_path, server):
    pattern = str(images(tmp_path / "a", pictures[:9]))
    assert server.submit(pattern, pattern)["report"]["renditions"][0]["frames_scored"] == 9
    (tmp_path / "a" / "f1010.png").symlink_to(needs.ROOT / "docs" / "monitor.png")
    assert "not under a media root" in server.submit(pattern, pattern)["error"]


def test_an_mp4_with_its_index_last_is_refused_on_a_pipe(clip):
    command = [sys.executable, "-m", "vqmon", "compare", clip, "-"]
    done = subprocess.run(command, input=clip.read_bytes(), capture_output=True)
    assert done.returncode == 2
    assert b"has its index at its end" in done.stderr


def test_an_unknown_suffix_gets_the_table_and_a_warning(clip, tmp_path):
    command = [sys.executable, "-m", "vqmon", "compare", clip, clip, "-o", tmp_path / "log.pdf"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "table, json, csv, junit" in done.stderr) == (0, True)
    assert "fast_ms_ssim" in (tmp_path / "log.pdf").read_text()
