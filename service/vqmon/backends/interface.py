"""What every back end offers."""

from collections.abc import Sequence
from typing import Protocol

from vqmon.base.arrays import Plane
from vqmon.errors import UsageError
from vqmon.metrics.kernels import Kernel, Seen
from vqmon.metrics.light import Coded


class Backend(Protocol):
    name: str

    def measure(
        self,
        reference: Plane | None,
        renditions: Sequence[Plane],
        bit_depth: int,
        kernels: tuple[Kernel, ...],
        luma: Plane | None = None,
    ) -> list[list[float]]:
        """For each rendition, the result of each kernel.

        The planes have one size and type, and the kernels are distinct and fit that size. Any
        number of threads may call this at once. A sample beyond the bit depth is a UsageError.
        With no reference, a rendition may be RGB: the planes G, B and R, stacked.
        Where the planes are chroma, `luma` has the reference's luma at their samples.
        """

    def see(self, kernel: Seen, reference: Coded, renditions: Sequence[Coded]) -> list[float]:
        """Each rendition's result. The pictures' first planes have one size."""


def too_deep(bit_depth: int) -> UsageError:
    return UsageError(
        f"A sample is larger than {2**bit_depth - 1}, the most that {bit_depth} bits hold. "
        "Check the bit depth, and that values lie in the low bits"
    )


def check_depth(planes: Sequence[Plane | None], bit_depth: int) -> None:
    for plane in planes:
        if plane is not None and 8 * plane.itemsize > bit_depth and plane.max() >> bit_depth:
            raise too_deep(bit_depth)


def check_depths(pictures: Sequence[Coded]) -> None:
    for planes, coding in pictures:
        check_depth(planes, coding.bit_depth)
