"""A wrong description is a defect of the kind `format`. Another one that is right is none."""

from fractions import Fraction

import pytest

from tests.support import clips, descriptions, live, needs
from tests.support.checks import compare, pairing
from tests.support.clips import filtered
from tests.support.descriptions import BT601, BT709, format_defects, moved
from tests.support.matrix import matrix
from vqmon import Source
from vqmon.align.spatial.findings import Findings, Sighting
from vqmon.media.registration import Finding

BT2020 = {"colorspace": 9, "color_primaries": 9}
PQ, HLG = BT2020 | {"color_trc": 16}, BT2020 | {"color_trc": 18}
TEN_BITS = {"pixel_format": "yuv420p10le"}
TO_601 = "scale=in_color_matrix=bt709:out_color_matrix=bt601"
TO_FULL = "scale=in_range=tv:out_range=pc"


@pytest.fixture(scope="module")
def frames():
    return clips.colourful(14, 256, 144)


@pytest.fixture
def file(tmp_path):
    numbers = iter(range(100))

    def write(frames, tags=None, *, crf=None, suffix="mkv", **settings):
        lossy = {"options": {"crf": str(crf), "preset": "veryfast"}} if crf else {}
        path = tmp_path / f"{next(numbers)}.{suffix}"
        return descriptions.write(path, frames, tags, **lossy, **settings)

    return write


def assert_verdict(rendition, words):
    """A defect that holds the words, or with none, intact."""
    defects = format_defects(rendition)
    assert any(words in detail for detail in defects) if words else not defects, defects
    assert rendition.intact is (words is None), rendition.defects


@matrix(
    ("reference", "distorted", "words"),
    [
        (PQ, HLG, "PQ (SMPTE ST 2084) in the reference and HLG (ARIB STD-B67) in the rendition"),
        (PQ, PQ, None),
        (PQ, BT2020, "and SDR in the rendition"),
        (BT2020, PQ, "SDR in the reference and PQ"),
        (HLG, HLG | {"color_primaries": 2}, "the rendition's are not tagged"),
        (PQ, PQ | {"color_primaries": 1}, "BT.709"),
        (PQ, PQ | {"colorspace": 2}, "matrix is not tagged"),
        (PQ, PQ | {"colorspace": 1}, "fit the BT.2020 matrix, and it is tagged BT.709"),
        (BT709, BT709 | {"color_trc": 8}, "linear in the rendition"),
        (BT709 | {"color_trc": 1}, BT709 | {"color_trc": 13}, None),
    ],
)
def test_the_same_samples_under_other_tags(frames, file, reference, distorted, words):
    pair = file(frames, reference, **TEN_BITS), file(frames, distorted, crf=23, **TEN_BITS)
    assert_verdict(compare(*pair), words)


@pytest.mark.slow
def test_a_matrix_of_another_kind_is_a_defect(frames, file, tmp_path):
    master, encode = file(frames, BT709), tmp_path / "ycgco.mp4"
    needs.run("ffmpeg", "-i", master, "-colorspace", "ycgco", encode)
    assert_verdict(compare(master, encode), "YCgCo in the rendition")


@matrix(("tags", "words"), [(PQ, "HDR of 10 bits, and the rendition has only 8"), (BT709, None)])
def test_only_hdr_needs_its_depth(frames, file, tags, words):
    assert_verdict(compare(file(frames, tags, **TEN_BITS), file(frames, tags, crf=23)), words)


@matrix(
    ("reference", "change", "distorted", "words"),
    [
        (BT709, "null", BT601, "fit the BT.709 matrix, and it is tagged BT.601"),
        (BT709, TO_601, BT601, None),
        (BT709, TO_601, BT709, "fit the BT.601 matrix, and it is tagged BT.709"),
        (BT709, "colorspace=iall=bt709:all=smpte170m", BT601, None),
        (BT709, "colorspace=iall=bt709:all=bt2020", BT2020, None),
        (BT709, "null", {}, None),
        ({}, "null", BT709, None),
        (BT2020, "null", {}, "BT.2020 in the reference and BT.709 in the rendition"),
        (BT709, "null", BT709 | {"color_primaries": 12}, "Display P3 in the rendition"),
        (BT709, "null", BT709 | {"color_primaries": 5}, None),
        ({}, TO_FULL, {}, "more contrast"),
        ({}, "null", {"color_range": 2}, "less contrast"),
        ({}, TO_FULL, {"color_range": 2}, None),
    ],
    quick=2,
)
def test_samples_must_fit_their_tags(frames, file, reference, change, distorted, words):
    # At this rate, there is time for a second look.
    pair = (
        file(frames, reference, rate=8),
        file(filtered(frames, change), distorted, crf=23, rate=8),
    )
    defects = format_defects(compare(*pair))
    assert [words in detail for detail in defects] == ([True] if words else []), defects


@matrix(
    ("change", "tags", "words"),
    [("null", {}, None), (TO_601, BT601, None), ("null", BT601, "it is tagged BT.601")],
    quick=0,
)
def test_untagged_hd_is_bt709_and_may_be_scaled_down_untagged(file, change, tags, words):
    hd = clips.colourful(8, 1280, 720)
    encode = file(filtered(hd, change, "scale=640:-2"), tags, crf=23)
    assert_verdict(compare(file(hd), encode), words)


