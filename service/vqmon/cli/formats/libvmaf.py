"""One rendition's scores, laid out as libvmaf's JSON log."""

import json

from vqmon.errors import UsageError
from vqmon.model.report import Report
from vqmon.model.spec import Spec

# libvmaf's SSIMs are defined otherwise than ours, so ours keep their own names.
_NAMES = {"psnr": "psnr_y", "psnr_u": "psnr_cb", "psnr_v": "psnr_cr"}
_POOLINGS = ("min", "max", "mean", "harmonic_mean")
_DIGITS = 6


def check_fits_libvmaf(spec: Spec) -> None:
    if len(spec.renditions) > 1 or any(source.track == "all" for source in spec.sources):
        raise UsageError(
            "libvmaf's log holds one rendition. Compare each on its own, or give --format json"
        )


def as_libvmaf(report: Report, seconds: float) -> str:
    """The run took `seconds`. libvmaf's `fps` is its own speed, and not the video's frame rate."""
    (rendition,) = report.renditions
    frames = [
        {
            "frameNum": frame.frame,
            "metrics": {
                _NAMES.get(key, key): round(score, _DIGITS) for key, score in frame.scores.items()
            },
        }
        for frame in rendition.frames or ()
        if frame.scores
    ]
    pooled = {
        _NAMES.get(key, key): {name: round(getattr(summary, name), _DIGITS) for name in _POOLINGS}
        for key, summary in rendition.summary.items()
    }
    log = {
        "version": f"vqmon {report.vqmon_version}",
        "fps": round(rendition.frames_scored / seconds, 2),
        "frames": frames,
        "pooled_metrics": pooled,
        "aggregate_metrics": {},
    }
    return json.dumps(log, indent=2) + "\n"
