"""Inputs whose pictures differ in form from the reference's."""

import json
import math

import av
import numpy as np
import pytest
from PIL import Image

import vqmon
from tests.support import clips, needs
from tests.support.checks import adjustments, assert_exact, compare, events, pairing, psnr
from tests.support.clips import filtered, tagged
from tests.support.matrix import matrix
from tests.support.parity import ANYWAY
from vqmon import Source


def test_a_smaller_rendition_is_upscaled_as_ffmpeg_would(clip, pictures, tmp_path):
    small = clips.write(tmp_path / "small.mkv", pictures, size=(96, 54))
    upscaled = filtered(clips.read(small), "scale=192:108:flags=bicubic")
    expected = [
        vqmon.score(x, clips.luma_of(y), "psnr") for x, y in zip(pictures, upscaled, strict=True)
    ]
    rendition = compare(clip, small)
    assert psnr(rendition) == expected
    assert adjustments(rendition) == {"scaled": "96x54 to 192x108, bicubic"}


def test_a_size_change_is_an_event_and_scoring_goes_on(clip, pictures, tmp_path):
    first = clips.h264(tmp_path / "1.ts", pictures[:30], crf=0)
    second = clips.h264(tmp_path / "2.ts", pictures[30:], 0, size=(96, 54), ticks=range(30, 60))
    (tmp_path / "both.ts").write_bytes(first.read_bytes() + second.read_bytes())
    rendition = compare(clip, tmp_path / "both.ts")
    assert pairing(rendition) == list(range(60))
    (change,) = [event for event in rendition.events if event.kind == "format_changed"]
    assert (change.frame, change.detail) == (30, "192x108 yuv420p to 96x54 yuv420p")
    assert set(psnr(rendition)[:30]) == {100}
    assert 25 < min(psnr(rendition)[30:]) < 60


def test_odd_sizes_are_exact(tmp_path):
    x, y = (list(clips.moving_pictures(3, 161, 121, seed=seed)) for seed in (1, 2))
    files = [clips.write(tmp_path / f"{n}.mkv", p) for n, p in enumerate((x, y))]
    expected = [
        10 * math.log10(255**2 / np.mean((a - b.astype(float)) ** 2))
        for a, b in zip(x, y, strict=True)
    ]
    assert psnr(compare(*files, align="order")) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@matrix("mirrored", [False, True], quick=2)
