"""Encodes randomly edited clips at half size, and counts the frames that vqmon pairs wrongly."""

import functools
from typing import NamedTuple

import vqmon
from tests.support import clips, edits, needs

REAL = {
    "crowd": "seeking_480p.mp4",
    "indoor": "indoor_720p.mp4",
    "detail": "detail_1080p60.mp4",
    "car park": "car_park_432p.mp4",
}
CLIPS = [*REAL, "generated"]
ORDINARY_MOTION = ["crowd", "indoor", "generated"]


class Outcome(NamedTuple):
    frames: int
    wrong: int
    events: list


class Clip:
    def __init__(self, name, folder):
        self.name, self._folder = name, folder
        if name in REAL:
            self.path = needs.data(f"clips/{REAL[name]}")
        else:
            self.path = clips.write(folder / "generated.mkv", clips.moving_pictures(240, 640, 360))
        frames = clips.read(self.path)
        self.length, self._rate = len(frames), clips.rate_of(self.path)
        size = frames[0].width // 4 * 2, frames[0].height // 4 * 2
        self._halves = [frame.reformat(*size, interpolation="BICUBIC") for frame in frames]
        lumas = [clips.luma_of(frame) for frame in frames]
        self.same = functools.cache(lambda a, b: edits.alike(lumas[a], lumas[b]))

    def edited(self, crf, seed, pace=None):
        """An edit, and its encode. With no seed, the clip is not edited."""
        edit = (
            edits.unedited(self.length, pace)
            if seed is None
            else edits.random_edit(self.length, seed, pace)
        )
        return edit, clips.h264(
            self._folder / "encode.mp4",
            [self._halves[shown.source] for shown in edit.frames],
            crf,
            "veryfast" if seed and seed % 2 else "medium",
            rate=self._rate * edit.pace,
            ticks=[shown.tick for shown in edit.frames],
        )

    def trial(self, crf, seed, ways=("content",), pace=None):
        """An outcome for each way of aligning."""
        edit, encode = self.edited(crf, seed, pace)
        same = (lambda a, b: a == b) if seed is None and pace is None else self.same
        for way in ways:
            # The encode is of the pictures alone.
            report = vqmon.compare(self.path, encode, metrics=["psnr"], align=way, audio="off")
            (rendition,) = report.renditions
            paired = {frame.frame: frame.reference_frame for frame in rendition.frames}
            wrong = edits.wrong([paired.get(n) for n in range(len(edit.frames))], edit, same)
            yield Outcome(len(edit.frames), len(wrong), rendition.events)


def accuracy(outcomes):
    return 1 - sum(outcome.wrong for outcome in outcomes) / sum(
        outcome.frames for outcome in outcomes
    )
