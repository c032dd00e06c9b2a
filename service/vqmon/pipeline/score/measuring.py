"""Runs the kernels of several metrics on pairs that are ready to be compared."""

import math
from collections.abc import Callable, Sequence
from operator import getitem, methodcaller
from typing import NamedTuple, TypeVar

from vqmon.backends.choice import choose
from vqmon.backends.interface import Backend
from vqmon.backends.sequences import Motion
from vqmon.base.arrays import Plane
from vqmon.errors import BackendError
from vqmon.media.conversion import Conversion
from vqmon.media.difference import Difference
from vqmon.media.light import Showing
from vqmon.media.picture import Picture, luma_at_chroma, luma_of, whole_chroma
from vqmon.metrics.kernels import Kernel, Whole
from vqmon.metrics.light import Coded
from vqmon.metrics.metric import Geometry, Plan, Selection
from vqmon.metrics.registry import CHROMA_SUFFIXES
from vqmon.pipeline.score.lighting import Lights
from vqmon.pipeline.score.remainder import Remainder
from vqmon.pipeline.score.request import Request

Scores = dict[str, float]
_Pick = Callable[[Sequence[Plane], int], Plane]
# The reference's and the rendition's.
_Planes = tuple[Sequence[Plane] | None, Sequence[Plane]]
_T = TypeVar("_T")
_MOST_WORKS = 256


class Prepared(NamedTuple):
    """A request's pictures, and their planes made comparable: luma, and perhaps chroma."""

    request: Request
    pictures: tuple[Picture | None, Picture]
    reference: Sequence[Plane] | None
    distorted: Sequence[Plane]
    difference: Difference | None = None
    # What is left of the two, where there are ignored boxes.
    remainders: tuple[Remainder | None, Remainder] | None = None

    def planes(self, selection: Selection) -> _Planes:
        """As that metric reads them."""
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


class _Calls(NamedTuple):
    """The kernels that all the renditions want run in one call, and each one's rest in another."""

    wanted: list[list[Kernel]]
    shared: tuple[Kernel, ...]
    rests: list[tuple[Kernel, ...]]

    @classmethod
    def of(cls, wanted: list[list[Kernel]]) -> "_Calls":
        shared = tuple(dict.fromkeys(k for k in wanted[0] if all(k in own for own in wanted)))
        rests = [tuple(dict.fromkeys(k for k in own if k not in shared)) for own in wanted]
        return cls(wanted, shared, rests)


class _Work(NamedTuple):
    """What some metrics do with one plane of a batch. It stays the same from frame to frame."""

    # For each rendition, by the keys of the scores.
    plans: list[dict[str, Plan]]
    calls: _Calls
    chroma_calls: _Calls
    depth: int
    # It is found by their identities, which last as long as they are kept.
    conversions: list[Conversion]


