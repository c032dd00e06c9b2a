"""Hard pairs of planes, and how far a back end's score of them may be from the definition's."""

import numpy as np

from vqmon.metrics.kernels import Whole
from vqmon.metrics.metric import Geometry
from vqmon.metrics.registry import select

SSIM_FAMILY = [
    "fast_ms_ssim",
    "fast_ms_ssim:window=gaussian",
    "fast_ssim",
    "fast_ssim:window=gaussian",
    "strip_ssim",
    "strip_ms_ssim",
    "strip_ms_ssim:levels=2",
    "box_ssim",
    "ssim",
    "ms_ssim",
]
TOLERANCES = dict.fromkeys(SSIM_FAMILY, 1e-5) | {
    "psnr": 1e-6,
    "wpsnr": 1e-4,
    "nrss": 1e-3,
    "blockiness": 0,
    "vif": 1e-4,
    "mad": 0.01,
    "adm": 1e-4,
    # Of each feature. The definition rounds its means, and a float may round the other way. At the
    # last scale of the smallest picture, that is one pixel of 16.
    "vmaf": 2e-3,
    "vmaf_neg": 2e-3,
}
# These need larger pictures than the others, and have tests of their own.
LARGE_TOLERANCES = {"cambi": 1e-5, "vmaf_v1": 1e-4}
# These read whole pictures. Each has an amount, and a share of the value.
LIGHT_TOLERANCES = {"ssimulacra2": (0.02, 0), "delta_e_itp": (0.003, 0.001)}
# Options with which every metric takes SDR.
ANYWAY = {"wpsnr": "wpsnr:transfer=pq", "delta_e_itp": "delta_e_itp:transfer=pq"}
KINDS = ["noisy", "smooth", "bright", "black_white", "inverted", "checkers", "step", "flat"]


def make_pair(kind, height, width, depth, seed=0):
    rng, peak, shape = np.random.default_rng(seed), 2**depth - 1, (height, width)
    rows, columns = np.indices(shape)
    noise = rng.integers(0, peak + 1, shape)
    waves = peak * (0.5 + 0.25 * np.sin(rows / 5) + 0.2 * np.cos(columns / 3))
    checkers = (rows + columns) % 2 * peak
    step = np.where(columns < width // 2, 0, peak - noise // 40)
    pair = {
        "noisy": (noise, noise + rng.normal(0, peak / 20, shape)),
        "smooth": (waves, waves + rng.normal(0, peak / 30, shape)),
        "bright": (peak - noise // 100, peak - rng.integers(0, peak // 25, shape)),
        "black_white": (0 * noise, 0 * noise + peak),
        "inverted": (noise, peak - noise),
        "checkers": (checkers, peak - checkers),
        "step": (step, np.roll(step, 1, axis=0)),
        "flat": (0 * noise + peak, 0 * noise + peak - 1),
    }[kind]
    return [np.clip(p, 0, peak).astype(np.uint8 if depth == 8 else np.uint16) for p in pair]


def score_on(backend, metric, x, y, depth):
    """For a metric with a model, its features. The same planes stand in for chroma."""
    plan = select(metric).plan(Geometry(y.shape[1], y.shape[0], depth))
    sums = backend.measure(x, [y], depth, plan.kernels)[0]
    if plan.chroma_kernels:
        sums += 2 * backend.measure(x, [y], depth, plan.chroma_kernels)[0]
    if plan.sequence:
        ((motion,),) = backend.measure(x, [y], depth, (Whole.MOTION,))
        return np.array([*plan.features(sums), motion / x.size])
    return plan.finish(sums)
