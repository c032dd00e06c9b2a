"""Decodes one source: as its frames are taken, or a few frames ahead on a thread of its own."""

import contextlib
import itertools
import math
import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator

from vqmon.media.decoding import MOST_REORDERED, Decoded
from vqmon.sources.packets import Packet
from vqmon.sources.supply import Supply

QUEUE_FRAMES = 8
# A stage that does so many small frames in a row finds its code in the processor's caches.
BATCH_FRAMES = 16

Decode = Callable[[Iterable[Packet | None]], Iterator[Decoded]]
# None is the end.
_Item = Decoded | Exception | None


class Decoding:
    """For a source that never blocks, and whose frames cost less than handing them over would."""

    def __init__(self, supply: Supply, decode: Decode) -> None:
        self.ended = False
        # The latest timestamp among the packets that were only counted, in seconds.
        self.last_stamp = -math.inf
        # The frames that were only counted, and their size.
        self.undecoded = self.undecoded_bytes = 0
        self._closed = self._only_counting = False
        # The packet at which decoding begins, if it is not the first.
        self.keyframe = 0
        self._frames = self._decoded(supply, decode)
        self._ready: deque[_Item] = deque()

    @property
    def is_empty(self) -> bool:
        return self.ended

    def take(self) -> Decoded | None:
        """None if no frame is ready, or the source has `ended`. It raises the source's errors."""
        if not self._ready:
            self._refill()
        return self._unpacked(self._ready.popleft())

    def only_count(self) -> None:
        """The rest of the packets are counted, and not decoded."""
        self._only_counting = True

    def abandon(self) -> None:
        """No more frames are needed. It does not wait."""
        self._closed = True

    def close(self) -> None:
        self._frames.close()

    def _refill(self) -> None:
        try:
            for _ in range(BATCH_FRAMES):
                self._ready.append(next(self._frames, None))
        except Exception as error:
            self._ready.append(error)

    def _unpacked(self, item: _Item) -> Decoded | None:
        if isinstance(item, Exception):
            raise item
        self.ended = item is None
        return item

    def _decoded(self, supply: Supply, decode: Decode) -> Generator[Decoded]:
        with contextlib.closing(supply.packets()) as packets:
            wanted = _from_keyframe(self.keyframe, packets) if self.keyframe else packets
            yield from decode(self._unless_counting(wanted))

    def _unless_counting(self, packets: Iterable[Packet | None]) -> Iterator[Packet | None]:
        for packet in packets:
            if self._closed:
                return
            if not (self._only_counting and packet):
                yield packet
                continue
            self.undecoded_bytes += packet.data.size
            self.undecoded += not (packet.data.is_discard or packet.is_hidden)
            if packet.ticks is not None and not packet.is_hidden:
                self.last_stamp = max(self.last_stamp, packet.ticks * packet.connection.tick)


def _from_keyframe(number: int, packets: Iterable[Packet | None]) -> Iterator[Packet | None]:
    """The frames that come after it and are shown before it lack what they refer to."""
    packets = itertools.dropwhile(lambda own: own is None or own.number < number, packets)
    first: int | None = None
    for own in itertools.islice(packets, MOST_REORDERED):
        if own and own.ticks is not None:
            first = own.ticks if first is None else first
            own = own._replace(is_hidden=True) if own.ticks < first else own
        yield own
        if own and own.data.is_keyframe and own.number > number:
            break
    yield from packets


class DecodingThread(Decoding):
    """It starts once it is asked for a frame."""

    def __init__(self, supply: Supply, decode: Decode, on_frames: Callable[[int], None]) -> None:
        """`on_frames` is told how many frames wait, each time that one comes and at the end."""
        super().__init__(supply, decode)
        self._on_frames = on_frames
        self._queue: queue.SimpleQueue[_Item] = queue.SimpleQueue()
        # Set when the queue has room for several frames, so that the thread wakes less often.
        self._room = threading.Event()
        self._thread = threading.Thread(target=self._run, name="decode", daemon=True)

    @property
    def is_empty(self) -> bool:
        return self._queue.empty()

    def take(self) -> Decoded | None:
        if self._queue.empty():
            if self._thread.ident is None:
                self._thread.start()
            return None
        item = self._queue.get()
        if not self._room.is_set() and self._queue.qsize() <= QUEUE_FRAMES // 2:
            self._room.set()
        return self._unpacked(item)

    def abandon(self) -> None:
        super().abandon()
        self._room.set()
        while not self._queue.empty():
            self._queue.get()

    def close(self) -> None:
        self.abandon()
        # A read from a pipe or the network may block, and cannot be cancelled.
        if self._thread.is_alive():
            self._thread.join(timeout=1)

    def _run(self) -> None:
        last: Exception | None = None
        try:
            with contextlib.closing(self._frames):
                for decoded in self._frames:
                    if self._closed:
                        return
                    self._queue.put(decoded)
                    self._on_frames(self._queue.qsize())
                    if self._queue.qsize() >= QUEUE_FRAMES:
                        self._await_room()
        except Exception as error:
            last = error
        if not self._closed:
            self._queue.put(last)
            self._on_frames(QUEUE_FRAMES)

    def _await_room(self) -> None:
        self._room.clear()
        if self._queue.qsize() > QUEUE_FRAMES // 2 and not self._closed:
            self._room.wait()
