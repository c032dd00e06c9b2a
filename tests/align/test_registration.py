"""Differences of description, which a viewer would not see. Each is undone, and reported."""

import av
import numpy as np
import pytest
from PIL import Image

import vqmon
from tests.support import clips, needs, registrations
from tests.support.checks import adjustments, assert_exact, compare, events, pairing, psnr
from tests.support.clips import filtered, tagged
from tests.support.matrix import matrix
from vqmon import Source

INTERLACED = {"flags": "+ildct+ilme"}


@pytest.fixture(scope="module", params=["generated", pytest.param("crowd", marks=pytest.mark.slow)])
def frames(request):
    if request.param == "generated":
        return clips.colourful(40, 320, 180)
    real = clips.read(needs.data("clips/seeking_480p.mp4"), 40)
    return filtered(real, "scale=320:180", "setparams=colorspace=unknown:range=unknown")


@pytest.fixture
def file(tmp_path):
    """Writes frames without loss, with their interlace flags."""
    numbers = iter(range(100))

    def write(frames, **settings):
        options = {"qp": "0", "preset": "ultrafast"} | (
            INTERLACED if frames[0].interlaced_frame else {}
        )
        path = tmp_path / f"{next(numbers)}.mkv"
        return clips.write(path, frames, codec="libx264", options=options, **settings)

    return write


def assert_clean(rendition, expected):
    assert set(psnr(rendition)) == {100}
    assert (adjustments(rendition), rendition.events, rendition.warnings) == (expected, [], [])


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_woven_fields_that_lost_their_flag_are_not_deinterlaced(frames, file, order):
    fields = clips.interlaced(frames, order)
    master, encode = file(fields), file(filtered(fields, "setfield=prog"))
    rendition = compare(master, encode)
    assert_exact(rendition, range(20))
    assert rendition.adjustments == []
    assert "a player will show combing" in rendition.warnings[0]
    assert "deinterlaced" in adjustments(compare(master, encode, match="tags"))
    assert_exact(compare(Source(master, scan="progressive"), encode, match="tags"), range(20))


def test_progressive_pictures_that_are_flagged_interlaced_stay_whole(frames, file):
    flagged, plain = file(filtered(frames, "setfield=tff")), file(frames)
    assert_clean(compare(flagged, plain), {})
    assert_clean(compare(plain, flagged), {})


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_a_reference_that_lost_its_flag_is_still_deinterlaced(frames, file, order):
    fields = clips.interlaced(frames, order)
    master, encode = file(filtered(fields, "setfield=prog")), file(filtered(fields, "bwdif=mode=0"))
    for rendition in (
        compare(master, encode),
        compare(Source(master, scan=order), encode, match="tags"),
    ):
        assert_exact(rendition, range(20))
        assert "bwdif" in adjustments(rendition)["deinterlaced"]


@matrix("flag", ["tff", "prog"])
def test_pulldown_is_matched_by_fields_both_ways_and_through_an_edit(frames, file, flag):
    # The second part starts a cadence of its own, in the middle of the first one's turn.
    parts = [filtered(part, "telecine=pattern=23") for part in (frames[:22], frames[22:])]
    video = file(filtered([*parts[0], *parts[1]], f"setfield={flag}"), rate=30)
    film = file(frames, rate=24)
    for pair in ((video, film), (film, video)):
        rendition = compare(*pair)
        assert len(rendition.frames) >= 39
        assert sorted(psnr(rendition))[1] == 100
        assert adjustments(rendition).keys() == {"fields", "frame_rate"}
    assert min(psnr(compare(video, film, match="tags"))) < 40
    assert sorted(psnr(compare(Source(video, scan="telecine"), film, match="tags")))[1] == 100


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_each_field_of_an_interlaced_rendition_meets_its_own_frame(frames, file, order):
    rendition = compare(
        file(frames, rate=50), file(clips.interlaced(frames, order), rate=25), planes="yuv"
    )
    assert_exact(rendition, range(0, 40, 2))
    assert rendition.summary["psnr_u"].min == 100
    assert adjustments(rendition)["frame_rate"].startswith("50 to 25 fps")
    assert (rendition.events, rendition.warnings) == ([], [])


