"""The C++ kernels under ASan and UBSan, and as NEON code under emulation."""

import itertools

import numpy as np
import pytest

from tests.support import needs
from tests.support.oracle import area_means
from vqmon import _native
from vqmon.backends.numpy import blocking
from vqmon.metrics.light import FROM_GBR, MOST_CHROMA_SHIFT, Curve

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]
TERMS = list(itertools.product(range(5), range(5), (False, True)))


def build(name, *options):
    folder = needs.ROOT / "build" / name
    needs.run("cmake", "-S", needs.ROOT, "-B", folder, "-DVQMON_CHECKER=ON", *options)
    needs.run("cmake", "--build", folder, "--parallel", "3")
    return folder / "check_kernels"


def make_samples(width, height, depth, seed):
    i = np.arange(width * height, dtype=np.uint32)
    samples = ((i + seed) * (i + 7) * np.uint32(2654435761)) >> (32 - depth)
    return samples.astype(np.uint8 if depth == 8 else np.uint16).reshape(height, width)


def assert_equal_to_the_module(output, names):
    """The module itself is held to the float64 definition by the parity suite."""
    module, lines = _native.supported()[0], [line.split() for line in output.splitlines()]
    assert {line[0] for line in lines} == names
    for _, *numbers in lines:
        width, height, depth = map(int, numbers[:3])
        *results, opsin, itp, weighted, luma_error = map(float, numbers[3:])
        x, y = (make_samples(width, height, depth, seed) for seed in (1, 2))
        expected = module.window_sums([x, y], depth, TERMS)
        for (_, level, _), result, value in zip(TERMS, results, expected, strict=False):
            assert result == pytest.approx(value, abs=2e-6 * x.size / 4**level)
        assert results[50] == module.squared_error(x, y, depth)
        if min(width, height) >= 8:
            assert results[51] == pytest.approx(module.blur_loss(y, depth))
        errors = area_means(np.subtract(x, y, dtype=float), (18, 32)) / 2 ** (depth - 8)
        assert luma_error == pytest.approx(np.sqrt(np.square(errors).mean()), abs=0.1)
        assert results[53] == blocking.step_sums(y, depth).sum()
        assert [opsin, itp, weighted] == pytest.approx(of_light(module, x, y, depth), rel=2e-3)
        if len(results) > 54:
            assert results[54] == pytest.approx(x[:16, :16].mean(), rel=1e-6)
        if len(results) > 56:
            assert_vmafs_features_equal(module, x, y, depth, results[56:])


def of_light(module, x, y, depth):
    small = make_samples((x.shape[1] + 1) // 2, (len(x) + 1) // 2, depth, 3)
    weights = np.zeros((6, 3, 6), np.float32)
    weights[:, 1, [3, 5]] = weights[1:, 0, 1] = weights[1:, 2, 0] = 1
    matrices = 0, 0, 0, *np.ravel(FROM_GBR) / 2**depth, *np.eye(3).ravel()

    def pair(curve):
        first = [x, small, small], curve, depth, (2, 2, 0.25 - MOST_CHROMA_SHIFT, -0.25, *matrices)
        return [first, ([y] * 3, curve + 1, depth, (1, 1, 0, 0, *matrices))]

    sums = *module.opsin_sums(pair(Curve.SRGB), weights), *module.itp_distances(pair(Curve.PQ))
    return [*sums, module.weighted_error(x, y, x, depth)]


def assert_vmafs_features_equal(module, x, y, depth, results):
    motion, *of_scales, whole, half, covariance = results
    vif, lattice, adm = np.empty((1, 4, 3)), np.empty((1, 4, 3)), np.empty((1, 4, 12, 3))
    module.vif_sums([x, y], depth, True, False, out=vif)
    module.vif_sums([x, y], depth, True, True, out=lattice)
    module.adm_sums([x, y], depth, [1], [2], out=adm)
    assert motion == pytest.approx(module.motion(x, y, depth), rel=1e-5)
    assert of_scales[0::4] == pytest.approx(vif[0, :, 2], rel=1e-3, abs=1e-3)
    assert of_scales[1::4] == pytest.approx(lattice[0, :, 2], rel=1e-3, abs=1e-3)
    assert of_scales[2::4] == pytest.approx(adm[0, :, 1, 0], rel=1e-3, abs=1e-9)
    assert of_scales[3::4] == pytest.approx(adm[0, :, 11, 1], rel=1e-3, abs=1e-9)

    rows, columns = (np.arange(size, dtype=np.int32) for size in y.shape)
    steps = (np.add.outer(rows // 13, 30 + columns // 17) << (depth - 8)).astype(y.dtype)
    visible = (0, 0, 0, 0), (233, 1023, 1023, 1023)
    expected = [
        module.banding(steps, depth, columns, rows, True, False, 9, 67, *visible),
        module.banding(steps, depth, columns[:-1], rows, False, True, 9, 7, *visible),
    ]
    assert [whole, half] == pytest.approx(expected, rel=1e-5)
    means = (y[:-1, :-1] / 4 + y[1:, :-1] / 4 + y[:-1, 1:] / 4 + y[1:, 1:] / 4)[
        np.ix_([9, -1], [9, -1])
    ]
    assert covariance == pytest.approx(means.var())


def test_every_instruction_set_is_clean_under_the_sanitizers():
    flags = "-Og -fsanitize=address,undefined -fno-sanitize-recover=all"
    output = needs.run(build("sanitized", f"-DCMAKE_CXX_FLAGS={flags}"))
    assert_equal_to_the_module(output, {table.name for table in _native.supported()})


def test_neon_gives_the_same_results():
    checker = build(
        "aarch64",
        "-DCMAKE_SYSTEM_NAME=Linux",
        "-DCMAKE_SYSTEM_PROCESSOR=aarch64",
        f"-DCMAKE_CXX_COMPILER={needs.program('aarch64-linux-gnu-g++')}",
        "-DCMAKE_CXX_FLAGS=-O2 -Werror -Wno-psabi",
    )
    output = needs.run("qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", checker)
    assert_equal_to_the_module(output, {"baseline"})
