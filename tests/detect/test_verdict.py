"""A gate passes only if vqmon saw the whole of both sides, and they matched."""

import shlex

import pytest

import vqmon
from tests.support import clips, needs
from tests.support.checks import compare, events, pairing
from tests.support.matrix import matrix
from tests.support.sharing import made_once

QUALITY, WHOLE = "psnr.p5>=25", "coverage>=0.99"


@pytest.fixture(scope="module")
def own():
    return list(clips.moving_pictures(250))


@pytest.fixture(scope="module")
def master(own, tmp_path_factory):
    return made_once(
        tmp_path_factory, "verdict", lambda to: clips.h264(to / "master.mp4", own, crf=10, rate=25)
    )


@pytest.fixture
def encoded(tmp_path):
    return lambda pictures, **settings: clips.h264(
        tmp_path / "encode.mp4", pictures, crf=20, **{"rate": 25, **settings}
    )


def reasons(rendition):
    return [gate.reason for gate in rendition.gates]


@matrix(
    ("kept", "coverage"),
    [
        ([0], 0.004),
        (range(125), 0.5),
        (range(125, 250), 0.5),
        ([*range(60), *range(185, 250)], 0.5),
        ([n for n in range(250) if n % 20 < 10], 0.52),
    ],
    ids=["one frame", "first half", "second half", "middle cut", "every other ten"],
    quick=2,
)
def test_a_part_of_the_reference_fails_a_coverage_gate_alone(master, own, encoded, kept, coverage):
    rendition = compare(master, encoded([own[n] for n in kept]), gates=[QUALITY, WHOLE])
    assert rendition.coverage == pytest.approx(coverage)
    assert [gate.passed for gate in rendition.gates] == [True, False]
    (warning,) = rendition.warnings
    assert f"cover only {coverage:.1%}" in warning


@matrix("align", ["content", "timestamps"])
def test_a_hole_in_the_timestamps_is_not_covered(master, own, encoded, align):
    kept = [*range(60), *range(185, 250)]
    rendition = compare(master, encoded([own[n] for n in kept], ticks=kept), align=align)
    assert rendition.coverage == pytest.approx(0.5)


def test_one_frame_in_every_five_seconds_is_no_frame_rate(master, own, encoded):
    rendition = compare(master, encoded(own[::125], ticks=[0, 125]), align="timestamps")
    assert rendition.coverage < 0.5


def test_two_missing_frames_of_a_short_clip_give_no_warning(clip, pictures, tmp_path):
    rendition = compare(clip, clips.h264(tmp_path / "a.mp4", pictures[:58]))
    assert (rendition.coverage, rendition.warnings) == (pytest.approx(58 / 60, abs=1e-6), [])


@matrix(
    ("name", "options"),
    [
        *[("a.mp4", f"-vf fps={rate}") for rate in (1, 5, 12.5, 15, 24, "30000/1001", 60)],
        *[("a.mkv", f"-r {rate}") for rate in (5, 10, 24, 50)],
        ("a.mp4", "-vf framestep=3"),
        ("a.mp4", r"-vf 'select=mod(n\,5)' -fps_mode passthrough"),
        ("a.mp4", "-vf scale=96:54"),
        ("a.mp4", "-vf scale=384:216"),
        ("a.mp4", "-movflags frag_keyframe+empty_moov"),
        *[(f"a.{suffix}", "") for suffix in ("ts", "m2ts", "flv", "avi", "nut", "y4m", "h264")],
        ("a.webm", "-deadline realtime"),
        ("a.ivf", "-deadline realtime"),
        ("a.mxf", ""),
        ("a.mkv", "-f lavfi -i sine=d=12"),
    ],
    quick=2,
)
def test_a_whole_healthy_rendition_has_no_warning(master, tmp_path, name, options):
    needs.run("ffmpeg", "-i", master, *shlex.split(options), tmp_path / name)
    rendition = compare(master, tmp_path / name, gates=[WHOLE, "frames_unaligned==0"])
    assert (rendition.warnings, reasons(rendition), rendition.complete) == ([], [None, None], True)


