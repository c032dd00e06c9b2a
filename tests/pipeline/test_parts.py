"""A title in parts gives the report that it gives in one piece. Excerpts estimate it."""

import functools
import json
import random
import signal
from fractions import Fraction

import numpy as np
import pytest

import vqmon
from tests.support import clips, graphics, needs, sounds
from tests.support.commands import cli
from tests.support.live import wait_for
from tests.support.matrix import matrix
from vqmon import UsageError
from vqmon.library.comparing import spec_of
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.parts.excerpts import mean_error
from vqmon.pipeline.parts.stretches import excerpts_of
from vqmon.pipeline.report.builder import ReportBuilder
from vqmon.pipeline.run import run

RATE, SECONDS, SIZE = 25, 66, (128, 72)
slow = pytest.mark.slow


@functools.cache
def programme():
    return list(clips.moving_pictures(RATE * SECONDS, *SIZE, speed=1))


def written(path, pictures, crf=26, **settings):
    options = {"crf": str(crf), "preset": "veryfast", "g": "40"}
    return clips.write(
        path, pictures, codec="libx264", options=options, **{"rate": RATE} | settings
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("parts")


@pytest.fixture(scope="module")
def master(folder):
    return written(folder / "master.mp4", programme(), 16)


@pytest.fixture(scope="module")
def rendition(folder):
    return written(folder / "rendition.mkv", programme())


def report_of(x, y, **options):
    """With all parts in this process."""
    builder = ReportBuilder(spec := spec_of(x, y, **options), keep_frames=True)
    for record in run(spec, RunOptions("cpu")):
        builder.add(record)
    return builder.build()


def assert_same(split, whole):
    assert split.reference == whole.reference
    for own, expected in zip(split.renditions, whole.renditions, strict=True):
        assert own.frames == expected.frames
        ordered = (sorted(map(str, r.events)) for r in (own, expected))
        assert next(ordered) == next(ordered)
        assert sorted(map(str, own.defects)) == sorted(map(str, expected.defects))
        rest = {"frames", "events", "defects"}
        assert own.model_dump(exclude=rest) == expected.model_dump(exclude=rest)


def edited(luck, seams):
    """Its pictures and its sound, and the reference's sound. Each edit lies on or beside a seam."""
    pictures, sound = list(programme()), sounds.babble(SECONDS, luck.randrange(100))
    blocks = list(sound.reshape(len(pictures), -1, 2))
    for seam in reversed(seams):
        at = round((seam + luck.choice([0, 0, luck.uniform(-7, 7)])) * RATE) + luck.randint(-3, 3)
        count = luck.choice([1, 3, 12, 40])
        span = slice(at - luck.choice([0, count // 2]), at + count)
        match luck.choice(["cut", "freeze", "black", "repeat", "spot", "silence", "swap"]):
            case "cut":
                del pictures[span], blocks[span]
            case "freeze":
                pictures[span] = [pictures[span.start]] * len(pictures[span])
            case "black":
                pictures[span] = [np.full_like(pictures[0], 16)] * len(pictures[span])
            case "repeat":
                pictures[at:at], blocks[at:at] = [pictures[at]] * count, [blocks[at] * 0] * count
            case "spot":
                pictures[span] = [own.copy() for own in pictures[span]]
                for own in pictures[span]:
                    own[20:50, 40:90] = 235
            case "silence":
                blocks[at - 20 : at + 20] = [own * 0 for own in blocks[at - 20 : at + 20]]
            case "swap":
                blocks[at - 90 : at + 200] = [own[:, ::-1] for own in blocks[at - 90 : at + 200]]
    return pictures, np.concatenate(blocks), sound


@matrix("seed", range(4), quick=0)
def test_edits_at_the_seams_change_nothing(master, tmp_path, seed):
    luck = random.Random(seed)
    pictures, sound, clean = edited(luck, [22, 44])
    x = sounds.muxed(tmp_path / "x.mp4", master, clean)
    suffix = luck.choice(["mp4", "mkv", "ts"])
    y = sounds.muxed(tmp_path / f"y.{suffix}", written(tmp_path / "video.mp4", pictures), sound)
    options = {
        "metrics": ["vmaf", "xpsnr", "ssim:every=7"],
        "gates": ["intact", "vmaf.worst_2s>50"],
    }
    options["alerts"] = [{"metric": "vmaf", "threshold": 70, "duration_seconds": 0.4}]
    assert_same(report_of(x, y, parts=3, **options), report_of(x, y, **options))


def test_a_healthy_title_is_not_scored_twice(master, rendition):
    split = report_of(master, rendition, parts=2, metrics=["psnr"])
    assert (split.warnings, split.renditions[0].intact) == ([], True)
    assert_same(split, report_of(master, rendition, metrics=["psnr"]))


def with_logo(pictures):
    return list(graphics.drawn(pictures, [graphics.ticker(random.Random(2), SIZE)]))


CASES = {
    "a ticker throughout": lambda: with_logo(programme()),
    "black over two seams": lambda: [
        own * 0 + 16 if 400 < n < 1300 else own for n, own in enumerate(programme())
    ],
    "other content over a seam": lambda: [
        own[::-1] if 480 < n < 640 else own for n, own in enumerate(programme())
    ],
    "a late start and an early end": lambda: programme()[60:-50],
    "another title": lambda: [own[::-1, ::-1] for own in reversed(programme())],
}


@slow
@pytest.mark.parametrize("case", CASES)
def test_what_lasts_through_the_seams_is_one_event(master, tmp_path, case):
    y = written(tmp_path / "y.mp4", CASES[case]())
    for x in (master, None):
        assert_same(*(report_of(x, y, parts=n, max_offset_seconds=3) for n in (3, 1)))


@slow
def test_a_ladder_with_a_converted_rate_a_manifest_and_a_missing_rung(master, rendition, tmp_path):
    ladder = {
        "half": tmp_path / "half.mp4",
        "hls": tmp_path / "y.m3u8",
        "gone": tmp_path / "gone.mp4",
    }
    written(ladder["half"], programme()[::2], rate=Fraction(25, 2), size=(96, 54))
    needs.run(
        "ffmpeg", "-v", "error", "-i", rendition, "-c", "copy", "-hls_list_size", 0, ladder["hls"]
    )
    split = report_of(master, ladder, parts=3, start_seconds=3)
    assert split.warnings == []
    assert_same(split, report_of(master, ladder, start_seconds=3))


@slow
def test_a_file_that_is_cut_off_is_not_complete(master, rendition, tmp_path):
    (y := tmp_path / "y.mkv").write_bytes((data := rendition.read_bytes())[: len(data) * 4 // 5])
    assert_same(report_of(master, y, parts=2), report_of(master, y))
    (sampled,) = report_of(master, y, excerpts=3).renditions
    assert sampled.complete is False
    assert any("Excerpts do not show what is missing" in said for said in sampled.warnings)


@slow
def test_the_command_and_the_library_run_parts_in_processes(master, rendition, tmp_path):
    whole = vqmon.compare(master, rendition)
    assert_same(vqmon.compare(master, rendition, parts=3), whole)
    flags = "--parts", 2, "--format", "json", "--worst-frames", tmp_path, "--worst-count", 2
    report = json.loads(cli("compare", master, rendition, *flags).stdout)
    assert_same(vqmon.Report.model_validate(report), whole)
    assert len(list(tmp_path.glob("*-heat.png"))) == 2


@slow
def test_a_part_that_dies_runs_again_alone_and_the_job_has_an_eta(own_server, master, rendition):
    with own_server() as server:
        spec = {"metrics": ["vmaf", "vif:every=20"]}
        job = server.submit(master, rendition, wait=False, parts=2, **spec)
        path = f"/v1/jobs/{job['id']}"
        assert wait_for(lambda: server.get(path)["eta_seconds"]) > 0
        (worker,) = server.workers()
        killed, spared = worker.children()[0].children()
        killed.send_signal(signal.SIGKILL)
        wait_for(lambda: len(set(worker.children()[0].children()) - {killed, spared}) == 1)
        assert spared.is_running()
        job, whole = server.ended(job), server.submit(master, rendition, **spec)
        assert job["eta_seconds"] is None
        assert job["report"]["warnings"] == [
            "A part was scored again, after this: the worker ended (Killed)"
        ]
        assert job["report"]["renditions"] == whole["report"]["renditions"]
        assert [own["frame"] for own in server.items(f"{path}/frames")] == list(
            range(RATE * SECONDS)
        )


@slow
def test_a_cancelled_job_reports_what_its_parts_have_scored(own_server, master, rendition):
    with own_server() as server:
        job = server.submit(master, rendition, wait=False, parts=2, metrics=["mad"])
        wait_for(lambda: server.get(f"/v1/jobs/{job['id']}")["progress"])
        server.http.delete(f"/v1/jobs/{job['id']}").raise_for_status()
        (own,) = server.ended(job)["report"]["renditions"]
        assert (own["complete"], own["intact"]) == (False, False)
        assert 0 < own["frames_scored"] < RATE * SECONDS


def test_excerpts_are_frames_of_the_whole_run_and_say_how_much_they_cover(master, rendition):
    (whole,) = report_of(master, rendition, metrics=["psnr"]).renditions
    gates = ["intact", "psnr.mean_error<5"]
    options = {"metrics": ["psnr"], "excerpts": 3, "excerpt_seconds": 2, "gates": gates}
    (own,) = report_of(master, rendition, **options).renditions
    assert own.frames == [whole.frames[frame.frame] for frame in own.frames]
    assert [frame.frame // (RATE * 22) for frame in own.frames] == [0] * 50 + [1] * 50 + [2] * 50
    assert own.coverage == pytest.approx(6 / SECONDS, abs=0.001)
    assert (own.intact, own.defects, own.warnings, own.complete) == (None, [], [], True)
    assert (own.duration_seconds, own.bits_per_second) == (
        whole.duration_seconds,
        whole.bits_per_second,
    )
    assert [gate.passed for gate in own.gates] == [False, True]
    assert (
        abs(own.summary["psnr"].mean - whole.summary["psnr"].mean) < own.summary["psnr"].mean_error
    )


@slow
def test_excerpts_in_parts_have_lip_sync_and_no_loudness(master, rendition, tmp_path):
    sound = sounds.babble(SECONDS)
    x = sounds.muxed(tmp_path / "x.mp4", master, sound)
    y = sounds.muxed(tmp_path / "y.mp4", rendition, sounds.delayed(sound, 0.02))
    (own,) = (report := vqmon.compare(x, y, excerpts=4, parts=2)).renditions
    assert_same(report, vqmon.compare(x, y, excerpts=4))
    assert own.audio.offset_seconds == pytest.approx(0.02, abs=0.001)
    assert (own.audio.loudness_lufs, own.defects) == (None, [])
    assert "± " in cli("compare", x, y, "--excerpts", 2).stdout


@slow
def test_excerpts_say_what_they_have_not_seen(master, rendition, tmp_path):
    ladder = {"whole": rendition, "short": written(tmp_path / "y.mp4", programme()[:900])}
    options = {"metrics": ["psnr:every=100"], "gates": ["events.black==0"], "excerpt_seconds": 1}
    report = report_of(master, ladder, excerpts=6, **options)
    whole, short = report.renditions
    assert "sees only the excerpts" in report.warnings[0]
    assert "of its 6 excerpts have a score of psnr" in whole.warnings[-1]
    assert (short.error, short.frames_scored) == (None, 84)
    assert "It lasts 36.00 s, and the reference 66.00 s" in short.warnings[-1]


@slow
def test_the_sound_of_a_stretch_is_judged_within_it(master, rendition, tmp_path):
    sound = sounds.babble(SECONDS)
    x = sounds.muxed(tmp_path / "x.mp4", master, sound)
    late = sounds.muxed(tmp_path / "late.mp4", rendition, sounds.delayed(sound, 0.2))
    (own,) = report_of(x, late, excerpts=8).renditions
    assert {event.kind for event in own.events} == {"out_of_sync"}
    assert min(event.time for event in own.events) >= own.frames[0].time
    muted = sounds.muxed(tmp_path / "muted.mp4", rendition, sounds.spoilt(sound, "muted", 20))
    for options in ({"excerpts": 3}, {"start_seconds": 50}):
        assert not report_of(None, muted, gates=["events.silence==0"], **options).passed


@pytest.mark.parametrize("count", [10, 30])
def test_the_interval_holds_the_true_mean_in_most_titles_and_not_in_all(count):
    rng, held = np.random.default_rng(count), []
    for _ in range(400):
        lengths = rng.lognormal(5, 0.8, 300).astype(int)
        scores = np.repeat(
            90 - rng.gamma(4, 2, 300) + np.linspace(0, rng.normal(0, 4), 300), lengths
        )
        spans = [
            own.scored for own in excerpts_of(spec_of("x", "y", excerpts=count), len(scores) / RATE)
        ]
        means = [scores[round(start * RATE) : round(end * RATE)].mean() for start, end in spans]
        error = mean_error(means, count * 4 * RATE / len(scores))
        held.append(abs(np.mean(means) - scores.mean()) <= error)
    assert 0.9 <= np.mean(held) <= 0.99


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"parts": 2, "distorted": "udp://127.0.0.1:9"}, "need files"),
        ({"excerpt_seconds": 9}, "needs excerpts"),
        ({"gates": ["fast_ms_ssim.mean_error<1"]}, "needs excerpts"),
        ({"excerpts": 5, "gates": ["fast_ms_ssim.worst_5s>0.9"]}, "excerpts of 5 s or more"),
        ({"excerpts": 5, "gates": ["audio.loudness_lufs<-20"]}, "needs the whole title"),
    ],
)
def test_what_cannot_be_is_refused(options, said):
    with pytest.raises(UsageError, match=said):
        vqmon.compare("x.mp4", **{"distorted": "y.mp4"} | options)
