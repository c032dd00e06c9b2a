"""One rendition's pairs, from the aligner to whoever scores them."""

import math
from collections import deque
from collections.abc import Collection
from concurrent.futures import Future

from vqmon.align.temporal.aligner import Aligner, Lock, Log, Pair
from vqmon.align.temporal.content import ByContent
from vqmon.align.temporal.live import LiveByContent
from vqmon.align.temporal.timeline import MOST_LIVE_OFFSET_SECONDS, ByOrder, ByTimestamp, Unpaired
from vqmon.detect.observation import Observation
from vqmon.detect.unaligned import is_unlike
from vqmon.media.frame import FrameInfo
from vqmon.media.registration import BY_TAGS
from vqmon.model.spec import MOST_HELD_SECONDS, Spec
from vqmon.pipeline.background import Background
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.pairs.registrar import ReadPair, Registrar
from vqmon.pipeline.pairs.scouting import start_scout

# What alignment looks back on, beyond what it has decided and beyond the largest offset.
_KEPT_FRAMES, _SPARE_SECONDS = 8, 5
# Timestamps are rounded, and a frame on the edge of a part must not fall on the wrong side.
_ROUNDING_SECONDS = 0.001
# Once the scout has found the start, a cut of up to this is followed.
_AFTER_SCOUT_SECONDS = 60
_LIVE_ALIGNERS = LiveByContent, ByTimestamp, ByOrder


def _aligner(spec: Spec, reference: Stream | None, stream: Stream, log: Log) -> Aligner:
    if reference is None:
        return Unpaired(stream.window)
    x, y = reference.window, stream.window
    if spec.align == "order":
        return ByOrder(x, y, spec.offset_frames)
    # Against a file, a live stream is searched as a file is: from both their starts.
    live = bool(stream.live and reference.live)
    offsets = {"offset_seconds": spec.offset_seconds, "max_offset_seconds": spec.max_offset_seconds}
    if spec.align == "timestamps":
        return ByTimestamp(x, y, live=live, **offsets)
    return (LiveByContent if live else ByContent)(x, y, log=log, **offsets)


def _without_ads(pair: Pair) -> Pair:
    """In a marked break, content that the reference lacks is no fault, and is not scored."""
    frame, match = pair.distorted, pair.reference
    is_ad = frame.in_break and match is not None and is_unlike(frame, match)
    return pair._replace(reference=None) if is_ad else pair


