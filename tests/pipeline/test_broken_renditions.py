"""A report survives a rendition that cannot be read, and says what made it."""

import json
import shlex

import pytest

import vqmon
from tests.support import clips, needs
from tests.support.commands import cli
from tests.support.matrix import matrix
from tests.support.origins import Origin
from vqmon import Source
from vqmon.library.comparing import spec_of
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.report.builder import ReportBuilder
from vqmon.pipeline.run import run


@pytest.fixture
def junk(tmp_path):
    (tmp_path / "junk.mp4").write_text("no video")
    return tmp_path / "junk.mp4"


def failure(*sources, kind=vqmon.SourceError, **options):
    with pytest.raises(kind) as raised:
        vqmon.compare(*sources, **{"metrics": "psnr", **options})
    return raised.value


def test_the_others_are_reported_and_the_broken_one_passes_nothing(clip, encode, junk):
    gates = ["intact", "frames_dropped==0"]
    error = failure(clip, {"bad": junk, "good": encode}, gates=gates, allow="incomplete")
    bad, good = error.report.renditions
    assert str(error) == f"bad: {bad.error}"
    assert "junk.mp4: not a video" in bad.error
    assert (bad.intact, bad.complete, bad.passed, error.report.passed) == (False,) * 4
    assert [gate.passed for gate in (*bad.gates, *good.gates)] == [False, False, True, True]
    assert (good.error, good.frames_scored, good.intact) == (None, 60, True)


def test_with_no_rendition_or_no_reference_to_read_there_is_no_report(clip, junk):
    errors = failure(clip, junk), failure(junk, [clip, clip]), failure(clip, {"a": junk, "b": junk})
    assert [error.report for error in errors] == [None] * 3
    assert [str(error).partition(": ")[0] for error in errors] == [str(junk), str(junk), "a"]
    assert f"; b: {junk}" in str(errors[2])


@matrix("options", [{}, {"metrics": "vmaf"}, {"max_offset_seconds": 1000}, {"align": "order"}])
def test_one_that_breaks_in_mid_run_keeps_its_earlier_scores(options, clip, pictures, tmp_path):
    # The pictures shrink after 40 frames, and the crop no longer fits.
    first = clips.h264(tmp_path / "a.h264", pictures[:40])
    second = clips.h264(tmp_path / "b.h264", pictures[40:], size=(96, 54))
    (tmp_path / "c.h264").write_bytes(first.read_bytes() + second.read_bytes())
    ladder = {"bad": Source(tmp_path / "c.h264", crop="192x108+0+0"), "good": clip}
    bad, good = failure(clip, ladder, **options).report.renditions
    assert ("does not fit" in bad.error, bad.complete, bad.intact) == (True, False, False)
    assert (good.frames_scored, good.complete, good.intact) == (60, True, True)
    # The scout meets the error before any frame is paired.
    assert bad.frames_scored == (0 if "max_offset_seconds" in options else 40)


def test_one_that_cannot_be_scored_as_asked_is_still_a_usage_error(clip, pictures, tmp_path):
    ladder = {
        "grey": clips.write(tmp_path / "grey.mkv", pictures, pixel_format="gray"),
        "short": clips.h264(tmp_path / "short.mp4", pictures[:20]),
        "good": clip,
    }
    error = failure(clip, ladder, kind=vqmon.UsageError, planes="yuv", start_seconds=1)
    grey, short, good = error.report.renditions
    assert ("no chroma planes" in grey.error, "no frame lies" in short.error) == (True, True)
    assert (good.frames_scored, good.passed) == (30, True)