class Measurer:
    """Safe to call from several threads."""

    def __init__(
        self, backend: Backend, *, survive_faults: bool, chroma: bool = False, by_tags: bool = False
    ) -> None:
        """A CUDA fault spoils the process for CUDA. To survive it is to go on with `cpu`.

        With `chroma`, the metrics that can score the chroma planes do so.
        """
        self.backend = backend
        self.warnings: list[str] = []
        self.lights = Lights(by_tags=by_tags)
        self.motion = Motion(lambda x, y, depth: self._sums(x, [y], depth, (Whole.MOTION,))[0][0])
        self._survive_faults, self._chroma = survive_faults, chroma
        self._plans: dict[tuple[str, Geometry], Plan] = {}
        self._works: dict[object, _Work] = {}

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
        of_pairs: dict[object, list[Selection]] = {}
        for selection in selections:
            if selection.metric.curves:
                self._measure_if_made_for(selection, batch, results)
            elif selection.metric.reads == "pair":
                way = batch[0].remainders and selection.metric.ignoring
                of_pairs.setdefault(way, []).append(selection)
            else:
                for pair, measured in zip(batch, results, strict=True):
                    self._measure_as_coded(selection, pair, measured)
        for group in of_pairs.values():
            self._run_on_each_plane(group, batch, results)
        return results

    def _run_on_each_plane(
        self, selections: list[Selection], batch: Sequence[Prepared], results: list[Measured]
    ) -> None:
        self._run(selections, batch, 0, results)
        if self._chroma and (due := [own for own in selections if own.metric.scores_chroma]):
            self._run(due, batch, 1, results)
            self._run(due, batch, 2, results)

    def _measure_if_made_for(
        self, selection: Selection, batch: Sequence[Prepared], results: list[Measured]
    ) -> None:
        """A live stream that turns to another transfer function goes on without this score."""
        fits = [n for n, pair in enumerate(batch) if self.lights.fit(selection, pair.request)]
        batch, results = [batch[n] for n in fits], [results[n] for n in fits]
        if batch and selection.metric.reads == "light":
            self._measure_light(selection, batch, results)
        elif batch:
            self._run_on_each_plane([selection], batch, results)

    def _measure_light(
        self, selection: Selection, batch: Sequence[Prepared], results: list[Measured]
    ) -> None:
        ladders: dict[Showing, list[tuple[Coded, Measured]]] = {}
        for pair, measured in zip(batch, results, strict=True):
            x, y, _ = self.lights.of(selection, pair.request)
            ladders.setdefault(x, []).append((y.apply(pair.pictures[1]), measured))
        plan, picture = self.plan(selection, batch[0].request), batch[0].pictures[0]
        assert picture is not None
        for x, rungs in ladders.items():
            see = methodcaller("see", plan.seen, x.apply(picture), [y for y, _ in rungs])
            for (_, measured), total in zip(rungs, self._surviving(see, sum), strict=True):
                measured.scores[selection.name] = plan.finish([total])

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
        work = self._work_for(selections, [pair.request for pair in batch], plane)
        planes = [pair.planes(selections[0]) for pair in batch]
        found = [self._sums_of_each(work.calls, planes, getitem, plane, work.depth)]
        for index in (1, 2) if any(work.chroma_calls.wanted) else ():
            found += [
                self._sums_of_each(work.chroma_calls, planes, whole_chroma, index, work.depth)
            ]
        for measured, plans, sums, *chroma in zip(results, work.plans, *found, strict=True):
            for key, plan in plans.items():
                own = [sums[kernel] for kernel in plan.kernels]
                for channel in chroma:
                    own += [channel[kernel] for kernel in plan.chroma_kernels]
                if plan.sequence:
                    measured.features[key] = plan.features(own)
                else:
                    measured.scores[key] = plan.finish(own)

    def _work_for(self, selections: list[Selection], requests: list[Request], plane: int) -> _Work:
        """A conversion stands for the formats that it was made for."""
        conversions = [own.conversion for own in requests]
        by_rate = any(own.metric.needs_frame_rate for own in selections)
        rates = [own.frame_rate for own in requests] if by_rate else ()
        key = plane, *map(id, conversions), *[own.name for own in selections], *rates
        if (work := self._works.get(key)) is None:
            if len(self._works) >= _MOST_WORKS:
                self._works.clear()
            suffix = ("", *CHROMA_SUFFIXES)[plane]
            # A plan may depend on the rendition, as vmaf_v1's does on its coded size.
            plans = [
                {s.name + suffix: self.plan(s, own, plane) for s in selections} for own in requests
            ]
            work = self._works[key] = _Work(
                plans,
                _Calls.of([[k for p in own.values() for k in p.kernels] for own in plans]),
                _Calls.of([[k for p in own.values() for k in p.chroma_kernels] for own in plans]),
                requests[0].geometry(selections[0], plane).bit_depth,
                conversions,
            )
        return work

    def _sums_of_each(
        self, calls: _Calls, planes: list[_Planes], pick: _Pick, index: int, bit_depth: int
    ) -> list[dict[Kernel, float]]:
        if not any(calls.wanted):
            return [{}] * len(planes)
        x = pick(planes[0][0], index) if planes[0][0] else None
        renditions, shared = [pick(y, index) for _, y in planes], calls.shared
        is_weighed = index and Whole.WEIGHTED_ERROR in shared
        luma = (luma_at_chroma(planes[0][0]),) if is_weighed and planes[0][0] else ()
        rows = self._sums(x, renditions, bit_depth, shared, *luma) if shared else [[]] * len(planes)
        found = [dict(zip(shared, row, strict=True)) for row in rows]
        for sums, y, rest in zip(found, renditions, calls.rests, strict=True):
            if rest:
                sums.update(zip(rest, self._sums(x, [y], bit_depth, rest)[0], strict=True))
        return found

    def _sums(
        self,
        x: Plane | None,
        planes: list[Plane],
        bit_depth: int,
        kernels: tuple[Kernel, ...],
        *luma: Plane,
    ) -> list[list[float]]:
        return self._surviving(
            lambda backend: backend.measure(x, planes, bit_depth, kernels, *luma),
            lambda rows: sum(map(sum, rows)),
        )

    def _surviving(self, work: Callable[[Backend], _T], total_of: Callable[[_T], float]) -> _T:
        backend = self.backend
        try:
            if not math.isfinite(total_of(sums := work(backend))):
                raise BackendError(f"The {backend.name} back end gave a sum that is not a number")
        except BackendError as error:
            if not self._survive_faults or backend.name != "cuda":
                raise
            self.backend = choose("cpu").backend
            self.warnings = [f"The work went on with the cpu back end. {error}"]
            return self._surviving(work, total_of)
        return sums
