"""A picture goes as soon as the pipeline has passed it, without the garbage collector."""

import gc

import av
import numpy as np

import vqmon
from tests.support import clips
from tests.support.matrix import matrix

_FRAMES = 150


@matrix(
    ("change", "metrics"),
    [
        ("null", ["fast_ms_ssim"]),
        ("null", ["vmaf", "vmaf_v1", "cambi", "xpsnr", "qp"]),
        ("pad=iw:ih+48:0:24", ["psnr"]),
        ("crop=376:208:2:2", ["psnr"]),
    ],
)
def test_no_picture_is_left_in_a_reference_cycle(tmp_path, change, metrics):
    frames = list(clips.colourful(_FRAMES, 384, 216))
    reference = clips.h264(tmp_path / "x.mp4", frames, 10)
    rendition = clips.h264(tmp_path / "y.mp4", clips.filtered(frames, change))
    del frames
    garbage = []

    def look_once(_, frame):
        if frame.frame == _FRAMES - 20:
            gc.set_debug(gc.DEBUG_SAVEALL)
            gc.collect()
            garbage.append([*gc.garbage])

    gc.collect()
    gc.disable()
    try:
        vqmon.compare(reference, rendition, metrics=metrics, on_frame=look_once)
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
        gc.enable()
    (unreachable,) = garbage
    # Arrays are not tracked by the collector, so they are found through what holds them.
    held = [*unreachable, *gc.get_referents(*unreachable)]
    assert not [item for item in held if isinstance(item, av.VideoFrame | np.ndarray)]
