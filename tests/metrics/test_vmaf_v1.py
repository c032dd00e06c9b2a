"""Our own VMAF v1 and CAMBI against libvmaf's, and libvmaf's own engine at its limits."""

import numpy as np
import pytest

import vqmon
from tests.support import clips
from tests.support.clips import filtered, tagged
from tests.support.matrix import matrix
from tests.support.oracle import V1, gaps_from_libvmaf, libvmaf_cambi, libvmaf_scores, scores
from vqmon.backends import sequences
from vqmon.media.picture import planes_of
from vqmon.metrics.metric import Geometry
from vqmon.metrics.registry import select


def ramp(width, height):
    return (20 + np.add.outer(np.arange(height) // 23, np.arange(width) // 31)).astype(np.uint8)


def pair_of(folder, width, height, count, layout="yuv420p"):
    """Soft enough to band. Its motion changes from frame to frame."""
    own = clips.colourful(count * 2, width + width % 2, height + height % 2)
    frames = [own[2 * n - n % 3 // 2] for n in range(count)]
    x = filtered(
        frames, "gblur=sigma=5", "lutyuv=y=val/2+16", f"scale={width}:{height}", f"format={layout}"
    )
    y = filtered(x, "gblur=sigma=1.5", "lutyuv=y=val-mod(val\\,2):u=val-mod(val\\,4)")
    return [
        clips.write(folder / f"{n}.mkv", own, pixel_format=layout) for n, own in enumerate((x, y))
    ]


@matrix(
    ("width", "height", "count", "layout"),
    [
        (480, 336, 6, "yuv420p"),
        (963, 655, 4, "yuv420p10le"),
        (336, 643, 3, "yuv444p"),
        (1281, 321, 2, "yuv422p10le"),
        (1920, 1080, 1, "yuv420p"),
    ],
)
def test_every_v1_model_and_cambi_are_libvmafs(tmp_path, width, height, count, layout):
    gaps = gaps_from_libvmaf(pair_of(tmp_path, width, height, count, layout), ["cambi", *V1])
    assert np.abs(gaps.pop("cambi")).max() <= 1e-4
    assert np.abs(list(gaps.values())).max() <= 0.01


@pytest.mark.parametrize("engine", ["native", "libvmaf"])
def test_cambi_takes_the_pq_curve_from_the_tags_or_the_option(tmp_path, engine):
    luma = ramp(320, 180) + 150
    path = clips.h264(tmp_path / "pq.mp4", [luma], 0, prepare=tagged(color_trc=16))
    for eotf, is_pq in (("auto", True), ("pq", True), ("bt1886", False)):
        found = scores((None, path), f"cambi:engine={engine},eotf={eotf}")
        assert found == pytest.approx([libvmaf_cambi(luma, 8, is_pq=is_pq)], abs=1e-4)
        assert (found[0] > 5) == is_pq


@pytest.mark.parametrize("metric", ["cambi", "vmaf_v1"])
@matrix(("width", "height"), [(1920, 160), (160, 1920)])
def test_a_strip_is_scored_and_libvmaf_is_never_given_it(tmp_path, metric, width, height):
    path = clips.write(tmp_path / "strip.mkv", [ramp(width, height)])
    assert 5 < scores((path, path), metric)[0] <= 100
    with pytest.raises(vqmon.UsageError, match=f"{width}x{height}. Leave out engine=libvmaf"):
        scores((path, path), f"{metric}:engine=libvmaf")


def test_an_hfr_models_first_frame_waits_for_two_more(tmp_path):
    x, y = (list(map(planes_of, clips.read(path))) for path in pair_of(tmp_path, 320, 180, 5))
    expected = libvmaf_scores(list(zip(x, y, strict=True)), "vmaf_v1.0.16_hfr_3d0h")
    plan = select("vmaf_v1:hfr=yes,engine=libvmaf").plan(Geometry(320, 180, 8))
    # A live `every` asks for each score as soon as it can be had.
    run = sequences.start(plan.sequence, None, most_waiting=1)
    given = [run.push(sequences.Moment(*pair, 8, [])) for pair in zip(x, y, strict=True)]
    assert [len(results) for results in given] == [0, 0, 2, 1, 1]
    found = [score for results in (*given, run.finish()) for (score,) in results]
    assert found == pytest.approx(expected, abs=0.01)


def test_cambi_takes_a_picture_that_is_too_wide_for_libvmaf():
    assert vqmon.score(None, ramp(7680, 40), "cambi") > 1
    for width, metric in ((7680, "cambi:engine=libvmaf"), (12_000, "cambi")):
        with pytest.raises(vqmon.UsageError, match=f"{width}x40"):
            vqmon.score(None, ramp(width, 40), metric)


def test_each_rung_of_a_ladder_scores_as_it_does_alone(tmp_path):
    x, y = pair_of(tmp_path, 432, 324, 2)
    rungs = {"whole": y, "half": clips.write(tmp_path / "a.mkv", clips.read(y), size=(216, 162))}
    report = vqmon.compare(x, rungs, metrics=["vmaf_v1"])
    for rung in report.renditions:
        alone = scores((x, rungs[rung.name]), "vmaf_v1")
        assert [frame.scores["vmaf_v1"] for frame in rung.frames] == pytest.approx(alone, abs=1e-4)


@matrix("hfr", ["no", "yes"])
def test_libvmafs_motion_goes_on_through_a_change_of_size(tmp_path, hfr):
    x, y = pair_of(tmp_path, 432, 324, 10)
    frames, joined = clips.read(y), tmp_path / "joined.264"
    parts = (frames[:5], None), (frames[5:], (288, 216))
    joined.write_bytes(
        b"".join(clips.h264(tmp_path / "a.264", own, size=size).read_bytes() for own, size in parts)
    )
    native = scores((x, joined), f"vmaf_v1:hfr={hfr}")
    assert scores((x, joined), f"vmaf_v1:hfr={hfr},engine=libvmaf") == pytest.approx(
        native, abs=0.05
    )
