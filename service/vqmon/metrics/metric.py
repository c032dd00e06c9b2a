"""How a metric describes itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from vqmon.base.arrays import Floats
from vqmon.errors import UsageError
from vqmon.metrics.kernels import Kernel, Seen
from vqmon.metrics.light import Curve
from vqmon.metrics.sequences import Sequential

# How a metric leaves out a box inside the picture. Strips at the edges are always cut off.
# weighing: the box has the reference's samples, and the plan scales its loss by the share left.
# mirroring: the box is filled on each side with the mirror image of what lies around it.
# cropping: only the largest part that is clear of all boxes is scored.
Ignoring = Literal["weighing", "mirroring", "cropping"]


def _all(margin: float) -> float:
    return 1


class Geometry(NamedTuple):
    width: int
    height: int
    bit_depth: int
    # Only for a metric that needs it. A still picture has none.
    frame_rate: float | None = None
    # The rendition's width, height and bit depth, before it was made comparable.
    coded: tuple[int, int, int] | None = None
    # Whether the rendition's transfer function is PQ.
    is_pq: bool = False
    # The share of the pixels that are not ignored, of those further than a margin from the edges.
    share_left: Callable[[float], float] = _all


class Plan(NamedTuple):
    """The kernels to run at one geometry, and how their results make the score."""

    kernels: tuple[Kernel, ...]
    finish: Callable[[Sequence[float]], float]
    # Says how the definition was adjusted to fit, if it was.
    note: str | None = None
    # What reads the run of pairs, if anything must. It gets the `features` that the kernels'
    # results make, and its own result goes to `finish`.
    sequence: Sequential | None = None
    features: Callable[[Sequence[float]], list[float]] = list
    # What a report must say for its scores to be understood.
    remarks: tuple[str, ...] = ()
    # These run on U and then on V, and their results follow the others.
    chroma_kernels: tuple[Kernel, ...] = ()
    # The one kernel of a metric that reads light.
    seen: Seen | None = None


def first(results: Sequence[float]) -> float:
    return results[0]


# A plan also finds the metric's name in the results here, under `as`.
Options = Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Metric:
    name: str
    description: str
    plan: Callable[[Geometry, Options], Plan]
    smallest_side: int
    # Upper bounds of the Prometheus histogram, dense near the perfect score.
    buckets: tuple[float, ...]
    lowest: float
    highest: float | None
    higher_is_better: bool = True
    needs_reference: bool = True
    # The planes as they are made comparable; the light that the two pictures stand for; the
    # rendition's luma as it was coded; or no pixels.
    reads: Literal["pair", "light", "coded picture", "bitstream"] = "pair"
    # If it is made for some transfer functions alone. It then has the option `transfer`.
    curves: tuple[Curve, ...] = ()
    ignoring: Ignoring = "mirroring"
    scores_chroma: bool = False
    # Keyframes and the frames between them score differently, so an alert goes by a running mean.
    varies_by_frame_type: bool = False
    # Its one score reads chroma too.
    needs_chroma: bool = False
    # For a metric whose plans have a sequence: how many frames before and after a score reads.
    neighbours: tuple[int, int] | None = None
    needs_frame_rate: bool = False
    # Its constants were fitted to viewers of SDR video.
    is_tuned_on_sdr: bool = False
    # It takes far longer than decoding, so no command computes it unasked.
    is_slow: bool = False
    # How far a back end may be from the NumPy definition: so much, and this share of the value.
    # For a metric with a sequence, that is of each feature.
    tolerance: tuple[float, float] = (1e-5, 0)
    # Figures of its own for the summary, each made from all of a rendition's scores.
    poolings: Mapping[str, Callable[[Floats], float]] = field(default_factory=dict)
    # The values of each option; the first is the default.
    options: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def reads_pairs(self) -> bool:
        """It reads pictures at the size that is scored."""
        return self.reads in ("pair", "light")

    def can_be(self, value: float) -> bool:
        return self.lowest <= value and (self.highest is None or value <= self.highest)

    @property
    def range_in_words(self) -> str:
        if self.highest is None:
            return f"{self.lowest:g} or more"
        return f"from {self.lowest:g} to {self.highest:g}"


@dataclass(frozen=True)
class Selection:
    """A metric with its options, as `fast_ssim:window=gaussian` or `mad:every=25` asks for it."""

    metric: Metric
    options: Options
    every: int

    @property
    def name(self) -> str:
        """Its name in the results."""
        return self.options["as"]

    def check_size(self, geometry: Geometry) -> None:
        side = self.metric.smallest_side
        if min(geometry.width, geometry.height) < side:
            raise UsageError(
                f"{self.metric.name} needs at least {side}x{side} pixels, and the picture has "
                f"{geometry.width}x{geometry.height}. Choose another metric, such as psnr"
            )

    def plan(self, geometry: Geometry) -> Plan:
        self.check_size(geometry)
        return self.metric.plan(geometry, self.options)
