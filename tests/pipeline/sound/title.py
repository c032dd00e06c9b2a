"""A small title with sound, and what tests ask of its comparisons."""

import shlex

import pytest

import vqmon
from tests.support import clips, needs
from tests.support.sounds import babble, muxed

SECONDS, RATE = 14, 10
AAC, PCM = "-c:a aac -aac_coder fast", "-c:a pcm_s16le"


def pictures(path, seconds=SECONDS, rate=RATE):
    moving = clips.moving_pictures(seconds * rate, 96, 54)
    return clips.write(path, moving, codec="libx264", rate=rate, options={"crf": "12", "g": "20"})


class Title:
    def __init__(self, folder):
        self.video, self.sound = pictures(folder / "video.mp4"), babble(SECONDS)
        self.master = muxed(folder / "master.mov", self.video, self.sound, PCM)


def compare(reference, distorted, **options):
    metrics = ["psnr"] if reference else ["qp"]
    return vqmon.compare(reference, distorted, metrics=metrics, match="tags", **options).renditions[
        0
    ]


def found(rendition):
    return [(own.kind, own.time, own.duration_seconds) for own in rendition.defects]


def at(kind, time, seconds, slack=0.05):
    return kind, pytest.approx(time, abs=slack), pytest.approx(seconds, abs=2 * slack)


def assert_in_sync(rendition):
    assert (rendition.defects, rendition.warnings, rendition.intact) == ([], [], True)
    assert rendition.audio.offset_seconds == pytest.approx(0, abs=0.001)
    assert rendition.audio.worst_offset_seconds <= 0.001


def in_languages(title, path, **tracks):
    inputs = [
        muxed(path.with_name(f"{name}.mov"), title.video, own, PCM) for name, own in tracks.items()
    ]
    options = "".join(
        f" -map {n}:a -metadata:s:a:{n} language={own}" for n, own in enumerate(tracks)
    )
    given = [part for own in inputs for part in ("-i", own)]
    needs.run("ffmpeg", *given, "-map", "0:v", *shlex.split(options), "-c", "copy", path)
    return path
