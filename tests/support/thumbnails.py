"""Runs an aligner on thumbnails alone."""

import bisect
import functools

import numpy as np

from tests.support import clips
from vqmon.align.demand import Demand, Demands
from vqmon.align.temporal.content import ByContent
from vqmon.align.temporal.live import LiveByContent
from vqmon.align.window import FrameWindow
from vqmon.media.frame import FrameInfo
from vqmon.sources.container import SILENCE_SECONDS

# Small pictures are quick to make. Each cell of a thumbnail is one of their pixels.
_CELLS = np.arange(72)[:, None] * 28 // 72 * 48 + np.arange(128) * 48 // 128


@functools.cache
def thumbnails(count):
    pictures = clips.moving_pictures(count, 48, 28, speed=1)
    return [picture.astype(np.int16).take(_CELLS) * 16 for picture in pictures]


def noisy(numbers, count, seed=0):
    rng = np.random.default_rng(seed)
    noises = rng.integers(-24, 25, (len(numbers), 28, 48), np.int16)
    return [thumbnails(count)[n] + own.take(_CELLS) for n, own in zip(numbers, noises, strict=True)]


def frame_of(position, time, thumbnail, **facts):
    plain = {"number": position, "format": None, "connection": None}
    return FrameInfo(position=position, time=time, thumbnail=thumbnail, **plain | facts)


def frames_of(thumbnails, times):
    return [
        frame_of(position, time - times[0], thumbnail, stamp=time)
        for position, (thumbnail, time) in enumerate(zip(thumbnails, times, strict=True))
    ]


def align(reference_frames, distorted_frames, max_offset_seconds=30):
    """The pairs, and how far past a pair's reference frame the reference had to be read."""
    reference, distorted = FrameWindow(), FrameWindow()
    demands = Demand(reference), Demand(distorted)
    aligner = ByContent(
        *demands,
        offset_seconds=0,
        max_offset_seconds=max_offset_seconds,
        log=lambda _: None,
    )
    pairs, read_ahead = [], 0
    while len(pairs) < len(distorted_frames):
        new = aligner.advance()
        pairs += new
        ahead = [reference.end - pair.reference.position for pair in new if pair.reference]
        read_ahead = max([read_ahead, *ahead])
        fed = False
        for demand, frames in zip(demands, (reference_frames, distorted_frames), strict=True):
            window = demand.window
            while window.end < demand.end and not window.ended:
                fed = True
                if window.end == len(frames):
                    window.ended = True
                else:
                    window.append(frames[window.end])
        assert new or fed, "the aligner waits for nothing"
    return pairs, read_ahead


def align_live(reference_frames, distorted_frames, looks_at):
    """The pairs of two streams whose frames come at their `arrived`, on a clock of `looks_at`."""
    reference, distorted = FrameWindow(), FrameWindow()
    demands = {own: Demands(own, live=True, keep_seconds=45) for own in (reference, distorted)}
    x, y = demands[reference].add(), demands[distorted].add()
    aligner = LiveByContent(x, y, offset_seconds=0, max_offset_seconds=30, log=lambda _: None)

    def feed(window, frames, now):
        come = bisect.bisect_right(frames, now, key=lambda frame: frame.arrived)
        new = frames[window.end : min(come, demands[window].end)]
        for frame in new:
            window.append(frame)
        window.at_live_edge = window.end == come
        window.silent = not come or now - frames[come - 1].arrived > SILENCE_SECONDS
        return len(new)

    pairs = []
    for now in looks_at:
        while True:
            fed = feed(reference, reference_frames, now) + feed(distorted, distorted_frames, now)
            wanted = x.end, y.end
            pairs += (new := aligner.advance())
            x.sets_pace = not distorted.silent
            if not (new or fed) and wanted == (x.end, y.end):
                break
    return pairs
