"""Values from the metrics' authors, and from other implementations."""

import csv
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

import vqmon
from tests.support import clips, needs
from tests.support.parity import TOLERANCES, make_pair, score_on
from vqmon.backends.numpy import NumpyBackend


def assert_published_values(backend, rows):
    table = needs.data("published/expected.csv")
    with table.open() as file:
        expected = list(csv.DictReader(file))
    for row in expected[rows]:
        x, y = (
            np.array(Image.open(table.parent / row[side])) for side in ("reference", "distorted")
        )
        if x.ndim == 3:
            x, y = (
                np.round(p @ [0.298936021293775, 0.587043074451121, 0.114020904255103]).astype(
                    np.uint8
                )
                for p in (x, y)
            )
        for metric in ("psnr", "ssim", "ms_ssim", "vif", "mad"):
            value = float(row[metric])
            tolerance = TOLERANCES[metric] + (0.001 * value if metric == "mad" else 0)
            assert score_on(backend, metric, x, y, 8) == pytest.approx(value, abs=tolerance), (
                row,
                metric,
            )


def test_the_authors_values_for_einstein(backend):
    assert_published_values(backend, slice(7, 9))


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_all_the_authors_values(backend):
    assert_published_values(backend, slice(None))


@pytest.mark.slow
def test_all_the_authors_values_by_the_definition():
    assert_published_values(NumpyBackend(), slice(None))


@pytest.mark.parametrize("depth", [8, 10])
def test_ssim_and_its_map_agree_with_scikit_image(backend, depth):
    x, y = make_pair("smooth", 90, 130, depth)
    expected, local = pytest.importorskip("skimage.metrics").structural_similarity(
        x, y, gaussian_weights=True, use_sample_covariance=False, data_range=2**depth - 1, full=True
    )
    assert score_on(backend, "ssim", x, y, depth) == pytest.approx(expected, abs=1e-5)
    np.testing.assert_allclose(
        vqmon.quality_map(x, y, "ssim", bit_depth=depth), local[5:-5, 5:-5], atol=1e-9
    )


def through_ffmpeg(reference, distorted, name, options=None):
    """The metadata that one unbroken run of a filter leaves on each frame."""
    graph, frames = av.filter.Graph(), [clips.read(distorted), clips.read(reference)]
    node = graph.add(name, options)
    inputs = [graph.add_buffer(template=side[0], time_base=Fraction(1)) for side in frames]
    for pad, source in enumerate(inputs):
        source.link_to(node, 0, pad)
    node.link_to(graph.add("buffersink"))
    for source, side in zip(inputs, frames, strict=True):
        for number, frame in enumerate(side):
            frame.pts = number
            source.push(frame)
        source.push(None)
    return [dict(graph.vpull().metadata) for _ in frames[0]]


def test_psnr_equals_ffmpegs_filter(clip, encode):
    rendition = vqmon.compare(clip, encode, metrics=["psnr"], planes="yuv").renditions[0]
    theirs = through_ffmpeg(clip, encode, "psnr")
    for key, plane in (("psnr", "y"), ("psnr_u", "u"), ("psnr_v", "v")):
        # FFmpeg passes its values through single precision.
        expected = [float(frame[f"lavfi.psnr.psnr.{plane}"]) for frame in theirs]
        assert [frame.scores[key] for frame in rendition.frames] == pytest.approx(
            expected, abs=3e-6
        )
    mean_mse = np.mean([float(frame["lavfi.psnr.mse.y"]) for frame in theirs])
    assert rendition.summary["psnr"].of_mean_mse == pytest.approx(
        10 * np.log10(255**2 / mean_mse), abs=1e-6
    )
