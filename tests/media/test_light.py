"""Files and streams as light: each side by its own description, or a clear refusal."""

import av
import numpy as np
import pytest
from PIL import Image

import vqmon
from tests.support import clips, live
from tests.support.light import coded
from tests.support.server import of_type, records
from vqmon.backends.cpu import CpuBackend
from vqmon.backends.numpy import NumpyBackend, light
from vqmon.media.conversion import conversion
from vqmon.media.gamut import Colours, converted
from vqmon.media.levels import Levels
from vqmon.media.light import lighting
from vqmon.media.picture import UPRIGHT, Orientation, format_of, planes_of
from vqmon.media.registration import Registration
from vqmon.metrics.light import Curve
from vqmon.metrics.metric import Geometry
from vqmon.metrics.registry import select

WIDTH, HEIGHT = 160, 120
BT709, BT601 = {"colorspace": 1, "color_primaries": 1, "color_trc": 1}, {"colorspace": 6}
PQ = {"colorspace": 9, "color_primaries": 9, "color_trc": 16}
HLG = PQ | {"color_trc": 18}


def colours(seed=0, size=(HEIGHT, WIDTH)):
    """RGB with as much detail in colour as in brightness."""
    luck = np.random.default_rng(seed)
    return (
        np.dstack([128 + 35 * clips.texture(luck, *size) for _ in "rgb"])
        .clip(0, 255)
        .astype(np.uint8)
    )


def as_yuv(rgb, layout="yuv420p", matrix="ITU709"):
    return av.VideoFrame.from_ndarray(rgb, "rgb24").reformat(
        format=layout, dst_colorspace=matrix, dst_color_range="MPEG", interpolation="BICUBIC"
    )


def tagging(tags):
    return lambda stream: [setattr(stream.codec_context, *tag) for tag in tags.items()]


def written(path, frame, tags, **options):
    """Without loss. Only the tags given are kept."""
    plain = av.VideoFrame(frame.width, frame.height, frame.format.name)
    for out, plane in zip(planes_of(plain, writeable=True), planes_of(frame), strict=True):
        out[:] = plane
    return clips.write(
        path, [plain], pixel_format=frame.format.name, prepare=tagging(tags), **options
    )


def coarse(frame, step=4):
    copy = av.VideoFrame(frame.width, frame.height, frame.format.name)
    for out, plane in zip(planes_of(copy, writeable=True), planes_of(frame), strict=True):
        out[:] = plane // step * step + step // 2
    return copy


def compared(x, y, metric="ssimulacra2", **options):
    (own,) = vqmon.compare(x, y, metrics=[metric], **options).renditions
    return own.summary[select(metric).name].mean, own


def defined(metric, x, y):
    plan = select(metric).plan(Geometry(*x.planes[0].shape[::-1], x.coding.bit_depth))
    return plan.finish(NumpyBackend().see(plan.seen, x, [y]))


