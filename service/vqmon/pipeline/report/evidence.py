"""Makes the pictures of a frame that people will want to see."""

import hashlib
from datetime import datetime

import numpy as np

from vqmon.base import simd
from vqmon.base.arrays import Floats, Plane
from vqmon.base.region import covered
from vqmon.media.stills import jpeg_of, png_of
from vqmon.metrics.kernels import stabilisers
from vqmon.model.records import EvidenceRecord, Reason
from vqmon.pipeline.score.request import Scored

# From a loss of local SSIM to red, green, blue and opacity: clear, then yellow, red and violet.
_LOSSES = (0.02, 0.1, 0.3, 0.7)
_RAMP = ((255, 255, 235, 130), (230, 210, 50, 0), (0, 0, 30, 200), (0, 130, 190, 225))


def evidence_of(
    scored: Scored, key: str, reason: Reason, at: datetime | None = None
) -> EvidenceRecord:
    x, y, needed = scored.reference, scored.distorted, scored.request.conversion
    frame = scored.record(at)
    pictures = {"distorted": jpeg_of(y, needed.distorted)}
    if x is not None and needed.reference is not None:
        pictures["reference"] = jpeg_of(x, needed.reference)
        lumas = needed.reference.apply(x)[0], needed.distorted.apply(y)[0]
        if min(lumas[0].shape) >= 16:
            loss = 1 - _local_ssim(*lumas, needed.bit_depth)
            loss[covered(needed.ignored, loss.shape)] = 0
            channels = [np.interp(loss, _LOSSES, channel).astype(np.uint8) for channel in _RAMP]
            pictures["heat"] = png_of(np.dstack(channels))
    identity = hashlib.sha256(f"{frame.rendition} {key} {reason} {frame.frame}".encode())
    return EvidenceRecord(
        **frame.model_dump(exclude={"type"}),
        id=identity.hexdigest()[:16],
        reason=reason,
        metric=key,
        pictures=list(pictures),
        data=pictures,
    )


def _local_ssim(x: Plane, y: Plane, bit_depth: int) -> Floats:
    """8x8 windows at stride 4, which is all that the eye needs and a sixteenth of the work."""
    sums = np.add(x, y, dtype=np.float32), np.subtract(x, y, dtype=np.float32)
    moments = np.empty((2, 4, x.shape[0] // 4, x.shape[1] // 4), np.float32)
    for values, out in zip(sums, moments, strict=True):
        simd.kernels().block_moments(values, False, 8, out=out)
    (u, var_u), (d, var_d) = moments[:, :2, :-1, :-1]
    c1, c2 = stabilisers(bit_depth)
    luminance = (u * u - d * d + 2 * c1) / (u * u + d * d + 2 * c1)
    local: Floats = luminance * (var_u - var_d + 2 * c2) / (var_u + var_d + 2 * c2)
    return local
