"""qp and blockiness, on real encodes."""

import numpy as np
import pytest

import vqmon
from tests.support import clips
from tests.support.commands import cli


def summary(path, metric, reference=None):
    return vqmon.compare(reference, path, metrics=[metric]).renditions[0].summary[metric]


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv420p10le"])
def test_qp_is_the_quantiser_that_x264_was_given(pictures, tmp_path, pixel_format):
    # x264 counts from 0 at any depth, where H.264 counts from -12 at 10 bits.
    given = 30 if pixel_format == "yuv420p" else 42
    options = {"qp": str(given), "x264-params": "ipratio=1:pbratio=1"}
    path = clips.write(
        tmp_path / "a.mp4", pictures, codec="libx264", options=options, pixel_format=pixel_format
    )
    assert (summary(path, "qp").min, summary(path, "qp").max) == (30, 30)


@pytest.mark.parametrize(
    ("codec", "options", "expected"),
    [
        # A quantiser scale of 16 is a step of 16, which is H.264's at QP 28.
        ("mpeg2video", {"qmin": "8", "qmax": "8"}, 28),
        # The level 32 is the index 128, which is a step of 22.
        ("libvpx-vp9", {"qmin": "32", "qmax": "32", "crf": "32", "deadline": "realtime"}, 30.8),
    ],
)
def test_other_scales_are_matched_by_their_steps(pictures, tmp_path, codec, options, expected):
    path = clips.write(tmp_path / "a.mkv", pictures[:20], codec=codec, options=options, rate=25)
    assert summary(path, "qp").p50 == pytest.approx(expected, abs=0.6)


@pytest.mark.slow
def test_qp_is_the_same_on_every_run(pictures, tmp_path):
    path = clips.h264(tmp_path / "a.mp4", pictures, crf=36, size=(128, 72))
    assert len({summary(path, "qp").mean for _ in range(30)}) == 1


def test_a_codec_that_exports_no_quantiser_gets_a_note_and_fails_a_gate(pictures, tmp_path):
    path = clips.write(tmp_path / "a.mkv", pictures[:5])
    rendition = vqmon.compare(None, path, metrics=["qp"], gates=["qp.mean<40"]).renditions[0]
    assert (rendition.summary, rendition.passed, rendition.frames_scored) == ({}, False, 5)
    assert "qp has no score" in rendition.notes[0]
    assert "this is ffv1" in cli("compare", "--no-reference", path, "-m", "qp").stdout
    with pytest.raises(vqmon.UsageError, match="bitstream"):
        vqmon.score(None, pictures[0], "qp")


def test_both_rise_with_compression_and_ignore_the_references_size(
    server, pictures, clip, tmp_path
):
    paths = [
        clips.h264(tmp_path / f"{crf}.mp4", pictures, crf=crf, size=(128, 72))
        for crf in (20, 36, 51)
    ]
    for metric in ("qp", "blockiness"):
        means = [summary(path, metric).mean for path in paths]
        assert means[0] < means[1] < means[2]
        job = server.submit(clip, paths[1], metrics=[metric, "psnr"])
        assert job["report"]["renditions"][0]["summary"][metric]["mean"] == means[1]


@pytest.mark.parametrize("shift", [0, 3])
def test_blockiness_is_the_ratio_of_steps_wherever_the_grid_lies(shift):
    rows, columns = np.indices((65, 65)) + shift
    # Neighbours differ by 1, and across the grid by 5.
    plane = (rows + columns + 4 * (rows // 8 + columns // 8)).astype(np.uint8)
    assert vqmon.score(None, plane, "blockiness") == pytest.approx(5.05 / 1.05)
    assert vqmon.score(None, 0 * plane, "blockiness") == 1


def test_a_limit_outside_a_metrics_range_gets_a_warning(clip):
    alerts = [{"metric": "fast_ms_ssim", "threshold": 90}]
    report = vqmon.compare(clip, clip, alerts=alerts, gates=["fast_ms_ssim.min<=1"])
    assert report.warnings == [
        "The alert on fast_ms_ssim has the limit 90, and fast_ms_ssim is always from 0 to 1",
        "The gate fast_ms_ssim.min<=1 cannot fail, as fast_ms_ssim is always from 0 to 1",
    ]
