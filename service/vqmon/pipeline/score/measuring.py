"""Runs the kernels of several metrics on pairs that are ready to be compared."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from operator import getitem
from typing import NamedTuple

from vqmon.backends.choice import choose
from vqmon.backends.interface import Backend
from vqmon.backends.sequences import Motion
from vqmon.base.arrays import Plane
from vqmon.errors import BackendError
from vqmon.media.difference import Difference
from vqmon.media.picture import Picture, luma_of, whole_chroma
from vqmon.metrics.kernels import Kernel, Whole
from vqmon.metrics.metric import Geometry, Plan, Selection
from vqmon.metrics.registry import CHROMA_SUFFIXES
from vqmon.pipeline.score.remainder import Remainder
from vqmon.pipeline.score.request import Request

Scores = dict[str, float]
_Pick = Callable[[Sequence[Plane], int], Plane]


class Prepared(NamedTuple):
    """A request's pictures, and their planes made comparable: luma, and perhaps chroma."""

    request: Request
    pictures: tuple[Picture | None, Picture]
    reference: Sequence[Plane] | None
    distorted: Sequence[Plane]
    difference: Difference | None = None
    # What is left of the two, where there are ignored boxes.
    remainders: tuple[Remainder | None, Remainder] | None = None

    def planes(self, selection: Selection) -> tuple[Sequence[Plane] | None, Sequence[Plane]]:
        """The reference's and the rendition's, as that metric reads them."""
        if selection.metric.reads != "pair":
            luma = luma_of(self.pictures[1], self.request.pair.distorted.format)
            return None, [
                luma[self.request.coded_part] if self.request.conversion.ignored else luma
            ]
        if self.remainders is None:
            return self.reference, self.distorted
        (x, y), way = self.remainders, selection.metric.ignoring
        return x.planes(way) if x else None, y.planes(way)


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

    def plan(self, selection: Selection, request: Request, plane: int = 0) -> Plan:
        geometry = request.geometry(selection, plane)
        if not selection.metric.needs_frame_rate:
            geometry = geometry._replace(frame_rate=None)
        key = selection.name, geometry
        if key not in self._plans:
            self._plans[key] = selection.plan(geometry)
        return self._plans[key]

    def measure(self, selections: Sequence[Selection], batch: Sequence[Prepared]) -> list[Measured]:
        """The pairs of a batch have the same reference planes, so they share the work on those."""
        results = [Measured({}, {}) for _ in batch]
        for selection in selections:
            if selection.metric.reads != "pair":
                for pair, measured in zip(batch, results, strict=True):
                    self._measure_as_coded(selection, pair, measured)
        groups: dict[object, list[Selection]] = defaultdict(list)
        for selection in selections:
            if selection.metric.reads == "pair":
                groups[batch[0].remainders and selection.metric.ignoring].append(selection)
        for plane, suffix in enumerate(("", *CHROMA_SUFFIXES)):
            for group in groups.values():
                if due := [selection for selection in group if suffix in self.suffixes(selection)]:
                    self._run(due, batch, plane, results)
        return results

    def _measure_as_coded(self, selection: Selection, pair: Prepared, measured: Measured) -> None:
        if selection.metric.reads != "bitstream":
            self._run([selection], [pair], 0, [measured])
        elif (quantiser := pair.request.pair.distorted.quantiser) is not None:
            measured.scores[selection.name] = quantiser

    def _run(
        self,
        selections: list[Selection],
        batch: Sequence[Prepared],
        plane: int,
        results: list[Measured],
    ) -> None:
        """For metrics that read the same planes."""
        suffix = ("", *CHROMA_SUFFIXES)[plane]
        # A plan may depend on the rendition, as vmaf_v1's does on its coded size.
        plans = [
            {s.name + suffix: self.plan(s, p.request, plane) for s in selections} for p in batch
        ]
        kernels = [[k for plan in own.values() for k in plan.kernels] for own in plans]
        of_chroma = [[k for plan in own.values() for k in plan.chroma_kernels] for own in plans]
        planes = [pair.planes(selections[0]) for pair in batch]
        x, depth = planes[0][0], batch[0].request.geometry(selections[0], plane).bit_depth

        def run(wanted: list[list[Kernel]], pick: _Pick, index: int) -> list[dict[Kernel, float]]:
            if not any(wanted):
                return [{}] * len(batch)
            renditions = [pick(y, index) for _, y in planes]
            return self._sums_of_each(pick(x, index) if x else None, renditions, depth, wanted)

        found = run(kernels, getitem, plane), *(run(of_chroma, whole_chroma, n) for n in (1, 2))
        for measured, own_plans, sums, *chroma in zip(results, plans, *found, strict=True):
            for key, plan in own_plans.items():
                own = [sums[kernel] for kernel in plan.kernels]
                own += [channel[kernel] for channel in chroma for kernel in plan.chroma_kernels]
                if plan.sequence:
                    measured.features[key] = plan.features(own)
                else:
                    measured.scores[key] = plan.finish(own)

    def _sums_of_each(
        self, x: Plane | None, planes: list[Plane], bit_depth: int, wanted: list[list[Kernel]]
    ) -> list[dict[Kernel, float]]:
        """The kernels that all the renditions want run in one call."""
        others = list(map(set, wanted[1:]))
        shared = tuple(dict.fromkeys(k for k in wanted[0] if all(k in own for own in others)))
        rows = self._sums(x, planes, bit_depth, shared) if shared else [[]] * len(planes)
        found = [dict(zip(shared, row, strict=True)) for row in rows]
        for sums, y, own in zip(found, planes, wanted, strict=True):
            if rest := tuple(dict.fromkeys(k for k in own if k not in sums)):
                sums.update(zip(rest, self._sums(x, [y], bit_depth, rest)[0], strict=True))
        return found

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
