import numpy as np
import pytest

from tests.support.oracle import area_means
from vqmon import _native


@pytest.mark.parametrize("kernels", _native.supported(), ids=lambda kernels: kernels.name)
@pytest.mark.parametrize("size", [(1, 1), (50, 97), (270, 1920), (333, 4099), (2600, 40)])
@pytest.mark.parametrize("depth", [8, 16])
def test_a_thumbnail_holds_the_means_of_equal_areas(kernels, size, depth):
    plane = np.random.default_rng(0).integers(0, 2**depth, size, f"uint{depth}")
    gain = 16 / 2 ** (depth - 8)
    for shape in ((72, 128), (9, 21)):
        out = np.empty(shape, np.int16)
        kernels.thumbnail(plane, 0.9 * gain, 7, out=out)
        assert np.abs(out - (0.9 * gain * area_means(plane, shape) + 7)).max() < 0.51
