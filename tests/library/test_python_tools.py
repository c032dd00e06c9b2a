"""What the library takes besides planes, and gives besides a report."""

import inspect
import threading

import numpy as np
import pytest
from PIL import Image

import vqmon
from tests.support import clips
from tests.support.live import wait_for

RGB = np.dstack([next(clips.moving_pictures(1, seed=n)) for n in range(3)])


class Tensor:
    """All that a DLPack producer must have. The capsule is NumPy's own."""

    def __init__(self, array, device=1):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, lambda: (device, 0)


KINDS = {
    "array": lambda rgb: rgb,
    "with alpha": lambda rgb: np.dstack([rgb, rgb[:, :, 0]]),
    "Pillow": Image.fromarray,
    "DLPack, channels first": lambda rgb: Tensor(rgb.transpose(2, 0, 1)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_rgb_scores_as_the_same_pictures_in_files_do(kind, tmp_path):
    pair, files = (RGB, RGB & 0xF0), (tmp_path / "x.png", tmp_path / "y.png")
    for rgb, path in zip(pair, files, strict=True):
        Image.fromarray(rgb).save(path)
    (frame,) = vqmon.compare(*files, metrics=["ssim", "nrss"]).renditions[0].frames
    x, y = map(KINDS[kind], pair)
    assert {"ssim": vqmon.score(x, y, "ssim"), "nrss": vqmon.score(None, y, "nrss")} == frame.scores
    assert vqmon.quality_map(x, y).mean() == pytest.approx(frame.scores["ssim"], abs=1e-5)


def test_a_pillow_image_is_read_by_its_mode():
    palette = Image.fromarray(RGB).convert("P")
    assert vqmon.score(palette, np.asarray(palette.convert("RGB")), "psnr") == 100
    deep = RGB[:, :, 0].astype(np.uint16) << 8
    found = vqmon.score(Image.fromarray(deep), Image.fromarray(deep + 255), "psnr")
    assert found == pytest.approx(20 * np.log10(65535 / 255))


def test_a_tensor_on_a_gpu_is_refused():
    with pytest.raises(vqmon.UsageError, match="not in the CPU's memory"):
        vqmon.score(Tensor(RGB, device=2), RGB)


def test_on_frame_gets_every_frame_of_the_report(clip, encode):
    seen = {"a": [], "b": []}
    report = vqmon.compare(
        clip, {"a": encode, "b": clip}, on_frame=lambda name, frame: seen[name].append(frame)
    )
    assert seen == {rendition.name: rendition.frames for rendition in report.renditions}
    assert len(seen["a"]) == 60


def test_an_exception_from_on_frame_stops_the_comparison(channel):
    before, seen = set(threading.enumerate()), []

    def stop_at_five(_, frame):
        seen.append(frame.frame)
        if frame.frame == 5:
            raise KeyError("enough")

    with pytest.raises(KeyError, match="enough"):
        vqmon.compare(channel.reference, channel.rendition, on_frame=stop_at_five)
    assert seen == list(range(6))
    wait_for(lambda: set(threading.enumerate()) <= before)


def test_a_reports_rows_are_flat_and_all_have_the_same_keys(clip):
    rows = vqmon.compare(clip, clip, metrics=["psnr", "ssim:every=2"]).to_rows()
    first = {
        "rendition": "main",
        "frame": 0,
        "reference_frame": 0,
        "time": 0,
        "psnr": 100,
        "ssim": 1,
    }
    assert (len(rows), rows[0], list(rows[1]), rows[1]["ssim"]) == (60, first, list(first), None)


@pytest.mark.parametrize("name", vqmon.__all__)
def test_a_public_names_docstring_covers_its_parameters(name):
    own = getattr(vqmon, name)
    is_error = inspect.isclass(own) and issubclass(own, Exception)
    parameters = [] if is_error else inspect.signature(own).parameters
    assert own.__doc__
    assert [parameter for parameter in parameters if f" {parameter}: " not in own.__doc__] == []
