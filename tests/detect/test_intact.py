"""A title is intact only if its time and its pictures are all accounted for."""

from fractions import Fraction

import av
import numpy as np
import pytest

from tests.support import clips, needs
from tests.support.checks import compare, events, pairing, psnr
from tests.support.clips import filtered, h264
from tests.support.matrix import matrix
from tests.support.sharing import made_once

RATE, LENGTH = 25, 75


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    def make(folder):
        return clips.write(folder / "master.mkv", clips.colourful(LENGTH), rate=RATE)

    return made_once(tmp_path_factory, "intact", make)


@pytest.fixture
def frames():
    return clips.colourful(LENGTH)


@pytest.fixture
def judged(master, tmp_path):
    def judge(frames, crf=24, spec=None, **settings):
        path = h264(tmp_path / "a.mp4", frames, crf, **{"rate": RATE} | settings)
        rendition = compare(master, path, gates=["intact"], **spec or {})
        assert rendition.passed == rendition.intact
        return rendition

    return judge


def spoilt(frames, first, end, *filters):
    return [*frames[:first], *filtered(frames[first:end], *filters), *frames[end:]]


def defects(rendition):
    """Each one's kind, and its time and duration in frames."""
    return [
        (d.kind, *(None if s is None else round(s * RATE) for s in (d.time, d.duration_seconds)))
        for d in rendition.defects
    ]


@matrix(
    ("filters", "settings"),
    [
        (["null"], {"crf": 33, "size": (96, 54)}),
        (["fps=12.5"], {"rate": Fraction(25, 2)}),
        (["null"], {}),
        (["fps=30"], {"rate": 30}),
        (["fps=60"], {"rate": 60}),
        (["fps=15"], {"rate": 15}),
        (["gblur=sigma=1.5"], {}),
        (["unsharp"], {}),
        (["pad=192:144:0:18"], {}),
        (["null"], {"pixel_format": "yuv422p10le"}),
        (["null"], {"pixel_format": "yuvj420p"}),
    ],
    quick=2,
)
def test_the_reference_compressed_is_intact(frames, judged, filters, settings):
    rendition = judged(filtered(frames, *filters, rate=RATE), **settings)
    assert (rendition.defects, rendition.intact, rendition.speed) == ([], True, 1)


@matrix(
    ("fault", "first", "end", "detail"),
    [
        ("lutyuv=u=0:v=0", 25, 50, "the picture has a green cast"),
        ("hue=s=0", 30, 33, "the colour is gone"),
        ("lutyuv=u=0:v=0", 0, LENGTH, "the picture has a green cast"),
        ("lutyuv=u=val+8", 0, LENGTH, "the picture has a blue cast"),
        ("lutyuv=u=val+6:v=val+7", 10, 11, "the picture has a magenta cast"),
        ("hue=h=150", 10, 30, "the colours are wrong"),
    ],
    quick=2,
)
def test_right_luma_with_wrong_colour_is_a_colour_fault(frames, judged, fault, first, end, detail):
    rendition = judged(spoilt(frames, first, end, fault))
    assert defects(rendition) == [("colour_fault", first, end - first)]
    assert rendition.defects[0].detail == detail


def test_a_grey_scene_does_not_end_a_fault_of_colour(frames, tmp_path):
    master = clips.write(tmp_path / "m.mkv", spoilt(frames, 15, 60, "hue=s=0"), rate=RATE)
    rendition = compare(master, h264(tmp_path / "a.mp4", filtered(frames, "hue=s=0"), rate=RATE))
    assert defects(rendition) == [("colour_fault", 0, LENGTH)]


@matrix(
    ("fault", "first", "end"),
    [
        ("lutyuv=y=0:u=0:v=0", 40, 41),
        ("lutyuv=y=128:u=128:v=128", 40, 41),
        ("lutyuv=y=val+12", 0, LENGTH),
        ("lutyuv=y=val+12", 20, 40),
        ("hflip", 20, 23),
    ],
)
def test_a_wrong_picture_is_a_picture_fault_and_no_other(frames, judged, fault, first, end):
    rendition = judged(spoilt(frames, first, end, fault))
    assert defects(rendition) == [("picture_fault", first, end - first)]
    assert events(rendition) == [("picture_fault", first, None)]
    assert pairing(rendition) == list(range(LENGTH))


