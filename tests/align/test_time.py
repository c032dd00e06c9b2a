"""Inputs whose timing differs from the reference's. Right pairing means no error at all."""

from fractions import Fraction

import numpy as np
import pytest

import vqmon
from tests.support import clips, needs, repeats
from tests.support.checks import adjustments, assert_exact, compare, events, pairing, psnr
from tests.support.matrix import matrix
from vqmon.sources.pyav import open_input

FRAME_SECONDS = 1001 / 30000
BOTH_WAYS = pytest.mark.parametrize("align", ["content", "timestamps"])


@pytest.fixture
def edited(pictures, tmp_path):
    def write(numbers, name="edited.mkv", **settings):
        return clips.h264(tmp_path / name, [pictures[n] for n in numbers], crf=0, **settings)

    return write


@BOTH_WAYS
@matrix("name", ["a.mkv", "a.ts", "a.flv", "a.avi", "a.nut", "a.h264"], quick=2)
def test_another_container_pairs_exactly(clip, edited, name, align):
    rendition = compare(clip, edited(range(60), name), align=align)
    assert_exact(rendition)
    assert (rendition.events, rendition.adjustments) == ([], [])


@BOTH_WAYS
def test_b_frames_in_avi_are_paired_in_order(clip, pictures, tmp_path, align):
    rendition = compare(clip, clips.h264(tmp_path / "b.avi", pictures, crf=20), align=align)
    assert (pairing(rendition), rendition.events) == (list(range(60)), [])


@BOTH_WAYS
@matrix("first_tick", [1, 100_000])
def test_video_that_starts_at_a_later_timestamp_pairs_exactly(clip, edited, first_tick, align):
    late = edited(range(60), "late.ts", ticks=range(first_tick, first_tick + 60))
    assert_exact(compare(clip, late, align=align))


@matrix("start", [1, 7, 35])
def test_a_recording_that_starts_late_is_found_and_its_offset_reported(clip, edited, start):
    rendition = compare(clip, edited(range(start, 60)))
    assert_exact(rendition, range(start, 60))
    assert f"frame 0 is reference frame {start}" in adjustments(rendition)["offset"]
    assert (rendition.reference_frames_unmatched, rendition.events) == (start, [])


@matrix("start", [1, 7, 35])
def test_a_recording_that_starts_early_leaves_its_first_frames_unmatched(clip, edited, start):
    rendition = compare(edited(range(start, 60)), clip)
    assert_exact(rendition, range(60 - start))
    assert (rendition.frames[0].frame, rendition.frames_unmatched) == (start, start)
    assert rendition.events == []


def test_a_manual_offset_is_followed(clip, edited):
    late = edited(range(7, 60))
    assert_exact(compare(clip, late, align="order", offset_frames=7), range(7, 60))
    by_time = compare(clip, late, align="timestamps", offset_seconds=7 * FRAME_SECONDS)
    assert_exact(by_time, range(7, 60))


@pytest.mark.parametrize("align", ["content", "timestamps", "order"])
def test_different_lengths_are_counted_on_both_sides_and_can_fail_a_gate(clip, edited, align):
    short = edited(range(30))
    cut = compare(clip, short, gates=["reference_frames_unmatched==0"], align=align)
    assert_exact(cut, range(30))
    assert (cut.reference_frames_unmatched, cut.frames_unmatched, cut.passed) == (30, 0, False)
    long = compare(short, clip, gates=["frames_unmatched==0"], align=align)
    assert_exact(long, range(30))
    assert (long.reference_frames_unmatched, long.frames_unmatched, long.passed) == (0, 30, False)
    assert cut.events == long.events == []


@pytest.mark.parametrize("closed_up", [True, False])
@matrix(("first", "count"), [(20, 3), (20, 1), (20, 25), (2, 3), (55, 3)])
def test_lost_frames_are_one_event_and_later_frames_stay_paired(
    clip, edited, closed_up, first, count
):
    kept = [*range(first), *range(first + count, 60)]
    rendition = compare(clip, edited(kept, ticks=None if closed_up else kept))
    assert_exact(rendition, kept)
    assert events(rendition) == [("frames_dropped", first, count)]
    assert rendition.frames_dropped == count


def test_frames_that_the_reference_lost_are_unmatched(clip, edited):
    kept = [*range(20), *range(26, 60)]
    rendition = compare(edited(kept, ticks=kept), clip)
    assert_exact(rendition, range(54))
    assert (rendition.frames_unmatched, rendition.events) == (6, [])


def test_a_short_repeat_is_followed(clip, edited):
    shown = [*range(20), 19, 19, *range(20, 60)]
    rendition = compare(clip, edited(shown))
    assert_exact(rendition, shown)
    assert events(rendition) == [("frames_repeated", 20, 2)]


@pytest.mark.parametrize("closed_up", [True, False])
def test_a_variable_rate_is_one_adjustment_and_no_events(clip, edited, closed_up):
    kept = [*range(20), *range(20, 60, 3)]
    rendition = compare(clip, edited(kept, ticks=None if closed_up else kept))
    assert_exact(rendition, kept)
    assert (list(adjustments(rendition)), rendition.events) == (["frame_rate"], [])


