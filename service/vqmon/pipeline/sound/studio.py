"""All of a comparison's sound. One thread takes it through round after round."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from vqmon.align.audio.pairs import Paired
from vqmon.align.audio.search import REACH_SECONDS
from vqmon.detect.sound.hearing import Second
from vqmon.model.alarms import REFERENCE, Symptom
from vqmon.model.sound import Audio
from vqmon.model.spec import Spec
from vqmon.pipeline.input.tap import News
from vqmon.pipeline.outcomes import Found, Heard
from vqmon.pipeline.sound.account import Account, account_of, audio_of
from vqmon.pipeline.sound.ear import Ear, Setup
from vqmon.pipeline.sound.rendition import RenditionSound, heard
from vqmon.pipeline.sound.soundtrack import Soundtracks
from vqmon.pipeline.sound.symptoms import symptoms_of
from vqmon.sources.log import PacketLog

# Behind what is being judged, sound is kept for a search, whose window may itself lie behind.
_KEPT_SECONDS = 2 * REACH_SECONDS
# A rendition that has stopped does not hold the reference's sound for longer than this.
_MOST_BEHIND_SECONDS = 90


class Round(NamedTuple):
    """By the names of the renditions, and REFERENCE."""

    setups: Mapping[str, Setup]
    news: Mapping[str, News]
    pairs: Mapping[str, list[Paired]]
    # The streams that have no signal just now.
    down: frozenset[str]
    is_last: bool


class State(NamedTuple):
    """After a round."""

    reference: Audio | None = None
    accounts: Mapping[str, Account] = {}
    symptoms: tuple[Symptom, ...] = ()
    heard: tuple[str, ...] = ()
    # By stream: the latest packets of its track, and whether a manifest lists that apart.
    logs: Mapping[str, tuple[PacketLog, bool]] = {}


class Studio:
    def __init__(self, spec: Spec, tracks: Soundtracks, *, is_monitor: bool) -> None:
        self._spec, self._tracks, self._is_monitor = spec, tracks, is_monitor
        self._ears: dict[str, Ear] = {}
        self._sounds: dict[str, RenditionSound] = {}
        # The reference's times that have pairs, for a spec that scores only a part.
        self._paired = math.inf, -math.inf

    def run(self, round_: Round) -> tuple[list[Found | Heard], State]:
        self._add(round_.setups)
        reference = self._ears.get(REFERENCE)
        language = self._language(round_.news)
        for name, news in round_.news.items():
            self._ears[name].see(news, language)
        for ear in self._ears.values():
            ear.settle()
        outcomes: list[Found | Heard] = []
        if reference:
            outcomes += self._hear_reference(reference, round_.pairs)
        for name, sound in self._sounds.items():
            outcomes += sound.advance(round_.pairs.get(name, []), is_last=round_.is_last)
        self._forget()
        return outcomes, self._state(round_)

    def _add(self, setups: Mapping[str, Setup]) -> None:
        """The reference comes first."""
        spec, has_target = self._spec, self._spec.loudness_target_lufs is not None
        for name in [name for name in setups if name not in self._ears]:
            ear = self._ears[name] = Ear(setups[name], self._tracks, has_target=has_target)
            if name != REFERENCE:
                self._sounds[name] = RenditionSound(
                    name, spec, ear, self._ears.get(REFERENCE), is_endless=self._is_monitor
                )

    def _language(self, news: Mapping[str, News]) -> str | None:
        """The reference's default, unless all renditions have only another that it has too."""
        if (reference := self._ears.get(REFERENCE)) is None:
            return None
        usual = reference.language_for(news.get(REFERENCE), None)
        theirs = {own.ear.language_for(news.get(name), usual) for name, own in self._sounds.items()}
        if usual is None or len(others := theirs - {None}) != 1:
            return usual
        return reference.language_for(news.get(REFERENCE), others.pop())

    def _hear_reference(self, ear: Ear, pairs: Mapping[str, list[Paired]]) -> Iterator[Heard]:
        start, end = -math.inf, math.inf
        if self._spec.scores_a_part and not self._is_monitor:
            start, end = self._paired
            for pair in (pair for own in pairs.values() for pair in own if pair.offset is not None):
                time = pair.time + (pair.offset or 0)
                start, end = min(start, time), max(end, time + pair.period)
            self._paired = start, end
        for found in ear.listen(start, end) if start < end else ():
            yield from heard(REFERENCE, ear, found) if isinstance(found, Second) else ()

    def _forget(self) -> None:
        self._tracks.tidy()
        for name, ear in self._ears.items():
            if (news := ear.news) is None:
                continue
            if name == REFERENCE:
                needs = [sound.judge.reference_time for sound in self._sounds.values()]
            else:
                needs = [self._sounds[name].judge.second]
            oldest = min([news.kept_from, *(-math.inf if own is None else own for own in needs)])
            ear.tape.forget(max(oldest, news.kept_from - _MOST_BEHIND_SECONDS) - _KEPT_SECONDS)

    def _state(self, round_: Round) -> State:
        spec, reference = self._spec, self._ears.get(REFERENCE)
        accounts = {
            name: account_of(sound, spec.loudness_target_lufs, is_last=round_.is_last)
            for name, sound in self._sounds.items()
        }
        symptoms = []
        if self._is_monitor:
            up = [sound for name, sound in self._sounds.items() if name not in round_.down]
            symptoms = symptoms_of(spec, reference, up)
        were_heard = tuple(sorted(name for name, ear in self._ears.items() if ear.was_heard))
        logs = {
            name: (ear.soundtrack.log, ear.is_separate)
            for name, ear in self._ears.items()
            if ear.soundtrack and ear.soundtrack.log
        }
        return State(
            audio_of(reference) if reference else None, accounts, tuple(symptoms), were_heard, logs
        )
