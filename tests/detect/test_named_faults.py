"""Faults that a viewer would see. They are never undone, and each is named."""

import av
import numpy as np
import pytest

import vqmon
from tests.support import clips
from tests.support.checks import adjustments, assert_exact, compare, events, pairing, psnr
from tests.support.clips import filtered, tagged
from tests.support.matrix import matrix
from vqmon import Source


@pytest.fixture(scope="module")
def frames():
    return clips.colourful(60)


@pytest.fixture(scope="module")
def master(frames, tmp_path_factory):
    return clips.write(tmp_path_factory.mktemp("master") / "master.mkv", frames)


@matrix(("fault", "detail"), [("hue=s=0", "the colour is gone"), ("swapuv", "U and V are swapped")])
def test_lost_colour_is_an_event_and_a_warning(frames, master, tmp_path, fault, detail):
    spoilt = [*frames[:12], *filtered(frames[12:42], fault), *frames[42:]]
    path = clips.write(tmp_path / "a.mkv", spoilt)
    rendition = compare(master, path, gates=["events.colour_fault==0"])
    assert_exact(rendition)
    (event,) = rendition.events
    assert (event.kind, event.frame, event.detail) == ("colour_fault", 12, detail)
    assert event.duration_seconds == pytest.approx(1, abs=0.2)
    assert "Only luma was scored" in rendition.warnings[0]
    assert not rendition.gates[0].passed
    assert compare(master, path, planes="yuv").warnings == []


def test_a_grey_film_has_no_colour_to_lose(frames, tmp_path):
    grey = filtered(frames, "hue=s=0")
    rendition = compare(clips.write(tmp_path / "a.mkv", grey), clips.h264(tmp_path / "b.mp4", grey))
    assert (rendition.events, rendition.warnings) == ([], [])


def test_a_wrong_range_is_scored_as_tagged_and_the_warning_names_the_cure(frames, master, tmp_path):
    as_full = filtered(frames, "setparams=range=pc")
    stretched = filtered(frames, "scale=in_range=tv:out_range=pc", "setparams=range=tv")
    paths = {
        "limited": clips.write(tmp_path / "a.mkv", as_full, prepare=tagged(color_range=2)),
        "full": clips.write(tmp_path / "b.mkv", stretched),
    }
    for right, path in paths.items():
        rendition = compare(master, path)
        assert max(psnr(rendition)) < 35
        assert rendition.warnings[0].endswith(f"give --distorted-range {right}")
        cured = compare(master, Source(path, range=right))
        assert (min(psnr(cured)) > 55, cured.warnings) == (True, [])
    assert compare(paths["full"], master).warnings[0].endswith("give --reference-range full")


def test_a_rendition_that_lost_part_of_the_picture_is_scored_whole(frames, master, tmp_path):
    path = clips.write(tmp_path / "a.mkv", filtered(frames, "crop=144:108:24:0"))
    rendition = compare(master, path)
    assert "cropped" not in adjustments(rendition)
    assert max(psnr(rendition)) < 30
    assert any(w.endswith("give --reference-crop 144x108+24+0") for w in rendition.warnings)


def test_bars_that_cover_the_picture_are_scored(frames, master, tmp_path):
    masked = filtered(frames, "crop=192:84", "pad=192:108:0:12")
    rendition = compare(master, clips.write(tmp_path / "a.mkv", masked), align="order")
    assert (rendition.adjustments, max(psnr(rendition)) < 20) == ([], True)


@matrix(("pattern", "moved"), [((0, 2, 1, 3), 30), ((0, 3, 1, 2, 4), 36)])
def test_frames_out_of_order_are_scored_against_those_that_were_due(
    frames, master, tmp_path, pattern, moved
):
    order = [first + step for first in range(0, 60, len(pattern)) for step in pattern]
    path = clips.h264(tmp_path / "a.mp4", [frames[n] for n in order], 20)
    rendition = compare(master, path)
    assert psnr(rendition) == psnr(compare(master, path, align="order"))
    assert (events(rendition), rendition.adjustments) == ([("frames_reordered", 1, moved)], [])


@matrix("count", [1, 10])
def test_inserted_frames_are_an_event(frames, master, tmp_path, count):
    foreign = clips.colourful(count, seed=9)
    rendition = compare(
        master, clips.write(tmp_path / "a.mkv", [*frames[:25], *foreign, *frames[25:]])
    )
    assert pairing(rendition) == [*range(25 + count), *range(25, 60)]
    assert events(rendition) == [("frames_inserted", 25, count)]


def test_a_flipped_field_order_is_a_warning(frames, tmp_path):
    def write(name, frames, rate=25):
        options = {
            "qp": "0",
        } | ({"flags": "+ildct+ilme"} if frames[0].interlaced_frame else {})
        return clips.write(tmp_path / name, frames, codec="libx264", options=options, rate=rate)

    frames = filtered(frames, "setfield=prog")
    fields = clips.interlaced(frames)
    flipped = write("flipped.mkv", filtered(fields, "setfield=bff"))
    for master in (write("i.mkv", fields), write("p.mkv", frames, 50)):
        rendition = compare(master, flipped)
        assert set(psnr(rendition)) == {100}
        assert (
            "flagged bottom field first, and its top field is the earlier" in rendition.warnings[0]
        )


def test_synthesised_grain_gets_a_note_and_can_be_left_off(frames, tmp_path):
    rng = np.random.default_rng(0)
    noisy = [
        (clips.luma_of(f) + rng.normal(0, 5, (108, 192))).clip(16, 235).astype(np.uint8)
        for f in frames[:12]
    ]
    master = clips.write(tmp_path / "master.mkv", noisy)
    options = {"preset": "10", "crf": "20", "svtav1-params": "film-grain=30"}
    path = clips.write(tmp_path / "a.mkv", noisy, codec="libsvtav1", options=options)
    with_grain, without = compare(master, path), compare(master, Source(path, film_grain=False))
    assert "set the source's film_grain to false" in with_grain.notes[0]
    assert "is left off" in without.notes[0]
    assert without.summary["psnr"].mean > with_grain.summary["psnr"].mean + 0.5
    with av.open(str(path)) as container:
        shown = [clips.luma_of(frame) for frame in container.decode(video=0)]
    assert psnr(with_grain) == [
        vqmon.score(x, y, "psnr") for x, y in zip(noisy, shown, strict=True)
    ]