def test_stills_and_arrays_are_read_in_colour(tmp_path):
    x = colours()
    # The grey of the two is nearly the same.
    y = (
        (x + np.where(np.indices(x.shape[:2])[1, ..., None] // 16 % 2, (12, -7, 4), 0))
        .clip(0, 255)
        .astype("u1")
    )
    for name, picture in {"x.png": x, "y.bmp": y}.items():
        Image.fromarray(picture).save(tmp_path / name)
    found, own = compared(tmp_path / "x.png", tmp_path / "y.bmp")
    srgb = [
        np.where(v <= 0.04045, v / 12.92, ((v + 0.055) / 1.055) ** 2.4) for v in (x / 255, y / 255)
    ]
    expected = (
        select("ssimulacra2").plan(Geometry(WIDTH, HEIGHT, 8)).finish([light.opsin_sum(*srgb)])
    )
    assert found == pytest.approx(expected, abs=0.02)
    assert (found < 80, vqmon.score(x, y, "psnr") > 50, own.adjustments) == (True, True, [])
    assert vqmon.score(x, Image.fromarray(y), "ssimulacra2") == found
    assert vqmon.score(*(np.moveaxis(own, 2, 0) for own in (x, y)), "ssimulacra2") == found
    grey = x[..., 0], y[..., 0]
    assert vqmon.score(*grey, "ssimulacra2") == vqmon.score(
        *(np.dstack([g] * 3) for g in grey), "ssimulacra2"
    )


@pytest.mark.parametrize(
    ("metric", "curve", "layout", "tags"),
    [
        ("ssimulacra2", Curve.SRGB, "yuv420p", BT709),
        ("ssimulacra2:transfer=bt1886", Curve.BT1886, "yuv420p10le", BT709),
        ("delta_e_itp", Curve.PQ, "yuv420p10le", PQ),
        ("delta_e_itp", Curve.HLG, "yuv420p10le", HLG),
        ("delta_e_itp:transfer=hlg", Curve.HLG, "yuv420p10le", {}),
    ],
)
def test_video_is_read_by_its_tags_and_the_report_says_how(tmp_path, metric, curve, layout, tags):
    x = as_yuv(colours(), layout)
    paths = [written(tmp_path / f"{n}.mkv", own, tags) for n, own in enumerate((x, coarse(x)))]
    found, own = compared(*paths, metric)
    depth = x.format.components[0].bits
    expected = defined(metric, *(coded(planes_of(f), curve, depth) for f in (x, coarse(x))))
    assert found == pytest.approx(expected, abs=0.003)
    gamut, guess = curve.primaries, "" if tags else " (assumed)"
    assert own.notes == [
        f"{select(metric).name} reads both sides as the {gamut} matrix{guess}, limited range, "
        f"chroma sited left (assumed), {gamut} primaries{guess} and the {curve.title} curve{guess}"
    ]


def test_each_side_keeps_its_own_matrix_depth_and_layout(tmp_path):
    rgb = colours()
    Image.fromarray(rgb).save(master := tmp_path / "x.png")
    deep = written(tmp_path / "709.mkv", as_yuv(rgb, "yuv444p12le"), BT709)
    other = written(tmp_path / "601.mkv", as_yuv(rgb, "yuv444p10le", "ITU601"), BT601)
    assert compared(master, deep)[0] > 95
    assert compared(deep, master)[0] > 95
    for match in ("content", "tags"):
        assert compared(deep, other, match=match)[0] > 95
    # The loss of chroma counts, which it would not if the master were first made 4:2:0.
    sparse = written(tmp_path / "420.mkv", as_yuv(rgb, "yuv420p12le"), BT709)
    assert compared(master, sparse)[0] < compared(master, deep)[0] - 4


def test_a_rendition_with_no_tags_is_read_as_its_reference(tmp_path):
    x = as_yuv(colours())
    master = written(tmp_path / "x.mkv", x, BT709 | {"color_primaries": 12})
    found, own = compared(master, written(tmp_path / "y.mkv", x, {}))
    assert found == 100
    assert "the rendition as the BT.709 matrix (assumed)" in own.notes[-1]


def test_a_conversion_to_another_gamut_is_read_by_its_tags(tmp_path):
    x = as_yuv(colours() // 2 + 64, "yuv444p10le")
    samples, levels = np.reshape(planes_of(x), (3, -1)), Levels(10, False)
    wide = converted(samples, levels, Colours("BT.709"), Colours("BT.2020", "BT.2020"))
    y = coarse(x)
    for out, plane in zip(planes_of(y, writeable=True), wide, strict=True):
        out[:] = np.rint(plane).reshape(out.shape)
    paths = (
        written(tmp_path / "x.mkv", x, BT709),
        written(tmp_path / "y.mkv", y, PQ | {"color_trc": 1}),
    )
    found = [
        compared(*paths, "ssimulacra2:transfer=bt1886", match=own)[0] for own in ("content", "tags")
    ]
    assert found[0] == found[1] > 93


def test_a_matrix_for_one_side_of_an_untagged_pair_gets_a_warning(tmp_path):
    path = str(written(tmp_path / "x.mkv", as_yuv(colours()), {}))
    stated = vqmon.Source(path, matrix="bt709")
    assert "also give --distorted-matrix" in compared(stated, path)[1].warnings[0]
    found, own = compared(stated, stated)
    assert (found, own.warnings) == (100, [])


def test_an_untagged_master_gets_no_false_warning_and_can_have_its_own_curve(tmp_path):
    x = as_yuv(colours(), "yuv420p10le")
    (tmp_path / "x.yuv").write_bytes(b"".join(plane.tobytes() for plane in planes_of(x)))
    raw = vqmon.Source(str(tmp_path / "x.yuv"), raw="160x120:yuv420p10le")
    pq, hlg = (written(tmp_path / f"{n}.mkv", x, tags) for n, tags in enumerate((PQ, HLG)))
    found, own = compared(raw, hlg, "delta_e_itp")
    assert (found, own.warnings) == (0, [])
    assert (
        compared(raw, hlg, "delta_e_itp:reference=pq")[0]
        == compared(pq, hlg, "delta_e_itp")[0]
        > 10
    )


def test_a_negative_score_does_not_pass_by_its_harmonic_mean(tmp_path):
    x = as_yuv(colours())
    paths = [written(tmp_path / f"{n}.mkv", own, BT709) for n, own in enumerate((x, coarse(x, 64)))]
    found, own = compared(*paths, gates=["ssimulacra2.harmonic_mean>=-5"])
    assert (own.summary["ssimulacra2"].harmonic_mean, own.gates[0].passed) == (found, False)


def test_wide_primaries_are_converted(tmp_path):
    x = as_yuv(colours())
    narrow, wide = (
        written(tmp_path / f"{n}.mkv", x, BT709 | {"color_primaries": n}) for n in (1, 9)
    )
    assert compared(narrow, wide)[0] < 70
    assert (
        compared(narrow, written(tmp_path / "sd.mkv", x, BT709 | {"color_primaries": 6}))[0] == 100
    )


@pytest.mark.parametrize("layout", ["yuv420p", "yuv422p", "yuv440p"])
@pytest.mark.parametrize("turn", [UPRIGHT, Orientation(True, True), Orientation(False, True, True)])
def test_chroma_stays_in_its_place_through_turns_crops_and_shifts(layout, turn):
    frame = as_yuv(colours(), layout)

    def shown(orientation, crop=None, shift=(0, 0)):
        own = format_of(frame, vqmon.Source("x", crop=crop), 1, orientation, siting="top-left")
        registration = Registration(shift=shift)
        needed = conversion(own, own, registration, upright=True)
        sides = lighting(needed, registration, (Curve.SRGB,) * 2, by_tags=True)[:2]
        return [light.light_of(side.apply(frame)) for side in sides]

    whole = np.dstack([turn.apply(own) for own in np.moveaxis(shown(UPRIGHT)[0], 2, 0)])
    inner = np.s_[5:-5, 5:-5]
    for found, (left, top) in zip(
        shown(turn, "100x99+3+6", (3, -1)), [(3, 7), (6, 6)], strict=True
    ):
        assert found[inner] == pytest.approx(whole[top : top + 98, left : left + 97][inner])


def test_a_scaled_renditions_chroma_is_read_where_it_lies():
    """On a ramp of colour, any other place would give another colour."""

    def side(width):
        frame = av.VideoFrame(width, 32, "yuv420p16le")
        luma, u, v = planes_of(frame, writeable=True)
        luma[:], u[:], v[:] = (
            32768,
            32768,
            24576 + (2 * np.arange(width // 2) + 0.5) * 16384 / width,
        )
        return frame, format_of(frame, vqmon.Source("x"), 1, UPRIGHT, siting="left")

    (x, y), formats = zip(side(192), side(48), strict=True)
    for chroma, is_right in (("tagged", True), ("centred", False)):
        registration = Registration(chroma=chroma)
        sides = lighting(
            conversion(*formats, registration), registration, (Curve.SRGB,) * 2, by_tags=False
        )
        gap = light.light_of(sides.reference.apply(x)) - light.light_of(sides.distorted.apply(y))
        assert (abs(gap[:, 24:-24, 0].mean()) < 1e-4) == is_right


def test_a_turned_rendition_scores_as_an_upright_one(tmp_path):
    def h264(name, rgb, degrees):
        return clips.write(
            tmp_path / name,
            [coarse(as_yuv(rgb, "yuv444p"), 4 if degrees is not None else 1)],
            codec="libx264",
            options={"qp": "0"},
            pixel_format="yuv444p",
            prepare=lambda stream: degrees and stream.set_display_rotation(degrees),
        )

    x, upright = h264("x.mp4", colours(), None), h264("y.mp4", colours(), 0)
    turned = h264("z.mp4", np.rot90(colours()).copy(), -90)
    assert compared(x, turned)[0] == pytest.approx(compared(x, upright)[0], abs=0.05)


def test_a_ladder_takes_the_references_light_once(tmp_path, monkeypatch):
    x = as_yuv(colours())
    master = written(tmp_path / "x.mkv", x, BT709)
    ladder = {
        "coarse": written(tmp_path / "a.mkv", coarse(x), BT709),
        "small": written(tmp_path / "b.mkv", x.reformat(80, 60), BT709),
        "untagged": written(tmp_path / "c.mkv", coarse(x, 8), {}),
    }
    alone = [compared(master, rung, match="tags")[0] for rung in ladder.values()]
    calls, see = [], CpuBackend.see
    monkeypatch.setattr(
        CpuBackend, "see", lambda *given: calls.append(len(given[3])) or see(*given)
    )
    report = vqmon.compare(master, ladder, metrics=["ssimulacra2"], match="tags", backend="cpu")
    assert ([own.summary["ssimulacra2"].mean for own in report.renditions], calls) == (alone, [3])


@pytest.mark.parametrize(
    ("metric", "tags", "cause"),
    [
        ("ssimulacra2", (PQ, PQ), "ssimulacra2 is for SDR, and the reference is PQ.*delta_e_itp"),
        ("ssimulacra2", (BT709, HLG), "the rendition is HLG"),
        ("delta_e_itp", ({"color_trc": 8},) * 2, "the reference is linear"),
        ("ssimulacra2", ({"colorspace": 8},) * 2, "matrix is YCgCo"),
        ("delta_e_itp", (PQ, BT709), "delta_e_itp is for PQ and HLG, and the rendition is SDR"),
        ("delta_e_itp", ({}, {}), "neither side is tagged so.*delta_e_itp:transfer=pq"),
        ("delta_e_itp", (PQ | {"colorspace": 14},) * 2, "matrix is ICtCp"),
        ("wpsnr", (BT709, BT709), "wpsnr is for PQ, and the reference is SDR"),
        ("wpsnr", (HLG, HLG), "the reference is HLG. For HLG, use delta_e_itp"),
    ],
)
def test_what_a_metric_is_not_made_for_is_refused(tmp_path, metric, tags, cause):
    x = as_yuv(colours(), "yuv420p10le")
    with pytest.raises(vqmon.UsageError, match=cause):
        compared(*(written(tmp_path / f"{n}.mkv", x, own) for n, own in enumerate(tags)), metric)


def test_deep_video_with_no_place_for_tags_is_taken_as_pq_with_a_note(tmp_path):
    x = as_yuv(colours(), "yuv420p10le")
    y = coarse(x, 16)
    for name, frame in {"x.yuv": x, "y.yuv": y}.items():
        (tmp_path / name).write_bytes(b"".join(plane.tobytes() for plane in planes_of(frame)))
    sources = [vqmon.Source(str(tmp_path / f"{n}.yuv"), raw="160x120:yuv420p10le") for n in "xy"]
    _, own = compared(*sources, "wpsnr", planes="yuv")
    assert own.notes == ["wpsnr takes both sides to be PQ, though they are not both tagged so"]
    weights = 2 ** (np.clip(0.015 * planes_of(x)[0] - 7.5, -3, 6) / 3)
    for key, a, b, step in zip(own.summary, planes_of(x), planes_of(y), (1, 2, 2), strict=True):
        error = (weights[::step, ::step] * np.square(a.astype(float) - b)).mean()
        assert own.summary[key].mean == pytest.approx(10 * np.log10(1020**2 / error), abs=1e-4)
    luma = planes_of(x)[0], planes_of(y)[0]
    assert vqmon.score(*luma, "wpsnr", bit_depth=10) == own.summary["wpsnr"].mean
    for metric in ("wpsnr", "delta_e_itp"):
        with pytest.raises(vqmon.UsageError, match="is for HDR"):
            vqmon.score(colours(), colours(), metric)


@pytest.mark.real_time
def test_a_job_and_a_monitor_give_the_librarys_scores(server, tmp_path, channel):
    """The monitor also outlasts a turn to HDR, without that score."""
    metrics = ["ssimulacra2", "psnr"]
    sdr = live.transport_stream(tmp_path / "sdr.ts", channel.pictures[:50], 30)
    hdr = live.transport_stream(
        tmp_path / "hdr.ts", channel.pictures[50:150], 30, 50, prepare=tagging(PQ)
    )
    (both := tmp_path / "both.ts").write_bytes(sdr.read_bytes() + hdr.read_bytes())
    options = {"metrics": metrics, "duration_seconds": 1}
    expected = [
        own.scores for own in vqmon.compare(channel.reference, sdr, **options).renditions[0].frames
    ]
    job = server.submit(channel.reference, sdr, **options)
    assert [own["scores"] for own in server.items(f"/v1/jobs/{job['id']}/frames")] == expected
    assert "ssimulacra2 is for SDR" in str(
        server.submit(channel.reference, both, metrics=metrics)["error"]
    )

    senders = live.Sender(channel.reference, speed=2), live.Sender(both, speed=2)
    path = server.watch("light", *(own.url for own in senders), metrics=metrics)
    with server.feed(path) as feed:
        live.wait_for(lambda: all(live.is_listening(own.port) for own in senders))
        with senders[0], senders[1]:
            seen = of_type(
                records(feed, lambda own: own["type"] == "frame" and own["frame"] > 70), "frame"
            )
            assert "vqmon_ssimulacra2_distribution_count" in server.samples(monitor="light")
            live.wait_for(lambda: "Some frames have no ssimulacra2" in str(server.get(path)))
    server.http.delete(path)
    assert [own["scores"] for own in seen[: len(expected)]] == expected
    assert list(seen[-1]["scores"]) == ["psnr"]
