"""One stream's sound: its track is chosen, laid out in the time of its frames, and listened to."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from vqmon.align.audio.placing import Mark, Placing
from vqmon.align.audio.tape import Tape
from vqmon.detect.coverage import Span
from vqmon.detect.sound.faults import Fault
from vqmon.detect.sound.hearing import Hearing, Second
from vqmon.media.sound.decoding import SoundFormat
from vqmon.media.sound.metering import TICKS_PER_SECOND
from vqmon.model.source import Source
from vqmon.pipeline.input.tap import News
from vqmon.pipeline.sound.choosing import Wish, channel_tracks, chosen, language_of
from vqmon.pipeline.sound.soundtrack import Blocks, Muxed, Soundtrack, Soundtracks
from vqmon.sources.sounds import ListedSound
from vqmon.sources.subscriptions import Subscription
from vqmon.sources.tracks import Track, sound_tracks

# A muxer may put a file's sound up to 10 s after its video. None for this long means it stopped.
_FILE_PATIENCE_SECONDS = 15
# Live, the wait is this and so many segments. A track that is still to begin gets more.
_LIVE_PATIENCE_SECONDS, _PATIENT_SEGMENTS, _STARTING_SECONDS = 2, 1.5, 5
# Where reading was stopped, this much of the last sound may not have been reached.
_UNREAD_SECONDS = 3
# Sound that goes on after its video is metered for no longer than this.
_LONGEST_TAIL_SECONDS = 600
# The blocks of a shared track wait for a rung that is behind: live, and in a recording.
_MOST_LIVE_BLOCKS, _MOST_BLOCKS = 120, 1300


class Setup(NamedTuple):
    """What never changes of a stream."""

    source: Source
    subscription: Subscription
    live: bool
    keep_seconds: float
    # An earlier worker of the monitor has heard it.
    was_heard: bool
    is_recorded: bool = False


class Ear:
    def __init__(self, setup: Setup, tracks: Soundtracks, *, has_target: bool) -> None:
        self.setup, self._tracks = setup, tracks
        self.tape = Tape()
        self.hearing = Hearing(self.tape, setup.keep_seconds, has_target=has_target)
        self.news: News | None = None
        # What there was to choose from, and the choice.
        self.offers: Sequence[Track] | Sequence[ListedSound] = ()
        self.choice: Track | ListedSound | None = None
        # The mono tracks that are read as the channels of one, if any are.
        self.joined: Sequence[Track] = ()
        self.had_track = setup.was_heard
        self.soundtrack: Soundtrack | None = None
        # Of a file's first sound, or a live stream's latest.
        self.format: SoundFormat | None = None
        self.placing = Placing(live=setup.live)
        self._blocks: Blocks = deque(maxlen=_MOST_LIVE_BLOCKS if setup.live else _MOST_BLOCKS)
        self._key: object = None
        self._first: News | None = None
        # The news since which frames have come and no sound has.
        self._waits_since: News | None = None
        self._has_lost = False
        self._gaps = 0

    @property
    def language(self) -> str | None:
        return language_of(self.choice) if self.choice else None

    @property
    def was_heard(self) -> bool:
        return self.setup.was_heard or self.hearing.heard_at is not None

    @property
    def is_separate(self) -> bool:
        return isinstance(self.choice, ListedSound) and self.choice.open is not None

    @property
    def has_no_decoder(self) -> bool:
        return bool(self.news and self.news.connection.has_unknown_sound and not self.offers)

    @property
    def known_until(self) -> float:
        """Once it is over: the time up to which a lack of sound is the stream's own."""
        assert self.news is not None
        end, sound_end = self.news.end, self.tape.end / TICKS_PER_SECOND
        if self.soundtrack and self.soundtrack.is_cut_off:
            return min(end, sound_end)
        if self.news.is_whole or self.choice is None:
            return end
        unread = self._patience() if self.setup.live else _UNREAD_SECONDS
        return min(end, sound_end) if sound_end > end - unread else end

    def language_for(self, news: News | None, language: str | None) -> str | None:
        """That of the track that it would choose, if the other side had this language."""
        news = news or self.news
        choice = news and _offers_and_choice(news, Wish(self.setup.source.audio_track, language))[1]
        return language_of(choice) if choice else None

    def see(self, news: News, language: str | None) -> None:
        """`language` is the other side's."""
        if self.news and self.news.is_over:
            return
        self.news, self._first = news, self._first or news
        self._choose(news, Wish(self.setup.source.audio_track, language))
        apart = self.is_separate
        self.placing.see(
            Mark(time, stamp + shift * apart, arrived)
            for time, stamp, shift, arrived in news.stamped
        )
        for hole in news.holes:
            self.tape.unwatch(*hole)

    def settle(self) -> None:
        """Lays the sound out, once every ear that shares its track has seen its news."""
        news, tape, track = self.news, self.tape, self.soundtrack
        if news is None or track is None or tape.settled == math.inf:
            return
        if self.is_separate:
            self.setup.subscription.take()
        end = tape.end
        self._lay(news, track)
        # The decoder fills short gaps with silence, so the tape does not show them.
        if track.decoder.gaps > self._gaps and self.was_heard and not news.holes:
            self.hearing.losses.add(Span(news.time, news.time))
        self._gaps = track.decoder.gaps
        has_waited = self._has_waited(news, is_flowing=tape.end != end)
        if (news.is_over or has_waited) and not self._blocks and track.flush():
            self._lay(news, track)
        if news.is_over:
            settled = math.inf
            self._leave()
        elif not (self.had_track or news.promises_sound):
            settled = news.time
        else:
            settled = -math.inf if tape.is_blank else tape.end / TICKS_PER_SECOND
            settled = max(settled, news.time - self._patience()) if has_waited else settled
        tape.settled = max(tape.settled, settled)

    def listen(self, start: float, end: float) -> Iterator[Second | Fault]:
        """To what is new between these times."""
        news, tape = self.news, self.tape
        if news is None or self._first is None or tape.settled == -math.inf:
            return
        first = self._first.stamped[0].time if self._first.stamped else 0
        if not (self.setup.live or self.setup.source.in_seconds or first):
            first = min(tape.start / TICKS_PER_SECOND, 0)
        last = tape.settled
        if news.is_over:
            last = max(news.end, tape.end / TICKS_PER_SECOND) if news.is_whole else self.known_until
        elif self.setup.source.out_seconds:
            last = min(last, news.time)
        yield from self.hearing.listen(max(start, first), min(end, last), is_last=news.is_over)

    def _choose(self, news: News, wish: Wish) -> None:
        tracks = sound_tracks(news.connection.tracks)
        self.offers, self.choice = _offers_and_choice(news, wish)
        self.had_track |= self.choice is not None
        listed = self.choice if isinstance(self.choice, ListedSound) else None
        if listed:
            wish = Wish(None, listed.language)
        self.joined = () if listed else channel_tracks(tracks, wish)
        key = listed.key if listed and listed.open else (wish, len(self.joined))
        if key == self._key and self.soundtrack:
            return
        self._leave()
        live, keep = self.setup.live, self.setup.keep_seconds * self.setup.is_recorded
        self._key, self.placing, self._gaps = key, Placing(live=live), 0
        if listed and listed.open:
            self.soundtrack = self._tracks.of(listed, live=live, keep_seconds=keep)
        else:
            feed = Muxed(self.setup.subscription, wish)
            self.soundtrack = Soundtrack(feed, live=live, joined=self.joined, keep_seconds=keep)
        self.soundtrack.queues.append(self._blocks)

    def _leave(self) -> None:
        if track := self.soundtrack:
            track.queues = [queue for queue in track.queues if queue is not self._blocks]
        self._blocks.clear()

    def _lay(self, news: News, track: Soundtrack) -> None:
        """As far as the frames have come."""
        blocks, tape = self._blocks, self.tape
        last = news.end + (_LONGEST_TAIL_SECONDS if news.is_whole else 1)
        while tape.end < last * TICKS_PER_SECOND and (blocks or track.pull()):
            if not blocks:
                continue
            if (block := blocks[0]) is None:
                self._has_lost = True
            elif (time := self.placing.time_of(block, is_over=news.is_over)) is None:
                return
            elif not math.isnan(time):
                if self._has_lost or (tape.is_blank and self.setup.live):
                    tape.unwatch(-math.inf if tape.is_blank else tape.end / TICKS_PER_SECOND, time)
                tape.lay(block, time)
                self.format = block.format if self.setup.live else self.format or block.format
                self._has_lost = False
            blocks.popleft()

    def _has_waited(self, news: News, *, is_flowing: bool) -> bool:
        """Segments come in bursts, so live, real time must have passed too."""
        if is_flowing or news.time * TICKS_PER_SECOND < self.tape.end:
            self._waits_since = None
            return False
        since = self._waits_since = self._waits_since or news
        waited = news.time - since.time
        if self.setup.live:
            waited = min(waited, news.arrived - since.arrived)
        return waited > self._patience() + _STARTING_SECONDS * self.tape.is_blank

    def _patience(self) -> float:
        assert self.news is not None
        if not self.setup.live:
            return _FILE_PATIENCE_SECONDS
        return _LIVE_PATIENCE_SECONDS + _PATIENT_SEGMENTS * self.news.connection.burst_seconds


def _offers_and_choice(
    news: News, wish: Wish
) -> tuple[Sequence[Track] | Sequence[ListedSound], Track | ListedSound | None]:
    if any(own.open for own in news.sounds):
        return news.sounds, chosen(news.sounds, wish)
    return (tracks := sound_tracks(news.connection.tracks)), chosen(tracks, wish)
