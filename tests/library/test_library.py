import numpy as np
import pytest

import vqmon
from tests.support.parity import make_pair
from vqmon.detect.alerts import AlertDetector
from vqmon.model.records import FrameRecord
from vqmon.model.spec import Alert
from vqmon.pipeline.report.builder import summarise

X, Y = make_pair("smooth", 64, 80, 8)


def test_psnr_of_a_known_error():
    assert vqmon.score(X, X + 5, "psnr") == pytest.approx(20 * np.log10(255 / 5), abs=1e-12)
    assert vqmon.score(X, X, "psnr") == 100


def test_flat_pictures_score_their_luminance_term():
    x, y = np.full((2, 300, 300), [[[100]], [[110]]], np.uint8)
    luminance = (2 * 100 * 110 + 2.55**2) / (100**2 + 110**2 + 2.55**2)
    for metric, power in (
        ("ssim", 1),
        ("strip_ssim", 1),
        ("fast_ssim", 1),
        ("fast_ms_ssim", 0.1333),
    ):
        assert vqmon.score(x, y, metric) == pytest.approx(luminance**power, abs=1e-6)


def test_fast_ms_ssim_cannot_see_what_halving_removes():
    checkers = (np.indices(X.shape).sum(axis=0) % 2 * 6).astype(np.uint8)
    assert vqmon.score(X + 3, X + checkers) == 1 > vqmon.score(X + 3, X + checkers, "ms_ssim")


def test_columns_of_any_stride_are_taken():
    assert vqmon.score(X.T, Y.T) == vqmon.score(X.T.copy(), Y.T.copy())


@pytest.mark.parametrize(
    ("arguments", "options", "said"),
    [
        ((X.astype(np.uint16), Y.astype(np.uint16)), {}, "uint16 samples need bit_depth"),
        ((X, Y), {"bit_depth": 10}, "must be 8"),
        ((X, Y[1:]), {}, "must match"),
        ((X / 255, Y / 255), {}, "Give uint8 or uint16"),
        ((X[None], Y[None]), {}, "one 2-D plane"),
        (("a.png", "b.png"), {}, "use vqmon.compare for files"),
        ((None, Y), {}, "needs a reference"),
        ((X[:8], Y[:8]), {}, "at least 17x17"),
        ((X, Y), {"backend": "gpu"}, "no back end 'gpu'"),
        ((X, Y, "strip_ms_ssim:levels=5"), {}, "Choose from 4, 3, 2"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, options, said):
    with pytest.raises(vqmon.UsageError, match=said):
        vqmon.score(*arguments, **options)


@pytest.mark.parametrize(
    ("metric", "shape"), [("box_ssim", (57, 73)), ("strip_ssim", (57, 59)), ("fast_ssim", (56, 72))]
)
def test_a_quality_maps_mean_is_the_score(metric, shape):
    local = vqmon.quality_map(X, Y, metric)
    assert (local.shape, local.mean()) == (
        shape,
        pytest.approx(vqmon.score(X, Y, metric), abs=1e-5),
    )


def test_a_multi_scale_metric_has_no_map():
    with pytest.raises(vqmon.UsageError, match="no local map"):
        vqmon.quality_map(X, Y, "ms_ssim")


def test_the_summary_of_known_scores():
    summary = summarise("ssim", [0, 1, 3])
    assert (summary.mean, summary.p50, summary.p5) == pytest.approx((4 / 3, 1, 0.1))
    assert summary.harmonic_mean == pytest.approx(3 / (1 + 1 / 2 + 1 / 4) - 1)


@pytest.mark.parametrize(("metric", "sign"), [("ssim", 1), ("mad", -1)])
def test_an_alert_needs_its_duration_and_its_hysteresis(metric, sign):
    watch = AlertDetector(
        Alert(metric=metric, threshold=5 * sign, duration_seconds=2, hysteresis=1)
    )
    scores = [9, 4, 4, 9, 4, 4, 4, 5.5, 5.5, 5.5, 6, 6, 6, 6]
    frames = [
        FrameRecord(
            rendition="a", frame=n, reference_frame=n, time=n, scores={metric: sign * score}
        )
        for n, score in enumerate(scores)
    ]
    assert [
        (e.kind, e.frame, e.duration_seconds) for frame in frames for e in watch.see(frame)
    ] == [
        ("quality_low", 4, None),
        ("quality_low", 4, 6),
        ("quality_restored", 10, None),
    ]


def test_a_score_inside_the_hysteresis_is_not_said_to_be_past_the_threshold():
    watch, said = AlertDetector(Alert(metric="ssim", threshold=0.96, hysteresis=0.01)), []
    for n, score in enumerate([0.9, 0.9, 0.9, 0.9676]):
        frame = {"rendition": "a", "frame": n, "reference_frame": n, "time": n}
        watch.see(FrameRecord(**frame, scores={"ssim": score}))
        said.append(watch.in_words())
    assert said[-2:] == [
        "ssim is 0.9, against a threshold of 0.96",
        "ssim is 0.9676 again. It was past 0.96, and must stay at 0.97 or above",
    ]
