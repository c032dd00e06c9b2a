"""An open source, whatever its kind."""

import itertools
from collections.abc import Callable, Generator
from typing import Protocol

from vqmon.base.clock import Clock
from vqmon.model.source import Source
from vqmon.sources.container import Opened
from vqmon.sources.demuxing import read_packets
from vqmon.sources.packets import (
    BEGINNING,
    Bookmark,
    Connection,
    Packet,
    declared_rate,
    has_timestamps,
)
from vqmon.sources.seeking import Shortcut, shortcut_in
from vqmon.sources.subscriptions import Subscriptions

_MOST_TICKS = 1 << 62


class Reader(Protocol):
    """It may repeat a request, but never connects again: it ends, or raises.

    Whoever opened it decides whether to open it again.
    """

    live: bool
    # Whether `again` can be used.
    repeatable: bool
    declared_rate: float | None
    has_timestamps: bool
    # The size of its pictures, if it is a file of this machine, whose reads never block. Or 0.
    local_pixels: int

    def packets(self, subscriptions: Subscriptions, first_number: int = 0) -> Generator[Packet]:
        """Every video packet, once. It delivers to the `subscriptions` on the way.

        The source is closed when this ends, or is closed.
        """

    def again(self, start: Bookmark) -> Generator[Packet]:
        """The packets from `start` on, for another thread. One call at a time."""

    def close(self) -> None:
        """Frees what `again` holds, and the source itself if `packets` was never begun."""

    # These are for one that is repeatable.

    def entrance_of(self, packet: Bookmark) -> Bookmark:
        """Where to enter the source, to come to a packet that `packets` has given."""

    def shortcut(self, seconds: float, first: Bookmark) -> Shortcut | None:
        """To so long after the first frame's packet, or before. None if all must be read for it."""

    def enter_at(self, entrance: Bookmark) -> None:
        """Has `packets` begin there, with the numbers that they have from the start."""


class ContainerReader:
    """A source that FFmpeg demuxes from end to end."""

    def __init__(
        self, source: Source, open_: Callable[[], Opened], opened: Opened, clock: Clock
    ) -> None:
        self._clock = clock
        self._source, self._open, self._opened = source, open_, opened
        self.live, self.repeatable = opened.live, opened.repeatable
        self.declared_rate = declared_rate(opened)
        self.has_timestamps = has_timestamps(source, opened)
        context = opened.video.codec_context
        self.local_pixels = context.width * context.height if opened.file else 0
        self._second: tuple[Opened, Connection] | None = None
        self._entrance, self._has_begun = BEGINNING, False

    def packets(self, subscriptions: Subscriptions, first_number: int = 0) -> Generator[Packet]:
        self._has_begun = True
        with self._opened.resources:
            connection = Connection.to(self._source, self._opened)
            yield from read_packets(
                self._source,
                self._opened,
                connection,
                self._clock,
                subscriptions,
                first_number,
                self._entrance,
            )

    def again(self, start: Bookmark) -> Generator[Packet]:
        found = False
        if start.number:
            second = self._second or self._reopen()
            for packet in read_packets(
                self._source, *second, self._clock, Subscriptions(), 0, start
            ):
                found = True
                yield packet
        if not found:
            packets = read_packets(self._source, *self._reopen(), self._clock, Subscriptions())
            yield from itertools.islice(packets, start.number, None)

    def close(self) -> None:
        self._close_second()
        if not self._has_begun:
            self._opened.resources.close()

    def entrance_of(self, packet: Bookmark) -> Bookmark:
        return packet

    def shortcut(self, seconds: float, first: Bookmark) -> Shortcut | None:
        ticks = min(seconds / float(self._opened.video.time_base or 1), _MOST_TICKS)
        return shortcut_in(self._opened, (first.ticks or 0) + int(ticks), first)

    def enter_at(self, entrance: Bookmark) -> None:
        self._entrance = entrance

    def _close_second(self) -> None:
        if self._second:
            self._second[0].resources.close()
        self._second = None

    def _reopen(self) -> tuple[Opened, Connection]:
        self._close_second()
        opened = self._open()
        self._second = opened, Connection.to(self._source, opened)
        return self._second