@matrix("rate", [Fraction(15000, 1001), 24, 25, 50, Fraction(60000, 1001)])
@pytest.mark.parametrize("phase", [0, 0.5])
def test_a_converted_rate_is_one_adjustment_and_no_events(clip, edited, rate, phase):
    shown = [n for tick in range(200) if (n := int(tick * clips.NTSC / rate + phase)) < 60]
    rendition = compare(clip, edited(shown, rate=rate))
    assert_exact(rendition, shown)
    assert (list(adjustments(rendition)), rendition.events) == (["frame_rate"], [])


@matrix("rate", [24, 25, 30])
def test_a_change_of_speed_keeps_every_frame_paired(clip, edited, rate):
    rendition = compare(clip, edited(range(60), rate=rate))
    assert_exact(rendition)
    assert rendition.events == []


def test_a_stream_with_no_timestamps_is_paired_by_order_and_content(clip, edited):
    kept = [*range(9, 30), *range(33, 60)]
    rendition = compare(clip, edited(kept, "raw.h264", rate=25))
    assert_exact(rendition, kept)
    assert events(rendition) == [("frames_dropped", 21, 3)]


@pytest.mark.parametrize("crf", [0, 28])
def test_a_freeze_is_scored_against_the_frames_that_were_due(clip, pictures, tmp_path, crf):
    shown = [pictures[19 if 20 <= n < 40 else n] for n in range(60)]
    rendition = compare(clip, clips.h264(tmp_path / "frozen.mkv", shown, crf))
    assert pairing(rendition) == list(range(60))
    assert events(rendition) == [("freeze", 20, None)]
    assert rendition.events[0].duration_seconds == pytest.approx(20 * FRAME_SECONDS, abs=0.002)
    assert max(psnr(rendition)[20:40]) < 25


def test_a_stall_is_scored_against_the_frames_that_were_due_and_then_followed(clip, edited):
    rendition = compare(clip, edited([*range(20), *[19] * 15, *range(20, 60)]))
    assert pairing(rendition) == [*range(35), *range(20, 60)]
    assert events(rendition) == [("freeze", 20, None)]


def test_a_still_reference_is_no_freeze(edited):
    still = edited([*range(10), *[9] * 80, *range(10, 20)])
    rendition = compare(still, still)
    assert_exact(rendition, range(100))
    assert rendition.events == []


def test_with_no_reference_a_long_still_is_a_freeze(edited):
    still = edited([*range(10), *[9] * 80, *range(10, 20)])
    assert events(vqmon.compare(None, still).renditions[0]) == [("freeze", 10, None)]
    assert vqmon.compare(None, still, freeze_seconds=3).renditions[0].events == []


@pytest.mark.parametrize("fault", ["black", "wrecked"])
def test_ruined_frames_are_scored_against_the_frames_that_were_due(clip, pictures, tmp_path, fault):
    rng = np.random.default_rng(1)
    shown = list(pictures)
    for n in range(20, 30):
        shown[n] = rng.integers(16, 17 if fault == "black" else 236, shown[n].shape, np.uint8)
    rendition = compare(clip, clips.write(tmp_path / "ruined.mkv", shown))
    assert pairing(rendition) == list(range(60))
    assert events(rendition) == [("black" if fault == "black" else "picture_fault", 20, None)]
    assert max(psnr(rendition)[20:30]) < 15


def test_black_in_the_reference_too_is_no_fault(pictures, tmp_path):
    shown = [np.full_like(p, 16) if n < 20 else p for n, p in enumerate(pictures)]
    master = clips.write(tmp_path / "master.mkv", shown)
    rendition = compare(master, clips.h264(tmp_path / "encode.mp4", shown))
    assert (pairing(rendition), rendition.events) == (list(range(60)), [])


@pytest.mark.parametrize("shown", [[0] * 60, list(range(10)) * 6])
def test_where_content_cannot_decide_the_timeline_holds(pictures, edited, tmp_path, shown):
    encode = clips.h264(tmp_path / "encode.mp4", [pictures[n] for n in shown], crf=32)
    rendition = compare(edited(shown), encode)
    assert (pairing(rendition), rendition.events, rendition.aligned) == (list(range(60)), [], True)


@pytest.mark.slow
def test_the_car_park_has_no_invented_events(tmp_path):
    source = needs.data("clips/car_park_432p.mp4")
    encode = clips.h264(
        tmp_path / "e.mp4", clips.read(source), 36, size=(384, 216), rate=Fraction(25, 2)
    )
    rendition = compare(source, encode)
    assert (pairing(rendition), rendition.events) == (list(range(377)), [])


def test_unrelated_videos_are_scored_by_timestamp_and_fail_any_gate(clip, tmp_path):
    other = clips.write(tmp_path / "other.mkv", clips.moving_pictures(60, seed=5))
    rendition = compare(clip, other, gates=["psnr.mean>0"])
    assert pairing(rendition) == list(range(60))
    assert (rendition.aligned, rendition.passed, rendition.events) == (False, False, [])
    assert "does not match" in rendition.warnings[0]


