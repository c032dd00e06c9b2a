"""The latest packets of one track."""

import math
import threading
from collections import deque
from itertools import islice

from vqmon.sources.packets import Packet


class PacketLog:
    """One thread appends, and never waits: the oldest packets go, whether read or not."""

    def __init__(
        self, keep_seconds: float, most_bytes: int, most_packets: float = math.inf
    ) -> None:
        self._keep_seconds = keep_seconds
        self._most_bytes, self._most_packets = most_bytes, most_packets
        self._changed = threading.Condition()
        self._packets: deque[Packet] = deque()
        self._bytes = 0
        # The number of the next packet.
        self.end = 0

    def append(self, packet: Packet) -> None:
        """The newest packet is kept whatever its size, or its reader would never see it."""
        with self._changed:
            packets = self._packets
            packets.append(packet)
            self._bytes += packet.data.size
            self.end = packet.number + 1
            # A file or a pipe has no real time, so only the size limits apply to it.
            oldest = packet.arrived - self._keep_seconds if packet.connection.live else -math.inf
            while len(packets) > 1 and (
                self._bytes > self._most_bytes
                or len(packets) > self._most_packets
                or packets[0].arrived < oldest
            ):
                self._bytes -= packets.popleft().data.size
            self._changed.notify_all()

    def at_or_after(self, number: int) -> Packet | None:
        with self._changed:
            if number >= self.end or not self._packets:
                return None
            return self._packets[max(number - self._packets[0].number, 0)]

    def since(self, number: int) -> list[Packet]:
        """Those that it still has, from that one on."""
        with self._changed:
            return list(islice(reversed(self._packets), max(self.end - number, 0)))[::-1]