@matrix("turn", [0, 90])
def test_a_box_over_two_percent_of_the_picture_has_its_region(frames, tmp_path, turn):
    box = "drawbox=x=144:y=18:w=24:h=18:c=magenta:t=fill"
    paths = []
    for name, own in (("m", frames), ("a", spoilt(frames, 25, 50, box))):
        coded = h264(tmp_path / f"{name}.mp4", own, 20, rate=RATE)
        paths.append(tmp_path / f"{name}-turned.mp4")
        needs.run("ffmpeg", "-i", coded, "-c", "copy", "-metadata:s:v", f"rotate={turn}", paths[-1])
    rendition = compare(*paths)
    assert defects(rendition) == [("picture_fault", 25, 25)]
    # FFmpeg's tag turns the picture anticlockwise.
    expected = "0.1667,0.125,0.1667,0.125" if turn else "0.75,0.1667,0.125,0.1667"
    assert rendition.events[0].region == expected


@pytest.mark.slow
def test_noise_too_fine_for_a_thumbnail_is_a_picture_fault(tmp_path):
    rng, size = np.random.default_rng(0), (1920, 1080)
    small = clips.colourful(12)
    lumas = [clips.luma_of(frame.reformat(*size, interpolation="BICUBIC")) for frame in small]
    noisy = [(y + rng.normal(0, 20, y.shape)).clip(0, 255).astype(np.uint8) for y in lumas[4:6]]
    rendition = compare(
        h264(tmp_path / "m.mp4", lumas, 10, rate=RATE),
        h264(tmp_path / "a.mp4", [*lumas[:4], *noisy, *lumas[6:]], 20, rate=RATE),
    )
    assert defects(rendition) == [("picture_fault", 4, 2)]


@matrix(("hole", "kind"), [(38, "freeze"), (2, "frames_repeated")])
def test_a_hole_in_the_timestamps_has_the_event_of_a_held_picture(frames, judged, hole, kind):
    rendition = judged(frames, ticks=[n + hole * (n >= 30) for n in range(LENGTH)])
    assert defects(rendition) == [(kind, 30, hole if kind == "freeze" else None)]
    assert (pairing(rendition), rendition.speed) == (list(range(LENGTH)), 1)


@matrix("speed", [Fraction(25, 24), Fraction(1000, 1001), Fraction(24, 25)])
def test_another_speed_is_measured(frames, judged, speed):
    rendition = judged(frames, rate=RATE * speed)
    assert defects(rendition) == [("speed", None, None)]
    assert rendition.speed == pytest.approx(float(speed), abs=2e-5)