def test_rotation_in_metadata_equals_rotation_baked_in(pictures, tmp_path, degrees, mirrored):
    def prepare(stream):
        stream.set_display_rotation(degrees, hflip=mirrored)

    by_tag = clips.h264(tmp_path / "tag.mp4", pictures[:20], crf=0, prepare=prepare)
    turned = [np.rot90(p, degrees // 90)[:, :: -1 if mirrored else 1] for p in pictures[:20]]
    baked = clips.write(tmp_path / "baked.mkv", turned)
    for pair in ((by_tag, baked), (baked, by_tag)):
        rendition = compare(*pair)
        assert_exact(rendition, range(20))
        assert ("rotated" in adjustments(rendition)) == bool(degrees or mirrored)


def test_by_tags_bars_give_a_warning_and_a_crop_removes_them(clip, pictures, tmp_path):
    barred = [np.pad(p, [(18, 18), (0, 0)], constant_values=16) for p in pictures]
    path = clips.write(tmp_path / "bars.mkv", barred)
    assert (
        "1.78:1 in the reference and 1.33:1 in the rendition"
        in compare(clip, path, match="tags").warnings[0]
    )
    cropped = compare(clip, Source(path, crop="192x108+0+18"), planes="yuv")
    assert_exact(cropped)
    assert cropped.summary["psnr_u"].min == 100
    assert (cropped.warnings, adjustments(cropped)) == (
        [],
        {"cropped": "rendition to 192x108+0+18"},
    )
    with pytest.raises(vqmon.SourceError, match="does not fit in 192x144"):
        compare(clip, Source(path, crop="192x108+0+40"))


def test_full_range_is_converted_to_the_references_and_a_wrong_tag_can_be_overridden(
    clip, pictures, tmp_path
):
    stretched = [np.round((p - 16.0) * 255 / 219).astype(np.uint8) for p in pictures]
    untagged = clips.write(tmp_path / "untagged.mkv", stretched)
    frames = [clips.as_frame(p) for p in stretched]
    for frame in frames:
        frame.color_range = 2
    full = clips.write(tmp_path / "full.mkv", frames, prepare=tagged(color_range=2))
    for source in (full, Source(untagged, range="full")):
        rendition = compare(clip, source)
        assert_exact(rendition)
        assert adjustments(rendition) == {"range": "rendition converted from full to limited range"}
    assert_exact(compare(full, clip))
    assert max(psnr(compare(clip, untagged))) < 40


def test_another_matrix_tag_converts_nothing(pictures, tmp_path):
    files = [
        clips.write(tmp_path / f"{matrix}.mkv", pictures, prepare=tagged(colorspace=matrix))
        for matrix in (1, 6)
    ]
    rendition = compare(*files, planes="yuv")
    assert_exact(rendition)
    assert (rendition.summary["psnr_v"].min, rendition.adjustments) == (100, [])


@matrix("depth", [10, 12, 16])
def test_an_exact_shift_of_depth_scores_as_identical(clip, pictures, tmp_path, depth):
    layout = f"yuv420p{depth}le"
    frames = [clips.as_frame(p.astype(np.uint16) << (depth - 8), layout) for p in pictures]
    deep = clips.write(tmp_path / "deep.mkv", frames, pixel_format=layout)
    assert_exact(compare(deep, clip))
    assert adjustments(compare(clip, deep)) == {
        "depth": f"reference shifted from 8 to {depth} bits"
    }


@pytest.mark.parametrize(
    "layout",
    [
        "yuv444p",
        "yuv422p",
        "yuv411p",
        "yuv410p",
        "nv12",
        "nv21",
        "yuyv422",
        "uyvy422",
        "yuva420p",
        "p010le",
        "p016le",
        "y210le",
        "yuv420p10be",
        "yuv444p16le",
    ],
)
def test_any_yuv_layout_is_compared_exactly(clip, pictures, tmp_path, layout):
    frames = [clips.as_frame(p) for p in pictures[:5]]
    raw = clips.write(
        tmp_path / "a.yuv",
        frames,
        codec="rawvideo",
        pixel_format=layout,
        container_format="rawvideo",
    )
    assert_exact(compare(clip, Source(raw, raw=f"192x108:{layout}")), range(5))


def test_untagged_grey_is_compared_as_it_is(clip, pictures, tmp_path):
    (tmp_path / "a.gray").write_bytes(np.array(pictures).tobytes())
    assert_exact(compare(clip, Source(tmp_path / "a.gray", raw="192x108:gray")))


@pytest.mark.parametrize(
    ("height", "matrix", "weights"),
    [
        (108, 2, (0.299, 0.587, 0.114)),
        (578, 2, (0.2126, 0.7152, 0.0722)),
        (108, 1, (0.2126, 0.7152, 0.0722)),
    ],
)
def test_rgb_is_converted_with_the_yuv_sides_matrix(tmp_path, height, matrix, weights):
    rgb = np.dstack([next(clips.moving_pictures(1, 192, height, seed=n)) for n in range(3)])
    Image.fromarray(rgb).save(tmp_path / "rgb.png")
    luma = np.round(16 + rgb @ weights * 219 / 255).astype(np.uint8)
    yuv = clips.write(tmp_path / "yuv.mkv", [luma], prepare=tagged(colorspace=matrix))
    for pair in ((tmp_path / "rgb.png", yuv), (yuv, tmp_path / "rgb.png")):
        rendition = compare(*pair)
        assert psnr(rendition)[0] > 65
        assert ("BT.601" if weights[0] == 0.299 else "BT.709") in adjustments(rendition)["colour"]


def test_hdr_against_sdr_is_scored_as_coded_with_a_warning(clip, pictures, tmp_path):
    hdr = clips.h264(tmp_path / "hdr.mp4", pictures, crf=0, prepare=tagged(color_trc=16))
    rendition = compare(hdr, clip)
    assert_exact(rendition)
    assert "PQ (SMPTE ST 2084) in the reference and SDR in the rendition" in rendition.warnings[0]


@matrix(
    ("mode", "fields", "first"), [("send_frame", 1, 0), ("send_field", 2, 0), ("send_field", 2, 5)]
)
def test_an_interlaced_reference_is_deinterlaced(pictures, tmp_path, mode, fields, first):
    even = np.arange(108)[:, None] % 2 == 0
    woven = [np.where(even, a, b) for a, b in zip(pictures[::2], pictures[1::2], strict=True)]
    woven = filtered([clips.as_frame(p) for p in woven], "setfield=tff")
    options = {"crf": "10", "flags": "+ildct+ilme"}
    master = clips.write(tmp_path / "i.mp4", woven, codec="libx264", options=options)
    progressive = filtered(clips.read(master), f"bwdif=mode={mode}")[first:]
    rendition = compare(
        master, clips.write(tmp_path / "p.mkv", progressive, rate=clips.NTSC * fields)
    )
    assert_exact(rendition, [n // fields for n in range(first, 30 * fields)])
    assert "bwdif" in adjustments(rendition)["deinterlaced"]
    assert rendition.events == []
    assert compare(master, master).adjustments == []


def test_small_pictures_keep_the_levels_that_fit(tmp_path):
    qcif = clips.write(tmp_path / "qcif.mkv", clips.moving_pictures(2, 176, 144))
    rendition = compare(qcif, qcif, metrics=["fast_ms_ssim", "ms_ssim"])
    assert adjustments(rendition) == {"levels": "ms_ssim: 4 of 5 levels fit in 176x144"}
    tiny = clips.write(tmp_path / "tiny.mkv", clips.moving_pictures(2, 16, 16))
    with pytest.raises(vqmon.UsageError, match=r"tiny\.mkv: fast_ms_ssim needs at least 17x17"):
        vqmon.compare(tiny, tiny)


@pytest.mark.parametrize("invert", [False, True])
def test_identical_and_inverted_frames_give_strict_json(tmp_path, invert):
    pictures = list(clips.moving_pictures(3, 256, 160))
    x = clips.write(tmp_path / "x.mkv", pictures)
    y = clips.h264(tmp_path / "y.mkv", [255 - p if invert else p for p in pictures], crf=0)
    metrics = list(vqmon.metrics.registry.METRICS)
    text = vqmon.compare(x, y, metrics=[ANYWAY.get(own, own) for own in metrics]).to_json()
    report = json.loads(text, parse_constant=pytest.fail)
    summary = report["renditions"][0]["summary"]
    assert list(summary) == metrics
    assert all(math.isfinite(value) for figures in summary.values() for value in figures.values())


@pytest.mark.parametrize("suffix", ["png", "bmp", "tiff"])
@pytest.mark.parametrize("mode", ["RGB", "RGBA", "L"])
def test_still_images_are_made_grey_by_the_papers_formula(tmp_path, suffix, mode):
    greys = []
    for n in range(2):
        rgb = np.dstack([next(clips.moving_pictures(1, 99, 61, seed=3 * n + c)) for c in range(3)])
        greys.append(
            np.round(rgb @ [0.298936021293775, 0.587043074451121, 0.114020904255103]).astype(
                np.uint8
            )
        )
        Image.fromarray(greys[n] if mode == "L" else rgb).convert(mode).save(
            tmp_path / f"{n}.{suffix}"
        )
    rendition = compare(tmp_path / f"0.{suffix}", tmp_path / f"1.{suffix}")
    assert psnr(rendition) == [vqmon.score(*greys, "psnr")]


def test_a_jpeg_is_compared_with_its_png(pictures, tmp_path):
    image = Image.fromarray(pictures[0]).convert("RGB")
    image.save(tmp_path / "a.png")
    image.save(tmp_path / "a.jpg", quality=80)
    decoded = np.array(Image.open(tmp_path / "a.jpg").convert("L"))
    rendition = compare(tmp_path / "a.png", tmp_path / "a.jpg")
    assert psnr(rendition) == pytest.approx([vqmon.score(pictures[0], decoded, "psnr")], abs=0.05)
    assert rendition.aligned


def test_y4m_is_compared(clip, pictures, tmp_path):
    assert_exact(compare(clip, clips.write(tmp_path / "a.y4m", pictures, codec="rawvideo")))


def test_netflixs_raw_pair_gives_netflixs_values():
    x, y = (needs.data(f"netflix/src01_hrc0{n}_576x324.yuv420p10le.yuv") for n in (0, 1))
    sources = [Source(path, raw="576x324:yuv420p10le") for path in (x, y)]
    summary = compare(*sources, metrics=["psnr", "ssim"], planes="yuv").summary
    means = [summary[key].mean for key in ("psnr", "psnr_u", "psnr_v", "ssim")]
    assert means == pytest.approx([32.571452, 39.038596, 41.280600, 0.898110], abs=1e-6)


@matrix(
    ("codec", "name", "layout", "options"),
    [
        ("libx265", "a.mp4", "yuv420p10le", {"x265-params": "log-level=none:pools=1"}),
        ("libsvtav1", "a.mkv", "yuv420p", {"preset": "12"}),
        ("libvpx-vp9", "a.webm", "yuv420p", {"deadline": "realtime"}),
        ("mpeg2video", "a.mpg", "yuv420p", {"bf": "2"}),
        ("prores_ks", "a.mov", "yuv422p10le", {}),
    ],
    quick=2,
)
def test_ordinary_codecs_are_paired(clip, pictures, tmp_path, codec, name, layout, options):
    path = clips.write(
        tmp_path / name, pictures[5:], codec=codec, pixel_format=layout, options=options
    )
    rendition = compare(clip, path)
    assert (pairing(rendition), events(rendition)) == (list(range(5, 60)), [])
    assert min(psnr(rendition)) > 24


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "bear-vp9-odd-dimensions.webm",
        "hlg10-color-test.mp4",
        "resolution_change_500frames-vp9.ivf",
        "sample_android_slow_motion.mp4",
        "sample_av1.mp4",
        "sample_rotate_and_reflect.mp4",
        "sd-hls0000000000.ts",
        "test-25fps-interlaced.h264",
    ],
)
def test_awkward_files_pair_with_ffmpegs_re_encode_of_them(name, tmp_path):
    source, encode = needs.data(f"awkward/{name}"), tmp_path / "encode.mkv"
    if name.endswith(".ivf"):  # Its timestamps are all 0, which no muxer takes.
        with av.open(str(source)) as container:
            clips.h264(encode, container.decode(video=0), size=(320, 180), rate=25)
    else:
        video = ["-vf", "scale=320:-2", "-fps_mode", "passthrough", "-preset", "veryfast"]
        needs.run("ffmpeg", "-i", source, "-an", *video, encode)
    rendition = compare(source, encode)
    assert pairing(rendition) == list(range(len(clips.read(encode))))
    assert rendition.aligned
    assert rendition.frames_unmatched == rendition.reference_frames_unmatched == 0
    assert {event.kind for event in rendition.events} <= {"format_changed"}
    assert rendition.summary["psnr"].mean > 24
