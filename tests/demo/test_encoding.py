import itertools

import av

import vqmon
from vqmon.demo import scenery
from vqmon.demo.encoding import Encoder


def test_a_starved_encoder_of_the_demo_scores_lower(tmp_path):
    palette = next(iter(scenery.PALETTES))
    frames = list(itertools.islice(scenery.flight(scenery.terrain(), palette), 4))
    rates = {"master": 8_000_000, "usual": 400_000, "starved": 400_000}
    for name, rate in rates.items():
        with av.open(tmp_path / f"{name}.ts", "w") as container:
            encoder = Encoder(container, 180, rate, has_sound=False)
            for number, frame in enumerate(frames):
                encoder.send(frame, number, starved=name == "starved")
    master, *others = (tmp_path / f"{name}.ts" for name in rates)
    usual, starved = vqmon.compare(master, others, align="order", match="tags").renditions
    assert usual.frames_scored == starved.frames_scored == 4
    assert usual.summary["fast_ms_ssim"].mean > starved.summary["fast_ms_ssim"].mean
