"""SSIMULACRA 2.1, by Jon Sneyers of Cloudinary."""

import functools

import numpy as np

from vqmon.base.arrays import Floats
from vqmon.metrics.kernels import Seen, halved
from vqmon.metrics.light import Curve
from vqmon.metrics.metric import Geometry, Metric, Options, Plan

SCALES = 6
_SMALLEST_SIDE = 8
# A row for each scale of each plane. It weighs the means of the maps of structure, of added edges
# and of lost ones, and then their 4-norms.
_WEIGHTS = (
    # X
    (0, 0.0007376606707, 0, 0, 0.0007793481683, 0),
    (0, 0.000437115573, 0, 1.104172643, 0.0006628483413, 0.0001523163278),
    (0, 0.001640643746, 0, 1.842245552, 11.4411726, 0),
    (0.0007989109436, 0.0001768164381, 0, 1.878759498, 10.94906991, 0),
    (0.0007289346992, 0.9677937081, 0, 0.0001400342429, 0.9981766978, 0.0003194975593),
    (0.0004550992114, 0, 0, 0.001364876616, 0, 0),
    # Y
    (0, 0, 0, 7.466890328, 0, 17.44583398),
    (0.0006235601634, 0, 0, 6.683678146, 0.0003772440798, 1.027889938),
    (225.205153, 0, 0, 19.21323819, 0.001140152459, 0.001237755636),
    (176.393176, 0, 0, 24.43301, 0.2852080261, 0.0004485436924),
    (0, 0, 0, 34.77906344, 44.83562533, 0),
    (0, 0, 0, 0, 0, 0),
    # B
    (0, 0.0008680556573, 0, 0, 0, 0),
    (0, 0.0005313191874, 0, 0.0001653381416, 0, 0),
    (0, 0, 0, 0.0004179171803, 0.001729082823, 0),
    (0.002082700585, 0, 0, 8.826982765, 23.19243344, 0),
    (95.10804988, 0.9863978034, 0.9834382792, 0.001228640505, 171.2667256, 0.9807858872),
    (0, 0, 0, 0.0005130064589, 0, 0.0001085405786),
)
# Leaving out the smaller weights saves more than half the work, and moves a score by about 0.001.
_NEGLIGIBLE = 0.01


def scales_of(width: int, height: int) -> int:
    """Halving stops after a scale that is too small."""
    return 1 + sum(halved(min(width, height), n) >= _SMALLEST_SIDE for n in range(SCALES - 1))


def weights_of(scales: int) -> Floats:
    """By scale, plane and norm. Fewer scales use the weights up in order, as the authors' do."""
    return np.array(_WEIGHTS[: 3 * scales]).reshape(3, scales, -1).swapaxes(0, 1)


@functools.cache
def telling_weights(scales: int) -> Floats:
    """The same for the fast kernels, which skip a plane whose weights are 0."""
    weights = weights_of(scales)
    if scales == SCALES:
        weights = np.where(weights < _NEGLIGIBLE, 0, weights)[:-1]
    return np.ascontiguousarray(weights, np.float32)


def _score(weighted_sum: float) -> float:
    t = 0.9562382616834844 * weighted_sum
    u = 2.326765642916932 * t - 0.020884521182843837 * t**2 + 6.248496625763138e-5 * t**3
    return float(100 - 10 * u**0.6276336467831387)


def _plan(geometry: Geometry, options: Options) -> Plan:
    return Plan((), lambda sums: _score(sums[0]), seen=Seen.OPSIN)


SSIMULACRA2 = Metric(
    "ssimulacra2",
    "SSIMULACRA 2.1, which sees colour; 90 looks lossless, 70 is high and 50 medium",
    _plan,
    smallest_side=_SMALLEST_SIDE,
    # A histogram with a bucket under 0 would have no sum and no count in Prometheus.
    buckets=(0, 10, 20, 30, 40, 50, 55, 60, 65, 70, 75, 80, 85, 90, 95, 100),
    # The definition has no floor. Noise against its negative comes to about -2,000.
    lowest=-10_000,
    highest=100,
    reads="light",
    curves=(Curve.SRGB, Curve.BT1886),
    is_slow=True,
    tolerance=(0.02, 0),
    options={"transfer": ("srgb", "bt1886")},
)
