"""Run by VapourSynth's own Python. For each line of input, it times vszip on two raw clips."""

import sys
import time
from pathlib import Path

import numpy as np
import vapoursynth as vs

WIDTH, HEIGHT = 1920, 1080
core = vs.core


def _clip(path: str) -> "vs.VideoNode":
    """Its frames are made beforehand, so that only the conversion and the score are timed."""
    blank = core.std.BlankClip(width=WIDTH, height=HEIGHT, format=vs.YUV420P8, keep=True)
    frames = []
    for samples in np.fromfile(path, np.uint8).reshape(-1, WIDTH * HEIGHT * 3 // 2):
        frames.append(frame := blank.get_frame(0).copy())
        for n, plane in enumerate(np.split(samples, np.array([4, 5]) * WIDTH * HEIGHT // 4)):
            np.asarray(frame[n])[:] = plane.reshape(np.asarray(frame[n]).shape)
    blank = blank[: len(frames)]
    return core.std.ModifyFrame(blank, blank, lambda n, f: frames[n])


def main(reference: str, distorted: str, build: str = "") -> None:
    core.num_threads = 1
    plugin = core.vszip
    if build:
        other = Path(plugin.plugin_path).with_name(f"libvszip.{build}.so")
        core.std.LoadPlugin(str(other), forcens=build, forceid=build)
        plugin = getattr(core, build)
    clips = _clip(reference), _clip(distorted)
    for _ in sys.stdin:
        scored, started = plugin.SSIMULACRA2(*clips), time.process_time()
        scores = [scored.get_frame(n).props["SSIMULACRA2"] for n in range(len(scored))]
        print((time.process_time() - started) / len(scores), np.mean(scores), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
