"""The kernels of ssimulacra2, delta_e_itp and wpsnr, by their definitions and other programs."""

import csv
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from tests.metrics.test_parity import padded
from tests.support import clips, needs
from tests.support.light import coded, coding_of
from tests.support.matrix import matrix
from tests.support.parity import KINDS, LIGHT_TOLERANCES, make_pair, score_on
from vqmon import UsageError
from vqmon.backends.numpy import NumpyBackend
from vqmon.media.gamut import to_primaries
from vqmon.media.picture import planes_of
from vqmon.metrics.kernels import Whole
from vqmon.metrics.light import Coded, Coding, Curve
from vqmon.metrics.metric import Geometry
from vqmon.metrics.registry import select


def metric_for(picture):
    return "delta_e_itp" if picture.coding.curve.is_hdr else "ssimulacra2"


def scores(backend, x, *ladder):
    plan = select(metric_for(x)).plan(Geometry(*x.planes[0].shape[::-1], x.coding.bit_depth))
    return [plan.finish([total]) for total in backend.see(plan.seen, x, ladder)]


def assert_agrees(backend, x, y):
    (found,), (expected,) = scores(backend, x, y), scores(NumpyBackend(), x, y)
    absolute, share = select(metric_for(x)).metric.tolerance
    # Far under any real score, the definition's cubic magnifies every rounding.
    share = 1e-4 if expected < -200 else share
    assert abs(found - expected) <= absolute + share * abs(expected)


def in_colour(kind, height, width, depth, subsampling, seed=0):
    """The planes of a pair."""
    small = -(-height // subsampling[1]), -(-width // subsampling[0])
    sizes = (height, width), small, small
    return list(
        zip(*(make_pair(kind, *size, depth, seed + n) for n, size in enumerate(sizes)), strict=True)
    )


@pytest.mark.parametrize("curve", Curve)
@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(
    kind=st.sampled_from(KINDS),
    size=st.tuples(st.integers(8, 130), st.integers(8, 300)),
    depth=st.sampled_from([8, 8, 10, 12, 16]),
    subsampling=st.sampled_from([(2, 2), (2, 2), (2, 1), (1, 2), (1, 1)]),
    origin=st.sampled_from([(0, -0.25), (-0.25, -0.25), (0, 0), (0.5, 0.25), (-2.3, 1.7)]),
    primaries=st.sampled_from(["BT.709", "BT.2020", "Display P3"]),
)
def test_any_size_layout_and_gamut_agrees(
    backend, curve, kind, size, depth, subsampling, origin, primaries
):
    coding = coding_of(curve, depth, subsampling, (origin[0] * (subsampling[0] - 1), origin[1]))
    coding = replace(coding, to_target=tuple(map(tuple, to_primaries(primaries, curve.primaries))))
    x, y = in_colour(kind, *size, depth, subsampling)
    assert_agrees(backend, Coded([padded(own, 3) for own in x], coding), Coded(y, coding))


@pytest.mark.parametrize("curve", [Curve.SRGB, Curve.HLG])
@matrix("size", [(113, 517), (112, 113), (8, 8), (125, 1025)], quick=2)
def test_all_six_scales_and_fewer_agree(backend, curve, size):
    assert_agrees(backend, *(coded(own, curve, 8) for own in in_colour("smooth", *size, 8, (2, 2))))


@pytest.mark.parametrize(("curve", "perfect"), [(Curve.SRGB, 100), (Curve.PQ, 0)])
def test_a_ladder_of_mixed_layouts_scores_as_its_rungs_do_alone(backend, curve, perfect):
    x, y = in_colour("smooth", 117, 131, 8, (2, 2))
    deep = coded(in_colour("smooth", 117, 131, 10, (1, 1))[1], Curve(curve + 1), 10, (1, 1), (0, 0))
    ladder = coded(y, curve, 8), deep, coded(x, curve, 8)
    alone = [scores(backend, ladder[2], rung)[0] for rung in ladder]
    assert scores(backend, ladder[2], *ladder) == alone
    assert alone[2] == perfect
    assert_agrees(backend, ladder[2], deep)


@pytest.mark.parametrize("curve", [Curve.SRGB, Curve.PQ])
@pytest.mark.parametrize("plane", [0, 2])
def test_a_sample_beyond_the_bit_depth_is_refused(backend, curve, plane):
    x, y = in_colour("smooth", 21, 43, 10, (2, 2))
    y[plane][-1, -1] = 1024
    with pytest.raises(UsageError, match="larger than 1023"):
        scores(backend, coded(x, curve, 10), coded(y, curve, 10))


def assert_published_values(backend, rows):
    table = needs.data("published/ssimulacra2.csv")
    with table.open() as file:
        expected = list(csv.DictReader(file))
    assert len(expected) == 14
    for row in expected[rows]:
        x, y = (
            Coded(
                [
                    np.asarray(Image.open(table.parent / row[side]).convert("RGB").getchannel(c))
                    for c in "GBR"
                ],
                Coding.of_rgb(Curve.SRGB, 8),
            )
            for side in ("reference", "distorted")
        )
        assert scores(backend, x, y) == [pytest.approx(float(row["with_exact_blur"]), abs=0.02)], (
            row
        )


def test_ssimulacra2_is_the_authors_for_einstein(backend):
    assert_published_values(backend, slice(7, 8))


@pytest.mark.slow
def test_ssimulacra2_is_the_authors_on_every_pair(backend):
    assert_published_values(backend, slice(None))


@pytest.mark.slow
def test_ssimulacra2s_definition_is_the_authors_on_every_pair():
    assert_published_values(NumpyBackend(), slice(None))


@pytest.mark.slow
@pytest.mark.parametrize("clip", ["seeking_480p", "car_park_432p"])
def test_encodes_of_camera_video_agree(backend, clip, tmp_path):
    frames = clips.read(needs.data(f"clips/{clip}.mp4"), 2)
    for crf, curve in zip((4, 18, 28, 40), (Curve.SRGB, Curve.BT1886) * 2, strict=True):
        encode = clips.read(clips.h264(tmp_path / f"{crf}.mp4", frames, crf))
        assert_agrees(backend, *(coded(planes_of(own[1]), curve, 8) for own in (frames, encode)))


def flat(samples, curve):
    return coded([np.full((4, 4), own, np.uint16) for own in samples], curve, 10, (1, 1), (0, 0))


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        ((512, 512, 512), (513, 512, 512), (0.82192, 0.38452)),
        ((512, 512, 512), (512, 513, 512), (1.11982, 0.43681)),
        ((400, 450, 600), (404, 447, 605), (11.41560, 5.12982)),
        ((64, 512, 512), (80, 512, 512), (13.15016, 20.65143)),
    ],
)
def test_delta_e_itp_of_flat_colours_is_what_colour_science_gives(backend, x, y, expected):
    for curve, value in zip((Curve.PQ, Curve.HLG), expected, strict=True):
        pair = flat(x, curve), flat(y, curve)
        assert scores(NumpyBackend(), *pair) == [pytest.approx(value, abs=6e-6)]
        assert scores(backend, *pair) == [pytest.approx(value, rel=1e-3)]


