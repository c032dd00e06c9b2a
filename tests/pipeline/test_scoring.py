import threading
from concurrent.futures import Future

import pytest

import vqmon
from tests.support import clips
from tests.support.live import wait_for
from tests.support.oracle import libvmaf_scores
from tests.support.thumbnails import frame_of
from vqmon import Source
from vqmon.backends.choice import choose
from vqmon.detect.observation import Observation
from vqmon.media.conversion import conversion
from vqmon.media.picture import Orientation, format_of
from vqmon.metrics.kernels import Whole
from vqmon.metrics.metric import Metric, Plan
from vqmon.metrics.registry import METRICS, select
from vqmon.pipeline.score.measuring import Measurer
from vqmon.pipeline.score.request import Gone, Request
from vqmon.pipeline.score.scorer import Scorer
from vqmon.pipeline.stages import Stages


def scorer_of(metric, *, live):
    measurer = Measurer(choose("cpu").backend, survive_faults=False)
    return Scorer([select(metric)], measurer, Stages(), threading.Event(), live=live)


def request_of(number, x, y):
    frames, pending = (clips.as_frame(x), clips.as_frame(y)), (Future(), Future())
    for future, frame in zip(pending, frames, strict=True):
        future.set_result(frame)
    format_ = format_of(frames[0], Source("-"), 1, Orientation())
    pair = Observation(frame_of(number, number / 25, x, format=format_))
    return Request("main", pair, conversion(format_, format_, chroma=False), *pending)


def test_live_vmaf_gives_no_score_to_a_frame_whose_neighbour_was_skipped(pictures):
    pairs = [(x, x & 0xF0) for x in pictures[:18]]
    expected = libvmaf_scores([([x], [y]) for x, y in pairs], "vmaf_v0.6.1")
    scorer, scores = scorer_of("vmaf:every=5", live=True), {}

    def caught_up():
        scores.update({r.request.pair.distorted.number: r.scores for r in scorer.collect()})
        return scorer.idle and not any(s.busy for s in scorer._temporal._all_series())

    for n in sorted(set(range(18)) - {4, 11}):
        scorer.submit([request_of(n, *pairs[n])])
        wait_for(caught_up)
    scorer.close()
    assert len(scores) == 16
    assert {n: of["vmaf"] for n, of in scores.items() if of} == pytest.approx(
        {0: expected[0], 15: expected[15]}, abs=0.05
    )


def test_collecting_never_waits_for_a_picture_and_one_that_is_gone_has_no_score(pictures):
    x, y = pictures[0], pictures[0] + 1
    scorer, late, results = scorer_of("psnr", live=True), Future(), []
    scorer.submit([request_of(0, x, y)._replace(reference=late)])
    scorer.submit([request_of(1, x, y)])
    assert (list(scorer.collect()), scorer.awaits_pictures) == ([], True)
    late.set_result(None)
    wait_for(lambda: results.extend(scorer.collect()) or scorer.empty)
    scorer.close()
    gone, scored = results
    assert isinstance(gone, Gone)
    assert scored.scores == {"psnr": pytest.approx(48.1308, abs=1e-4)}


def test_a_metric_gets_the_frame_rate_and_its_own_pooling_by_declaring_them(clip, monkeypatch):
    def plan(geometry, _):
        return Plan((Whole.SQUARED_ERROR,), lambda sums: geometry.frame_rate)

    needs = {"needs_frame_rate": True, "poolings": {"of_mean_mse": sum}}
    monkeypatch.setitem(METRICS, "rate", Metric("rate", "", plan, 1, (), 0, None, **needs))
    report = vqmon.compare(clip, clip, metrics=["rate"], gates=["rate.of_mean_mse==1800"])
    assert (report.renditions[0].summary["rate"].min, report.passed) == (30, True)
