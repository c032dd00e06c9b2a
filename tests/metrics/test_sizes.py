"""Every metric, through files of awkward sizes: against itself, and against its definition."""

import numpy as np
import pytest

import vqmon
from tests.support import clips
from tests.support.matrix import matrix
from tests.support.parity import ANYWAY, LARGE_TOLERANCES, LIGHT_TOLERANCES, TOLERANCES
from vqmon.metrics.registry import METRICS

# What a still picture scores against itself. VMAF's models stop short of 100 with no motion.
PERFECT = {
    "psnr": 100,
    "xpsnr": 100,
    "mad": 0,
    "vif": 1,
    "adm": 1,
    "vmaf": 97.43,
    "vmaf_neg": 97.43,
}
PERFECT |= {name: 1 for name in METRICS if "ssim" in name} | {"vmaf_v1": 100}
PERFECT |= {"ssimulacra2": 100, "delta_e_itp": 0, "wpsnr": 100}
# VMAF's are of its scores, and not of its features.
LIMITS = TOLERANCES | LARGE_TOLERANCES | dict.fromkeys(("vmaf", "vmaf_neg", "vmaf_v1"), 0.05)
LIMITS |= {name: own[0] for name, own in LIGHT_TOLERANCES.items()}


@matrix(
    ("width", "height", "layout"),
    [
        (229, 163, "yuv420p10le"),
        (229, 163, "yuv420p"),
        *(
            (*size, layout)
            for size in ((163, 851), (854, 162), (1921, 161))
            for layout in ("yuv420p", "yuv420p10le")
        ),
    ],
)
def test_every_metric_is_perfect_against_itself_and_keeps_to_its_definition(
    tmp_path, width, height, layout
):
    (x,) = clips.moving_pictures(1, width, height)
    paths = [
        clips.write(tmp_path / f"{n}.mkv", [own], pixel_format=layout)
        for n, own in enumerate((x, x & 0xF8))
    ]

    def scores(rendition, backend):
        options = {
            "metrics": [ANYWAY.get(own, own) for own in METRICS if own != "qp"],
            "match": "tags",
        }
        report = vqmon.compare(paths[0], rendition, planes="yuv", backend=backend, **options)
        return report.renditions[0].frames[0].scores

    own = scores(paths[0], "cpu")
    assert PERFECT.keys() == {name for name, metric in METRICS.items() if metric.needs_reference}
    assert {name: own[name] for name in PERFECT} == pytest.approx(PERFECT, rel=1e-4)
    assert own["xpsnr_u"] == own["psnr_v"] == 100
    found, expected = scores(paths[1], "cpu"), scores(paths[1], "numpy")
    for name, limit in LIMITS.items():
        if name in METRICS:
            share = METRICS[name].tolerance[1]
            assert np.isclose(found[name], expected[name], share, limit), name
