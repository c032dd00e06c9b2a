"""Chroma is resampled from where it lies."""

import numpy as np
import pytest

from tests.support import clips, needs
from tests.support.checks import compare
from tests.support.clips import filtered
from tests.support.matrix import matrix

WIDTH, HEIGHT = 128, 96
# Of the first chroma sample of 4:2:0, in luma samples from the first one: right and down.
PLACES = {"left": (0, 0.5), "center": (0.5, 0.5), "topleft": (0, 0)}


def waves(across, down, moment):
    """A smooth colour field, which has a true value at any place."""
    return 128 + 50 * np.sin(across / 3.5 + moment) + 50 * np.sin(down / 4.5 + moment)


@pytest.fixture
def file(tmp_path):
    numbers = iter(range(100))

    def write(place, *, tag=None, layout="yuv420p", shrink=1, interlaced=False):
        """The field is sampled at the `place`, and tagged as that unless a `tag` is given."""
        steps = {"yuv420p": (2, 2), "yuv422p": (2, 1), "yuv444p": (1, 1)}[layout]
        lumas = list(clips.moving_pictures(12, WIDTH, HEIGHT))
        raw, path = tmp_path / "raw.yuv", tmp_path / f"{next(numbers)}.mkv"
        across, down = (
            (np.arange(0, length // shrink, step) + first * (step - 1) + 0.5) * shrink
            for length, step, first in zip((WIDTH, HEIGHT), steps, PLACES[place], strict=True)
        )
        with raw.open("wb") as out:
            for n in range(0, 12, 2):
                luma, moments = lumas[n].copy(), n + interlaced * (np.arange(len(down)) % 2)
                luma[1::2] = lumas[n + interlaced][1::2]
                luma = luma.reshape(-1, shrink, WIDTH // shrink, shrink).mean((1, 3))
                chroma = waves(across, down[:, None], moments[:, None])
                for plane in (luma, chroma, chroma):
                    out.write(np.rint(plane).astype(np.uint8).tobytes())
        needs.run(
            *("ffmpeg", "-s", f"{WIDTH // shrink}x{HEIGHT // shrink}", "-pix_fmt", layout),
            *("-i", raw, "-chroma_sample_location", tag or place),
            *(("-vf", "setfield=tff", "-flags", "+ildct+ilme") if interlaced else ()),
            *(("-c:v", "ffv1") if tag == "unspecified" else ("-qp", 0, "-preset", "ultrafast")),
            path,
        )
        return path

    return write


def chroma_db(*pair, **options):
    return compare(*pair, planes="yuv", **options).summary["psnr_u"].mean


@matrix(
    ("reference", "distorted"),
    [
        ({"place": "topleft"}, {"place": "left"}),
        ({"place": "left"}, {"place": "center"}),
        ({"place": "left", "layout": "yuv444p"}, {"place": "topleft"}),
        ({"place": "left", "layout": "yuv422p", "tag": "unspecified"}, {"place": "topleft"}),
        ({"place": "left"}, {"place": "left", "layout": "yuv444p"}),
    ],
)
def test_one_field_of_colour_matches_itself_wherever_it_was_sampled(file, reference, distorted):
    pair = file(**reference), file(**distorted)
    assert chroma_db(*pair) == chroma_db(*pair, match="tags") > 45


@pytest.mark.slow
def test_a_smaller_rendition_is_scaled_from_where_its_chroma_lies(file):
    master = file("left")
    sited, centred = file("left", shrink=2), file("center", shrink=2)
    assert chroma_db(master, sited) == pytest.approx(chroma_db(master, centred), abs=1.5)


@pytest.mark.slow
def test_interlaced_420_meets_422_field_by_field(file):
    pair = file("left", layout="yuv422p", interlaced=True), file("left", interlaced=True)
    assert chroma_db(*pair) > 40


@matrix("tag", ["left", "unspecified"])
def test_the_same_samples_under_another_tag_stay_as_they_are(file, tag):
    assert chroma_db(file("topleft"), file("topleft", tag=tag)) == 100


@pytest.mark.slow
def test_what_ffmpeg_scaled_is_scaled_back_as_ffmpeg_would(file, tmp_path):
    master, small = file("left"), tmp_path / "small.mkv"
    needs.run("ffmpeg", "-i", master, "-vf", "scale=64:48", "-qp", 0, small)
    back = filtered(clips.read(small), "scale=128:96:flags=bicubic")
    errors = [
        np.square(
            np.subtract(*(clips.samples_of(f.planes[1], np.uint8) for f in pair), dtype=float)
        )
        for pair in zip(clips.read(master), back, strict=True)
    ]
    expected = np.mean([10 * np.log10(255**2 / error.mean()) for error in errors])
    assert chroma_db(master, small) == pytest.approx(expected, abs=0.05)
