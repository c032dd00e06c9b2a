"""Receives a live source. The one loop that opens a source again is here."""

import atexit
import contextlib
import logging
import threading
import time
from collections.abc import Callable, Generator

from vqmon.base.backoff import Backoff
from vqmon.base.clock import Clock
from vqmon.base.tracebacks import internal
from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.container import SILENCE_SECONDS
from vqmon.sources.packets import Packet
from vqmon.sources.reader import Reader
from vqmon.sources.subscriptions import Subscriptions
from vqmon.sources.supply import LoggedSupply

_log = logging.getLogger(__name__)
# Packets are handed on at this beat, the same for all sources. Each waking costs more than a frame.
BEAT_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 10
# A connection that lasted this long was a good one, so the next is tried at once.
_STABLE_SECONDS = 5
# A socket's reader waits once for video among other packets, and then once for any packet.
_EXIT_SECONDS = 2 * SILENCE_SECONDS + 1
# Each thread that receives, and what stops it.
_receivers: dict[threading.Thread, threading.Event] = {}


@atexit.register
def _end_receivers() -> None:
    """While FFmpeg waits on a socket, it keeps asking Python for the time.

    That crashes the process if the interpreter has gone, so those reads must end first.
    The wait is in real time, as it serves every comparison in the process, whatever its clock.
    """
    deadline = time.monotonic() + _EXIT_SECONDS
    for thread, stopped in _receivers.copy().items():
        if thread.is_alive():
            stopped.set()
            thread.join(deadline - time.monotonic())


def _follows(packet: Packet, earlier: Packet) -> bool:
    """Whether decoding can go on from one to the other, with no need of a keyframe."""
    prompt = packet.arrived - earlier.arrived < packet.connection.patience_seconds
    connected = packet.connection is earlier.connection or packet.connection.continues
    return prompt and connected and packet.number == earlier.number + 1


class LiveSupply(LoggedSupply):
    """A live source is received on its own thread, which never waits for anyone."""

    def __init__(
        self,
        source: Source,
        open_: Callable[[], Reader],
        opened: Reader | None,
        clock: Clock,
        subscriptions: Subscriptions,
        *,
        keep_seconds: float,
    ) -> None:
        """With nothing opened yet, it connects and reconnects for ever."""
        super().__init__(source, keep_seconds)
        self._open, self._clock, self._subscriptions = open_, clock, subscriptions
        self.endless = opened is None
        self._stopped = threading.Event()
        self._ended = False
        self._connected = False
        self._next = 0
        self._skip_until = 0.0
        self.received_bytes = 0
        self.latest: Packet | None = None
        # Why the last attempt to connect failed.
        self.failure: str | None = None
        # Called on the thread that takes the packets, when it has had all that have come.
        self.on_pause: Callable[[], None] = lambda: None
        self._error: Exception | None = None
        thread = threading.Thread(target=self._receive, args=(opened,), name="receive", daemon=True)
        _receivers[thread] = self._stopped
        thread.start()

    def stop(self) -> None:
        """Ends the supply after the packets that have come.

        A blocked read cannot be cancelled, so the thread ends at its next packet or timeout.
        """
        self._stopped.set()
        with self._changed:
            if self.latest and not self._ended:
                self.latest.connection.hung_up = True
            self._ended = True
            self._changed.notify_all()
        self._subscriptions.finish()

    def backlog_seconds(self) -> float:
        """How long the next packet has been waiting for the decoder."""
        packet = self.at_or_after(self._next)
        return self._clock.now() - packet.arrived if packet else 0.0

    def skip(self, seconds: float) -> None:
        """Drops that much of the backlog, and then all up to a keyframe."""
        if packet := self.at_or_after(self._next):
            self._skip_until = packet.arrived + seconds

    def packets(self) -> Generator[Packet | None]:
        given: Packet | None = None
        while True:
            if self._next >= self.end:
                self.on_pause()
            with self._changed:
                packet = self.at_or_after(self._next)
                if is_awaited := packet is None and (self._connected or given is None):
                    if self._error:
                        raise self._error
                    if self._ended:
                        return
                    self._changed.wait()
            if is_awaited:
                self._clock.wait(self._stopped, -self._clock.now() % BEAT_SECONDS)
                continue
            if packet is None:
                given = None
                yield None
                continue
            self._next = packet.number + 1
            follows = given is not None and _follows(packet, given)
            if packet.arrived >= self._skip_until and (follows or packet.data.is_keyframe):
                given = packet
                yield packet

    def _receive(self, opened: Reader | None) -> None:
        try:
            if opened:
                self._read(opened)
            else:
                self._keep_connecting()
        except Exception as error:
            self._error = error
        with self._changed:
            self._ended = True
            self._changed.notify_all()
        self._subscriptions.finish()
        del _receivers[threading.current_thread()]

    def _keep_connecting(self) -> None:
        backoff = Backoff(_LONGEST_PAUSE_SECONDS)
        while not self._stopped.is_set():
            started, before = self._clock.now(), self.end
            was_played = False
            try:
                self._read(reader := self._open())
                was_played = not reader.live
            except SourceError as error:
                self.failure = str(error)
            except Exception as error:
                _log.exception("%s could not be received", self.source.shown)
                self.failure = f"{self.source.shown}: {internal(error)}"
            lasted = self._clock.now() - started
            # A file that has played to its end has not failed, however short it is.
            if self.end > before and (was_played or lasted > _STABLE_SECONDS):
                backoff.reset()
            # Listening sends nothing, and a pause would only lose packets.
            if not (self.source.listens and lasted > 1):
                self._clock.wait(self._stopped, backoff.next_pause())

    def _read(self, reader: Reader) -> None:
        started, self.failure, packet, count = self._clock.now(), None, None, 0
        try:
            with contextlib.closing(reader.packets(self._subscriptions, self.end)) as packets:
                for packet in packets:
                    if not reader.live:
                        packet = self._paced(packet, started, count)
                        count += not packet.is_hidden
                    if self._stopped.is_set():
                        break
                    self._connected, self.latest = True, packet
                    self.received_bytes += packet.data.size
                    self.append(packet)
            if packet and packet.connection.failure:
                self.failure = f"{self.source.shown}: {packet.connection.failure}"
        finally:
            with self._changed:
                self._connected = False
                self._changed.notify_all()

    def _paced(self, packet: Packet, started: float, count: int) -> Packet:
        """A monitor's file or recording is played in real time, as a camera would send it."""
        connection = packet.connection
        connection.live = True
        self._clock.wait(
            self._stopped, started + count / (connection.frame_rate or 25) - self._clock.now()
        )
        return packet._replace(arrived=self._clock.now())
