"""One source of a comparison, open."""

from vqmon.sources.live import LiveSupply
from vqmon.sources.resolve import Opener
from vqmon.sources.supply import FileSupply, PipeSupply, Supply


class Intake:
    def __init__(self, opener: Opener, *, keep_seconds: float) -> None:
        """Blocks until the source is open, unless it is endless, and goes on trying by itself."""
        self.source, self.delivery, self._opener = opener.source, opener.delivery, opener
        self._reader = reader = None if opener.endless else opener.open()
        self.has_timestamps = not reader or reader.has_timestamps
        self.repeatable = bool(reader and reader.repeatable and not reader.live)
        self.video: Supply
        self.live: LiveSupply | None = None
        if reader is None or reader.live:
            self.video = self.live = LiveSupply(
                self.source, opener.open, reader, opener.clock, keep_seconds=keep_seconds
            )
        else:
            self.video = (FileSupply if reader.repeatable else PipeSupply)(self.source, reader)

    @property
    def declared_rate(self) -> float | None:
        return self._reader.declared_rate if self._reader else None

    def open_again(self) -> Supply:
        """The video of a `repeatable` source from its start, by a reader of its own."""
        return FileSupply(self.source, self._opener.open())

    def stop(self) -> None:
        """A live source ends after the packets that have come."""
        if self.live:
            self.live.stop()

    def close(self) -> None:
        self._opener.close()
