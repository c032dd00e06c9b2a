"""Decodes one source on a thread of its own, a few frames ahead of whoever takes them."""

import contextlib
import math
import queue
import threading
from collections.abc import Callable, Iterable, Iterator

from vqmon.media.decoding import Decoded, Decoder
from vqmon.sources.packets import Packet
from vqmon.sources.supply import Supply

QUEUE_FRAMES = 8


class DecodingThread:
    def __init__(self, supply: Supply, decoder: Decoder, on_frames: Callable[[int], None]) -> None:
        """`on_frames` is told how many frames wait, each time that one comes and at the end."""
        self.decoder = decoder
        self.ended = False
        # The latest timestamp among the packets, in seconds.
        self.last_stamp = -math.inf
        self._supply, self._on_frames = supply, on_frames
        self._queue: queue.Queue[Decoded | Exception | None] = queue.Queue(QUEUE_FRAMES)
        self._closed = self._only_counting = False
        # The frames that were only counted.
        self.undecoded = 0
        self._thread = threading.Thread(target=self._run, name="decode", daemon=True)
        self._thread.start()

    @property
    def is_empty(self) -> bool:
        return self._queue.empty()

    def take(self) -> Decoded | None:
        """None if no frame is ready, or the source has `ended`. It raises the source's errors."""
        try:
            item = self._queue.get_nowait()
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        self.ended = item is None
        return item

    def only_count(self) -> None:
        """The rest of the packets are counted, and not decoded."""
        self._only_counting = True

    def abandon(self) -> None:
        """No more frames are needed. It does not wait for the thread."""
        self._closed = True
        with contextlib.suppress(queue.Empty):
            while True:
                self._queue.get_nowait()

    def close(self) -> None:
        self.abandon()
        # A read from a pipe or the network may block, and cannot be cancelled.
        self._thread.join(timeout=1)

    def _run(self) -> None:
        last: Exception | None = None
        try:
            with contextlib.closing(self._supply.packets()) as packets:
                for decoded in self.decoder.frames(self._unless_counting(packets)):
                    if self._closed:
                        return
                    self._queue.put(decoded)
                    self._on_frames(self._queue.qsize())
        except Exception as error:
            last = error
        if not self._closed:
            self._queue.put(last)
            self._on_frames(QUEUE_FRAMES)

    def _unless_counting(self, packets: Iterable[Packet | None]) -> Iterator[Packet | None]:
        for packet in packets:
            if self._closed:
                return
            if packet and packet.ticks is not None and not packet.is_hidden:
                stamp = packet.ticks * float(packet.connection.time_base)
                self.last_stamp = max(self.last_stamp, stamp)
            if self._only_counting and packet:
                self.undecoded += not (packet.data.is_discard or packet.is_hidden)
                self.decoder.packet_bytes += packet.data.size
            else:
                yield packet
