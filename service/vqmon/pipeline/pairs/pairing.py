"""One rendition's frames in, finished pairs out: aligned, registered, and ready to be scored."""

from collections import deque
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
from vqmon.pipeline.entry import Entry, FalseKeyframeError, MissedError
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.pairs.part import Part
from vqmon.pipeline.pairs.pictures import fields_for
from vqmon.pipeline.pairs.registrar import Again, RegisteredPair, Registrar
from vqmon.pipeline.pairs.scouting import start_scout

# What alignment looks back on, beyond what it has decided and beyond the largest offset.
_KEPT_FRAMES, _SPARE_SECONDS = 8, 5
# Once the scout has found the start, a cut of up to this is followed.
_AFTER_SCOUT_SECONDS = 60
_LIVE_ALIGNERS = LiveByContent, ByTimestamp, ByOrder


def _without_ads(pair: Pair) -> Pair:
    """In a marked break, content that the reference lacks is no fault, and is not scored."""
    frame, match = pair.distorted, pair.reference
    is_ad = frame.in_break and match is not None and is_unlike(frame, match)
    return pair._replace(reference=None) if is_ad else pair


class Pairing:
    """It is one consumer of both streams, on behalf of its aligner and its registrar."""

    def __init__(
        self,
        spec: Spec,
        reference: Stream | None,
        stream: Stream,
        background: Background,
        log: Log,
        offset_seconds: float,
        entry: Entry | None = None,
        *,
        is_scouted: bool = False,
    ) -> None:
        """If it `is_scouted`, an earlier attempt has found the offset."""
        self._spec, self._reference, self._stream, self._log = spec, reference, stream, log
        self._live = bool(stream.live or (reference and reference.live))
        self._of_stream = stream.demand()
        self._of_reference = reference.demand() if reference else None
        # Where the search begins, and how far it reaches.
        self._offset, self._reach = offset_seconds, spec.max_offset_seconds
        self._scout: Future[float | None] | None = None
        if reference and spec.align == "content" and self._reach > MOST_HELD_SECONDS:
            if not is_scouted:
                self._scout = start_scout(
                    reference, stream, self._offset, self._reach, background, log
                )
            self._reach = _AFTER_SCOUT_SECONDS
        self._aligner = self._new_aligner()
        self._registrar: Registrar | None = None
        if reference and self._of_reference:
            self._registrar = Registrar(
                spec, reference, self._of_reference, stream, background, log
            )
        self._registered: deque[RegisteredPair] = deque()
        # The pair that `take` will give, once it is finished.
        self.next: Observation | None = None
        # Of the pairs that were taken: the last one, and the last reference frame.
        self.last: Observation | None = None
        self.matched: FrameInfo | None = None
        # It ended at the spec's duration, or was stopped, and its source has more.
        self.ended_early = False
        self._decided_end = 0
        self._is_lost = False
        self._part = Part(spec, live=self._live)
        # Until the first pair has shown that the files were entered early enough.
        self._entry = entry

    @property
    def exhausted(self) -> bool:
        return not (self._registered or self._held) and self._is_all_decided

    @property
    def is_searching(self) -> bool:
        return self._aligner.searching

    @property
    def is_stalled(self) -> bool:
        """It has no pair, and none can be counted on soon."""
        return not self._registered and not self._is_flowing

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
        if self._live or not expected:
            return None
        before = min(spec.start_seconds / self._stream.window.period, expected - 1)
        done = self.last.distorted.number + 1 - before if self.last else 0
        return min(max(done, 0) / (expected - before), 1)

    def may_yet_need(self, position: int) -> bool:
        """Whether a pair that is not finished may fall on this reference frame, or before it."""
        if self._reference is None or self.next:
            return False
        is_behind = self.matched is None or self.matched.position < position
        return bool(self._registered) or (is_behind and self._is_flowing)

    def advance(self) -> bool:
        """Works towards the `next` pair, and orders the frames for it. Whether it got further."""
        if self._of_reference:
            # The reference then stays current, so that a returning rendition is found at once.
            self._of_reference.sets_pace = not self._stream.window.silent
        moved = False
        if not (self._registered or self.exhausted or self._awaits_scout()):
            for _ in range(self._stream.batch):
                if not (self._register() or self._align()):
                    break
                moved = True
        self._finish_next()
        return moved

    def take(self) -> Observation:
        """The `next` pair."""
        assert self.next is not None
        pair, self.next = self.next, None
        self._registered.popleft()
        if not pair.is_margin:
            self.last, self.matched = pair, pair.reference or self.matched
        self._finish_next()
        return pair

    def go_on_alone(self) -> None:
        """The reference is silent. Frames wait as long as their pairs could come, and then go."""
        window, is_idle = self._stream.window, not (self._registered or self._held)
        if window.end and is_idle and isinstance(self._aligner, _LIVE_ALIGNERS):
            oldest = window.time_of(window.end - 1) - self._reach - _SPARE_SECONDS
            if (end := window.position_at(oldest)) > self._decided_end:
                self._keep(self._aligner.abandon(end))
                self._register()

    def stop(self) -> None:
        self._registered.clear()
        self.next, self._registrar, self.ended_early = None, None, True

    def review_demands(self) -> None:
        """Says how far back in each stream alignment may still reach."""
        done = self.last or self._part.passed_over
        self._of_stream.start = done.distorted.position - _KEPT_FRAMES if done else 0
        if (demand := self._of_reference) and demand.window.end:
            demand.start = None if self.exhausted else demand.window.position_at(self._oldest())

    @property
    def _held(self) -> deque[Pair] | tuple[()]:
        return self._registrar.held if self._registrar else ()

    @property
    def _is_sought(self) -> bool:
        return bool(self._stream.origin or (self._reference and self._reference.origin))

    @property
    def _is_all_decided(self) -> bool:
        window = self._stream.window
        return self.ended_early or (window.ended and self._decided_end == window.end)

    @property
    def _is_flowing(self) -> bool:
        is_held_up = self._live and (self._aligner.searching or self._stream.window.silent)
        return not (self.exhausted or is_held_up)

    @property
    def _is_fed(self) -> bool:
        """Each file has brought what was ordered. Until then, what its window holds is chance."""
        sides = (self._stream, self._of_stream), (self._reference, self._of_reference)
        return all(
            own.live or own.window.has(demand.end) for own, demand in sides if own and demand
        )

    def _new_aligner(self) -> Aligner:
        spec, x, y = self._spec, self._of_reference, self._of_stream
        if x is None or self._reference is None:
            return Unpaired(y)
        if spec.align == "order":
            return ByOrder(x, y, spec.offset_frames)
        # Against a file, a live stream is searched as a file is: from both their starts.
        live = bool(self._stream.live and self._reference.live)
        offsets = {"offset_seconds": self._offset, "max_offset_seconds": self._reach}
        if spec.align == "timestamps":
            return ByTimestamp(x, y, live=live, **offsets)
        if live:
            return LiveByContent(x, y, log=self._log, **offsets)
        can_wait = self._stream.repeatable and self._reference.repeatable
        return ByContent(x, y, log=self._log, can_wait=can_wait, **offsets)

    def _awaits_scout(self) -> bool:
        if self._scout and self._scout.done():
            offset, self._scout = self._scout.result(), None
            if self._is_sought:
                raise MissedError(self._stream, self._offset if offset is None else offset)
            if offset is not None:
                self._offset = offset
                self._pair_again(Again(0, offset))
        return self._scout is not None

    def _align(self) -> bool:
        registrar = self._registrar
        if self._is_all_decided or (registrar and registrar.is_looking):
            return False
        is_unlocked = self._aligner.searching or self._is_lost
        if registrar and self._spec.align == "content" and is_unlocked and self._is_fed:
            registrar.search_for_bars(self._decided_end)
        self._keep(pairs := self._aligner.advance())
        return self._register() or bool(pairs)

    def _keep(self, pairs: list[Pair]) -> None:
        """Keeps those of the part that is to be scored."""
        for pair in pairs:
            self._decided_end = pair.distorted.position + 1
            self._is_lost = pair.lock is Lock.LOST
            for own in self._part.kept(pair):
                if self._entry:
                    self._check_entry(own, self._entry)
                if self._registrar:
                    self._registrar.add(_without_ads(own))
                else:
                    self._registered.append(RegisteredPair(own, BY_TAGS))
            self.ended_early |= self._part.is_over

    def _check_entry(self, first: Pair, entry: Entry) -> None:
        """Raises MissedError unless a run from the files' starts would have the same pair."""
        self._entry, reference, aligner = None, self._reference, self._aligner
        if self._stream.origin and not self._part.passed_over:
            raise FalseKeyframeError(self._stream)
        if reference is None or entry.is_last or not self._is_sought:
            return
        offset = None
        if isinstance(aligner, ByContent):
            if (offset := aligner.proven_offset) is None and (entry.needs_proof or self._is_lost):
                raise MissedError(self._stream)
            if offset is not None and first.distorted.time + offset > reference.window.first_time:
                return
        # A search may have read the reference to its end, though the frame lies before its origin.
        may_be_past_end = offset is None and reference.window.ended
        if first.reference is None and reference.origin and not may_be_past_end:
            raise MissedError(self._stream, offset)

    def _register(self) -> bool:
        """Whether the registrar has let any pairs go, or sent them back."""
        if self._registrar is None or self._reference is None or not self._held:
            return False
        no_more = self._is_all_decided or not self._is_flowing or self._reference.window.silent
        pairs, again = self._registrar.take(no_more=no_more)
        self._registered += pairs
        if again:
            self._pair_again(again)
        return bool(pairs or again)

    def _pair_again(self, again: Again) -> None:
        if again.offset is None:
            self._aligner = self._new_aligner()
        else:
            assert isinstance(self._aligner, ByContent | LiveByContent)
            self._aligner.resume_at(again.position, again.offset)
        self._decided_end, self.ended_early = again.position, False
        self._part.go_back()

    def _finish_next(self) -> None:
        if self.next or not self._registered:
            return
        (frame, match, lock, reordered, shows), registration = self._registered[0]
        period, passed = Observation.reference_period, []
        if match and (demand := self._of_reference):
            window = demand.window
            if fields_for(registration, match, frame):
                # They are taken from the reference's next frame too.
                demand.want(match.position + 2)
                if not (window.silent or window.has(match.position + 2)):
                    return
            period = window.period_near(match)
            if self.matched:
                passed = window.between(self.matched.position + 1, match.position)
        self.next = Observation(
            frame,
            match,
            held=lock is Lock.HELD,
            reordered=reordered,
            shows=shows,
            registration=registration,
            earlier_distorted=self.last.distorted if self.last else None,
            earlier_reference=self.matched,
            passed=passed,
            period=self._stream.window.period_near(frame),
            reference_period=period,
            is_margin=not self._part.holds(frame),
        )

    def _oldest(self) -> float:
        """The earliest time in the reference that a search or a waiting pair can need."""
        assert self._reference is not None
        window = self._reference.window
        pairs = (*(waiting.pair for waiting in self._registered), *self._held)
        unscored = [pair.reference for pair in pairs if pair.reference]
        matched = self.matched or (self._part.passed_over and self._part.passed_over.reference)
        frames = [*unscored, matched] if matched and self._is_flowing else unscored
        newest = window.time_of(window.end - 1)
        expected = min(self._offset, newest)
        if self._reference.live:
            expected = newest + min(max(self._offset, -MOST_LIVE_OFFSET_SECONDS), 0)
            if self.last and self.last.distorted.in_break:
                # A break may last for minutes, and a live stream does not go back that far.
                frames = unscored
        reach = self._reach if self._spec.align == "content" or self._live else 0
        return min((frame.time for frame in frames), default=expected) - reach - _SPARE_SECONDS
