"""One rendition's sound, from its ear and its pairs to its events and its records."""

import math
from collections import deque
from collections.abc import Iterator

from vqmon.align.audio.pairs import Paired
from vqmon.align.audio.search import REACH_SECONDS
from vqmon.detect.sound.faults import Fault
from vqmon.detect.sound.hearing import Second
from vqmon.detect.sound.judge import Judge
from vqmon.media.sound.metering import TICKS_PER_SECOND
from vqmon.model.records import Event
from vqmon.model.sound import AudioRecord
from vqmon.model.spec import Spec
from vqmon.pipeline.outcomes import Found, Heard
from vqmon.pipeline.sound.choosing import is_same_language, listed_in_words
from vqmon.pipeline.sound.ear import Ear

# Sound that outlasts its video by this much more than the reference's does is not the reference's.
_TAIL_SECONDS = 1.0


def heard(name: str, ear: Ear, second: Second, offset: float | None = None) -> Iterator[Heard]:
    """A stream has records once it has had sound, and for as long as it has frames."""
    news = ear.news
    if news and 0 <= second.time < news.end - 1 / TICKS_PER_SECOND and not ear.tape.is_blank:
        record = AudioRecord(
            rendition=name,
            time=second.time,
            loudness_lufs=round(second.loudness_lufs, 2),
            true_peak_dbtp=round(second.true_peak_dbtp, 2),
            offset_seconds=offset,
        )
        yield Heard(record, news.arrived - max(news.time - second.time, 0))


class RenditionSound:
    def __init__(
        self, name: str, spec: Spec, ear: Ear, reference: Ear | None, *, is_endless: bool
    ) -> None:
        self.name, self._spec, self.ear, self.reference = name, spec, ear, reference
        live = ear.setup.live
        self.judge = Judge(
            spec, ear.tape, reference.tape if reference else None, live=live, is_endless=is_endless
        )
        # A file's seconds wait for their lip-sync. Live ones have the latest.
        self._seconds: deque[Second] = deque()
        # The events that have not ended.
        self._begun: dict[Fault, Event] = {}

    @property
    def is_dub(self) -> bool:
        own, other = self.ear.language, self.reference and self.reference.language
        return bool(own and other and not is_same_language(own, other))

    def advance(self, pairs: list[Paired], *, is_last: bool) -> Iterator[Found | Heard]:
        spec, ear, judge = self._spec, self.ear, self.judge
        judge.pairs.add(pairs)
        judge.is_dub = self.is_dub
        start = spec.start_seconds or -math.inf
        for found in ear.listen(start, spec.start_seconds + (spec.duration_seconds or math.inf)):
            if isinstance(found, Second):
                self._seconds.append(found)
            elif self.reference is None:
                yield from self._event(found)
        for judged in judge.advance(end=ear.known_until if is_last and ear.news else None):
            if isinstance(judged, Fault):
                yield from self._event(judged)
            else:
                yield from self._records(judged + 1)
        if is_last or ear.setup.live:
            yield from self._records(math.inf)
        if is_last:
            for fault in self._last_faults():
                yield from self._event(fault)
        judge.pairs.forget((judge.second or 0) - REACH_SECONDS)

    def _records(self, until: float) -> Iterator[Heard]:
        while self._seconds and self._seconds[0].time < until:
            second = self._seconds.popleft()
            yield from heard(self.name, self.ear, second, self.judge.sync.at(second.time))

    def _last_faults(self) -> Iterator[Fault]:
        ear, reference = self.ear, self.reference
        if reference is None:
            yield from ear.hearing.faults.finish(self.judge.pairs.end, is_short=False)
        elif ear.news and reference.news and ear.news.is_whole and not self._spec.scores_a_part:
            end, last = ear.news.end, ear.hearing.heard_at or 0
            allowed = max((reference.hearing.heard_at or 0) - reference.news.end, 0)
            if last - end > allowed + (self.judge.sync.worst or 0) + _TAIL_SECONDS:
                fault = Fault("audio_fault", "its sound goes on after its video has ended", end)
                yield from (fault, fault._replace(end=last)) if reference.was_heard else ()

    def _event(self, fault: Fault) -> Iterator[Found]:
        ear, pairs = self.ear, self.judge.pairs
        is_expected = ear.had_track or self.reference or (ear.news and ear.news.promises_sound)
        if ear.has_no_decoder or not is_expected or pairs.start == math.inf:
            return
        if fault.end is None:
            time = round(max(fault.start, 0), 6)
            detail = why_missing(ear) if fault.kind == "audio_missing" else fault.detail
            event = Event(kind=fault.kind, frame=pairs.number_at(time), time=time, detail=detail)
            self._begun[fault] = event
            yield Found(self.name, event)
        elif begun := self._begun.pop(fault._replace(end=None), None):
            seconds = round(fault.end - begun.time, 6)
            yield Found(self.name, begun.model_copy(update={"duration_seconds": seconds}))


def why_missing(ear: Ear) -> str:
    track, wanted = ear.soundtrack, ear.setup.source.audio_track
    if ear.choice is None and ear.offers:
        return f"it has no sound track {wanted}. It has {listed_in_words(ear.offers)}"
    if ear.choice is None or track is None:
        return "it has no sound track"
    if trouble := track.feed.trouble:
        return f"its sound cannot be had: {trouble}"
    if track.decoder.is_failing:
        return "its sound cannot be decoded"
    if (astray := ear.placing.astray_seconds) is not None:
        return f"its sound's timestamps lie {abs(astray):,.0f} s from its video's"
    return "its sound track is empty" if ear.tape.is_blank else "its sound has stopped coming"
