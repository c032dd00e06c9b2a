"""The ways in which a rendition can be other than its reference, compressed."""

from typing import Literal

from pydantic import BaseModel, Field

from vqmon.model.fields import optional

# The events that are defects, if they happen to the rendition.
EventDefectKind = Literal[
    "frames_dropped",
    "frames_repeated",
    "frames_reordered",
    "frames_inserted",
    "freeze",
    "black",
    "picture_fault",
    "colour_fault",
    "overlay",
    "test_pattern",
    "decode_errors",
    "format_changed",
    "alignment_lost",
    "signal_lost",
    "segment_failed",
    "audio_missing",
    "silence",
    "out_of_sync",
    "audio_fault",
]
DefectKind = Literal[
    EventDefectKind,
    "incomplete",
    "not_aligned",
    "missing_frames",
    "extra_frames",
    "speed",
    "frame_rate",
    "format",
]


class Defect(BaseModel):
    kind: DefectKind
    detail: str
    time: float | None = optional("Where it begins, in the rendition's time, if it has a place")
    duration_seconds: float | None = optional()
    allowed: bool = Field(False, description="The spec allows its kind, so it does not count")
