"""A spec's defaults. The command line reads them too, so this imports nothing that is slow."""

from typing import Final

METRIC: Final = "fast_ms_ssim"
METRIC_WITH_NO_REFERENCE: Final = "nrss"
ALIGN: Final = "content"
MAX_OFFSET_SECONDS: Final = 30
MATCH: Final = "content"
PLANES: Final = "y"
FREEZE_SECONDS: Final = 2
AUDIO: Final = "auto"
# EBU R37: the sound may be 40 ms early, and 60 ms late.
SYNC_LIMITS_SECONDS: Final = (-0.04, 0.06)
EXCERPT_SECONDS: Final = 4
WORST_FRAMES: Final = 5
# A still may be a part of a programme for this long, unless a reference shows that it is not.
REFERENCE_STILL_SECONDS: Final = 20