def test_two_interlaced_sides_are_scaled_field_by_field(frames, file):
    fields = clips.interlaced(frames)
    smaller = filtered(fields, "scale=240:120:interl=1", "setfield=tff")
    back = filtered(smaller, "scale=320:180:interl=1:flags=bicubic")
    expected = [
        vqmon.score(*map(clips.luma_of, pair), "psnr") for pair in zip(fields, back, strict=True)
    ]
    rendition = compare(file(fields), file(smaller))
    assert psnr(rendition) == pytest.approx(expected, abs=0.05)
    assert adjustments(rendition)["scaled"].endswith("field by field")


@pytest.mark.parametrize("mode", [0, 1])
def test_a_scene_cut_between_two_fields_gives_no_event(frames, file, mode):
    other = clips.colourful(39, 320, 180, seed=7)
    fields = clips.interlaced([*frames[:21], *filtered(other, "setsar=1")])
    deinterlaced = filtered(fields, f"bwdif=mode={mode}")
    rendition = compare(file(fields, rate=25), file(deinterlaced, rate=25 + 25 * mode))
    assert_exact(rendition, [n // (1 + mode) for n in range(len(deinterlaced))])
    assert rendition.events == []


def test_a_containers_crop_is_applied(frames, file, tmp_path):
    cropped, clap = tmp_path / "cropped.mkv", tmp_path / "clap.mov"
    needs.run("mkvmerge", "-o", cropped, "--cropping", "0:24,8,16,10", file(frames))
    with av.open(str(cropped)) as source, av.open(str(clap), "w") as out:
        stream = out.add_stream_from_template(source.streams.video[0])
        for packet in source.demux():
            if packet.size:
                packet.stream, packet.dts = stream, packet.pts
                out.mux(packet)
    encode = file(filtered(frames, "crop=280:162:24:8"))
    for master in (cropped, clap):
        assert_clean(
            compare(master, encode, match="tags"), {"cropped": "reference to 280x162+24+8"}
        )


def test_a_bitstreams_crop_with_a_left_edge_is_exact(frames, file, tmp_path):
    wide, cropped = file(filtered(frames, "pad=328:180:4:0")), tmp_path / "cropped.mp4"
    crop = "h264_metadata=crop_left=4:crop_right=12"
    needs.run("ffmpeg", "-i", wide, "-c", "copy", "-bsf:v", crop, cropped)
    assert_clean(compare(file(frames), cropped, match="tags"), {})


@matrix(
    ("reference", "distorted", "cropped"),
    [
        ("null", "pad=320:182", "rendition to 320x180+0+0"),
        ("null", "pad=336:192,fillborders=0:16:0:12:smear", "rendition to 320x180+0+0"),
        ("null", "crop=304:176:6:0", "reference to 304x176+6+0"),
        ("pad=320:240:0:30", "null", "reference to 320x180+0+30"),
        ("null", "pad=428:180:54:0", "rendition to 320x180+54+0"),
        ("pad=320:200:0:10", "pad=320:260:0:40", "rendition to 320x200+0+30"),
        ("pad=320:240:0:30", "pad=320:240:0:30", None),
    ],
    quick=2,
)
def test_borders_on_one_side_are_cut(frames, file, reference, distorted, cropped):
    pair = (file(filtered(frames, *own.split(","))) for own in (reference, distorted))
    assert_clean(compare(*pair), {"cropped": cropped} if cropped else {})


def test_bars_on_a_smaller_rendition_score_as_the_right_crop_does(frames, file, tmp_path):
    barred = filtered(frames, "pad=320:240:0:30", "scale=224:168")
    master, encode = file(frames), clips.h264(tmp_path / "a.mp4", barred, 23)
    by_hand = compare(master, Source(encode, crop="224x126+0+21"))
    assert psnr(compare(master, encode)) == psnr(by_hand)


def test_bars_do_not_prevent_the_search_in_time(file):
    frames = clips.colourful(120, 320, 180)
    late = filtered(frames[70:], "pad=560:180:120:0")
    assert_exact(compare(file(frames), file(late)), range(70, 120))


@pytest.mark.slow
def test_bars_that_come_and_go_are_followed_from_their_first_frame(file):
    frames = clips.colourful(150, 320, 180)
    boxed = filtered(frames[50:100], "scale=240:136", "pad=320:180:40:22")
    master, encode = file(frames), file([*frames[:50], *boxed, *frames[100:]])
    rendition = compare(master, encode)
    by_hand = compare(master, Source(encode, crop="240x136+40+22"), align="order")
    assert pairing(rendition) == list(range(150))
    assert psnr(rendition) == [100] * 50 + psnr(by_hand)[50:100] + [100] * 50
    assert (rendition.events, rendition.warnings) == ([], [])


def test_an_opening_of_black_does_not_hide_the_bars(frames, file):
    whole = [*filtered(frames[:10], "lutyuv=y=16:u=128:v=128"), *frames]
    rendition = compare(file(whole), file(filtered(whole, "pad=320:240:0:30")))
    assert_exact(rendition, range(50))
    assert rendition.warnings == []


@matrix(
    ("right", "down", "words"),
    [
        (2, 0, "2 pixels right"),
        (-8, 0, "8 pixels left"),
        (0, 1, "1 pixel down"),
        (5, -7, "5 pixels right and 7 pixels up"),
    ],
)
def test_a_shift_is_undone_even_in_a_pan(frames, file, right, down, words):
    moving = "format=yuv444p", "pad=336:196:8:8", f"crop=320:180:{8 - right}:{8 - down}"
    rendition = compare(file(frames), file(filtered(frames, *moving)))
    assert pairing(rendition) == list(range(40))
    assert_clean(rendition, {"shifted": f"the rendition lies {words}; the overlap is scored"})


def test_each_rung_of_a_ladder_has_its_own_reading(frames, file):
    rungs = ["null", "pad=320:240:0:30", "pad=324:180:4:0,crop=320:180:0:0"]
    ladder = {str(n): file(filtered(frames, *own.split(","))) for n, own in enumerate(rungs)}
    report = vqmon.compare(file(frames), ladder, metrics=["psnr"])
    assert [list(adjustments(r)) for r in report.renditions] == [[], ["cropped"], ["shifted"]]
    assert {r.summary["psnr"].min for r in report.renditions} == {100}


def test_a_real_change_of_matrix_is_undone(frames, file):
    exact = "flags=accurate_rnd+full_chroma_int"
    converted = filtered(frames, f"scale=in_color_matrix=bt709:out_color_matrix=bt601:{exact}")
    master = file(filtered(frames, "setparams=colorspace=bt709"), prepare=tagged(colorspace=1))
    encode = file(converted, prepare=tagged(colorspace=6))
    rendition = compare(master, encode, planes="yuv")
    assert adjustments(rendition) == {"colour": "rendition converted from BT.601 to BT.709"}
    by_tags = compare(master, encode, planes="yuv", match="tags")
    for key in ("psnr", "psnr_u", "psnr_v"):
        assert rendition.summary[key].mean > by_tags.summary[key].mean + 2
    assert rendition.summary["psnr"].mean > 48
    told = compare(master, Source(encode, matrix="bt601"), match="tags")
    assert psnr(told) == psnr(rendition)


@pytest.mark.slow
def test_rgb_takes_the_matrix_that_fits(frames, tmp_path):
    rgb = filtered(frames[:8], "scale=640:600", "format=rgb24")
    master = clips.write(tmp_path / "rgb.mov", rgb, codec="png", pixel_format="rgb24")
    encode = tmp_path / "encode.mp4"
    needs.run(
        "ffmpeg", "-i", master, "-pix_fmt", "yuv420p", "-qp", 0, "-preset", "ultrafast", encode
    )
    rendition = compare(master, encode)
    assert min(psnr(rendition)) > 65
    assert "BT.601" in adjustments(rendition)["colour"]
    assert "BT.709" in adjustments(compare(master, Source(encode, matrix="bt709")))["colour"]


@pytest.mark.parametrize(
    ("depth", "deepen", "how"),
    [
        (10, lambda v: v << 2, "shifted"),
        (10, lambda v: v << 2 | v >> 6, "stretched"),
        (10, lambda v: np.rint(v * (1023 / 255)), "stretched"),
        (16, lambda v: v * 257, "stretched"),
    ],
)
def test_full_range_is_exact_however_it_gained_its_bits(frames, tmp_path, depth, deepen, how):
    luma = np.array([clips.luma_of(frame) for frame in frames[:6]])
    luma.tofile(tmp_path / "a.gray")
    deepen(luma.astype(np.uint16)).astype("<u2").tofile(tmp_path / "b.gray")
    x = Source(tmp_path / "a.gray", raw="320x180:gray", range="full")
    y = Source(tmp_path / "b.gray", raw=f"320x180:gray{depth}le", range="full")
    assert_clean(compare(x, y), {"depth": f"reference {how} from 8 to {depth} bits"})


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_a_larger_track_that_holds_one_picture_is_not_taken(frames, file, tmp_path, suffix):
    video, still = file(frames), file(filtered(frames[:1], "scale=640:360"))
    both = tmp_path / f"both.{suffix}"
    needs.run("ffmpeg", "-i", still, "-i", video, "-map", 0, "-map", 1, "-c", "copy", both)
    assert_exact(compare(both, video), range(40))


def test_a_still_image_is_registered_too(frames, tmp_path):
    picture = clips.luma_of(frames[0])
    Image.fromarray(picture).save(tmp_path / "a.png")
    Image.fromarray(np.pad(picture, [(0, 0), (40, 40)])).save(tmp_path / "b.png")
    rendition = compare(tmp_path / "a.png", tmp_path / "b.png")
    assert_clean(rendition, {"cropped": "rendition to 320x180+40+0"})


def test_scale_sets_the_size_of_both_sides(frames, file):
    smaller = filtered(frames, "scale=160:90")
    sides = [filtered(own, "scale=480:270:flags=bicubic") for own in (frames, smaller)]
    expected = [vqmon.score(*map(clips.luma_of, pair), "psnr") for pair in zip(*sides, strict=True)]
    rendition = compare(file(frames), file(smaller), scale="480x270", planes="yuv")
    assert psnr(rendition) == expected
    assert [a.detail for a in rendition.adjustments] == [
        "reference 320x180 to 480x270, bicubic",
        "160x90 to 480x270, bicubic",
    ]
    with pytest.raises(vqmon.UsageError, match="scale: give WIDTHxHEIGHT"):
        compare(file(frames), file(smaller), scale="1080p")


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(registrations.KINDS)))
def test_random_readings_are_found_through_compression(number, tmp_path):
    for seed, name in enumerate(("generated", "crowd"), 7000 + 10 * number):
        outcome = registrations.trial(registrations.KINDS[number], name, 30, seed, tmp_path)
        assert outcome.is_exact, outcome.rendition.adjustments
        assert events(outcome.rendition) == []


@pytest.mark.slow
@pytest.mark.parametrize("crf", [30, 51])
def test_plain_encodes_are_left_alone(crf, tmp_path):
    for seed, name in enumerate(("generated", "indoor", "car park") * 2, 8000 + crf):
        outcome = registrations.trial(registrations.plain, name, crf, seed, tmp_path)
        assert registrations.false_findings(outcome.rendition) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crf", "seed"),
    [(51, 900_770), (23, 1_100_723), (40, 1_100_751)],
    ids=["blocks are no shift", "nor is a bar's edge", "a drifting level is no other matrix"],
)
def test_hard_plain_encodes_of_the_car_park_are_left_alone(crf, seed, tmp_path):
    outcome = registrations.trial(registrations.plain, "car park", crf, seed, tmp_path)
    assert registrations.false_findings(outcome.rendition) == []


@pytest.mark.slow
def test_a_starved_encoders_lag_does_not_pass_for_deinterlacing(tmp_path):
    assert registrations.trial(registrations.woven, "detail", 40, 1_200_295, tmp_path).is_exact
