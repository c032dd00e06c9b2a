"""Supplies a source's video: once as it comes, and again for frames that were let go."""

import contextlib
from collections.abc import Generator
from typing import Protocol

from vqmon.model.source import Source
from vqmon.sources.log import PacketLog
from vqmon.sources.packets import Bookmark, Packet
from vqmon.sources.reader import Reader
from vqmon.sources.subscriptions import Subscriptions

_MOST_BYTES = 256 << 20


class Supply(Protocol):
    source: Source

    def packets(self) -> Generator[Packet | None]:
        """Every packet, for one reader. None marks the end of a connection."""

    def again(self, start: Bookmark) -> Generator[Packet | None]:
        """The packets from `start` on, as far as they can still be had. One reader at a time."""

    def close(self) -> None:
        """Frees what `again` holds."""


class FileSupply:
    """A source that can be opened again keeps no video in memory."""

    def __init__(self, source: Source, reader: Reader, subscriptions: Subscriptions) -> None:
        self.source, self._reader, self._subscriptions = source, reader, subscriptions

    def packets(self) -> Generator[Packet | None]:
        try:
            yield from self._reader.packets(self._subscriptions)
        finally:
            self._subscriptions.finish()

    def again(self, start: Bookmark) -> Generator[Packet | None]:
        return self._reader.again(start)

    def close(self) -> None:
        self._reader.close()


class LoggedSupply(PacketLog):
    """A source that cannot be read twice keeps its latest video."""

    def __init__(self, source: Source, keep_seconds: float) -> None:
        super().__init__(keep_seconds, _MOST_BYTES)
        self.source = source

    def again(self, start: Bookmark) -> Generator[Packet | None]:
        number = start.number
        while (packet := self.at_or_after(number)) and packet.number == number:
            yield packet
            number += 1

    def close(self) -> None:
        """The packets go with the log itself."""


class PipeSupply(LoggedSupply):
    """A pipe waits for its video's reader."""

    def __init__(self, source: Source, reader: Reader, subscriptions: Subscriptions) -> None:
        super().__init__(source, 0)
        self._reader, self._subscriptions = reader, subscriptions

    def packets(self) -> Generator[Packet | None]:
        try:
            with contextlib.closing(self._reader.packets(self._subscriptions)) as packets:
                for packet in packets:
                    self.append(packet)
                    yield packet
        finally:
            self._subscriptions.finish()
