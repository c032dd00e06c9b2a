import threading
from concurrent.futures import Future

import pytest

import vqmon
from tests.support import clips
from tests.support.live import wait_for
from tests.support.oracle import libvmaf_scores
from vqmon import Source
from vqmon.backends.choice import choose
from vqmon.detect.observation import Observation
from vqmon.media.conversion import conversion
from vqmon.media.picture import Orientation, format_of
from vqmon.metrics.kernels import Whole
from vqmon.metrics.metric import Metric, Plan
from vqmon.metrics.registry import METRICS, select
from vqmon.model.records import FrameRecord
from vqmon.pipeline.score.measuring import Measurer
from vqmon.pipeline.score.request import Work
from vqmon.pipeline.score.scorer import Scorer
from vqmon.pipeline.stages import Stages


def test_live_vmaf_gives_no_score_to_a_frame_whose_neighbour_was_skipped(pictures):
    pairs = [(x, x & 0xF0) for x in pictures[:18]]
    expected = libvmaf_scores([([x], [y]) for x, y in pairs], "vmaf_v0.6.1")

    measurer = Measurer(choose("cpu").backend, survive_faults=False)
    scorer = Scorer([select("vmaf:every=5")], measurer, Stages(), threading.Event(), live=True)
    scores = {}

    def caught_up():
        scores.update({work.record.frame: work.record.scores for work in scorer.collect()})
        return scorer.idle and not scorer.later.busy

    for n in sorted(set(range(18)) - {4, 11}):
        frames = tuple(map(clips.as_frame, pairs[n]))
        format_ = format_of(frames[0], Source("-"), 1, Orientation())
        record = FrameRecord(rendition="main", frame=n, reference_frame=n, time=0, scores={})
        pending = Future(), Future()
        for future, frame in zip(pending, frames, strict=True):
            future.set_result(frame)
        needed = conversion(format_, format_, chroma=False)
        scorer.submit([Work(Observation(None), record, needed, pending)])
        wait_for(caught_up)
    scorer.close()
    assert len(scores) == 16
    assert {n: of["vmaf"] for n, of in scores.items() if of} == pytest.approx(
        {0: expected[0], 15: expected[15]}, abs=0.05
    )


def test_a_metric_gets_the_frame_rate_and_its_own_pooling_by_declaring_them(clip, monkeypatch):
    def plan(geometry, _):
        return Plan((Whole.SQUARED_ERROR,), lambda sums: geometry.frame_rate)

    needs = {"needs_frame_rate": True, "poolings": {"of_mean_mse": sum}}
    monkeypatch.setitem(METRICS, "rate", Metric("rate", "", plan, 1, (), 0, None, **needs))
    report = vqmon.compare(clip, clip, metrics=["rate"], gates=["rate.of_mean_mse==1800"])
    assert (report.renditions[0].summary["rate"].min, report.passed) == (30, True)