@matrix("shown", [lambda n: n * 5 // 6, lambda n: n * 6 // 5], ids=["repeats", "leaves out"])
def test_a_cadence_at_the_same_frame_rate_is_another_speed(frames, judged, shown):
    rendition = judged([frames[shown(n)] for n in range(99) if shown(n) < LENGTH])
    assert [defect.kind for defect in rendition.defects] == ["speed"]
    assert rendition.speed == pytest.approx(shown(600) / 600, abs=0.02)


@pytest.mark.slow
def test_a_stretch_at_another_speed_has_its_place(frames, judged):
    ticks = [4 * n + min(max(n - 30, 0), 25) for n in range(LENGTH)]
    rendition = judged(frames, rate=4 * RATE, ticks=ticks, spec={"allow": ["speed"]})
    (defect,) = [defect for defect in rendition.defects if not defect.allowed]
    assert defect.kind == "extra_frames"
    assert defect.detail.startswith("it plays at about 0.8")
    assert 1 <= defect.time < defect.time + defect.duration_seconds <= 2.5


@matrix(
    ("edit", "expected"),
    [
        (lambda own, junk: [*junk, *own], ("extra_frames", 0, 20)),
        (lambda own, junk: own[:-1], ("missing_frames", LENGTH - 1, None)),
        (lambda own, junk: [*own, *junk], ("extra_frames", LENGTH, 20)),
        (lambda own, junk: [*own[:1] * 20, *own], ("extra_frames", 0, 20)),
        (lambda own, junk: [*own, *own[-1:] * 20], ("extra_frames", LENGTH, 20)),
        (lambda own, junk: own[10:], ("missing_frames", 0, None)),
    ],
    quick=2,
)
def test_what_is_left_over_at_an_end_is_named(frames, judged, edit, expected):
    rendition = judged(edit(frames, filtered(frames[:20], "drawbox=c=green:t=fill")))
    assert (defects(rendition), rendition.events) == ([expected], [])


def test_a_part_that_begins_between_two_frames_is_intact(frames, judged):
    assert judged(frames, spec={"start_seconds": 1.005, "duration_seconds": 1.07}).defects == []


@pytest.mark.slow
def test_copies_that_fill_the_time_before_a_late_video_start_are_no_defect(master, tmp_path):
    late, encode = tmp_path / "late.ts", tmp_path / "a.mp4"
    inputs = "-f", "lavfi", "-i", "sine=d=2.2", "-itsoffset", 2, "-i", master
    needs.run("ffmpeg", *inputs, "-fps_mode", "passthrough", "-c:v", "libx264", "-crf", 10, late)
    needs.run("ffmpeg", "-i", late, encode)
    with av.open(str(encode)) as container:
        copies = container.streams.video[0].frames - LENGTH
    rendition = compare(late, encode)
    assert copies >= 50
    assert [(f.frame, f.reference_frame) for f in rendition.frames] == [
        (n + copies, n) for n in range(LENGTH)
    ]
    assert (rendition.events, rendition.intact) == ([], True)


def test_judder_is_one_event(frames, judged):
    rendition = judged([frames[n // 2 * 2] for n in range(LENGTH)])
    assert events(rendition) == [("frames_repeated", 1, LENGTH // 2)]
    assert defects(rendition) == [("frames_repeated", 1, LENGTH - 2)]


@matrix(
    ("kept", "expected"),
    [
        (range(0, LENGTH, 5), [("frame_rate", None, None)]),
        ([*range(20), *range(20, 40, 2), *range(40, LENGTH)], [("frame_rate", 20, 20)]),
        ([n for n in range(LENGTH) if n % 3 < 2], []),
    ],
)
def test_a_frame_rate_must_be_high_enough_and_kept_to(frames, judged, kept, expected):
    assert defects(judged([frames[n] for n in kept], ticks=list(kept))) == expected


@matrix("source", [15, 55])
def test_a_chunk_in_anothers_place_is_scored_against_what_was_due(frames, judged, source):
    shown = [*frames[:35], *frames[source : source + 15], *frames[50:]]
    rendition = judged(shown)
    assert pairing(rendition) == list(range(LENGTH))
    assert max(psnr(rendition)[35:50]) < 25 < min(psnr(rendition)[:35])
    assert events(rendition) == [("frames_inserted", 35, 15), ("frames_dropped", 35, 15)]
    assert rendition.coverage == 0.8


@matrix("count", [2, 20])
def test_a_replay_has_its_event_on_the_second_copy(frames, judged, count):
    rendition = judged([*frames[:40], *frames[40 - count :]])
    assert events(rendition) == [("frames_inserted", 40, count)]
    assert [defect.kind for defect in rendition.defects] == ["frames_inserted"]


@matrix(
    ("edit", "kind"),
    [
        (lambda own: [*own[:20], *own[19:20] * 20, *own[40:]], "freeze"),
        (lambda own: [*own[:20], *own[19:20] * 20, *own[20:]], "freeze"),
        (lambda own: [*own[:20], *own[30:]], "frames_dropped"),
        (lambda own: [*own[:20], *clips.colourful(10, seed=9), *own[20:]], "frames_inserted"),
        (lambda own: spoilt(own, 20, 30, "drawbox=c=black:t=fill"), "black"),
    ],
)
def test_a_fault_is_one_defect_and_can_be_allowed(frames, judged, edit, kind):
    rendition = judged(edit(frames), spec={"allow": [kind]})
    assert [(defect.kind, defect.allowed) for defect in rendition.defects] == [(kind, True)]
    assert rendition.intact


@matrix("align", ["content", "timestamps", "order"])
def test_other_content_is_not_intact_however_it_is_aligned(judged, align):
    rendition = judged(clips.colourful(LENGTH, seed=5), spec={"align": align})
    assert rendition.defects[0].kind == ("not_aligned" if align == "content" else "picture_fault")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("preset", ["ultrafast", "veryfast"])
def test_an_encoders_lag_in_a_small_slow_scene_is_no_event(tmp_path, seed, preset):
    own = np.array(list(clips.moving_pictures(40, 160, 90, seed, speed=1)), float)
    # A sixth of a pixel for each frame.
    steps = (divmod(n, 6) for n in range(200))
    slow = [((own[n] * (6 - k) + own[n + 1] * k) / 6 + 0.5).astype(np.uint8) for n, k in steps]
    master = clips.write(tmp_path / "m.mkv", slow)
    rendition = compare(master, h264(tmp_path / "a.mp4", slow, 32, preset))
    assert (pairing(rendition), rendition.events) == (list(range(200)), [])
    assert rendition.intact


def test_a_logo_does_not_hide_that_the_colour_is_gone(frames, judged):
    logo = filtered(frames, "drawbox=w=24:h=18:c=white:t=fill")
    rendition = judged(spoilt(logo, 25, 50, "hue=s=0"), spec={"allow": ["overlay"]})
    assert defects(rendition) == [("overlay", 0, LENGTH), ("colour_fault", 25, 25)]
    # The box that leaves it out has a margin of one cell of a thumbnail.
    assert (rendition.events[0].region, rendition.intact) == ("0,0,0.1328,0.1806", False)


@pytest.mark.slow
@pytest.mark.parametrize("rate", ["12.5", "15", "24000/1001", "30", "50", "60000/1001"])
def test_ffmpegs_own_change_of_rate_is_intact(master, tmp_path, rate):
    needs.run("ffmpeg", "-i", master, "-r", rate, tmp_path / "a.mp4")
    rendition = compare(master, tmp_path / "a.mp4")
    assert (rendition.defects, rendition.speed) == ([], 1)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "kinds"), [("tff", []), ("bff", ["frames_reordered"])])
def test_fields_that_are_shown_in_the_wrong_order_are_a_defect(frames, tmp_path, order, kinds):
    fields = clips.interlaced(filtered(frames[:72], "setfield=prog"))
    options = {"qp": "0", "flags": "+ildct+ilme"}
    master = clips.write(tmp_path / "m.mkv", fields, codec="libx264", options=options, rate=RATE)
    needs.run("ffmpeg", "-i", master, "-vf", f"bwdif=1:{order}", tmp_path / "a.mp4")
    assert [defect.kind for defect in compare(master, tmp_path / "a.mp4").defects] == kinds


def test_a_chunk_with_another_pixel_aspect_is_a_defect(frames, master, tmp_path):
    chunks = []
    for first, aspect in ((0, 1), (25, Fraction(3, 4)), (50, 1)):
        shaped = clips.tagged(sample_aspect_ratio=Fraction(aspect))
        path = h264(tmp_path / "a.264", frames[first : first + 25], rate=RATE, prepare=shaped)
        chunks.append(path.read_bytes())
    path.write_bytes(b"".join(chunks))
    changes = [e for e in compare(master, path).events if e.kind == "format_changed"]
    assert [e.detail for e in changes] == [
        "aspect ratio 1.78:1 to 1.33:1",
        "aspect ratio 1.33:1 to 1.78:1",
    ]
    assert [e.frame for e in changes] == pytest.approx([25, 50], abs=2)


def test_a_job_has_the_same_verdict(server, frames, master, tmp_path):
    path = h264(tmp_path / "a.mp4", spoilt(frames, 25, 50, "lutyuv=u=0:v=0")[:-5], rate=RATE)
    job = server.submit(master, path, gates=["intact"])
    (rendition,) = job["report"]["renditions"]
    assert [d["kind"] for d in rendition["defects"]] == ["colour_fault", "missing_frames"]
    assert (rendition["intact"], rendition["speed"], rendition["passed"]) == (False, 1, False)


@matrix(("luma", "colour", "kind"), [(4, 0, "picture_fault"), (0, 5, "colour_fault")])
def test_a_faint_fault_is_found_by_its_jump(frames, judged, luma, colour, kind):
    side = "if(lt(X,W/2),1,-1)"
    fault = f"geq=lum='lum(X,Y)+{luma}*{side}':cb='cb(X,Y)+{colour}*{side}':cr='cr(X,Y)':i=n"
    assert defects(judged(spoilt(frames, 30, 33, fault), crf=12)) == [(kind, 30, 3)]
    # A difference that is steady may be a scaler's.
    assert judged(filtered(frames, fault), crf=12).intact


def test_a_sudden_drop_in_quality_is_no_fault(frames, master, tmp_path):
    options = {"crf": "18", "x264-params": f"zones=40,{LENGTH},q=36"}
    path = clips.write(tmp_path / "a.mp4", frames, codec="libx264", options=options, rate=RATE)
    assert compare(master, path).defects == []


@pytest.mark.slow
def test_noise_over_fine_texture_shows_where_the_reference_is_smooth(tmp_path):
    texture = filtered(clips.read(needs.data("clips/detail_1080p60.mp4"), 20), "scale=480:270")
    noisy = filtered(texture, "noise=alls=70:allf=t")
    rendition = compare(
        clips.write(tmp_path / "m.mkv", texture, rate=RATE),
        h264(tmp_path / "a.mp4", filtered(noisy, "scale=240:136"), 28, rate=RATE),
    )
    assert [defect.kind for defect in rendition.defects] == ["picture_fault"]
