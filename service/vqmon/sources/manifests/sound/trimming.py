"""Which of a segment's sound is played: what lies in its period, less the encoder's priming."""

from collections.abc import Iterable, Iterator
from typing import Any

import av

from vqmon.sources.manifests.clipping import ALL
from vqmon.sources.manifests.listing import Segment, Timespan
from vqmon.sources.packets import Packet

# The side data starts with the number of samples that the decoder drops.
_COUNT_BYTES = 4
# Sound that starts less than about a frame before its period starts with it.
_FRAME_SECONDS = 0.02


def priming_samples(data: "av.Packet[Any]") -> int:
    if not data.has_sidedata("skip_samples"):
        return 0
    return int.from_bytes(bytes(data.get_sidedata("skip_samples"))[:_COUNT_BYTES], "little")


def cancel_priming(data: "av.Packet[Any]") -> None:
    """FFmpeg takes each segment for a stream's start, which would cut a hole at every join."""
    if priming_samples(data):
        side = data.get_sidedata("skip_samples")
        side.update(bytes(_COUNT_BYTES) + bytes(side)[_COUNT_BYTES:])
        data.set_sidedata(side)


def played_span(segment: Segment, first: float, priming_seconds: float) -> Timespan:
    """On the manifest's clock, as is `first`, the time of the segment's first packet."""
    if segment.placement is None:
        return ALL
    start, end = segment.placement.period
    expected = start - segment.clip.start if segment.clip else segment.position
    whole = segment.end + segment.overhang_seconds - expected
    if min(abs(first - expected), abs(first - segment.position)) > whole / 2:
        # Timestamps need not agree with the manifest at all. Then it counts from the first packet.
        start, end = start + first - expected, end + first - expected
    # Priming lies before the period. The decoder needs it, and drops it by itself.
    is_primed = priming_seconds > 0 and first + priming_seconds > start - _FRAME_SECONDS
    return Timespan(ALL.start if is_primed else start, end)


def within(packets: Iterable[Packet], span: Timespan, slack_seconds: float) -> Iterator[Packet]:
    """Those whose middle is in the span, and those in the slack after it if no more follow."""
    doubtful: list[Packet] = []
    middle = span.start
    for packet in packets:
        if packet.ticks is not None:
            seconds = (packet.data.duration or 0) * float(packet.data.time_base or 0)
            middle = packet.ticks * float(packet.track.time_base) + seconds / 2
        if middle >= span.end + slack_seconds:
            return
        if middle >= span.end:
            doubtful.append(packet)
        elif middle >= span.start:
            yield packet
    yield from doubtful
