"""One track, decoded and metered once for all the streams that have it."""

from collections import deque
from collections.abc import Hashable, Iterable, Sequence

from vqmon.media.sound.decoding import Samples, SoundDecoder
from vqmon.media.sound.joining import JoiningDecoder
from vqmon.media.sound.metering import Block, Meter
from vqmon.pipeline.sound.choosing import Wish, channel_tracks, chosen
from vqmon.sources.log import PacketLog
from vqmon.sources.packets import Connection, Packet
from vqmon.sources.sounds import ListedSound, SoundFeed
from vqmon.sources.subscriptions import Subscription
from vqmon.sources.tracks import Track, sound_tracks

# None stands for packets that went by unread.
Blocks = deque[Block | None]
# Packets with no timestamps are decoded so many at a time.
_LARGEST_BATCH = 500
_MOST_KEPT_BYTES = 32 << 20


class Muxed:
    """The `SoundFeed` of a track that comes with the video."""

    trouble = None

    def __init__(self, subscription: Subscription, wish: Wish) -> None:
        self._subscription, self._wish = subscription, wish
        self.ended = False
        self.warnings: list[str] = []
        self._tracks: tuple[Connection, Sequence[Track | None]] | None = None
        self._skipped = 0

    def take(self, *, wait: bool) -> list[Packet]:
        """A gap in their numbers is what the subscription had no room for."""
        own = []
        for packet in self._subscription.take():
            if self._tracks is None or packet.connection is not self._tracks[0]:
                offers, wish = sound_tracks(packet.connection.tracks), self._wish
                self._tracks = (
                    packet.connection,
                    channel_tracks(offers, wish) or [chosen(offers, wish)],
                )
            if packet.track not in self._tracks[1]:
                self._skipped += 1
            elif self._skipped:
                own.append(packet._replace(number=packet.number - self._skipped))
            else:
                own.append(packet)
        return own

    def close(self) -> None:
        self.ended = True


class Soundtrack:
    def __init__(
        self, feed: SoundFeed, *, live: bool, joined: Sequence[Track] = (), keep_seconds: float = 0
    ) -> None:
        """The feed's tracks that are `joined` are each one channel."""
        self.feed, self.live = feed, live
        # What was heard lately, for the recordings of alarms.
        self.log = PacketLog(keep_seconds, _MOST_KEPT_BYTES) if keep_seconds else None
        # The comparison was stopped, and so was the feed.
        self.is_cut_off = False
        self.decoder = JoiningDecoder(joined) if joined else SoundDecoder()
        self.track: Track | None = None
        # Each listener's own blocks.
        self.queues: list[Blocks] = []
        self._packets: deque[Packet] = deque()
        self._meter: Meter | None = None
        self._next = 0

    def pull(self) -> bool:
        """Decodes about a second more, if there is that much. It waits for a recording's feed."""
        while not (batch := self._batch()):
            if not (packets := self.feed.take(wait=not self.live)):
                return self.feed.ended and self.flush()
            self._packets += packets
            if log := self.log:
                for packet in packets:
                    log.append(packet._replace(number=log.end))
        self._decode(batch)
        return True

    def flush(self) -> bool:
        """No more is coming for now, so nothing is held back. Whether anything was."""
        had_any = bool(self._packets or self._meter)
        self._decode([self._packets.popleft() for _ in range(len(self._packets))])
        self._end_run()
        return had_any

    def _batch(self) -> list[Packet]:
        """A file's packets go by whole seconds, so that its results do not depend on timing."""
        packets, first = self._packets, None
        count = len(packets) if self.live and len(packets) < _LARGEST_BATCH else 0
        for index, packet in enumerate(() if count else packets):
            tick = packet.track.time_base
            own = (
                None if packet.ticks is None else packet.ticks * tick.numerator // tick.denominator
            )
            first = own if first is None else first
            if (own is not None and first is not None and own > first) or index == _LARGEST_BATCH:
                count = index
                break
        return [packets.popleft() for _ in range(count)]

    def _decode(self, packets: list[Packet]) -> None:
        start = 0
        for index, packet in enumerate(packets):
            if packet.number != self._next:
                self._see(self.decoder.decode(packets[start:index]))
                self._end_run()
                self._give([None])
                start = index
            self._next, self.track = packet.number + 1, packet.track
        self._see(self.decoder.decode(packets[start:]))

    def _end_run(self) -> None:
        self._see(self.decoder.flush())
        self._give(self._meter.finish() if self._meter else ())
        self._meter = None

    def _see(self, decoded: Iterable[Samples]) -> None:
        for samples in decoded:
            if samples.begins_run or self._meter is None:
                self._give(self._meter.finish() if self._meter else ())
                self._meter = Meter(samples.format)
            self._give(self._meter.add(samples))

    def _give(self, blocks: Iterable[Block | None]) -> None:
        for block in blocks:
            for queue in self.queues:
                queue.append(block)


class Soundtracks:
    """Those that manifests list apart from their video. Any thread may `cut_off`."""

    def __init__(self) -> None:
        self._open: dict[Hashable, Soundtrack] = {}
        self._is_cut_off = False

    def of(self, sound: ListedSound, *, live: bool, keep_seconds: float = 0) -> Soundtrack:
        assert sound.open is not None
        if sound.key not in self._open:
            self._open = self._open | {
                sound.key: Soundtrack(sound.open(), live=live, keep_seconds=keep_seconds)
            }
        if self._is_cut_off:
            self.cut_off(live_too=False)
        return self._open[sound.key]

    def tidy(self) -> None:
        """Closes those that nobody listens to."""
        for track in self._open.values():
            if not track.queues:
                track.feed.close()
        self._open = {key: track for key, track in self._open.items() if track.queues}

    def cut_off(self, *, live_too: bool) -> None:
        """Nobody waits for a live one, and what it has fetched can still be heard."""
        self._is_cut_off = True
        for track in self._open.values():
            if live_too or not track.live:
                track.is_cut_off = True
                track.feed.close()
