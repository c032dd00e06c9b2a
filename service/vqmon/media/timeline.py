"""Lays a live stream's packets on the clock of their arrival, spaced as their timestamps say."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from vqmon.sources.packets import Packet

# A step of the timestamps that is this much longer than the wait for it is a jump.
_JUMP_SECONDS = 2
# Sound that would lie further from its own arrival belongs to another run of the video.
_FARTHEST_SOUND_SECONDS = 40
_LEAST_STEP_SECONDS = 0.001


class Placed(NamedTuple):
    packet: Packet
    # In seconds: when it is shown, and when it is decoded.
    pts: float
    dts: float

    def moved(self, seconds: float) -> "Placed":
        return Placed(self.packet, self.pts + seconds, self.dts + seconds)


class Timeline:
    """A run of timestamps lies where its promptest packet came. So an outage stays a gap."""

    def __init__(self, video: Sequence[Packet]) -> None:
        self.video: list[Placed] = []
        # For each run, what was added to its timestamps, and its first packet.
        self._runs: list[tuple[float, Packet]] = []
        for run in _runs(list(map(_as_stamped, video))):
            offset = min(own.packet.arrived - own.dts for own in run)
            if self.video:
                offset = max(offset, self.video[-1].dts + _LEAST_STEP_SECONDS - run[0].dts)
            self.video += [own.moved(offset) for own in run]
            self._runs.append((offset, run[0].packet))

    def place_of(self, number: int) -> float | None:
        """When that packet of the video is shown."""
        return next((own.pts for own in self.video if own.packet.number == number), None)

    def beside(self, sound: Sequence[Packet], *, is_listed: bool) -> list[Placed]:
        """A track that a manifest lists apart from the video is on the manifest's clock."""
        offsets = {offset - first.manifest_shift * is_listed for offset, first in self._runs}
        placed = []
        for own in (_as_stamped(packet) for packet in sound if packet.ticks is not None):
            lag = own.packet.arrived - own.dts
            offset = min(offsets, key=lambda offset: abs(offset - lag), default=None)
            if offset is not None and abs(offset - lag) < _FARTHEST_SOUND_SECONDS:
                placed.append(own.moved(offset))
        return placed


def _as_stamped(packet: Packet) -> Placed:
    if packet.ticks is None:
        return Placed(packet, packet.arrived, packet.arrived)
    data, shown = packet.data, float(packet.ticks * packet.track.time_base)
    is_reordered = data.pts is not None and data.dts is not None and not packet.connection.unordered
    lead = ((data.pts or 0) - (data.dts or 0)) * (data.time_base or 0) if is_reordered else 0
    return Placed(packet, shown, shown - float(max(lead, 0)))


def _runs(stamped: list[Placed]) -> Iterator[list[Placed]]:
    start = 0
    for n in range(1, len(stamped) + 1):
        if n == len(stamped) or not _follows(stamped[n], stamped[n - 1]):
            yield stamped[start:n]
            start = n


def _follows(own: Placed, before: Placed) -> bool:
    connection = own.packet.connection
    step, waited = own.dts - before.dts, own.packet.arrived - before.packet.arrived
    is_connected = connection is before.packet.connection or connection.continues
    is_prompt = waited - step < connection.silence_seconds
    return is_connected and is_prompt and -_JUMP_SECONDS < step < waited + _JUMP_SECONDS
