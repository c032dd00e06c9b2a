"""Has libvmaf work out CAMBI. A context with no threads of its own gives each score at once."""

from vqmon.backends.sequences.interface import Moment, Result
from vqmon.media.libvmaf import Context
from vqmon.metrics.sequences import Cambi

# A context keeps every score, so it must be renewed. A new one takes 20 ms to set up at 1080p.
_PICTURES_PER_CONTEXT = 1000


class CambiRun:
    def __init__(self, sequence: Cambi) -> None:
        self._options = {"eotf": "pq"} if sequence.is_pq else {}
        self._score = "cambi_eotf_pq" if sequence.is_pq else "Cambi_feature_cambi_score"
        self._context: Context | None = None
        self._count = 0

    def push(self, moment: Moment) -> list[Result]:
        if moment.features is None:
            return []
        if self._count == _PICTURES_PER_CONTEXT:
            self.finish()
        if self._context is None:
            self._context = Context()
            self._context.use_feature("cambi", self._options)
        luma, index = moment.distorted[:1], self._count
        self._count += 1
        self._context.read(luma, luma, moment.bit_depth, index)
        return [[self._context.score(self._score, index)]]

    def finish(self) -> list[Result]:
        context, self._context, self._count = self._context, None, 0
        if context:
            context.close()
        return []
