"""From coded samples to light, and the two scores of it."""

import numpy as np

from vqmon.base.arrays import Floats
from vqmon.metrics import ssimulacra2
from vqmon.metrics.light import Coded, Curve

_M1, _M2, _C1, _C2, _C3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128
_HLG_A, _HLG_B, _HLG_C = 0.17883277, 0.28466892, 0.55991073
# HLG is shown on BT.2100's reference display, whose peak is a tenth of PQ's.
_HLG_PEAK, _HLG_GAMMA = 0.1, 1.2
_LUMINANCE = np.array([0.2627, 0.678, 0.0593])
_ITP_CONES = np.array([(1688, 2146, 262), (683, 2951, 462), (99, 309, 3688)]) / 4096
_ITP = np.array([(2048, 2048, 0), (3305, -6806.5, 3501.5), (17933, -17390, -543)]) / 4096

_OPSIN = np.array(
    [(0.30, 0.622, 0.078), (0.23, 0.692, 0.078), (0.2434226892, 0.2047674442, 0.5518098665)]
)
_BIAS = 0.0037930732552754493
# From the centre. The authors' recursive Gaussian comes to exactly these nine taps.
_BLUR = (0.2646211055, 0.2129285920, 0.1093353728, 0.0360111147, 0.0094143678)
_STABILISER = 0.0009


def light_of(picture: Coded) -> Floats:
    """Red, green and blue come last. 1 is white, or for HDR 10,000 cd/m2."""
    (luma, *chroma), coding = picture
    planes = [luma.astype(float)]
    for own in chroma:
        plane = own.astype(float)
        for axis in (0, 1):
            places = np.arange(luma.shape[axis]) / coding.subsampling[1 - axis]
            plane = _catmull_rom(plane, axis, places + coding.origin[1 - axis])
        planes.append(plane)
    signal = (np.dstack(planes) - np.array(coding.zeros, float)) @ np.transpose(coding.to_rgb)
    light: Floats = _linear(signal.clip(0, 1), coding.curve) @ np.transpose(coding.to_target)
    if coding.curve is Curve.HLG:
        light *= _HLG_PEAK * (light @ _LUMINANCE)[..., None] ** (_HLG_GAMMA - 1)
    return light


def _catmull_rom(plane: Floats, axis: int, places: Floats) -> Floats:
    """The edges are repeated."""
    indices = np.floor(places).astype(int) + np.arange(-1, 3)[:, None]
    far = np.abs(indices - places)
    weights = np.where(far < 1, 1 + far**2 * (1.5 * far - 2.5), (1 - far) * (far - 2) ** 2 / 2)
    taps = zip(indices, np.expand_dims(weights, 2 - axis), strict=True)
    return np.asarray(sum(plane.take(at, axis, mode="clip") * weight for at, weight in taps))


def _linear(signal: Floats, curve: Curve) -> Floats:
    match curve:
        case Curve.SRGB:
            return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)
        case Curve.BT1886:
            return signal**2.4
        case Curve.PQ:
            p = signal ** (1 / _M2)
            return np.asarray((np.maximum(p - _C1, 0) / (_C2 - _C3 * p)) ** (1 / _M1))
        case Curve.HLG:
            upper = (np.exp((signal - _HLG_C) / _HLG_A) + _HLG_B) / 12
            return np.where(signal <= 0.5, signal**2 / 3, upper)


def itp_distance(x: Floats, y: Floats) -> float:
    """The sum over pixels."""
    a, b = ((light @ _ITP_CONES.T) ** _M1 for light in (x, y))
    a, b = (((_C1 + _C2 * q) / (1 + _C3 * q)) ** _M2 for q in (a, b))
    return float(np.linalg.norm((a - b) @ _ITP.T, axis=2).sum())


def opsin_sum(x: Floats, y: Floats) -> float:
    """SSIMULACRA2's weighted sum."""
    total = 0.0
    for weights in ssimulacra2.weights_of(ssimulacra2.scales_of(x.shape[1], x.shape[0])):
        for own, a, b in zip(weights, _xyb(x), _xyb(y), strict=True):
            total += own @ _norms(a, b) if own.any() else 0
        x, y = _halved(x), _halved(y)
    return float(total)


def _halved(light: Floats) -> Floats:
    even = np.pad(light, [(0, size % 2) for size in light.shape[:2]] + [(0, 0)], "edge")
    return (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / 4


def _xyb(light: Floats) -> tuple[Floats, ...]:
    cones = np.cbrt(np.maximum(light @ _OPSIN.T + _BIAS, 0)) - np.cbrt(_BIAS)
    long, medium, short = np.moveaxis(cones, 2, 0)
    y = (long + medium) / 2
    return 7 * (long - medium) + 0.42, y + 0.01, short - y + 0.55


def _blurred(plane: Floats) -> Floats:
    """With zeros outside the picture."""
    for _ in range(2):
        rows, padded = len(plane), np.pad(plane, [(4, 4), (0, 0)])
        plane = np.asarray(sum(_BLUR[abs(n - 4)] * padded[n : n + rows] for n in range(9))).T
    return plane


def _norms(a: Floats, b: Floats) -> Floats:
    mean_a, mean_b = _blurred(a), _blurred(b)
    gap = (mean_a - mean_b) ** 2
    spread = _blurred(a**2 + b**2) - mean_a**2 - mean_b**2
    structure = 1 - (1 - gap) * (1 - (_blurred((a - b) ** 2) - gap) / (spread + _STABILISER))
    edges = (1 + np.abs(b - mean_b)) / (1 + np.abs(a - mean_a)) - 1
    maps = np.maximum([structure, edges, -edges], 0)
    return np.concatenate([maps.mean(axis=(1, 2)), ((maps**2) ** 2).mean(axis=(1, 2)) ** 0.25])
