"""The main thread's side of the sound. It hands the frames' news over, and takes the results."""

import logging
import threading
from collections.abc import Mapping
from concurrent.futures import Future

from vqmon.align.audio.pairs import Paired
from vqmon.base.tracebacks import internal
from vqmon.detect.observation import Observation
from vqmon.model.alarms import REFERENCE, Symptom
from vqmon.model.records import RenditionStatus
from vqmon.model.spec import Spec
from vqmon.pipeline.background import Background
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.outcomes import Found, Heard
from vqmon.pipeline.sound.account import unchecked
from vqmon.pipeline.sound.ear import Setup
from vqmon.pipeline.sound.pair_log import paired
from vqmon.pipeline.sound.soundtrack import Soundtracks
from vqmon.pipeline.sound.studio import Round, State, Studio

_log = logging.getLogger(__name__)
# A round is due after this much video: live, and in a file, where fewer rounds cost less.
_LIVE_ROUND_SECONDS, _FILE_ROUND_SECONDS = 1.0, 3.0
# A file's frames wait for the sound once they are this far ahead, or its packets would pile up.
_MOST_AHEAD_SECONDS = 12.0


class Desk:
    """Nothing that goes wrong with the sound leaves it as an error."""

    def __init__(self, spec: Spec, options: RunOptions, wake: threading.Event) -> None:
        self._spec, self._options = spec, options
        self._tracks, self._thread = Soundtracks(), Background(wake, 1, "listen")
        self._studio = Studio(spec, self._tracks, is_monitor=options.monitor)
        self._streams: dict[str, Stream] = {}
        self._setups: dict[str, Setup] = {}
        self._pairs: dict[str, list[Paired]] = {}
        self._running: Future[tuple[list[Found | Heard], State]] | None = None
        self.state = State(heard=options.handover.heard)
        # Once any stream has sound.
        self._is_needed = bool(options.handover.heard) and spec.audio != "off"
        self._failure: str | None = None

    def add(self, name: str, stream: Stream) -> None:
        """The reference comes first."""
        if tap := stream.tap:
            was_heard = name in self._options.handover.heard
            self._streams[name] = stream
            self._setups[name] = Setup(
                stream.source,
                tap.subscription,
                bool(stream.live),
                stream.keep_seconds,
                was_heard,
                self._options.keeps_media,
            )

    def see(self, name: str, seen: Observation) -> None:
        if name in self._streams:
            self._pairs.setdefault(name, []).append(paired(seen, self._spec))

    def step(self) -> list[Found | Heard]:
        ahead = {
            stream: stream.latest.time - stream.tap.told
            for stream in self._streams.values()
            if stream.tap and stream.latest
        }
        must_wait = any(not own.live and ahead[own] > _MOST_AHEAD_SECONDS for own in ahead)
        outcomes = self._collect(wait=must_wait)
        is_due = any(
            seconds >= (_LIVE_ROUND_SECONDS if stream.live else _FILE_ROUND_SECONDS)
            for stream, seconds in ahead.items()
        )
        if is_due and self._running is None and not self._awaits_a_stream():
            self._start(is_last=False)
        return outcomes

    def finish(self) -> list[Found | Heard]:
        outcomes = self._collect(wait=True)
        self._start(is_last=True)
        return outcomes + self._collect(wait=True)

    def fill_in(self, status: RenditionStatus) -> RenditionStatus:
        if account := self.state.accounts.get(status.name):
            account.fill_in(status)
        return status

    def stop_waiting(self) -> None:
        """For sound that is fetched apart from its video."""
        self._tracks.cut_off(live_too=False)

    def close(self) -> None:
        self.stop_waiting()
        self._thread.close()
        self._tracks.cut_off(live_too=True)

    def _awaits_a_stream(self) -> bool:
        """A job chooses among tracks by all sides, and rungs begin a shared one together."""
        reference = self._streams.get(REFERENCE)
        has_choice = reference and reference.tap and reference.tap.has_choice
        return not self._options.monitor and any(
            not (own.latest or own.broken)
            and (own is reference or has_choice or own.delivery.sounds)
            for own in self._streams.values()
        )

    def _start(self, *, is_last: bool) -> None:
        streams, pairs, self._pairs = self._streams, self._pairs, {}
        news = {name: own for name in streams if (own := streams[name].sound_news(is_last=is_last))}
        self._is_needed |= any(own.tap and own.tap.has_sound for own in streams.values())
        if self._is_needed and not self._failure:
            round_ = Round(dict(self._setups), news, pairs, _down(streams), is_last)
            self._running = self._thread.run(lambda: self._studio.run(round_))

    def _collect(self, *, wait: bool) -> list[Found | Heard]:
        running = self._running
        if running is None or not (wait or running.done()):
            return []
        self._running = None
        try:
            outcomes, self.state = running.result()
        except Exception as error:
            _log.exception("The sound could not be checked")
            self._fail(internal(error))
            return []
        return outcomes

    def _fail(self, cause: str) -> None:
        self._failure = cause
        self._tracks.cut_off(live_too=True)
        names = [name for name in self._streams if name != REFERENCE]
        symptom = Symptom("not_measured", None, 0, f"the sound is not checked: {cause}")
        accounts = dict.fromkeys(names, unchecked(cause))
        self.state = State(None, accounts, (symptom,), self.state.heard)


def _down(streams: Mapping[str, Stream]) -> frozenset[str]:
    return frozenset(name for name, stream in streams.items() if stream.window.silent)
