"""VMAF and its relatives, against libvmaf and FFmpeg."""

import numpy as np
import pytest

import vqmon
from tests.support import clips, needs
from tests.support.clips import filtered
from tests.support.matrix import matrix
from tests.support.oracle import (
    V0,
    V1,
    filter_scores,
    gaps_from_libvmaf,
    libvmaf_scores,
    scores,
    through_filter,
)
from tests.support.sharing import made_once
from tests.support.trials import REAL
from vqmon.backends.cpu import CpuBackend
from vqmon.media import libvmaf
from vqmon.metrics.kernels import Detail, Information, Whole


def assert_near_libvmaf(paths, metrics=V0):
    for metric, gaps in gaps_from_libvmaf(paths, metrics).items():
        assert np.abs(gaps).max() <= 0.05, metric
        assert abs(gaps.mean()) <= 0.02, metric


def files(folder, reference, distorted, **settings):
    return [
        clips.write(folder / f"{n}.mkv", own, **settings)
        for n, own in enumerate((reference, distorted))
    ]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Smooth enough to band, and slow enough for motion to matter, with more than one chunk."""

    def make(folder):
        pictures = clips.colourful(130, 320, 180)
        slow = [pictures[n // 2 if n % 9 else n // 2 + 1] for n in range(120)]
        frames = filtered(slow, "gblur=sigma=9", "lutyuv=y=val/3+16")
        return [clips.h264(folder / f"{crf}.mp4", frames, crf, rate=25) for crf in (0, 30)]

    return made_once(tmp_path_factory, "banded", make)


@pytest.mark.parametrize(
    "kind",
    [
        "encoded",
        *(
            pytest.param(kind, marks=pytest.mark.slow)
            for kind in ("sharpened", "10 bits", "odd", "flat", "black", "black against a picture")
        ),
    ],
)
def test_every_v0_model_is_within_005_of_libvmaf(kind, tmp_path):
    size = (643, 361) if kind == "odd" else (640, 360)
    x = [clips.as_frame(p) for p in clips.moving_pictures(4, *size, speed=1)]
    y, layout = filtered(x, "gblur=sigma=0.8", "noise=alls=6:allf=t"), "yuv420p"
    if kind == "encoded":
        y = clips.read(clips.h264(tmp_path / "a.mp4", x, 30))
    elif kind == "sharpened":
        y = clips.read(clips.h264(tmp_path / "a.mp4", filtered(x, "unsharp=5:5:1"), 32))
    elif kind == "10 bits":
        layout = "yuv420p10le"
        x, y = (filtered(own, f"format={layout}", "gblur=sigma=0.5") for own in (x, y))
    elif kind in ("flat", "black"):
        x = filtered(x, f"lutyuv=y={16 if kind == 'black' else 200}")
        y = filtered(x, "noise=alls=2:allf=t") if kind == "flat" else x
    elif kind == "black against a picture":
        y = filtered(x, "lutyuv=y=16")
    assert_near_libvmaf(files(tmp_path, x, y, pixel_format=layout))


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL.values())
def test_real_clips_are_within_005_of_libvmaf(name, tmp_path):
    frames = clips.read(needs.data(f"clips/{name}"), 60)[-3:]
    master = clips.h264(tmp_path / "master.mp4", frames, 0, "ultrafast")
    for crf in (18, 42):
        assert_near_libvmaf(
            [master, clips.h264(tmp_path / "a.mp4", frames, crf)],
            ["vmaf", "vmaf_neg:model=4k", *list(V1)[::3]],
        )


def test_adm_is_libvmafs_feature(tmp_path):
    x = list(clips.moving_pictures(4, 640, 360))
    paths = [clips.h264(tmp_path / f"{crf}.mp4", x, crf) for crf in (0, 30)]
    pairs = [([a], [clips.luma_of(b)]) for a, b in zip(x, clips.read(paths[1]), strict=True)]
    expected = libvmaf_scores(pairs, "vmaf_v0.6.1", feature="VMAF_integer_feature_adm2_score")
    assert scores(paths, "adm") == pytest.approx(expected, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("metric", "key", "options"),
    [
        ("vmaf:engine=libvmaf", "vmaf", {}),
        ("vmaf_v1:engine=libvmaf", "vmaf", {"model": "version=vmaf_v1.0.16_3d0h"}),
        (
            "vmaf_v1:hfr=yes,model=4k,engine=libvmaf",
            "vmaf",
            {"model": "version=vmaf_v1.0.16_hfr_1d5h_2160"},
        ),
        ("cambi:engine=libvmaf", "cambi", {"feature": "name=cambi", "model": ""}),
    ],
)
def test_libvmafs_own_scores_are_those_of_one_unbroken_run(pair, tmp_path, metric, key, options):
    expected = filter_scores(*map(clips.read, pair), tmp_path, key, **options)
    assert len(set(expected)) > 50
    assert scores(pair, metric) == pytest.approx(expected, abs=1e-6)
    every = f"{metric}{',' if ':' in metric else ':'}every=7"
    assert scores(pair, every) == pytest.approx(expected[::7], abs=1e-6)


@matrix(
    ("metric", "every"),
    [
        ("vmaf:model=hd", 2),
        ("vmaf:model=hd", 7),
        ("vmaf_v1:hfr=no", 9),
        ("vmaf_v1:hfr=yes", 9),
        ("vmaf_v1:hfr=yes", 2),
    ],
)
def test_every_nth_score_is_the_one_that_every_frame_gets(pair, metric, every):
    assert scores(pair, f"{metric},every={every}") == scores(pair, metric)[::every]


def test_all_windows_give_the_scores_that_were_released(tmp_path):
    x = list(clips.moving_pictures(3, 640, 360, speed=1))
    paths = files(tmp_path, x, [picture & 0xE0 for picture in x])
    released = [81.607498, 88.599444, 88.666045]
    # Instruction sets add up in other orders.
    assert scores(paths, "vmaf:windows=all") == pytest.approx(released, abs=1e-4)
    assert 1e-4 < np.abs(np.subtract(scores(paths, "vmaf"), released)).max() < 0.02


@matrix(("rate", "layout"), [(25, "yuv420p"), (50, "yuv422p10le")])
def test_xpsnr_equals_ffmpegs(pair, tmp_path, rate, layout):
    x, y = (filtered(clips.read(path), f"format={layout}") for path in pair)
    paths, found = (
        files(tmp_path, x, y, rate=rate, pixel_format=layout),
        through_filter(x, y, "xpsnr", rate=rate),
    )
    expected = {p: [float(own[f"lavfi.xpsnr.xpsnr.{p}"]) for own in found] for p in "yuv"}
    assert scores(paths, "xpsnr") == expected["y"]
    assert scores(paths, "xpsnr:every=7") == expected["y"][::7]
    assert scores(paths, "xpsnr", "xpsnr_v", planes="yuv") == expected["v"]
    assert set(scores(paths[:1] * 2, "xpsnr")) == {100}


@pytest.mark.parametrize("width", [854, 853, 722])
def test_xpsnr_of_ten_bits_is_that_of_eight_at_any_width(tmp_path, width):
    x = [clips.as_frame(picture) for picture in clips.moving_pictures(3, width, 96)]
    pair, found = (x, filtered(x, "noise=alls=9")), []
    for layout in ("yuv420p", "yuv420p10le"):
        paths = files(tmp_path, *pair, pixel_format=layout)
        found.append([scores(paths, "xpsnr", key, planes="yuv") for key in ("xpsnr", "xpsnr_u")])
    # Only the peak differs, by 0.03 dB.
    assert np.array(found[1]) == pytest.approx(np.array(found[0]), abs=0.1)


def test_models_and_renditions_share_their_work(clip, encode, monkeypatch):
    calls, measure = [], CpuBackend.measure

    def counted(self, x, ys, depth, kernels):
        calls.append((len(ys), {type(kernel) for kernel in kernels}))
        return measure(self, x, ys, depth, kernels)

    monkeypatch.setattr(CpuBackend, "measure", counted)
    ladder = {"a": encode, "b": encode}
    metrics = ["vmaf", "vmaf:model=phone,as=vmaf_phone", "vmaf_neg", "adm"]
    report = vqmon.compare(clip, ladder, metrics=metrics, backend="cpu")
    assert calls.count((2, {Detail, Information})) == 60
    # How far apart the threads run decides how often the motion is still at hand.
    assert 59 <= calls.count((1, {Whole})) == len(calls) - 60 < 6 * 59
    assert [f.scores["vmaf"] for f in report.renditions[1].frames] == scores((clip, encode), "vmaf")


def test_the_report_names_the_model_and_a_size_that_it_is_not_made_for(pair, tmp_path):
    def notes(paths, metric, **options):
        return (
            vqmon.compare(*paths, metrics=[metric], duration_seconds=0.1, **options)
            .renditions[0]
            .notes
        )

    assert "at 320x180, and its model is made for 3840x2160" in notes(pair, "vmaf:model=4k")[1]
    assert notes(pair, "vmaf_neg", scale="1920x1080") == ["vmaf_neg uses the model vmaf_v0.6.1neg"]
    fast = files(tmp_path, *(clips.read(path, 9) for path in pair), rate=50)
    assert notes(fast, "vmaf_v1", scale="1920x1080") == [
        "vmaf_v1 uses the model vmaf_v1.0.16_hfr_3d0h",
        "vmaf_v1 judges banding at the rendition's own 320x180 and 8 bits",
    ]


def test_v1_judges_banding_at_the_renditions_own_size(pair, tmp_path):
    # FFmpeg's versions place chroma differently when they scale it, so there is none.
    small = [filtered(clips.read(path, 5), "hue=s=0") for path in pair]
    x, y = (filtered(frames, "scale=640:360:flags=bicubic") for frames in small)
    model = (
        "version=vmaf_v1.0.16_3d0h:cambi.enc_width=320:cambi.enc_height=180:cambi.enc_bitdepth=8"
    )
    expected = filter_scores(x, y, tmp_path, model=model)
    short = files(tmp_path, *small)
    assert scores(short, "vmaf_v1", scale="640x360") == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("metric", "width", "height"),
    [
        ("vmaf_v1", 216, 160),
        ("vmaf_v1:model=4k", 160, 216),
        ("vmaf_v1:model=phone", 272, 272),
        ("vmaf_v1:model=4k_far", 320, 320),
        ("vmaf_v1:engine=libvmaf", 216, 160),
        ("cambi", 216, 33),
        ("cambi:engine=libvmaf", 216, 33),
        ("vmaf:engine=libvmaf", 33, 33),
        ("xpsnr", 16, 16),
    ],
)
def test_the_smallest_picture_is_scored_and_a_smaller_one_refused(tmp_path, metric, width, height):
    def pair_of(width, height):
        x = list(clips.moving_pictures(2, width, height))
        return files(tmp_path, x, [picture & 0xF8 for picture in x])

    assert np.isfinite(scores(pair_of(width, height), metric)).sum() == 2
    for size in ((width - 1, height), (width, height - 1)):
        with pytest.raises(vqmon.UsageError, match="needs"):
            scores(pair_of(*size), metric)


def test_cambi_needs_no_reference_and_arrays_can_be_scored(pair):
    x, y = (clips.luma_of(clips.read(path, 1)[0]) for path in pair)
    assert scores((None, pair[1]), "cambi")[0] == vqmon.score(None, y, "cambi") > 0
    for metric in ("vmaf", "vmaf_neg:engine=libvmaf", "adm", "xpsnr"):
        assert vqmon.score(x, y, metric) == scores(pair, metric, duration_seconds=0.04)[0]
    with pytest.raises(vqmon.UsageError, match="reads chroma"):
        vqmon.score(x, y, "vmaf_v1")


def test_with_no_libvmaf_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setattr(libvmaf.av.filter.graph, "__file__", np._core._multiarray_umath.__file__)
    with pytest.raises(vqmon.BackendError, match="Install PyAV's own wheel"):
        libvmaf.library.__wrapped__()