class Pairing:
    def __init__(
        self, spec: Spec, reference: Stream | None, stream: Stream, background: Background, log: Log
    ) -> None:
        self._reference, self._stream, self._log = reference, stream, log
        self.live = bool(stream.live or (reference and reference.live))
        self._scout: Future[float | None] | None = None
        if reference and spec.align == "content" and spec.max_offset_seconds > MOST_HELD_SECONDS:
            self._scout = start_scout(spec, reference, stream, background, log)
            spec = spec.model_copy(update={"max_offset_seconds": _AFTER_SCOUT_SECONDS})
        self._spec = spec
        self.aligner = _aligner(spec, reference, stream, log)
        self._registrar: Registrar | None = None
        if reference:
            self._registrar = Registrar(
                reference,
                stream,
                background,
                log,
                by_content=spec.match == "content",
                pair_again=self._pair_again if spec.align == "content" else None,
            )
        self.waiting: deque[ReadPair] = deque()
        # Of the pairs that were taken: the last one, and the last reference frame.
        self.last: Observation | None = None
        self.matched: FrameInfo | None = None
        # It ended at the spec's duration, or was stopped, and its source has more.
        self.ended_early = False
        self._decided_end = 0
        self._is_lost = False
        # The last pair before the part that is scored.
        self._passed_over: Pair | None = None

    @property
    def exhausted(self) -> bool:
        return not self.waiting and not self._held and self._is_all_decided

    @property
    def _held(self) -> Collection[Pair]:
        return self._registrar.held if self._registrar else ()

    @property
    def _is_all_decided(self) -> bool:
        window = self._stream.window
        return self.ended_early or (window.ended and self._decided_end == window.end)

    @property
    def flowing(self) -> bool:
        """Whether more pairs can be counted on soon."""
        stalled = self.live and (self.aligner.searching or self._stream.window.silent)
        return not (self.exhausted or stalled)

    @property
    def end_time(self) -> float:
        """The rendition's time after the last frame that was taken."""
        return self.last.distorted.time + self._stream.window.period if self.last else 0

    @property
    def progress(self) -> float | None:
        """From 0 to 1, where the length is known."""
        spec, expected = self._spec, self._stream.expected_frames
        if spec.duration_seconds:
            return min(max(self.end_time - spec.start_seconds, 0) / spec.duration_seconds, 1)
        if self.live or not expected:
            return None
        return min((self.last.distorted.position + 1) / expected, 1) if self.last else 0

    def advance(self) -> bool:
        """Asks for the next pairs, and keeps those of the part to score. Whether any came."""
        if self.waiting or self.exhausted or self._awaits_scout():
            return False
        registrar, moved = self._registrar, False
        if self._pass_on():
            return True
        if not self._is_all_decided and not (registrar and registrar.is_looking):
            if (
                registrar
                and self._spec.align == "content"
                and (self.aligner.searching or self._is_lost)
            ):
                registrar.search_for_bars(self._decided_end)
            moved = self._keep(self.aligner.advance())
        return self._pass_on() or moved

    def go_on_alone(self) -> None:
        """The reference is silent. The rendition is still decoded, so that it is still checked.

        Its frames wait as long as their pairs could yet come, and then go with none.
        """
        window = self._stream.window
        window.want(window.end + 1)
        is_idle = not (self.waiting or self._held)
        if window.end and is_idle and isinstance(self.aligner, _LIVE_ALIGNERS):
            oldest = window.time_of(window.end - 1) - self._spec.max_offset_seconds - _SPARE_SECONDS
            if (end := window.position_at(oldest)) > self._decided_end:
                self._keep(self.aligner.abandon(end))
                self._pass_on()

    def _awaits_scout(self) -> bool:
        if self._scout and self._scout.done():
            offset, self._scout = self._scout.result(), None
            if offset is not None:
                self._spec = self._spec.model_copy(update={"offset_seconds": offset})
                self._pair_again(0, offset)
        return self._scout is not None

    def _pair_again(self, position: int, offset: float | None) -> None:
        if offset is None:
            self.aligner = _aligner(self._spec, self._reference, self._stream, self._log)
        else:
            assert isinstance(self.aligner, ByContent | LiveByContent)
            self.aligner.resume_at(position, offset)
        self._decided_end, self.ended_early = position, False

    def _pass_on(self) -> bool:
        """Whether the registrar has let any pairs go."""
        if self._registrar is None or not self._held:
            return False
        assert self._reference is not None
        no_more = self._is_all_decided or not self.flowing or self._reference.window.silent
        self.waiting.extend(ready := self._registrar.take(no_more=no_more))
        return bool(ready)

    def _keep(self, pairs: list[Pair]) -> bool:
        start = self._spec.start_seconds - _ROUNDING_SECONDS
        end = start + (self._spec.duration_seconds or math.inf)
        for pair in pairs:
            self._decided_end = pair.distorted.position + 1
            self._is_lost = pair.lock is Lock.LOST
            if pair.distorted.time < start:
                self._passed_over = pair
            elif pair.distorted.time >= end:
                self.ended_early = True
            elif self._registrar:
                self._registrar.held.append(_without_ads(pair))
            else:
                self.waiting.append(ReadPair(pair, BY_TAGS))
        return bool(pairs)

    def take(self) -> Observation:
        (distorted, match, lock, reordered), registration = self.waiting.popleft()
        seen = Observation(
            distorted,
            match,
            held=lock is Lock.HELD,
            reordered=reordered,
            registration=registration,
            earlier_distorted=self.last.distorted if self.last else None,
            earlier_reference=self.matched,
            period=self._stream.window.period_near(distorted),
        )
        if self._reference and match:
            window = self._reference.window
            seen.reference_period = window.period_near(match)
            if self.matched:
                seen.passed = window.between(self.matched.position + 1, match.position)
        self.last, self.matched = seen, match or self.matched
        return seen

    def stop(self) -> None:
        self.waiting.clear()
        if self._registrar:
            self._registrar.held.clear()
        self.ended_early = True

    def oldest_position(self) -> int:
        """How far back in the rendition alignment may still reach."""
        done = self.last or self._passed_over
        return done.distorted.position - _KEPT_FRAMES if done else 0

    def oldest_reference_time(self) -> float:
        """The same in the reference."""
        assert self._reference is not None
        spec, window = self._spec, self._reference.window
        pairs = (*(waiting.pair for waiting in self.waiting), *self._held)
        unscored = [pair.reference for pair in pairs if pair.reference]
        matched = self.matched or (self._passed_over and self._passed_over.reference)
        frames = [*unscored, matched] if matched and self.flowing else unscored
        newest = window.time_of(window.end - 1)
        expected = min(spec.offset_seconds, newest)
        if self._reference.live:
            expected = newest + min(max(spec.offset_seconds, -MOST_LIVE_OFFSET_SECONDS), 0)
            if self.last and self.last.distorted.in_break:
                # A break may last for minutes, and a live stream does not go back that far.
                frames = unscored
        reach = spec.max_offset_seconds if spec.align == "content" or self.live else 0
        return min((frame.time for frame in frames), default=expected) - reach - _SPARE_SECONDS
