"""The one parity suite: every back end against the float64 definition, for every metric."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import clips
from tests.support.matrix import matrix
from tests.support.parity import (
    KINDS,
    LARGE_TOLERANCES,
    LIGHT_TOLERANCES,
    SSIM_FAMILY,
    TOLERANCES,
    make_pair,
    score_on,
)
from vqmon import UsageError
from vqmon.backends.numpy import NumpyBackend
from vqmon.metrics.kernels import (
    Banding,
    ChromaChange,
    Gain,
    Impairment,
    Information,
    Part,
    Viewing,
)
from vqmon.metrics.metric import Geometry
from vqmon.metrics.registry import METRICS, select


def padded(plane, padding):
    """The same samples, in rows that are followed by the largest value."""
    wider = np.pad(plane, [(0, 0), (0, padding)], constant_values=np.iinfo(plane.dtype).max)
    return wider[:, : plane.shape[1]]


def assert_agrees(backend, metric, x, y, depth):
    expected = score_on(NumpyBackend(), metric, x, y, depth)
    tolerance = TOLERANCES[metric] + (0.001 * expected if metric == "mad" else 0)
    assert np.isfinite(expected).all()
    assert score_on(backend, metric, x, y, depth) == pytest.approx(expected, abs=tolerance, rel=0)


def test_the_suite_covers_every_metric_that_has_kernels():
    plans = {name: select(name).plan(Geometry(640, 360, 8)) for name in METRICS}
    with_kernels = {name for name, plan in plans.items() if plan.kernels}
    assert {select(text).metric.name for text in TOLERANCES | LARGE_TOLERANCES} == with_kernels
    assert LIGHT_TOLERANCES.keys() == {name for name, own in plans.items() if own.seen is not None}


@matrix("metric", TOLERANCES)
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(
    kind=st.sampled_from(KINDS),
    extra=st.tuples(st.integers(0, 70), st.integers(0, 140)),
    depth=st.integers(8, 16),
    paddings=st.tuples(st.integers(0, 40), st.integers(0, 40)),
    seed=st.integers(0, 1000),
)
def test_any_size_stride_and_depth_agrees(backend, metric, kind, extra, depth, paddings, seed):
    side = select(metric).metric.smallest_side
    pair = make_pair(kind, side + extra[0], side + extra[1], depth, seed)
    assert_agrees(backend, metric, *map(padded, pair, paddings), depth)


@pytest.mark.parametrize("metric", TOLERANCES)
@matrix("depth", [16, 8])
def test_extreme_pictures_agree(backend, metric, depth):
    for kind in KINDS:
        assert_agrees(backend, metric, *make_pair(kind, 73, 77, depth), depth)


@pytest.mark.parametrize("metric", [*SSIM_FAMILY, "psnr", "nrss", "blockiness", "vmaf"])
@matrix(("kind", "depth"), [("smooth", 8), ("bright", 16)])
def test_a_picture_with_all_five_levels_agrees(backend, metric, kind, depth):
    assert_agrees(backend, metric, *make_pair(kind, 179, 1091, depth), depth)


@pytest.mark.parametrize("metric", ["fast_ms_ssim", "fast_ssim", "strip_ms_ssim"])
@pytest.mark.parametrize(("width", "depth"), [(1025, 8), (1026, 10), (2053, 8)])
def test_windows_that_cross_the_kernels_strips_agree(backend, metric, width, depth):
    assert_agrees(backend, metric, *make_pair("noisy", 35, width, depth), depth)


@pytest.mark.parametrize("turned", [False, True])
def test_flat_bands_beside_the_steepest_edges_do_not_cancel(backend, turned):
    rows = np.indices((90, 90))[int(turned)]
    x = (rows // 15 % 2 * 65_000).astype(np.uint16)
    y = x // 2 + (rows % 2 * 500).astype(np.uint16)
    for metric in ("ssim", "ms_ssim"):
        assert_agrees(backend, metric, x, y, 16)


@pytest.mark.parametrize("metric", ["fast_ms_ssim", "fast_ssim", "strip_ms_ssim", "ms_ssim"])
def test_each_rendition_of_a_ladder_scores_as_it_does_alone(backend, metric):
    x = make_pair("smooth", 41, 1100, 8)[0]
    ladder = [make_pair("smooth", 41, 1100, 8, seed)[1] for seed in range(6)]
    kernels = select(metric).plan(Geometry(1100, 41, 8)).kernels
    alone = [backend.measure(x, [y], 8, kernels)[0] for y in ladder]
    assert backend.measure(x, ladder, 8, kernels) == alone


@pytest.mark.parametrize("metric", SSIM_FAMILY)
@pytest.mark.parametrize("depth", [8, 10, 16])
def test_identical_planes_score_exactly_one(backend, metric, depth):
    x, _ = make_pair("noisy", 67, 131, depth)
    assert score_on(backend, metric, x, x.copy(), depth) == 1
    assert score_on(NumpyBackend(), metric, x, x.copy(), depth) == 1


@pytest.mark.parametrize("shift", [0, 1, 2])
def test_the_steepest_gradients_at_half_size_do_not_overflow(backend, shift):
    x = (np.indices((70, 150))[1] // 2 % 2 * 255).astype(np.uint8)
    for y in (np.roll(x, shift, axis=1), 0 * x):
        assert_agrees(backend, "fast_ms_ssim", x, y, 8)


@matrix("metric", ["box_ssim", "strip_ms_ssim:levels=2", "fast_ssim"])
@pytest.mark.parametrize("depth", [8, 9, 10, 11])
def test_the_largest_sums_of_a_window_do_not_overflow(backend, metric, depth):
    pairs = [make_pair(kind, 37, 550, depth) for kind in KINDS]
    black = pairs[KINDS.index("black_white")][0]
    stripes = black + (np.indices(black.shape)[1] // 2 % 2 * (2**depth - 1)).astype(black.dtype)
    for x, y in [*pairs, (black, black), (stripes, stripes), (stripes, np.roll(stripes, 2, 1))]:
        assert_agrees(backend, metric, x, y, depth)


def test_upside_down_rows_are_read_in_place(backend):
    x, y = make_pair("smooth", 40, 50, 8)
    for metric in ("fast_ms_ssim", "box_ssim"):
        assert_agrees(backend, metric, x[::-1], y[::-1], 8)


def test_kernels_run_together_give_the_bits_that_they_give_alone(backend):
    x, y = make_pair("smooth", 90, 120, 8)
    plans = [select(metric).plan(Geometry(120, 90, 8)) for metric in TOLERANCES]
    kernels = tuple(dict.fromkeys(kernel for plan in plans for kernel in plan.kernels))
    alone = [[backend.measure(x, [p], 8, (k,))[0][0] for k in kernels] for p in (y, x)]
    assert backend.measure(x, [y, x], 8, kernels) == alone


def test_threads_do_not_change_a_bit(backend):
    pairs = [make_pair("noisy", 50, 60 + n % 3, 8, seed=n) for n in range(12)]

    def run(pair):
        return score_on(backend, "fast_ms_ssim", *pair, 8)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, pairs)) == [run(pair) for pair in pairs]


@pytest.mark.parametrize("metric", ["fast_ms_ssim", "psnr", "nrss", "mad", "vmaf"])
def test_a_sample_beyond_the_bit_depth_is_refused(backend, metric):
    x, y = make_pair("smooth", 41, 43, 10)
    y[-1, -1] = 1024
    with pytest.raises(UsageError, match="larger than 1023"):
        score_on(backend, metric, x, y, 10)


@pytest.mark.parametrize("metric", ["vmaf", "vmaf_neg"])
def test_vmafs_features_agree_closely_on_an_ordinary_picture(backend, metric):
    x = next(clips.moving_pictures(1, 420, 236))
    found, expected = (score_on(own, metric, x, x & 0xF8, 8) for own in (backend, NumpyBackend()))
    assert found == pytest.approx(expected, abs=5e-5)


def test_the_tolerances_that_vqmon_check_uses_are_these():
    ours = TOLERANCES | LARGE_TOLERANCES
    declared = {text: select(text).metric.tolerance for text in ours}
    assert declared == {text: (own, 0.001 * (text == "mad")) for text, own in ours.items()}


_FEW = settings(max_examples=12, derandomize=True, deadline=None, database=None)
_SIZES = st.tuples(st.integers(33, 130), st.integers(33, 260))


def both(backend, x, y, depth, kernels):
    """The back end gets padded rows, and its rendition comes second in a ladder."""
    found = backend.measure(padded(x, 3), [padded(x, 5), padded(y, 17)], depth, tuple(kernels))
    return np.array(found[1]), np.array(NumpyBackend().measure(x, [y], depth, tuple(kernels))[0])


@_FEW
@given(kind=st.sampled_from(KINDS), size=_SIZES, depth=st.sampled_from([8, 8, 10, 16]))
def test_the_lattice_agrees(backend, kind, size, depth):
    kernels = [Information(scale, gain, True) for scale in range(4) for gain in Gain]
    sums = both(backend, *make_pair(kind, *size, depth), depth, kernels)
    found, expected = (own.reshape(4, 3) / own[::3, None] for own in sums)
    assert found == pytest.approx(expected, abs=TOLERANCES["vmaf"])
    assert sums[0][::3] == pytest.approx(sums[1][::3], rel=TOLERANCES["vmaf"])


@_FEW
@given(kind=st.sampled_from(KINDS), size=_SIZES, depth=st.integers(8, 16))
def test_adm3_agrees(backend, kind, size, depth):
    kernels = itertools.starmap(Impairment, itertools.product(range(4), Viewing, Part, range(3)))
    found, expected = both(backend, *make_pair(kind, *size, depth), depth, list(kernels))
    assert np.cbrt(found) == pytest.approx(np.cbrt(expected), rel=1e-4, abs=1e-3)


def banded(height, width, depth, seed):
    """Rings of nearly equal values, with specks, and a part that is only noise."""
    rng, (rows, columns) = np.random.default_rng(seed), np.indices((height, width))
    steps = np.hypot(rows, columns) // rng.integers(3, 30) + (rng.random(rows.shape) < 0.03)
    levels = (rng.integers(0, 150) << (depth - 8)) + steps * 2 ** max(depth - 10, 0)
    levels[:, : rng.integers(width // 2)] = rng.integers(0, 2**depth, (height, 1))
    return levels.clip(0, 2**depth - 1).astype(np.uint8 if depth == 8 else np.uint16)


@_FEW
@given(
    size=_SIZES,
    depth=st.sampled_from([8, 9, 10, 12, 16]),
    shrinks=st.booleans(),
    forms=st.tuples(st.booleans(), st.booleans(), st.booleans(), st.sampled_from([0, 78])),
    seed=st.integers(0, 1000),
)
def test_banding_agrees(backend, size, depth, shrinks, forms, seed):
    y = banded(size[0], size[1] + 200, depth, seed)
    height, width = (side * 5 // 7 if shrinks else side for side in y.shape)
    found, expected = both(backend, y // 2, y, depth, [Banding(width, height, *forms)])
    assert found == pytest.approx(expected, abs=LARGE_TOLERANCES["cambi"])


@matrix("width", [3100, 1500, 5900])
def test_banding_agrees_in_a_window_of_several_vectors(backend, width):
    y = np.tile(banded(35, 300, 8, seed=3), 20)[:, :width]
    found, expected = both(backend, y, y, 8, [Banding(width, 35, smooths=True)])
    assert expected > 1
    assert found == pytest.approx(expected, abs=LARGE_TOLERANCES["cambi"])


@matrix(("scale", "depth"), [(0.6, 8), (1, 10), (0.5, 16), (1, 8)], quick=2)
def test_the_change_in_chroma_agrees_and_is_exactly_0_for_equal_planes(backend, scale, depth):
    x = next(clips.moving_pictures(1, round(331 / scale), round(243 / scale)))
    x, y = (own.astype("u1" if depth == 8 else "u2") << (depth - 8) for own in (x, x & 0xF0))
    kernels = (ChromaChange(scale),)
    found, expected = both(backend, x, y, depth, kernels)
    assert expected > 0.1
    assert found == pytest.approx(expected, abs=1e-6)
    assert backend.measure(x, [x.copy(), 0 * x], depth, kernels) == [[0], [ChromaChange.UNKNOWN]]
