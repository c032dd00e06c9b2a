"""The kernel that compares regions, against the same measures in NumPy."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from vqmon import _native

QUANTILE, DETAIL, BLEED = 0.85, 7, 0.4


def blocks(values, side):
    return values.reshape(18, side, 32, side).swapaxes(1, 2).reshape(18, 32, -1)


def unexplained(own, other):
    shared = ((own * other).mean(-1) - own.mean(-1) * other.mean(-1)).clip(0)
    return (own.var(-1) - shared**2 / (other.var(-1) + 1)).clip(0)


def pixels(plane, depth):
    step = plane.shape[1] // 480 | 1
    rows, columns = (
        (((2 * np.arange(n) + 1) * size // (2 * n))[:, None] + np.arange(-2, 2) * step)
        .clip(0, size - 1)
        .ravel()
        for n, size in zip((18, 32), plane.shape, strict=True)
    )
    return blocks(plane[np.ix_(rows, columns)] / 2 ** (depth - 8), 4)


def measures(lumas, chromas, planes, depth):
    x, y = (blocks(luma / 16, 4) for luma in lumas)
    u, v = (blocks(plane / 16, 2).mean(-1) for plane in chromas[1] - chromas[0])
    around = np.ix_((2 * np.arange(18) - 1).clip(0, 32), (2 * np.arange(32) - 1).clip(0, 60))
    edges = sum(sliding_window_view(p / 16, (4, 4))[around].var((2, 3)) for p in chromas[0])
    a, b = (pixels(plane, depth) for plane in planes)
    grids = [
        np.abs((y - x).mean(-1)),
        (np.hypot(u, v) - BLEED * np.sqrt(edges)).clip(0),
        np.sqrt(unexplained(y, x)),
        np.sqrt((unexplained(b, a) - a.var(-1) - x.var(-1) / 4).clip(0)),
        x.std(-1),
        np.sqrt(unexplained(x, y)),
    ]
    return np.array(grids), [(y - x).mean(), u.mean(), v.mean()]


@pytest.mark.parametrize("kernels", _native.supported(), ids=lambda kernels: kernels.name)
@pytest.mark.parametrize(("size", "depth"), [((1, 1), 8), ((271, 1443), 8), ((90, 160), 16)])
def test_regions_are_measured_as_defined(kernels, size, depth):
    rng = np.random.default_rng(0)
    # Half of the picture is nearly flat.
    lumas = rng.integers(0, 2048, (2, 72, 128), np.int16) // np.where(np.arange(128) < 64, 1, 30)
    lumas = np.cumsum(lumas, axis=0, dtype=np.int16)
    chromas = rng.integers(0, 4096, (2, 2, 36, 64), np.int16)
    planes = rng.integers(0, 2**depth, (2, *size), f"uint{depth}")
    planes[0] //= 8
    out = np.empty((9, 18, 32), np.float32)
    sides = lumas[0], chromas[0], lumas[1], chromas[1], *planes
    peaks, spreads, means, loss = kernels.compare_regions(
        *sides, depth, (QUANTILE, DETAIL, BLEED), out=out
    )
    grids, expected_means = measures(lumas, chromas, planes, depth)
    assert np.abs(out[:6] - grids).max() < 0.05
    assert peaks == pytest.approx(grids[:4].max((1, 2)), abs=0.05)
    assert spreads == pytest.approx(np.sqrt(np.square(grids[:4]).mean((1, 2))), abs=0.01)
    assert means == pytest.approx(expected_means, abs=0.01)
    of_all = np.quantile(grids[5], QUANTILE, method="lower")
    of_detailed = np.quantile(grids[5][grids[4] > DETAIL], 0.5, method="lower")
    assert loss == pytest.approx(max(of_all, of_detailed), abs=0.01)
    rest = rng.random((18, 32)) < 0.7
    _, spreads, means, loss = kernels.summarise_regions(out, ~rest, (QUANTILE, 1e9, BLEED))
    assert spreads == pytest.approx(np.sqrt(np.square(grids[:4, rest]).mean(1)), abs=0.01)
    assert means[0] == pytest.approx(blocks((lumas[1] - lumas[0]) / 16, 4)[rest].mean(), abs=0.01)
    assert loss == pytest.approx(np.quantile(grids[5, rest], QUANTILE, method="lower"), abs=0.01)


@pytest.mark.parametrize("kernels", _native.supported(), ids=lambda kernels: kernels.name)
def test_thumbnails_are_compared_and_glanced_at_as_defined(kernels):
    rng = np.random.default_rng(0)
    (a, b), hidden = rng.integers(0, 4096, (2, 72, 128), np.int16), rng.random((18, 32)) < 0.3
    a[:4, :4], b[:4, :4], a[28:39, :50] = 4095, 0, 800
    change, out = (a - b) / 16, np.empty((4, 18, 32), np.float32)
    cells, spots = blocks(change, 4), blocks(change.reshape(36, 2, 64, 2).mean((1, 3)), 2)
    grids = np.array(
        [(cells**2).mean(-1), abs(spots).max(-1), cells.mean(-1) ** 2, abs(cells).max(-1)]
    )
    summary = kernels.compare_cells(a, b, hidden, out=out)
    assert out == pytest.approx(grids, rel=1e-5)
    errors, spots, areas, _ = grids * ~hidden
    assert summary == pytest.approx((errors.mean(), spots.max(), areas.mean()), rel=1e-4)
    a[28:39, 50:60], a[28:39, 60:70], sample = 700, 600, a[::3, ::3]
    counts = [(own).sum() for own in (sample > 900, sample <= 1000, sample == a[36, 64])]
    expected = a.sum(), *counts, a[36, 44:85:8].max(), 2, a[::4, ::4].std()
    assert kernels.glance(a, 900, 1000, 0) == pytest.approx(expected)
