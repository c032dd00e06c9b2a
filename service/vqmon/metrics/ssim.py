"""The SSIM family: three kinds of window, each at one scale and at several."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from vqmon.metrics.kernels import Window, WindowSum, halved
from vqmon.metrics.metric import Geometry, Metric, Options, Plan

_WEIGHTS = dict(enumerate((0.0448, 0.2856, 0.3001, 0.2363, 0.1333)))
_FAST_WINDOWS = {"square": Window.GRADIENT, "gaussian": Window.GRADIENT_GAUSSIAN}
# At a coarse scale, every window may have its middle in a box, and still reach beyond it.
_LEAST_SHARE = 0.1
_BUCKETS = (0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.96, 0.97, 0.98, 0.99, 0.995, 0.999, 1)


def _mean_at(window: Window, geometry: Geometry, level: int) -> Callable[[float], float]:
    """Makes a mean of the windows' sum. Those in an ignored box score 1, and are taken out."""
    windows = window.count(halved(geometry.width, level), halved(geometry.height, level))
    left = max(geometry.share_left((window.side - 1) / 2 * 2**level), _LEAST_SHARE)
    return lambda total: max((total - (1 - left) * windows) / (left * windows), -1)


def _one_scale(window: Window, geometry: Geometry) -> Plan:
    mean = _mean_at(window, geometry, 0)
    return Plan((WindowSum(window, 0, True),), lambda sums: mean(sums[0]))


def _scales(
    window: Window, geometry: Geometry, weights: Mapping[int, float], *, rescale: bool = True
) -> Plan:
    """The weighted product over the levels that fit. The last takes the luminance term."""
    width, height = geometry.width, geometry.height
    levels = [n for n in weights if halved(min(width, height), n) >= window.side]
    gain = sum(weights.values()) / sum(weights[n] for n in levels) if rescale else 1
    terms = [(_mean_at(window, geometry, n), weights[n] * gain) for n in levels]

    def finish(sums: Sequence[float]) -> float:
        return math.prod(
            math.pow(max(mean(total), 0), weight)
            for total, (mean, weight) in zip(sums, terms, strict=True)
        )

    note = f"{levels[-1] + 1} of {max(weights) + 1} levels fit in {width}x{height}"
    return Plan(
        tuple(WindowSum(window, n, n == levels[-1]) for n in levels),
        finish,
        note if len(levels) < len(weights) else None,
    )


def _fast_ms_ssim(geometry: Geometry, options: Options) -> Plan:
    weights = {level: weight for level, weight in _WEIGHTS.items() if level > 0}
    return _scales(_FAST_WINDOWS[options["window"]], geometry, weights)


def _strip_ms_ssim(geometry: Geometry, options: Options) -> Plan:
    weights = dict.fromkeys(range(int(options["levels"])), 1.0)
    return _scales(Window.STRIP, geometry, weights, rescale=False)


_multi = partial(Metric, buckets=_BUCKETS, lowest=0, highest=1, ignoring="weighing")
_single = partial(_multi, lowest=-1, scores_chroma=True)

SSIM = _single(
    "ssim",
    "Structural similarity, with an 11x11 Gaussian window",
    lambda geometry, _: _one_scale(Window.GAUSSIAN, geometry),
    smallest_side=11,
)
MS_SSIM = _multi(
    "ms_ssim",
    "SSIM over five scales",
    lambda geometry, _: _scales(Window.GAUSSIAN, geometry, _WEIGHTS),
    smallest_side=11,
)
BOX_SSIM = _single(
    "box_ssim",
    "SSIM with a uniform 8x8 window",
    lambda geometry, _: _one_scale(Window.BOX, geometry),
    smallest_side=8,
)
STRIP_SSIM = _single(
    "strip_ssim",
    "box_ssim, estimated from strips 32 pixels wide",
    lambda geometry, _: _one_scale(Window.STRIP, geometry),
    smallest_side=8,
)
STRIP_MS_SSIM = _multi(
    "strip_ms_ssim",
    "strip_ssim over two to four scales",
    _strip_ms_ssim,
    smallest_side=8,
    options={"levels": ("4", "3", "2")},
)
FAST_SSIM = _single(
    "fast_ssim",
    "SSIM from gradient magnitudes",
    lambda geometry, options: _one_scale(_FAST_WINDOWS[options["window"]], geometry),
    smallest_side=9,
    options={"window": tuple(_FAST_WINDOWS)},
)
FAST_MS_SSIM = _multi(
    "fast_ms_ssim",
    "fast_ssim over the four coarser of five scales",
    _fast_ms_ssim,
    # It starts at half size.
    smallest_side=17,
    options={"window": tuple(_FAST_WINDOWS)},
)