@pytest.mark.slow
def test_one_that_is_gone_when_it_must_be_decoded_again(tmp_path):
    pictures = list(clips.moving_pictures(100))
    # The search reads on to where the picture moves, and the first frames are let go meanwhile.
    pictures = [pictures[0]] * 200 + pictures
    master, late = (clips.h264(tmp_path / name, pictures, 0) for name in ("a.mp4", "late.mp4"))
    spec = spec_of(master, {"bad": late, "good": master}, metrics=["psnr"])
    builder = ReportBuilder(spec, keep_frames=False)
    for record in run(spec, RunOptions()):
        late.unlink(missing_ok=True)
        builder.add(record)
    bad, good = builder.build().renditions
    assert ("late.mp4" in bad.error, good.frames_scored, good.intact) == (True, 300, True)


@pytest.fixture
def ladder(tmp_path, encode):
    """A recorded HLS ladder of 108p and 54p."""
    options = shlex.split(
        "-map 0:v -map 0:v -s:v:1 96x54 -b:v 200k -g 30 -f hls -hls_time 1 -hls_list_size 0 "
        "-var_stream_map 'v:0 v:1' -master_pl_name all.m3u8"
    )
    needs.run("ffmpeg", "-i", encode, *options, tmp_path / "v%v.m3u8")
    return Source(tmp_path / "all.m3u8", track="all")


@matrix("lost", ["v1.m3u8", "v1*.ts", "v11.ts"], quick=0)
def test_a_broken_rung_of_a_recorded_ladder_is_named(lost, clip, ladder, tmp_path):
    for path in tmp_path.glob(lost):
        path.unlink()
    error = failure(clip, ladder, gates="108p:frames_scored==60")
    assert str(error).startswith("54p: ")
    found = {own.name: (own.passed, len(own.gates)) for own in error.report.renditions}
    assert found == {"108p": (True, 1), "54p": (False, 0)}


@pytest.mark.slow
def test_a_gate_must_name_one_of_a_manifests_variants(clip, ladder, junk):
    error = failure(clip, {"hls": ladder}, kind=vqmon.UsageError, gates="108p:intact")
    assert "names no rendition. They are: hls/" in str(error)
    error = failure(clip, {"hls": Source(junk, track="all"), "a": clip}, gates="hls/54p:intact")
    assert [own.passed for own in error.report.renditions] == [False, True]


def test_the_command_writes_the_report_and_exits_with_2(clip, encode, junk, tmp_path):
    done = cli("compare", clip, junk, encode, "-m", "psnr", "--report", tmp_path / "a.html")
    assert (done.returncode, done.stderr.startswith(f"vqmon: junk: {junk}: not a")) == (2, True)
    assert ("error     " in done.stdout, "60 scored" in done.stdout) == (True, True)
    assert "not a video" in (tmp_path / "a.html").read_text()


@pytest.mark.slow
def test_a_job_fails_and_has_its_report(server, clip, encode, junk):
    job = server.submit(clip, {"bad": str(junk), "good": str(encode)})
    assert (job["state"], job["error"].startswith("bad: ")) == ("failed", True)
    assert [own["frames_scored"] for own in job["report"]["renditions"]] == [0, 60]
    here, there = (
        cli("compare", clip, junk, encode, "--format", "json", *more)
        for more in ([], ["--server", server.url])
    )
    assert (there.returncode, there.stderr) == (2, here.stderr)
    assert json.loads(there.stdout) == json.loads(here.stdout)


def test_a_report_says_what_made_it_and_keeps_the_secrets(clip, pictures, tmp_path):
    clips.h264(tmp_path / "a.ts", pictures)
    with Origin(tmp_path) as origin:
        source = Source(f"{origin.url}/a.ts?token=hunter2", headers={"X-Key": "hunter2"})
        report = vqmon.compare(clip, source, gates="intact", scale="192x108")
    assert "hunter2" not in report.to_json()
    assert report.vqmon_version == vqmon.__version__
    assert report.spec == {
        "reference": str(clip),
        "distorted": {"source": f"{origin.url}/a.ts?token=***", "headers": {"X-Key": "***"}},
        "metrics": ["fast_ms_ssim"],
        "gates": ["intact"],
        "scale": "192x108",
    }
