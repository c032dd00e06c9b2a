"""Gives a source's tracks to those who read them beside the video."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import av

from vqmon.sources.log import PacketLog
from vqmon.sources.packets import Connection, Packet
from vqmon.sources.tracks import Track

# This holds six minutes of AC-3 at 640 kb/s. Each packet also costs about 1 kB beyond its data.
_MOST_BYTES, _MOST_PACKETS = 32 << 20, 30_000

Choose = Callable[[Sequence[Track]], Iterable[Track]]


class Subscription(PacketLog):
    """One reader's log of some tracks. It fills as the video is read, and never holds that up."""

    def __init__(
        self, choose: Choose, *, keep_seconds: float, most_bytes: int = _MOST_BYTES
    ) -> None:
        """`choose` is asked at each new connection, on the thread that reads the source."""
        super().__init__(keep_seconds, most_bytes, _MOST_PACKETS)
        self._choose = choose
        # What was chosen in the latest connection.
        self.tracks: tuple[Track, ...] = ()
        self._ended = False
        self._error: Exception | None = None

    def packets(self) -> Iterator[Packet]:
        """Waits for each, until the source ends. A gap in the numbers is what it was too slow for.

        The packets are shared with other readers, so none may be changed.
        """
        number = 0
        while True:
            with self._changed:
                while (packet := self.at_or_after(number)) is None and not self._ended:
                    self._changed.wait()
            if packet is None:
                break
            number = packet.number + 1
            yield packet
        if self._error:
            raise self._error

    def take(self) -> list[Packet]:
        """Those that have come, in place of `packets`. The log keeps them no longer."""
        with self._changed:
            taken = list(self._packets)
            self._packets.clear()
            self._bytes = 0
        return taken

    def connect(self, tracks: Sequence[Track]) -> tuple[Track, ...]:
        """An error in choosing is its reader's alone."""
        try:
            self.tracks = () if self._ended else tuple(self._choose(tracks))
        except Exception as error:
            self.tracks, self._error = (), error
            self.finish()
        return self.tracks

    def finish(self) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify_all()


class Subscriptions:
    """All of one source. Only the thread that reads it may `connect` and `deliver`."""

    def __init__(self, subscriptions: Sequence[Subscription] = ()) -> None:
        self._all = subscriptions
        # The tracks that someone reads in the present connection, by their index.
        self.wanted: dict[int, Track] = {}

    def connect(self, connection: Connection) -> None:
        chosen = [subscription.connect(connection.tracks) for subscription in self._all]
        self.wanted = {track.index: track for tracks in chosen for track in tracks}

    def deliver(
        self,
        track: Track,
        data: "av.Packet[Any]",
        ticks: int | None,
        arrived: float,
        connection: Connection,
        *,
        in_break: bool = False,
    ) -> None:
        for log in self._all:
            if track in log.tracks:
                log.append(Packet(log.end, data, ticks, arrived, connection, track, in_break))

    def finish(self) -> None:
        for subscription in self._all:
            subscription.finish()
