from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

_Coded = tuple[Sequence[NDArray[Any]], int, int, Sequence[float]]

class Kernels:
    """One instruction set's kernels; cpu_src/kernels.h has their contracts."""

    @property
    def name(self) -> str: ...
    def squared_error(
        self, x: NDArray[Any], y: NDArray[Any], bit_depth: int, /
    ) -> float | None: ...
    def weighted_error(
        self, x: NDArray[Any], y: NDArray[Any], luma: NDArray[Any], bit_depth: int, /
    ) -> float | None: ...
    def opsin_sums(
        self, pictures: Sequence[_Coded], weights: NDArray[Any], /
    ) -> list[float] | None: ...
    def itp_distances(self, pictures: Sequence[_Coded], /) -> list[float] | None: ...
    def window_sums(
        self,
        pictures: Sequence[NDArray[Any]],
        bit_depth: int,
        terms: Sequence[tuple[int, int, bool]],
        /,
    ) -> list[float] | None: ...
    def blur_loss(self, y: NDArray[Any], bit_depth: int, /) -> float: ...
    def step_sums(self, y: NDArray[Any], cap: int, /, out: NDArray[Any]) -> None: ...
    def block_moments(
        self, values: NDArray[Any], is_complex: bool, size: int, /, out: NDArray[Any]
    ) -> None: ...
    def correlate(
        self, values: NDArray[Any], taps: NDArray[Any], step: int, /, out: NDArray[Any]
    ) -> None: ...
    def thumbnail(
        self, plane: NDArray[Any], gain: float, offset: float, /, out: NDArray[Any]
    ) -> None: ...
    def vif_sums(
        self,
        pictures: Sequence[NDArray[Any]],
        bit_depth: int,
        no_gain: bool,
        on_lattice: bool,
        /,
        out: NDArray[Any],
    ) -> None: ...
    def adm_sums(
        self,
        pictures: Sequence[NDArray[Any]],
        bit_depth: int,
        gains: Sequence[int],
        viewings: Sequence[int],
        /,
        out: NDArray[Any],
    ) -> None: ...
    def motion(self, before: NDArray[Any], after: NDArray[Any], bit_depth: int, /) -> float: ...
    def banding(
        self,
        y: NDArray[Any],
        bit_depth: int,
        columns: NDArray[Any],
        rows: NDArray[Any],
        smooths: bool,
        is_half: bool,
        most_flat: int,
        window: int,
        darkest: Sequence[int],
        brightest: Sequence[int],
        /,
    ) -> float: ...
    def sample(
        self,
        plane: NDArray[Any],
        columns: NDArray[Any],
        across: NDArray[Any],
        rows: NDArray[Any],
        down: NDArray[Any],
        /,
        out: NDArray[Any],
    ) -> None: ...
    def patch_covariance(self, values: NDArray[Any], /, out: NDArray[Any]) -> None: ...
    def compare_regions(
        self,
        x_luma: NDArray[Any],
        x_chroma: NDArray[Any],
        y_luma: NDArray[Any],
        y_chroma: NDArray[Any],
        x: NDArray[Any],
        y: NDArray[Any],
        bit_depth: int,
        settings: Sequence[float],
        /,
        out: NDArray[Any],
    ) -> tuple[list[float], list[float], list[float], float]: ...
    def summarise_regions(
        self, grids: NDArray[Any], hidden: NDArray[Any], settings: Sequence[float], /
    ) -> tuple[list[float], list[float], list[float], float]: ...
    def glance(
        self, thumbnail: NDArray[Any], dark: int, dim: int, even: int, /
    ) -> tuple[int, int, int, int, int, int, float]: ...
    def compare_cells(
        self,
        a: NDArray[Any],
        b: NDArray[Any],
        hidden: NDArray[Any] | None,
        /,
        out: NDArray[Any] | None = None,
    ) -> tuple[float, float, float]: ...
    def sound_levels(
        self,
        samples: NDArray[Any],
        edges: NDArray[Any],
        biquads: Sequence[float],
        interpolator: NDArray[Any],
        states: NDArray[Any],
        /,
        out: NDArray[Any],
    ) -> None: ...
    def distances(
        self,
        probe: NDArray[Any],
        others: Sequence[NDArray[Any]],
        kept: NDArray[Any] | None = None,
        /,
    ) -> list[float]: ...

def supported() -> list[Kernels]: ...
