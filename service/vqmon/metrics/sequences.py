"""What a metric can ask for when a score takes more than one pair, or another library."""

from dataclasses import dataclass
from enum import Enum


@dataclass(frozen=True)
class VmafModel:
    """One of libvmaf's built-in models."""

    version: str
    # The phone's score of v0 is a curve over the HD model's.
    transform: bool = False


class MotionForm(Enum):
    """The values are libvmaf's names for the features."""

    V0 = "VMAF_integer_feature_motion2_score"
    V1 = "integer_motion3_mmxv_18"
    V1_HFR = "integer_motion3_mffw_mmxv_18_mma"


@dataclass(frozen=True)
class Fusion:
    """A model on our own features. Its motion reads the reference frames before and after."""

    model: VmafModel
    # libvmaf's names for the plan's features, in their order.
    names: tuple[str, ...]
    motion: MotionForm = MotionForm.V0


@dataclass(frozen=True)
class Libvmaf:
    """libvmaf's own features, and a model's score of them.

    A pair's features are none, or the rendition's coded width, height and depth, for CAMBI.
    """

    model: VmafModel
    reads_chroma: bool = False


@dataclass(frozen=True)
class Cambi:
    """libvmaf's index of banding, which reads the rendition alone."""

    is_pq: bool


@dataclass(frozen=True)
class Xpsnr:
    """FFmpeg's filter. From 32 frames a second on, it reads two earlier frames and not one."""

    is_high_rate: bool


Sequential = Fusion | Libvmaf | Cambi | Xpsnr
