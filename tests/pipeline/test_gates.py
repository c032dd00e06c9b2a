"""Gates on the verdict, on the format, on a window of time, and for one rendition."""

import re
from typing import get_args

import numpy as np
import pytest

import vqmon
from tests.support import clips
from vqmon.library.comparing import spec_of
from vqmon.model.defects import Defect, DefectKind
from vqmon.model.records import FrameRecord, ReferenceStatus, RenditionStatus, Status
from vqmon.pipeline.report.builder import ReportBuilder

FORMAT = {"source": "a.mp4", "width": 64, "height": 36, "frame_rate": 10}


def reported(gates, scores=(90,), *, metric="vmaf", every=1, defects=(), fields=None, **options):
    """The report of these scores, at 10 frames a second."""
    reference = options.pop("reference", "master.mov")
    spec = spec_of(reference, "a.mp4", metrics=[metric], gates=gates, **options)
    builder = ReportBuilder(spec, keep_frames=False)
    for n, score in enumerate(scores):
        own = {} if n % every else {metric: score}
        builder.add(
            FrameRecord(rendition="main", frame=n, reference_frame=n, time=n / 10, scores=own)
        )
    facts = FORMAT | {"aligned": True, "complete": True, "coverage": 1} | (fields or {})
    status = Status(
        state="scoring",
        live=False,
        backend="cpu",
        warnings=[],
        progress=1,
        stage_seconds={},
        reference=ReferenceStatus(**FORMAT) if reference else None,
        renditions=[RenditionStatus(name="main", **facts)],
        defects={"main": list(defects)},
    )
    builder.add(status)
    return builder.build()


def test_intact_names_the_defects_that_are_not_allowed(clip, pictures, tmp_path):
    lossy = clips.h264(tmp_path / "a.mp4", pictures[:20] + pictures[23:])
    report = vqmon.compare(clip, {"lossy": lossy, "copy": clip}, metrics="psnr", gates="intact")
    (failed,), (passed,) = (own.gates for own in report.renditions)
    assert (failed.passed, failed.value, passed.passed, passed.value) == (False, 0, True, 1)
    assert "frames_dropped at 0.67 s" in failed.reason
    kinds = [defect.kind for defect in report.renditions[0].defects]
    assert vqmon.compare(clip, lossy, metrics="psnr", gates="intact", allow=kinds).passed


@pytest.mark.parametrize(
    ("kind", "fields"), [("incomplete", {"complete": False}), ("not_aligned", {"aligned": False})]
)
def test_an_allowed_defect_passes_intact_and_no_gate_on_a_score(kind, fields):
    found = {"defects": [Defect(kind=kind, detail="so")], "fields": fields}
    for allow, expected in (([], [False, False]), ([kind], [True, False])):
        (own,) = reported(["intact", "vmaf.mean>1"], allow=allow, **found).renditions
        assert [gate.passed for gate in own.gates] == expected


def test_intact_fails_with_no_reference():
    (gate,) = reported(["intact"], metric="nrss", reference=None).renditions[0].gates
    assert (gate.passed, gate.value, "with a reference" in gate.reason) == (False, None, True)


def test_gates_on_the_format(clip, encode):
    figures = ["width", "height", "bit_depth", "frame_rate", "duration_seconds", "psnr.count"]
    gates = [*(f"{figure}>1" for figure in figures), "bits_per_second<1e3"]
    (own,) = vqmon.compare(clip, encode, metrics="psnr:every=25", gates=gates).renditions
    assert [g.value for g in own.gates[:-1]] == pytest.approx([192, 108, 8, 29.97, 2.002, 3])
    assert [gate.passed for gate in own.gates] == [True] * 6 + [False]
    assert own.gates[-1].reason == f"the value is {own.bits_per_second}"


@pytest.mark.parametrize(("speed", "passed"), [(1.0, True), (1.04, False), (None, False)])
def test_a_gate_on_the_speed(speed, passed):
    assert reported(["speed<=1.001"], fields={"speed": speed}).passed == passed


