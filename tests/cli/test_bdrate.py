import json

import numpy as np
import pytest

import vqmon
from tests.support.commands import cli
from vqmon.cli import bdrate
from vqmon.metrics.bdrate import Point, bd_rate

RATES, SCORES = [400e3, 900e3, 2e6, 5e6], [31, 35, 38.5, 41]


@pytest.fixture(scope="module")
def real(clip, encode):
    return vqmon.compare(clip, encode, metrics=["psnr"]).to_dict()


@pytest.fixture
def report(tmp_path, real):
    """Writes a real report with other rates and scores in it."""

    def write(name, rates=RATES, scores=SCORES, **fields):
        (own,) = real["renditions"]
        renditions = [
            own
            | {"name": f"r{n}", "bits_per_second": round(rate), **fields}
            | {"summary": {"psnr": own["summary"]["psnr"] | {"mean": score}}}
            for n, (rate, score) in enumerate(zip(rates, scores, strict=True))
        ]
        (tmp_path / name).write_text(json.dumps(real | {"renditions": renditions}))
        return tmp_path / name

    return write


def test_a_fifth_fewer_bits_at_every_quality_is_minus_twenty_percent(report):
    files = report("a"), report("b", [0.8 * rate for rate in RATES[::-1]], SCORES[::-1])
    found = json.loads(cli("bdrate", *files, "--format", "json").stdout)
    assert found == {"psnr": {"bd_rate_percent": pytest.approx(-20)}}
    assert "-20.00%" in cli("bdrate", *files, "-m", "psnr").stdout


def test_a_metric_for_which_lower_is_better_has_the_same_sign():
    anchor, test = (
        [Point("", share * r, -s) for r, s in zip(RATES, SCORES, strict=True)] for share in (1, 0.8)
    )
    assert bd_rate(anchor, test, higher_is_better=False).percent == pytest.approx(-20)


@pytest.mark.parametrize(
    ("other", "said"),
    [
        (
            {"scores": [42, 43, 44, 45]},
            "do not overlap: the anchor scores 31 to 41, and the test 42",
        ),
        ({"scores": [31, 39, 38.5, 41]}, "does not rise with its bit rate, between r2 and r1"),
        ({"rates": [1e6], "scores": [35]}, "a curve needs two"),
        ({"complete": False}, "r0 is not complete"),
        ({"bits_per_second": None}, "r0 has no bit rate"),
    ],
)
def test_curves_that_cannot_be_compared_are_refused(report, other, said):
    with pytest.raises(vqmon.UsageError, match=said):
        bdrate.main(report("a"), report("b", **other), None, "json")


@pytest.mark.parametrize(("text", "said"), [("a,b", "not JSON"), ("[]", "not a report")])
def test_a_file_that_is_no_report_is_refused(report, tmp_path, text, said):
    (tmp_path / "b").write_text(text)
    with pytest.raises(vqmon.UsageError, match=said):
        bdrate.main(report("a"), tmp_path / "b", None, "json")


@pytest.mark.slow
def test_it_agrees_with_the_bjontegaard_package():
    import bjontegaard

    rng = np.random.default_rng(0)
    for _ in range(200):
        curves = [
            (1e5 * np.cumprod(rng.uniform(1.2, 3, n)), 30 + np.cumsum(rng.uniform(1.5, 3, n)))
            for n in rng.integers(3, 8, 2)
        ]
        expected = bjontegaard.bd_rate(
            *curves[0], *curves[1], "pchip", require_matching_points=False, min_overlap=0
        )
        points = ([Point("", *point) for point in zip(*curve, strict=True)] for curve in curves)
        assert bd_rate(*points, higher_is_better=True).percent == pytest.approx(expected, abs=1e-8)


def edited(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
    return path


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (
            lambda r: r["spec"].update(scale="96x54"),
            "size: the anchor has 192x108, and the test 96",
        ),
        (lambda r: r["spec"].update(start_seconds=1), "start_seconds"),
        (
            lambda r: r["spec"].update(reference={"source": "a", "in_seconds": 1}),
            "the reference's in_seconds",
        ),
        (lambda r: r["reference"].update(width=200), "the reference's width"),
        (lambda r: r["reference"].update(bits_per_second=1000), "reference's bits_per_second"),
    ],
)
def test_ladders_that_were_scored_differently_are_refused(report, change, said):
    with pytest.raises(vqmon.UsageError, match=said):
        bdrate.main(report("a"), edited(report("b"), change), None, "json")


def test_another_model_is_refused_and_another_engine_or_folder_is_not(report):
    def by(name, metric):
        def change(document):
            document["spec"] |= {"metrics": [metric], "scale": "192x108" if name == "b" else None}
            document["reference"]["source"] = f"{name}/clip.mov"
            for own in document["renditions"]:
                own["summary"] = {"vmaf": own["summary"]["psnr"]}

        return edited(report(name), change)

    done = cli("bdrate", by("a", "vmaf"), by("b", "vmaf:model=phone"))
    assert (done.returncode, "model=phone" in done.stderr) == (2, True)
    done = cli("bdrate", by("a", "vmaf"), by("b", "vmaf:engine=libvmaf"))
    assert (done.returncode, done.stderr) == (0, "")


def test_a_report_that_does_not_say_how_it_was_scored_gets_a_warning(report):
    done = cli("bdrate", report("a"), edited(report("b"), lambda old: old.pop("spec")))
    assert (done.returncode, "does not say enough" in done.stderr) == (0, True)
