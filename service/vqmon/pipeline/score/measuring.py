"""Runs the kernels of several metrics on planes that are ready to be compared."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from vqmon.backends.choice import choose
from vqmon.backends.interface import Backend
from vqmon.backends.sequences import Motion
from vqmon.base.arrays import Plane
from vqmon.errors import BackendError
from vqmon.metrics.kernels import Kernel, Whole
from vqmon.metrics.metric import Geometry, Plan, Selection
from vqmon.metrics.registry import CHROMA_SUFFIXES
from vqmon.pipeline.score.request import Scores, Work


class Measured(NamedTuple):
    scores: Scores
    # For the metrics whose scores a sequence makes.
    features: dict[str, list[float]]


class Measurer:
    """Safe to call from several threads."""

    def __init__(self, backend: Backend, *, survive_faults: bool, chroma: bool = False) -> None:
        """A CUDA fault spoils the process for CUDA. To survive it is to go on with `cpu`.

        With `chroma`, the metrics that can score the chroma planes do so.
        """
        self.backend = backend
        self.warnings: list[str] = []
        self.motion = Motion(lambda x, y, depth: self._sums(x, [y], depth, (Whole.MOTION,))[0][0])
        self._survive_faults, self._chroma = survive_faults, chroma
        self._plans: dict[tuple[str, Geometry], Plan] = {}

    def suffixes(self, selection: Selection) -> tuple[str, ...]:
        """Of the keys of its scores, one for each plane."""
        return ("", *CHROMA_SUFFIXES) if self._chroma and selection.metric.scores_chroma else ("",)

    def plan(self, selection: Selection, geometry: Geometry) -> Plan:
        if not selection.metric.needs_frame_rate:
            geometry = geometry._replace(frame_rate=None)
        key = selection.metric.name, geometry
        if key not in self._plans:
            self._plans[key] = selection.plan(geometry)
        return self._plans[key]

    def measure(
        self,
        selections: Sequence[Selection],
        reference: Sequence[Plane] | None,
        renditions: Sequence[Sequence[Plane]],
        like: Work,
    ) -> list[Measured]:
        """Each picture is its luma plane, and perhaps its chroma planes, as `like` has them."""
        results = [Measured({}, {}) for _ in renditions]
        for index, suffix in enumerate(("", *CHROMA_SUFFIXES)):
            due = [s for s in selections if suffix in self.suffixes(s)]
            if not due:
                break
            geometry = like.geometry(index)
            plans = {s.metric.name + suffix: self.plan(s, geometry) for s in due}
            x = reference[index] if reference else None
            self._run(plans, x, [own[index] for own in renditions], geometry.bit_depth, results)
        return results

    def measure_as_coded(self, selection: Selection, work: Work) -> Scores:
        """For a metric that reads the rendition before it is turned, cropped or scaled."""
        frame, name = work.seen.distorted, selection.metric.name
        if selection.metric.reads == "bitstream":
            return {} if frame.quantiser is None else {name: frame.quantiser}
        geometry, measured = work.coded_geometry, Measured({}, {})
        plans = {name: self.plan(selection, geometry)}
        self._run(plans, None, [work.coded_luma()], geometry.bit_depth, [measured])
        return measured.scores

    def _run(
        self,
        plans: dict[str, Plan],
        x: Plane | None,
        planes: list[Plane],
        bit_depth: int,
        results: list[Measured],
    ) -> None:
        kernels = tuple(dict.fromkeys(k for plan in plans.values() for k in plan.kernels))
        rows = self._sums(x, planes, bit_depth, kernels) if kernels else [[] for _ in planes]
        for row, measured in zip(rows, results, strict=True):
            sums = dict(zip(kernels, row, strict=True))
            for key, plan in plans.items():
                own = [sums[kernel] for kernel in plan.kernels]
                if plan.sequence:
                    measured.features[key] = plan.features(own)
                else:
                    measured.scores[key] = plan.finish(own)

    def _sums(
        self, x: Plane | None, planes: list[Plane], bit_depth: int, kernels: tuple[Kernel, ...]
    ) -> list[list[float]]:
        backend = self.backend
        try:
            rows = backend.measure(x, planes, bit_depth, kernels)
            if not all(math.isfinite(value) for row in rows for value in row):
                raise BackendError(f"The {backend.name} back end gave a sum that is not a number")
        except BackendError as error:
            if not self._survive_faults or backend.name != "cuda":
                raise
            self.backend = choose("cpu").backend
            self.warnings = [f"The work went on with the cpu back end. {error}"]
            return self._sums(x, planes, bit_depth, kernels)
        return rows