@pytest.mark.parametrize(
    ("seconds", "scores", "options", "expected"),
    [
        (2, [90] * 33 + [50] * 10 + [90] * 30, {}, 70),
        (1, [90] * 33 + [50] * 10 + [90] * 30, {}, 50),
        # A poor end is judged in a whole window.
        (2, [90] * 50 + [10], {}, 86),
        (2, [10] + [90] * 50, {}, 86),
        (60, [80, 90, 100], {}, 90),
        (1, [1] * 30 + [11] * 5 + [0] * 30, {"metric": "cambi"}, 6),
        (2, [90] * 30 + [50] * 10 + [90] * 30, {"every": 10}, 70),
        (1, [90] * 50 + [30] * 2, {"every": 25}, 30),
    ],
)
def test_the_worst_window(seconds, scores, options, expected):
    gate = f"{options.get('metric', 'vmaf')}.worst_{seconds}s>=5"
    assert reported([gate], scores, **options).renditions[0].gates[0].value == expected


def test_the_worst_window_of_a_real_encode(clip, encode):
    (own,) = vqmon.compare(clip, encode, metrics="psnr", gates="psnr.worst_1s>20").renditions
    scores = [frame.scores["psnr"] for frame in own.frames]
    assert own.gates[0].value == pytest.approx(min(np.convolve(scores, [1 / 30] * 30, "valid")))


@pytest.mark.parametrize(
    ("pattern", "named"),
    [
        ("720p", ["720p"]),
        ("*720p", ["720p", "hls/720p"]),
        ("hls/*", ["hls/720p"]),
        ("16:9 [a]?", ["16:9 [a]?"]),
        ("*", ["720p", "hls/720p", "16:9 [a]?", "16:9 ab"]),
    ],
)
def test_a_gate_is_for_the_renditions_that_it_names(pattern, named):
    ladder = dict.fromkeys(["720p", "hls/720p", "16:9 [a]?", "16:9 ab"], "a.mp4")
    (gate,) = spec_of("master.mov", ladder, gates=[f"{pattern}:intact"]).parsed_gates
    assert list(filter(gate.is_for, ladder)) == named


@pytest.mark.parametrize(
    ("gate", "said"),
    [
        ("720:intact", "names no rendition. They are: 720p"),
        (":intact", "names no rendition"),
        ("intact==1", "needs no number"),
        ("psnr.worst_0s>1", "any whole number"),
        ("psnr.worst_1.5s>1", "not of the form"),
        ("duration_seconds>1", "only a part is read"),
    ],
)
def test_a_wrong_gate_is_refused_before_anything_is_read(gate, said):
    with pytest.raises(vqmon.UsageError, match=said):
        vqmon.compare("no.mov", {"720p": "no.mp4"}, metrics="psnr", gates=gate, duration_seconds=1)


@pytest.mark.parametrize(
    ("gate", "options", "why"),
    [
        ("events.quality_low==0", {}, "no alert is set"),
        ("events.quality_low==0", {"alerts": [{"metric": "vmaf", "threshold": 70}]}, None),
        ("events.signal_lost<1", {}, "only a monitor"),
        ("events.segment_failed==0", {}, "only HLS and DASH"),
        ("events.alignment_lost==0", {"align": "order"}, "align is order"),
        ("events.alignment_lost==0", {}, None),
        ("frames_dropped==0", {"reference": None, "metric": "nrss"}, "there is no reference"),
        ("events.freeze==0", {"reference": None, "metric": "nrss"}, None),
        ("frames_skipped==0", {}, "only on live sources"),
        ("frames_dropped>=0", {}, "always 0 or more"),
        ("frames_dropped==0", {}, None),
        ("coverage<=1", {}, "always from 0 to 1"),
        ("vmaf.min>=0", {}, "always from 0 to 100"),
        ("vmaf.min>0", {}, None),
        ("intact", {"allow": get_args(DefectKind)}, "every kind"),
        ("intact", {"allow": ["freeze"]}, None),
    ],
)
def test_a_gate_that_cannot_fail_passes_with_a_warning(gate, options, why):
    report = reported([gate], **options)
    assert report.passed
    pattern = f"The gate {re.escape(gate)} cannot fail, as .*{why}"
    assert [bool(re.match(pattern, text)) for text in report.warnings] == [True] * bool(why)
