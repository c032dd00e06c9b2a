"""What a live comparison leaves out when it cannot keep up."""

from collections.abc import Sequence

from vqmon.pipeline.input.stream import Stream

# How far the work may fall behind before pairs, and then packets, are skipped.
_SCORER_PATIENCE_SECONDS = 0.5
_DECODER_PATIENCE_SECONDS = 2.0
_KEYFRAMES_PATIENCE = 4
# A player starts this many segments from the end of a playlist, and they all come at once.
_FIRST_BURSTS = 3
# A shorter wait does not show that the scorer has time to spare.
_SPARE_SECONDS = 0.005


class Overload:
    def __init__(
        self, reference: Stream | None, streams: Sequence[Stream], *, keyframes: bool = False
    ) -> None:
        self._reference, self._streams, self._goes_back = reference, streams, keyframes
        # How long pairs have waited for the scorer since it was last idle.
        self._waited_seconds = 0.0
        # How often packets were shed. Their frames are counted only once later ones are paired.
        self.sheddings = 0

    @property
    def sheds_pairs(self) -> bool:
        waited = self._waited_seconds
        return waited > 0 and waited > _SCORER_PATIENCE_SECONDS + self._burst_seconds()

    def see_scorer_busy(self, seconds: float) -> None:
        """Pairs have waited this long for it."""
        self._waited_seconds += seconds

    def see_scorer_idle(self, seconds: float) -> None:
        if seconds > _SPARE_SECONDS:
            self._waited_seconds = 0

    def shed_packets(self) -> None:
        reference = self._reference
        heard = [s for s in self._streams if s is not reference and not s.window.silent]
        if not heard or (reference and reference.window.silent):
            return
        # An early stream is meant to wait for the others, so only the latest one shows overload.
        supplies = [stream.live for stream in (*heard, reference) if stream and stream.live]
        behind = min((supply.backlog_seconds() for supply in supplies), default=0)
        # Going back over a GOP takes a while, and is no overload.
        patience = _DECODER_PATIENCE_SECONDS * (_KEYFRAMES_PATIENCE if self._goes_back else 1)
        if behind > patience + _FIRST_BURSTS * self._burst_seconds():
            self.sheddings += 1
            for supply in supplies:
                supply.skip(behind)

    def _burst_seconds(self) -> float:
        return max(
            (s.latest.connection.burst_seconds for s in self._streams if s.latest), default=0
        )