@pytest.mark.slow
@pytest.mark.parametrize("curve", [Curve.PQ, Curve.HLG])
@pytest.mark.parametrize(("brightest", "noise"), [(1023, 1), (1023, 12), (1023, 600), (90, 1)])
def test_delta_e_itp_of_random_pictures_is_that_of_colour_science(backend, curve, brightest, noise):
    with warnings.catch_warnings(action="ignore"):
        import colour
    luck = np.random.default_rng(noise)
    x = luck.integers(0, brightest + 1, (3, 60, 70))
    x[1:] += 512 - brightest // 2 - 1
    pair = [
        own.clip(0, 1023).astype(np.uint16)
        for own in (x, x + luck.integers(-noise, noise + 1, x.shape))
    ]

    def itp(planes):
        weights = colour.WEIGHTS_YCBCR["ITU-R BT.2020"]
        signal = colour.YCbCr_to_RGB(np.dstack(planes), weights, 10, True, True).clip(0, 1)
        eotf = colour.models.eotf_BT2100_PQ if curve is Curve.PQ else colour.models.eotf_BT2100_HLG
        return colour.RGB_to_ICtCp(np.nan_to_num(eotf(signal)))

    with warnings.catch_warnings(action="ignore"):
        expected = colour.difference.delta_E_ITP(*map(itp, pair)).mean()
    ours = [coded(list(own), curve, 10, (1, 1), (0, 0)) for own in pair]
    assert scores(NumpyBackend(), *ours) == [pytest.approx(expected, rel=1e-6)]
    assert scores(backend, *ours) == [pytest.approx(expected, rel=1e-3)]


@pytest.mark.parametrize(("luma", "expected"), [(200, 63.182), (500, 60.172), (900, 54.151)])
def test_wpsnr_of_an_error_of_one(backend, luma, expected):
    x = np.full((9, 70), luma, np.uint16)
    assert score_on(backend, "wpsnr", x, x + 1, 10) == pytest.approx(expected, abs=5e-4)
    assert score_on(backend, "wpsnr", x << 2, (x + 1) << 2, 12) == pytest.approx(expected, abs=5e-4)


def test_wpsnr_weighs_chroma_by_luma(backend):
    u, luma = np.full((2, 5, 70), 512, np.uint16)
    luma[:] = 200
    luma[0] = 900
    kernels = (Whole.WEIGHTED_ERROR,)
    for own in (backend, NumpyBackend()):
        sums = own.measure(u, [u + 1, u - 3], 10, kernels, luma)
        assert np.ravel(sums) == pytest.approx([70 * (4 + 4 * 0.5), 9 * 70 * (4 + 4 * 0.5)])


def test_the_tolerances_that_vqmon_check_uses_are_these():
    assert {name: select(name).metric.tolerance for name in LIGHT_TOLERANCES} == LIGHT_TOLERANCES
