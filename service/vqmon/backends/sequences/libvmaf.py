"""Has libvmaf work out a model's features, on all cores.

It gives scores only once it has been flushed, and keeps them until it is closed. So pairs go
through a chain of contexts. Each also gets the pairs on both sides of its own, as far as motion
reads them, and the scores are then those of one unbroken run.
"""

import contextlib
from collections import deque
from collections.abc import Sequence

from vqmon.backends.sequences.interface import Moment, Result
from vqmon.base.system import usable_cores
from vqmon.media.libvmaf import Context, Model
from vqmon.metrics.sequences import Libvmaf


class LibvmafRun:
    def __init__(self, sequence: Libvmaf, most_waiting: int) -> None:
        self._sequence, self._most_waiting = sequence, most_waiting
        is_hfr = "hfr" in sequence.model.version
        self._earlier: deque[Moment] = deque(maxlen=4 if is_hfr else 1)
        # The first frame's motion reads this many frames, itself included.
        self._shortest = 3 if is_hfr else 2
        self._resources = contextlib.ExitStack()
        self._open: tuple[Context, Model] | None = None
        # How many pairs the context has read, and which of them await a score.
        self._count = 0
        self._wanted: list[int] = []
        self._coded: Sequence[float] = ()

    def push(self, moment: Moment) -> list[Result]:
        results: list[Result] = []
        is_due = self._wanted and self._count - self._wanted[0] >= self._most_waiting
        is_new_form = self._open and moment.features not in (None, self._coded)
        if is_new_form or (is_due and self._count + 1 >= self._shortest):
            self._read(moment)
            results = self.finish()
        if moment.features is not None:
            if self._open is None:
                self._coded = moment.features
                self._start()
            self._wanted.append(self._count)
        if self._open:
            self._read(moment)
        self._earlier.append(moment)
        return results

    def finish(self) -> list[Result]:
        opened, wanted = self._open, self._wanted
        self._open, self._wanted, self._count = None, [], 0
        if opened is None:
            return []
        with self._resources:
            context, model = opened
            context.flush()
            return [[context.score(model, index)] for index in wanted]

    def _start(self) -> None:
        sequence = self._sequence
        model = Model(sequence.model.version, transform=sequence.model.transform)
        self._resources.callback(model.close)
        threads = usable_cores() if self._most_waiting > 1 and usable_cores() > 1 else 0
        context = self._resources.enter_context(Context(threads=threads))
        if self._coded:
            names = "enc_width", "enc_height", "enc_bitdepth"
            model.overload("cambi", dict(zip(names, self._coded, strict=True)))
        context.use_model(model)
        self._open = context, model
        for earlier in self._earlier:
            self._read(earlier)

    def _read(self, moment: Moment) -> None:
        assert self._open is not None
        planes = 3 if self._sequence.reads_chroma else 1
        x, y = moment.reference[:planes], moment.distorted[:planes]
        self._open[0].read(x, y, moment.bit_depth, self._count)
        self._count += 1
