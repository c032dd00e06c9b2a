"""Holds a few pairs back while registration looks at them, and gives each pair its registration."""

import itertools
from collections import deque
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

from vqmon.align import tuning
from vqmon.align.demand import Demand
from vqmon.align.spatial.bars import rough_view
from vqmon.align.spatial.findings import Findings
from vqmon.align.spatial.looks import Looks, Reason, is_frozen, is_telling
from vqmon.align.spatial.registration import Registered, Sources, by_options, register
from vqmon.align.spatial.specimens import Specimen, Specimens
from vqmon.align.spatial.steadiness import Anchor
from vqmon.align.temporal.aligner import Log, Pair
from vqmon.media.picture import Format
from vqmon.media.registration import BY_TAGS, Chroma, Registration
from vqmon.model.spec import Spec
from vqmon.pipeline.background import Background
from vqmon.pipeline.input.stream import Stream

# A new registration may pair the frames anew, and the new pairs may give a better registration.
_MOST_TURNS = 2


class RegisteredPair(NamedTuple):
    pair: Pair
    registration: Registration


class Again(NamedTuple):
    """The pairs from a position on do not stand, and alignment must make them anew."""

    position: int
    # None if it must be searched for.
    offset: float | None


class _Look(NamedTuple):
    pairs: list[Pair]
    reason: Reason
    outcome: Future[Registered | None]


