"""One source of a comparison, open."""

from collections.abc import Sequence

from vqmon.sources.delivery import Delivery
from vqmon.sources.live import LiveSupply
from vqmon.sources.packets import Bookmark
from vqmon.sources.reader import Reader
from vqmon.sources.resolve import Opener
from vqmon.sources.subscriptions import Subscription, Subscriptions
from vqmon.sources.supply import FileSupply, PipeSupply, Supply


class Intake:
    def __init__(
        self, opener: Opener, *, keep_seconds: float, subscriptions: Sequence[Subscription] = ()
    ) -> None:
        """Blocks until the source is open, unless it is endless, and goes on trying by itself.

        The `subscriptions` are given here, as a live source's packets start to come at once.
        """
        self._subscriptions = others = Subscriptions(subscriptions)
        self.source, self.delivery, self._opener = opener.source, opener.delivery, opener
        self._reader = reader = None if opener.endless else opener.open()
        self.has_timestamps = not reader or reader.has_timestamps
        self.repeatable = bool(reader and reader.repeatable and not reader.live)
        self.local_pixels = reader.local_pixels if reader else 0
        self.video: Supply
        self.live: LiveSupply | None = None
        if reader is None or reader.live:
            self.video = self.live = LiveSupply(
                self.source, opener.open, reader, opener.clock, others, keep_seconds=keep_seconds
            )
        else:
            kind = FileSupply if reader.repeatable else PipeSupply
            self.video = kind(self.source, reader, others)

    @property
    def declared_rate(self) -> float | None:
        return self._reader.declared_rate if self._reader else None

    def open_again(self) -> Reader:
        """Another reader of a `repeatable` source."""
        return self._opener.open(Delivery())

    def enter_at(self, entrance: Bookmark) -> None:
        """Of a `repeatable` source, before any of it is read."""
        assert self._reader is not None
        self._reader.enter_at(entrance)

    def stop(self) -> None:
        """A live source ends after the packets that have come."""
        if self.live:
            self.live.stop()

    def close(self) -> None:
        self._subscriptions.finish()
        self._opener.close()
