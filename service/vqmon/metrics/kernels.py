"""What a metric can ask of a back end. Each kernel turns a pair of planes into one number."""

from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, NamedTuple


class Window(IntEnum):
    """The windows of the SSIM family. The values are those of cpu_src/kernels.h."""

    GAUSSIAN = 0
    BOX = 1
    STRIP = 2
    GRADIENT = 3
    GRADIENT_GAUSSIAN = 4

    @property
    def side(self) -> int:
        """The pixels that one window covers, each way."""
        return (11, 8, 8, 9, 9)[self]

    def count(self, width: int, height: int) -> int:
        across = width - self.side + 1
        if self is Window.STRIP:
            across = 25 * (width // 32) + max(width % 32 - 7, 0)
        return across * (height - self.side + 1)


class WindowSum(NamedTuple):
    """The sum over windows of cs, or with `luminance` of l cs, after `level` halvings."""

    window: Window
    level: int
    luminance: bool


class Whole(IntEnum):
    """The kernels that take no parameters."""

    # The sum of (x - y)^2.
    SQUARED_ERROR = 0
    # The sum of 1 - l cs over the sharpest blocks of y's gradient, against those of y blurred.
    BLUR_LOSS = 1
    # The sums of the squares of MAD's two maps, over its pooled region.
    MAD_DETECTION = 2
    MAD_APPEARANCE = 3
    # VIF's ratio of information.
    INFORMATION_FIDELITY = 4
    # The mean step between neighbours on y's block grid, over the mean step elsewhere.
    BLOCK_EDGES = 5
    # VMAF's motion: the sum of the magnitudes of y - x blurred, in 8-bit levels.
    MOTION = 6
    # The sum of (x - y)^2, each with wPSNR's weight for the reference's luma there.
    WEIGHTED_ERROR = 7


class Seen(IntEnum):
    """The kernels that read whole pictures as light."""

    # SSIMULACRA2's weighted sum, of SDR.
    OPSIN = 0
    # The sum of the pixels' distances in ITP, of PQ or HLG.
    ITP = 1


class Gain(IntEnum):
    """Whose sum it is, in VMAF's features. The values are those of cpu_src/kernels.h."""

    REFERENCE = 0
    # A rendition's, with no credit for sharpening, or with it.
    NONE = 1
    ANY = 2

    @property
    def limit(self) -> int:
        return 100 if self is Gain.ANY else 1


# Tuples of equal numbers are equal whatever their class, so these are not tuples.
@dataclass(frozen=True)
class Information:
    """The numerator of VMAF's vif at one scale, or for the reference its denominator."""

    scale: int
    gain: Gain
    on_lattice: bool = False

    @property
    def step(self) -> int:
        """It sums the windows of every so many rows, from row step // 2 on."""
        return (7, 3, 1, 1)[self.scale] if self.on_lattice else 1


@dataclass(frozen=True)
class Detail:
    """The sum of cubes in one wavelet band of VMAF's adm. Band 2 is the diagonal one."""

    level: int
    gain: Gain
    band: int


class Viewing(IntEnum):
    """How many pixels a degree of sight takes in, as adm3's weights have it."""

    NEAR = 0
    PHONE = 1
    FAR = 2


class Part(IntEnum):
    """The reference's detail, and what a rendition has kept of it or added to it."""

    WHOLE = 0
    KEPT = 1
    ADDED = 2


@dataclass(frozen=True)
class Impairment:
    """The sum of cubes in one wavelet band of adm3."""

    level: int
    viewing: Viewing
    part: Part
    band: int


@dataclass(frozen=True)
class Banding:
    """CAMBI of y, resampled to this size."""

    width: int
    height: int
    # An encode with fewer than 10 bits is smoothed, as it may be dithered.
    smooths: bool
    is_pq: bool = False
    # It begins at half the size.
    is_half: bool = False
    # Steps that stay under about this 10-bit level are too dark to see.
    darkest: int = 0

    @property
    def window(self) -> int:
        """The side of the square in which values are counted."""
        return halved(65 * (self.width + self.height) // 6000, self.is_half) | 1

    @property
    def most_flat(self) -> int:
        """A sample counts if more of the 49 around it are flat."""
        blocks = max((self.width // 64) * (self.height // 64), 1)
        return (15 + 3 * (blocks - 1).bit_length()) // 2

    @property
    def visible(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """For steps of 1 to 4 levels, the darkest and the brightest values at which they show."""
        darkest = tuple(max(self.darkest - step - 3, 0) for step in range(1, 5))
        # Above these, the step adds under 1.9% of light.
        return darkest, (233, 1023, 1023, 1023) if self.is_pq else (178, 305, 432, 559)

    @property
    def last_scale(self) -> tuple[int, int]:
        return halved(self.width, 4 + self.is_half), halved(self.height, 4 + self.is_half)


@dataclass(frozen=True)
class ChromaChange:
    """VMAF v1's measure of one chroma plane, which is first scaled."""

    # The result where either plane has too little structure to model.
    UNKNOWN: ClassVar[float] = -1.0

    scale: float


Kernel = WindowSum | Whole | Information | Detail | Impairment | Banding | ChromaChange


def halved(size: int, times: int) -> int:
    """An odd last row or column is kept, so halving rounds up."""
    return -(-size >> times)


def stabilisers(bit_depth: int) -> tuple[float, float]:
    """SSIM's C1 and C2."""
    peak = 2**bit_depth - 1
    return (0.01 * peak) ** 2, (0.03 * peak) ** 2