class Registrar:
    def __init__(
        self,
        spec: Spec,
        reference: Stream,
        of_reference: Demand,
        stream: Stream,
        background: Background,
        log: Log,
    ) -> None:
        self._reference, self._of_reference, self._stream = reference, of_reference, stream
        self._background, self._log = background, log
        self._by_content, self._may_pair_again = spec.match == "content", spec.align == "content"
        self._sources = Sources(reference.source, stream.source)
        self._live = bool(stream.live or reference.live)
        self._ignored = spec.ignored
        self.held: deque[Pair] = deque()
        # The registration that the tags and the options give, and the one that is in use.
        self._given = self._registration = BY_TAGS
        self._formats: tuple[Format, Format] | None = None
        # Whether each side has had a frame that is flagged interlaced, in these formats.
        self._flags = False, False
        self._looks, self._turns = Looks(), 0
        self._look: _Look | None = None
        self._findings = Findings()
        self._anchor: Anchor | None = None
        # Centred chroma is the faster to scale, so it stands until the pictures bear out the tags.
        scored: Chroma = "centred" if self._by_content else "tagged"
        self._chroma: Chroma = scored if spec.reads_chroma or spec.reads_light else "unscored"
        self._next_search = tuning.PROBE_FRAMES

    @property
    def is_looking(self) -> bool:
        return self._look is not None

    @property
    def _pace(self) -> float:
        return self._stream.window.period / self._reference.window.period

    def search_for_bars(self, since: int) -> None:
        """While there is no lock. The thumbnails from `since` on are redrawn without them."""
        x, y = self._reference.window, self._stream.window
        is_due = y.end >= self._next_search or (
            y.ended and self._next_search == tuning.PROBE_FRAMES
        )
        has_crop = any(source.crop for source in self._sources)
        # With fewer, the reference may lack the frames that the rendition's are held against.
        has_frames = x.has(tuning.PROBE_FRAMES) and x.end and y.end
        if not (self._by_content and is_due and has_frames) or has_crop:
            return
        self._next_search = y.end + tuning.PROBE_FRAMES
        format_ = y[y.end - 1].format
        current = self._stream.view.box_in(format_)
        if (view := rough_view(x, y, current)) != current:
            self._log(f"By the bars, the reference lies at {view or 'the whole picture'}")
            self._stream.view.move(view, format_, since)
            self._looks.start_anew()

    def add(self, pair: Pair) -> None:
        self.held.append(pair)

    def take(self, *, no_more: bool) -> tuple[list[RegisteredPair], Again | None]:
        """The pairs that need no look, or have had it. With `no_more`, none waits for others."""
        ready = []
        if look := self._look:
            if not look.outcome.done():
                return [], None
            self._look = None
            if again := self._adopt(look):
                return [], again
            ready.append(RegisteredPair(self.held.popleft(), self._registration))
        while self.held and self._needs_no_look(no_more):
            ready.append(RegisteredPair(self.held.popleft(), self._registration))
        return ready, None

    def _needs_no_look(self, no_more: bool) -> bool:
        """Whether the first pair that is held can go on. If not, a look may have begun."""
        # Frames that seem to come before the reference's first may yet prove to have a pair.
        at_start = self._formats is None and self._by_content and not self._live
        lead = itertools.islice(self.held, tuning.MOST_LAG_FRAMES + 1 if at_start else 1)
        first = next((pair for pair in lead if pair.reference), None)
        if first is None:
            return (
                no_more or not at_start or self.held[-1].distorted.position > tuning.MOST_LAG_FRAMES
            )
        if first is not self.held[0] and not (no_more or self._is_enough(self._run_from(first))):
            return False
        self._follow_formats(first)
        if not self._by_content or (reason := self._looks.reason(first)) is None:
            return True
        if reason is Reason.ROUTINE and not self._is_at_hand(first):
            return True
        run = self._run_from(first)
        if reason is Reason.FALL and not all(map(self._looks.has_fallen, run)):
            return True
        if not (no_more or self._is_enough(run)):
            return False
        if reason is not Reason.FIRST and is_frozen(run):
            self._looks.rest(first)
            return True
        self._start_look(run, reason)
        return False

    def _is_at_hand(self, pair: Pair) -> bool:
        """A look that can wait is not worth decoding frames again for."""
        match = pair.reference and self._reference.pixels.held(pair.reference)
        return bool(match and self._stream.pixels.held(pair.distorted))

    def _follow_formats(self, pair: Pair) -> None:
        assert pair.reference is not None
        x, y = pair.reference, pair.distorted
        is_same = self._formats == (x.format, y.format)
        was = self._flags if is_same else (False, False)
        flags = was[0] or bool(x.field_order), was[1] or bool(y.field_order)
        if not is_same or flags != self._flags:
            self._formats, self._flags = (x.format, y.format), flags
            self._given = by_options(self._sources, x.format, y.format, flags, self._chroma)
            self._anchor = self._anchor if is_same else None
            self._registration = replace(self._given, is_provisional=self._by_content)
            self._looks.start_anew()

    def _run_from(self, first: Pair) -> list[Pair]:
        """The pairs to look at: those in a row that tell something, in the same formats."""
        assert first.reference is not None
        formats = first.reference.format, first.distorted.format

        def belongs(pair: Pair) -> bool:
            match = pair.reference
            return bool(
                match and (match.format, pair.distorted.format) == formats and is_telling(pair)
            )

        following = itertools.islice(self.held, self.held.index(first) + 1, None)
        run = itertools.chain([first], itertools.takewhile(belongs, following))
        return list(itertools.islice(run, tuning.SPECIMEN_FRAMES))

    def _is_enough(self, run: list[Pair]) -> bool:
        seconds = run[-1].distorted.time - run[0].distorted.time + self._stream.window.period
        is_late = self._live and seconds > tuning.LONGEST_HOLD_SECONDS
        return len(run) == tuning.SPECIMEN_FRAMES or run[-1] is not self.held[-1] or is_late

    def _start_look(self, run: list[Pair], reason: Reason) -> None:
        window, matches = self._reference.window, [p.reference for p in run if p.reference]
        last = matches[-1].position
        ahead = tuning.MOST_LAG_FRAMES if reason is Reason.FIRST and self._may_pair_again else 1
        self._of_reference.want(last + ahead + 1)
        if not self._reference.live and not window.has(last + ahead + 1):
            return
        positions = {match.position + step for match in matches for step in (-1, 0, 1)}
        positions |= set(range(last - ahead, last + ahead + 1))
        references = {
            frame.position: self._reference.pixels.get(frame)
            for position in sorted(positions)
            for frame in window.between(position, position + 1)
            if frame.format == matches[0].format
        }
        pictures = [self._stream.pixels.get(pair.distorted) for pair in run]
        # Wrong pairs may have given a wrong registration, so a first look starts from the tags.
        current = self._given if reason is Reason.FIRST else self._registration
        sources, pace, anchor = self._sources, self._pace, self._anchor

        def look() -> Registered | None:
            at_hand = {at: picture for at, own in references.items() if (picture := own.result())}
            pairs = [
                Specimen(pair.distorted, picture, match)
                for pair, match, own in zip(run, matches, pictures, strict=True)
                if (picture := own.result()) and match.position in at_hand
            ]
            if not pairs:
                return None
            specimens = Specimens(pairs, at_hand, current, pace)
            is_first, ignored = reason is Reason.FIRST, self._ignored
            return register(specimens, sources, current, anchor, is_first=is_first, ignored=ignored)

        self._look = _Look(run, reason, self._background.run(look))

    def _adopt(self, look: _Look) -> Again | None:
        """None if the pairs that are held still stand."""
        registration, lag, seen, anchor = look.outcome.result() or Registered(self._registration)
        frame, match = look.pairs[-1].distorted, look.pairs[-1].reference
        assert match is not None
        registration = replace(registration, is_provisional=False, findings=self._findings.standing)
        if registration != self._registration:
            self._log(
                f"From frame {look.pairs[0].distorted.number} on, the pictures fit {registration}"
            )
        self._registration, since = registration, self.held[0].distorted.position
        view = registration.view(match.format.visible_size, frame.format.visible_size)
        has_moved = view != self._stream.view.box_in(frame.format)
        if has_moved:
            self._stream.view.move(view, frame.format, since)
        if self._may_pair_again and (has_moved or lag) and self._turns < _MOST_TURNS:
            self._turns += 1
            self.held.clear()
            self._looks.start_anew()
            offset = self._reference.window.time_of(match.position + lag) - frame.time
            # The first search was made with the wrong thumbnails, and a file's can be made again.
            is_known = lag or since or self._live
            return Again(since, offset if is_known else None)
        self._turns = 0
        other_rate = abs(self._pace - 1) > tuning.SAME_RATE_TOLERANCE
        # Only now are these known to be the right pairs.
        self._findings.see(seen)
        self._anchor = anchor or self._anchor
        self._registration = replace(registration, findings=self._findings.standing)
        self._looks.note(
            look.pairs,
            look.reason,
            may_have_fields=other_rate or any(self._flags),
            is_in_doubt=self._findings.is_in_doubt,
        )
        return None
