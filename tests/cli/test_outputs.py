"""JUnit, Markdown, libvmaf's log, the table, alerts and lines of progress."""

import json
import statistics
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

import vqmon
from tests.support.clocks import ManualClock
from tests.support.commands import cli
from vqmon.cli import progress
from vqmon.cli.formats.junit import as_junit
from vqmon.cli.formats.markdown import as_markdown

NAME = "<b>`é` | *x* & @all [a](b)"
GATES = ["intact", "psnr.mean>90", "copy:width==192"]


@pytest.fixture(scope="module")
def report(clip, encode, tmp_path_factory):
    gone = tmp_path_factory.mktemp("outputs") / "gone\x01\n# .mp4"
    ladder = {NAME: encode, "copy": clip, "gone": gone}
    with pytest.raises(vqmon.SourceError) as raised:
        vqmon.compare(clip, ladder, metrics="psnr", gates=GATES)
    return raised.value.report


def test_junit_has_a_case_for_each_gate(report):
    root = ElementTree.fromstring(as_junit(report).encode())
    assert root.attrib == {"name": "vqmon", "tests": "7", "failures": "1", "errors": "2"}
    cases = [
        (case.get("classname"), case.get("name"), [child.tag for child in case])
        for case in root.iterfind("testsuite/testcase")
    ]
    assert cases == [
        (NAME, "intact", []),
        (NAME, "psnr.mean>90", ["failure"]),
        ("copy", "intact", []),
        ("copy", "psnr.mean>90", ["system-out"]),
        ("copy", "copy:width==192", ["system-out"]),
        ("gone", "intact", ["error"]),
        ("gone", "psnr.mean>90", ["error"]),
    ]
    assert root.find(".//failure").get("message") == report.renditions[0].gates[1].reason


def test_markdown_shows_names_as_text(report):
    html = MarkdownIt("commonmark").enable("table").render(as_markdown(report))
    page = ElementTree.fromstring(f"<body>{html}</body>")
    rows = [["".join(cell.itertext()) for cell in row] for row in page.iter("tr")]
    assert [(row[0], *row[-2:]) for row in rows[1:]] == [
        (NAME, "yes", "1 of 2 failed"),
        ("copy", "yes", "passed"),
        ("gone", "no: incomplete", "2 of 2 failed"),
    ]
    assert {"a", "b", "em", "h1"}.isdisjoint(element.tag for element in page.iter())
    assert page.find("h2").text == "vqmon: failed"


@pytest.mark.parametrize(("name", "start"), [("a.xml", "<?xml"), ("a.md", "## vqmon: passed")])
def test_the_suffix_chooses_the_format(name, start, clip, encode, tmp_path):
    done = cli("compare", clip, encode, "-m", "psnr", "--gate", "intact", "-o", tmp_path / name)
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / name).read_text().startswith(start)


def test_libvmafs_log_has_its_layout(clip, encode):
    done = cli("compare", clip, encode, "-m", "psnr:every=2", "--format", "libvmaf")
    log = json.loads(done.stdout)
    assert list(log) == ["version", "fps", "frames", "pooled_metrics", "aggregate_metrics"]
    assert [frame["frameNum"] for frame in log["frames"]] == list(range(0, 60, 2))
    scores = [frame["metrics"]["psnr_y"] for frame in log["frames"]]
    assert log["pooled_metrics"]["psnr_y"] == pytest.approx(
        {
            "min": min(scores),
            "max": max(scores),
            "mean": statistics.mean(scores),
            "harmonic_mean": statistics.harmonic_mean([score + 1 for score in scores]) - 1,
        }
    )
    refused = cli("compare", clip, encode, encode, "--format", "libvmaf")
    assert (refused.returncode, "holds one rendition" in refused.stderr) == (2, True)


def test_the_table_counts_the_frames_that_each_metric_scored(clip, encode):
    done = cli("compare", clip, encode, "-m", "psnr:every=48", "--gate", "height==108")
    assert "frames    60 compared, 2 scored by psnr\n" in done.stdout
    assert "intact    yes\n  passed    height==108: the value is 108\n" in done.stdout


def test_an_alert_gives_events_to_gate_on(clip, encode):
    options = ["-m", "psnr", "--alert", "psnr<90", "--gate", "events.quality_low==0"]
    done = cli("compare", clip, encode, *options, "--allow", "freeze", "--format", "json")
    report = json.loads(done.stdout)
    assert (done.returncode, report["warnings"], report["spec"]["allow"]) == (1, [], ["freeze"])
    assert [event["kind"] for event in report["renditions"][0]["events"]] == ["quality_low"]


@pytest.mark.parametrize(
    ("option", "said"),
    [
        ("--alert=vmaf>70", "what is poor: vmaf<70"),
        ("--alert=cambi<5", "what is poor: cambi>5"),
        ("--alert=vmaf<70", "not among the metrics"),
        ("--alert=what<70", "names no metric"),
        ("--alert=vmaf", "not of the form"),
        ("--allow=everything", "frames_dropped"),
    ],
)
def test_a_wrong_alert_or_kind_is_refused(option, said):
    done = cli("compare", "a.mp4", "b.mp4", option)
    assert (done.returncode, said in done.stderr) == (2, True)


def test_lines_of_progress_come_less_and_less_often(capsys):
    clock = ManualClock()
    lines = progress.ProgressLines(clock)
    for second in range(201):
        lines.show(f"{25 * second} frames", second / 200)
        clock.seconds += 1
    assert capsys.readouterr().err.splitlines() == [
        f"vqmon: {second // 2}%, {25 * second} frames, after {second} s"
        for second in (10, 20, 40, 80, 140, 200)
    ]


def test_a_redirected_run_prints_its_progress_apart_from_its_results(clip, encode, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 0)
    done = cli("compare", clip, encode, "-m", "psnr", "--format", "json")
    assert json.loads(done.stdout)["passed"]
    assert done.stderr.startswith("vqmon: ")
