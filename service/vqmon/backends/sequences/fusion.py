"""Gives our own features to one of libvmaf's models."""

import functools
import threading
from collections import deque
from collections.abc import Sequence

from vqmon.backends.sequences.interface import Moment, Result
from vqmon.backends.sequences.motion import Motion
from vqmon.base.arrays import Plane
from vqmon.media.libvmaf import Context, Model
from vqmon.metrics.sequences import Fusion, MotionForm, VmafModel

# The v1 models take no more motion than this.
_MOST_V1_MOTION = 18
# libvmaf does not say that threads may share a model.
_predicting = threading.Lock()


@functools.cache
def _loaded(model: VmafModel) -> Model:
    return Model(model.version, transform=model.transform)


class FusionRun:
    """A pair's score waits only for the reference frames that its motion reads."""

    def __init__(self, sequence: Fusion, motion: Motion) -> None:
        self._names, self._form = (*sequence.names, sequence.motion.value), sequence.motion
        self._model, self._motion = _loaded(sequence.model), motion
        # A change is measured over so many frames.
        self._span = 2 if self._form is MotionForm.V1_HFR else 1
        self._lumas: deque[Plane] = deque(maxlen=3 * self._span)
        self._count = self._bit_depth = 0
        # The latest changes, by the index of the frame that they lead to.
        self._changes: dict[int, float] = {}
        # The indices and features of the pairs that wait.
        self._waiting: deque[tuple[int, Sequence[float]]] = deque()

    def push(self, moment: Moment) -> list[Result]:
        self._lumas.append(moment.reference[0])
        self._changes.pop(self._count - 3 * self._span, None)
        if moment.features is not None:
            self._waiting.append((self._count, moment.features))
        self._count, self._bit_depth = self._count + 1, moment.bit_depth
        return self._settle(self._count - 1 if self._count > self._span else 0)

    def finish(self) -> list[Result]:
        return self._settle(self._count)

    def _settle(self, end: int) -> list[Result]:
        results: list[Result] = []
        while self._waiting and self._waiting[0][0] < end:
            index, features = self._waiting.popleft()
            values = *features, self._motion_at(index)
            with _predicting, Context() as context:
                for name, value in zip(self._names, values, strict=True):
                    context.put_feature(name, value, 0)
                results.append([context.score(self._model, 0)])
        return results

    def _motion_at(self, index: int) -> float:
        if self._count <= self._span or (index == 0 and self._form is MotionForm.V0):
            return 0
        if self._form is MotionForm.V1_HFR:
            return (self._least_around(index - 1) + self._least_around(index)) / 2
        return self._least_around(index)

    def _least_around(self, index: int) -> float:
        """The lesser of the changes that end just before and just after a frame."""
        if index < self._span:
            return self._change(self._span)
        if index == self._count - 1:
            return self._change(index)
        before = index + 1 - self._span
        after = self._change(index + 1)
        return min(self._change(before), after) if before >= self._span else after

    def _change(self, index: int) -> float:
        if index not in self._changes:
            before, after = (self._lumas[n - self._count] for n in (index - self._span, index))
            change = self._motion.between(before, after, self._bit_depth)
            is_capped = self._form is not MotionForm.V0
            self._changes[index] = min(change, _MOST_V1_MOTION) if is_capped else change
        return self._changes[index]
