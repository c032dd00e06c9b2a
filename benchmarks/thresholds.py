"""What the cheaper metrics read where VMAF is 90, 75, 60 and 40, on the real clips."""

import statistics
import tempfile
from pathlib import Path

import numpy as np

import vqmon
from benchmarks.timing import print_table
from tests.support import clips, needs

METRICS = {"fast_ms_ssim": 3, "ssim": 3, "psnr": 1, "ssimulacra2": 0, "qp": 0, "blockiness": 2}
LEVELS = (90, 75, 60, 40)
CRFS = (12, 18, 23, 27, 31, 35, 39, 43, 47, 51)
FRAMES = 50
# A first frame, where the clip has motion.
CLIPS = {"seeking_480p": 0, "indoor_720p": 0, "detail_1080p60": 0, "car_park_432p": 60}


def _curves(name: str, share: float, folder: Path) -> dict[str, list[float]]:
    """Each metric's mean at each CRF, for a rendition with that share of the clip's height."""
    frames = clips.read(needs.DATA / "clips" / f"{name}.mp4", CLIPS[name] + FRAMES)[CLIPS[name] :]
    size = [round(side * share / 2) * 2 for side in (frames[0].width, frames[0].height)]
    print(
        f"{name}: {size[0]}x{size[1]}, scored at {frames[0].width}x{frames[0].height}", flush=True
    )
    master = clips.write(folder / "master.y4m", frames, codec="rawvideo")
    ladder = {
        str(crf): clips.h264(folder / f"{crf}.mp4", frames, crf, size=size) for crf in CRFS[::-1]
    }
    report = vqmon.compare(master, ladder, metrics=["vmaf", *METRICS], align="order")
    return {m: [r.summary[m].mean for r in report.renditions] for m in ["vmaf", *METRICS]}


def _cell(curves: list[dict[str, list[float]]], metric: str, level: int) -> str:
    """The median of the clips that reach this level, and their range."""
    values = [
        float(np.interp(level, curve["vmaf"], curve[metric]))
        for curve in curves
        if curve["vmaf"][0] <= level <= curve["vmaf"][-1]
    ]
    if not values:
        return ""
    figures = (statistics.median(values), min(values), max(values))
    return "{} ({} to {})".format(*(f"{value:.{METRICS[metric]}f}" for value in figures))


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for label, share in {"The same size": 1, "Twice as high": 0.5}.items():
            curves = [_curves(name, share, Path(folder)) for name in CLIPS]
            rows += [[label, n, *(_cell(curves, m, n) for m in METRICS)] for n in LEVELS]
    print_table(["Reference", "VMAF", *(f"`{metric}`" for metric in METRICS)], rows)


if __name__ == "__main__":
    main()
