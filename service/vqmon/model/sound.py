"""What is said of a stream's sound."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from vqmon.model.fields import optional

# Stands for digital silence, whose level JSON cannot hold.
SILENT_DB = -120.0


class Audio(BaseModel):
    """A track, and its levels so far."""

    codec: str | None = None
    channels: int | None = None
    sample_rate: int | None = None
    language: str | None = None
    loudness_lufs: float | None = Field(None, description="Integrated. Null if all is silent")
    loudness_range_lu: float | None = None
    true_peak_dbtp: float | None = None


class RenditionAudio(Audio):
    offset_seconds: float | None = Field(
        None,
        description="The median lip-sync error, positive when the sound is late. "
        "Null if it cannot be told",
    )
    worst_offset_seconds: float | None = Field(None, description="The error's largest size")


class AudioRecord(BaseModel):
    """One second of a stream's sound. Silence, and sound that does not come, read -120."""

    type: Literal["audio"] = "audio"
    rendition: str = Field(description="Or `reference`")
    time: float = Field(description="When the second begins, in the time of the stream's frames")
    loudness_lufs: float = Field(description="Short-term: of the 3 s that end with this second")
    true_peak_dbtp: float
    offset_seconds: float | None = Field(None, description="The lip-sync error as last measured")
    at: datetime | None = optional("When a monitor's sound arrived")