@pytest.mark.slow
def test_a_grey_film_shows_the_same_under_any_matrix(frames, file):
    grey = filtered(frames, "hue=s=0")
    assert_verdict(compare(file(grey, BT709), file(grey, BT601, crf=23)), None)


@pytest.mark.slow
def test_a_raw_master_says_nothing_of_its_shape_or_its_colours(frames, file, tmp_path):
    raw = clips.write(tmp_path / "a.yuv", frames, codec="rawvideo", container_format="rawvideo")
    wide = clips.tagged(sample_aspect_ratio=Fraction(4, 3), **PQ)
    encode = file(frames, PQ, crf=23, suffix="mp4", prepare=wide)
    assert_verdict(compare(Source(raw, raw="256x144:yuv420p"), encode), None)


@matrix(
    ("change", "pixel_aspect", "words"),
    [
        ("scale=192:144", 1, "1.78:1 in the reference and 1.33:1 in the rendition"),
        ("scale=192:144", Fraction(4, 3), None),
        ("null", Fraction(4, 3), "and 2.37:1 in the rendition"),
        ("scale=176:144", Fraction(16, 11), None),
        ("pad=256:192:0:24", 1, None),
        ("pad=256:192:0:24,scale=256:144", 1, "aspect ratio"),
        ("crop=192:144:32:0", 1, "the rendition shows the reference's 192x144+32+0"),
        ("crop=230:130,scale=256:144", 1, "about 5% at each edge"),
        (",".join(moved(4, 0)), 1, "has moved 4 pixels right"),
        ("crop=256:132:0:12,pad=256:144", 1, "has moved 12 pixels up"),
        ("crop=232:144:0:0,pad=256:144:24:0:gray", 1, "24 pixels right"),
        (",".join(moved(2, 2)), 1, None),
        (",".join(moved(4, 0)) + ",scale=128:72", 1, None),
    ],
)
def test_the_picture_must_keep_its_shape_area_and_place(frames, file, change, pixel_aspect, words):
    shape = clips.tagged(sample_aspect_ratio=Fraction(pixel_aspect))
    encode = file(filtered(frames, *change.split(",")), crf=23, suffix="mp4", prepare=shape)
    assert_verdict(compare(file(frames), encode), words)


@pytest.mark.slow
def test_by_tags_the_shape_is_judged_with_no_look(frames, file):
    pair = file(frames), file(filtered(frames, "scale=192:144"))
    assert_verdict(compare(*pair, match="tags"), "1.33:1 in the rendition")


@matrix(
    ("degrees", "words"),
    [(180, "180 degrees"), (90, "shown 90 degrees clockwise"), (270, "270 degrees")],
)
def test_a_lost_rotation_is_named(frames, file, degrees, words):
    # FFmpeg counts anticlockwise.
    turned = file(frames, suffix="mp4", prepare=lambda own: own.set_display_rotation(degrees))
    assert_verdict(compare(turned, file(frames, crf=23)), words)


@matrix(
    ("change", "words"),
    [
        ("setfield=bff", "field order is flipped"),
        ("setfield=prog", "has lost its interlace flag"),
        ("null", None),
        ("bwdif=mode=0", None),
    ],
)
def test_fields_must_be_flagged_as_they_are(frames, file, change, words):
    fields = clips.interlaced(frames)
    assert_verdict(compare(file(fields), file(filtered(fields, change))), words)


@pytest.mark.slow
def test_fields_woven_from_a_progressive_master_need_their_flag(frames, file):
    woven = filtered(clips.interlaced(frames), "setfield=prog")
    assert_verdict(compare(file(frames, rate=50), file(woven, rate=25)), "not flagged so")


@matrix(
    ("change", "words"),
    [(("scale=192:108", "pad=256:144:32:18"), "changes its borders"), (moved(0, 2), "moves")],
    quick=0,
)
def test_a_change_in_mid_title_has_its_time(file, change, words):
    whole = clips.colourful(60, 256, 144)
    encode = file([*whole[:30], *filtered(whole[30:], *change)], crf=23, rate=25)
    rendition = compare(file(whole, rate=25), encode)
    (defect,) = [own for own in rendition.defects if own.kind == "format"]
    assert (words in defect.detail, defect.time) == (True, pytest.approx(30 / 25))


@pytest.mark.slow
def test_bars_that_an_opening_hid_are_no_change_and_no_other_shape(file):
    whole = clips.colourful(50, 256, 144)
    whole[:20] = filtered(whole[:20], "lutyuv=y=16:u=128:v=128")
    barred = file(filtered(whole, "pad=256:192:0:24"), crf=30, rate=10)
    assert_verdict(compare(file(whole, rate=10), barred), None)