@pytest.mark.slow
def test_an_encoder_that_leaves_out_still_frames_covers_them(own, tmp_path):
    shown = [*range(50), *[50] * 100, *range(51, 100)]
    master = clips.write(tmp_path / "master.mkv", [own[n] for n in shown], rate=25)
    needs.run("ffmpeg", "-i", master, "-vf", "mpdecimate", "-fps_mode", "vfr", tmp_path / "a.mp4")
    rendition = compare(master, tmp_path / "a.mp4")
    assert rendition.frames_scored < 110
    assert (rendition.coverage, rendition.warnings) == (1, [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("foreign", "aligned"),
    [(range(75, 425), False), (range(400, 500), True), (range(200, 300), True)],
)
def test_foreign_content_is_counted_and_fails_every_gate(tmp_path, encoded, foreign, aligned):
    own, other = (list(clips.moving_pictures(500, seed=seed)) for seed in (1, 2))
    master = clips.h264(tmp_path / "master.mp4", own, crf=10, rate=25)
    path = encoded([(other if n in foreign else own)[n] for n in range(500)])
    rendition = compare(master, path, gates=["psnr.max>25"])
    assert (rendition.frames_unaligned, rendition.aligned) == (len(foreign), aligned)
    assert (rendition.passed, len(rendition.warnings)) == (False, 1)
    if aligned:
        assert compare(master, path, gates=["psnr.max>25", "frames_unaligned<=100"]).passed
        assert reasons(compare(master, path, gates=["psnr.max>25", "frames_unaligned<100"]))[0] == (
            "100 frames did not match the reference"
        )


def test_a_gate_counts_events(master, own, encoded):
    frozen = encoded([own[100 if 100 < n < 130 else n] for n in range(250)])
    rendition = compare(master, frozen, gates=["events.freeze==0", "events.black==0"])
    assert [(gate.passed, gate.value) for gate in rendition.gates] == [(False, 1), (True, 0)]
    with pytest.raises(vqmon.UsageError, match=r"kind of event.*freeze"):
        compare(master, frozen, gates=["events.frozen==0"])


def test_a_gate_on_a_null_fails(clip):
    alone = compare(None, clip, metrics=["nrss"], gates=[WHOLE])
    by_order = compare(clip, clip, align="order", gates=["frames_unaligned==0"])
    assert (alone.coverage, by_order.frames_unaligned) == (None, None)
    assert "only a reference that is a file" in reasons(alone)[0]
    assert "only alignment by content" in reasons(by_order)[0]


@matrix(
    ("start", "duration", "frames"),
    [
        (2, 3, range(50, 125)),
        (8, None, range(200, 250)),
        (0, 1, range(25)),
        (9, 5, range(225, 250)),
    ],
)
def test_a_part_is_scored_as_it_is_in_the_whole(master, own, encoded, start, duration, frames):
    path = encoded(own)
    part = compare(master, path, start_seconds=start, duration_seconds=duration)
    assert part.frames == compare(master, path).frames[frames.start : frames.stop]
    assert (part.coverage, part.complete, part.warnings) == (1, True, [])
    assert part.reference_frames_unmatched == 0


def test_coverage_is_of_the_part(master, own, encoded):
    path = encoded([*own[:75], *own[100:200]])
    cut = compare(master, path, start_seconds=2, duration_seconds=3)
    assert pairing(cut) == [*range(50, 75), *range(100, 150)]
    assert (cut.coverage, events(cut)) == (0.75, [("frames_dropped", 75, 25)])
    assert compare(master, path, start_seconds=6, duration_seconds=2).coverage == 0.5
    with pytest.raises(vqmon.UsageError, match=r"from 20 s on\. The video lasts 7\.00 s"):
        compare(master, path, start_seconds=20)


@pytest.mark.slow
def test_adjustments_that_repeat_are_summarised_and_hide_no_other(tmp_path, encoded):
    own = list(clips.moving_pictures(620))
    master = clips.h264(tmp_path / "master.mp4", own, crf=10, rate=25)
    # The player stalls for 8 frames after each 15, and goes on from where it was.
    shown = [min(n, last) for last in range(14, 614, 15) for n in range(last - 14, last + 9)]
    rendition = compare(master, encoded([own[n] for n in shown], size=(128, 72)))
    kinds = [adjustment.kind for adjustment in rendition.adjustments]
    assert (kinds.count("scaled"), kinds.count("offset")) == (1, 9)
    assert rendition.adjustments[-1].detail.startswith("31 more, of which the last: frame 897 ")


def test_notes_name_the_model_and_what_is_ignored(pictures, tmp_path):
    plain = clips.write(tmp_path / "plain.mkv", pictures[:3])
    with_alpha = clips.write(tmp_path / "alpha.mkv", pictures[:3], pixel_format="yuva420p")
    assert compare(with_alpha, plain, metrics=["vmaf"]).notes == [
        "The reference's alpha is ignored",
        "vmaf uses the model vmaf_v0.6.1",
        "vmaf is scored at 192x108, and its model is made for 1920x1080. To compare with other "
        "people's scores, give --scale 1920x1080",
    ]