def test_content_that_does_not_match_is_not_paired_with_whatever_is_likest(tmp_path):
    own = list(clips.moving_pictures(120))
    master = clips.write(tmp_path / "master.mkv", own)
    rendition = compare(master, clips.write(tmp_path / "backwards.mkv", own[::-1]))
    assert (rendition.aligned, pairing(rendition)) == (False, list(range(120)))


@matrix("captioned", [range(160), range(40, 120)], ids=["always", "for a time"])
def test_cuts_are_followed_under_a_large_caption(tmp_path, captioned):
    own = [100 + picture // 4 for picture in clips.moving_pictures(160)]
    kept = [*range(20, 60), *range(63, 90), *range(111, 160)]
    shown = [own[n].copy() for n in kept]
    for picture in (p for n, p in zip(kept, shown, strict=True) if n in captioned):
        picture[80:] = 235
    master = clips.write(tmp_path / "master.mkv", own)
    rendition = compare(master, clips.h264(tmp_path / "a.mp4", shown, crf=20))
    assert (rendition.aligned, rendition.frames_dropped) == (True, 24)
    # The frame at a cut has no change of its own to be known by.
    wrong = {
        n for n, pair in enumerate(zip(pairing(rendition), kept, strict=True)) if pair[0] != pair[1]
    }
    assert wrong <= {40, 67}


@pytest.mark.slow
def test_a_long_foreign_stretch_loses_the_lock_and_finds_it_again(tmp_path):
    own, foreign = (list(clips.moving_pictures(240, seed=seed)) for seed in (1, 2))
    master = clips.write(tmp_path / "master.mkv", own)
    rendition = compare(
        master, clips.write(tmp_path / "a.mkv", own[:40] + foreign[40:170] + own[170:])
    )
    assert pairing(rendition) == list(range(240))
    assert [event.kind for event in rendition.events] == ["alignment_lost", "alignment_locked"]
    assert (rendition.frames_unaligned, rendition.aligned) == (130, False)


@BOTH_WAYS
def test_timestamps_that_wrap_keep_their_pairing(clip, edited, align):
    first = int(2**33 / 3003) - 30
    assert_exact(
        compare(clip, edited(range(60), "wrap.ts", ticks=range(first, first + 60)), align=align)
    )


@BOTH_WAYS
@matrix("ticks", [(5000, 0), (0, 5000)])
def test_an_encoder_restart_keeps_its_pairing(clip, edited, tmp_path, ticks, align):
    parts = [
        edited(range(start, start + 30), f"{start}.ts", ticks=range(tick, tick + 30))
        for start, tick in zip((0, 30), ticks, strict=True)
    ]
    joined = tmp_path / "joined.ts"
    joined.write_bytes(b"".join(part.read_bytes() for part in parts))
    assert_exact(compare(clip, joined, align=align))


@pytest.mark.slow
def test_a_large_offset_is_found_and_the_frames_are_decoded_again(tmp_path):
    pictures = list(clips.moving_pictures(900, 96, 54, speed=1))
    master = clips.h264(tmp_path / "master.mp4", pictures, crf=0)
    part = clips.h264(tmp_path / "part.mp4", pictures[840:], crf=0)
    assert_exact(compare(master, part), range(840, 900))
    assert_exact(compare(part, master))
    assert not compare(master, part, max_offset_seconds=10).aligned
    assert_exact(compare(master, part, offset_seconds=27, max_offset_seconds=2), range(840, 900))


def test_a_large_cut_in_the_middle_is_followed(tmp_path):
    pictures = list(clips.moving_pictures(400, 96, 54, speed=1))
    kept = [*range(40), *range(340, 400)]
    master = clips.h264(tmp_path / "master.mp4", pictures, crf=0)
    rendition = compare(master, clips.write(tmp_path / "cut.mkv", [pictures[n] for n in kept]))
    assert_exact(rendition, kept)
    assert events(rendition) == [("frames_dropped", 40, 300)]


def test_a_ladder_opens_and_decodes_its_reference_once(clip, edited, encode, monkeypatch):
    ladder = {
        "late": edited(range(9, 60)),
        "half": edited(range(0, 60, 2), "h.mkv", rate=clips.NTSC / 2),
    }
    opened = []
    monkeypatch.setattr(
        "vqmon.sources.container.open_input",
        lambda name, *how, **more: opened.append(name) or open_input(name, *how, **more),
    )
    report = vqmon.compare(clip, {**ladder, "lossy": encode}, metrics=["psnr"])
    assert [pairing(r) for r in report.renditions] == [
        list(range(9, 60)),
        list(range(0, 60, 2)),
        list(range(60)),
    ]
    assert len(opened) == len(set(opened)) == 4


@pytest.mark.slow
@pytest.mark.parametrize("edit", ["late", "early", "cut"])
@pytest.mark.parametrize("frames", [124, 335])
def test_a_near_repeat_is_not_taken_for_a_match_that_lies_further_on(tmp_path, edit, frames):
    assert repeats.share_right(tmp_path, "testsrc2", edit, frames, crf=26) == 1