def test_a_doubtful_finding_stands_only_if_the_next_look_agrees():
    first, again = (Finding("place", "defect", f"{n} pixels") for n in (3, 4))
    findings = Findings()
    for look in ([first], [], [first]):
        findings.see([Sighting(own, is_clear=False) for own in look])
        assert (findings.standing, findings.is_in_doubt) == ((), bool(look))
    findings.see([Sighting(again, is_clear=False)])
    assert (findings.standing, findings.is_in_doubt) == ((first,), False)


@matrix(("speed", "crf"), [(1, 23), (2, 30), (1, 38), (4, 23)])
def test_credits_that_scroll_in_get_no_shift_and_no_offset(file, speed, crf):
    roll = descriptions.credits(60, 640, 360, speed)
    rendition = compare(file(roll, crf=8, rate=24), file(roll, crf=crf, rate=24))
    assert pairing(rendition) == list(range(60))
    assert (rendition.adjustments, rendition.events, rendition.coverage) == ([], [], 1)
    assert (rendition.warnings, rendition.notes, rendition.intact) == ([], [], True)


@matrix(
    ("change", "words"),
    [
        ((*moved(1, 1, 2), "scale=128:72"), "0.5 pixels right and 0.5 pixels down"),
        (moved(0, -3, 10), "0.3 pixels up"),
        (moved(-3, 0, 2), "1.5 pixels left"),
        (("scale=128:72:flags=lanczos",), None),
    ],
)
def test_a_shift_of_part_of_a_pixel_is_named(frames, file, change, words):
    rendition = compare(file(frames), file(filtered(frames, *change), crf=18))
    named = [f"lies about {words}," in warning for warning in rendition.warnings]
    assert named == ([True] if words else []), rendition.warnings
    assert rendition.intact


@matrix(("pad", "crop"), [("256:192:0:24", "256x144+0+24"), ("320:144:32:0", "256x144+32+0")])
def test_bars_on_both_sides_get_a_note(frames, file, pad, crop):
    barred = filtered(frames, f"pad={pad}")
    rendition = compare(file(barred), file(filtered(barred, "scale=iw/2:ih/2"), crf=23))
    (note,) = rendition.notes
    assert ("flatter the scores" in note, note.endswith(crop)) == (True, True)
    assert rendition.intact


@matrix(("tags", "name"), [(HLG, "HLG"), (PQ, "PQ"), (BT709, None)])
def test_metrics_that_were_tuned_on_sdr_get_a_note_on_hdr(frames, file, tags, name):
    path = file(frames[:2], tags, **TEN_BITS)
    notes = compare(path, path, metrics=["psnr", "vmaf", "cambi"]).notes
    assert [note.split(".")[0] for note in notes if "SDR" in note] == [
        f"{metric} was tuned on SDR, and the rendition is {name}"
        for metric in ("vmaf", "cambi")
        if name
    ]


@matrix(
    ("metric", "gop", "is_biased"),
    [
        ("vmaf:every=48", 48, True),
        ("psnr:every=24", 48, True),
        ("psnr:every=48", 24, True),
        ("psnr:every=53", 48, False),
        ("psnr:every=2", 48, False),
        ("psnr:every=48", 1, False),
    ],
)
def test_a_sample_of_keyframes_gets_a_warning(file, metric, gop, is_biased):
    small = clips.colourful(110, 64, 48)
    options = {"g": str(gop), "sc_threshold": "0", "preset": "veryfast"}
    rendition = compare(file(small), file(small, options=options), metrics=[metric])
    assert ["keyframes" in warning for warning in rendition.warnings] == [True] * is_biased


@pytest.mark.slow
@pytest.mark.parametrize("name", descriptions.CONTENT)
def test_plain_encodes_have_no_defect_of_format(name, tmp_path):
    for seed in range(9000, 9004):
        rendition, how = descriptions.trial(descriptions.plain, name, seed, tmp_path)
        assert format_defects(rendition) == [], how


@pytest.mark.slow
def test_a_job_fails_its_verdict_on_a_wrong_description(server, frames, file):
    job = server.submit(file(frames, BT709), file(frames, BT601, crf=23))
    (rendition,) = job["report"]["renditions"]
    assert rendition["intact"] is False
    assert "format" in [defect["kind"] for defect in rendition["defects"]]


@pytest.mark.slow
@pytest.mark.real_time
def test_a_monitor_warns_of_part_of_a_pixel_and_of_keyframes(server, channel, tmp_path):
    whole = [clips.as_frame(picture) for picture in channel.pictures[:250]]
    off = live.transport_stream(tmp_path / "off.ts", filtered(whole, *moved(0, 1, 2)), 20)
    senders = live.Sender(channel.reference), live.Sender(off)
    metrics = ["psnr", f"ssim:every={live.RATE}"]
    path = server.watch("off-centre", *(sender.url for sender in senders), metrics=metrics)

    def is_warned():
        said = " ".join(w for own in server.get(path)["renditions"] for w in own["warnings"])
        return "0.5 pixels down" in said and "keyframes" in said

    try:
        live.wait_for(lambda: all(live.is_listening(sender.port) for sender in senders))
        with senders[0], senders[1]:
            live.wait_for(is_warned, 20)
    finally:
        server.http.delete(path)
