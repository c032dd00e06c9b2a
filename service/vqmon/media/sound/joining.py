"""Decodes a master that keeps each channel in a mono track of its own, as MXF often does."""

from collections.abc import Iterator, Sequence

import numpy as np

from vqmon.base.arrays import Floats
from vqmon.media.sound.decoding import Samples, SoundDecoder
from vqmon.media.sound.layout import layout_of
from vqmon.sources.packets import Packet
from vqmon.sources.tracks import Track

# A track that lies this many samples behind another has ended, and is silent from there.
_MOST_APART = 1 << 19


class JoiningDecoder(SoundDecoder):
    """The first track gives the time of them all."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        super().__init__()
        self._others = {track.index: SoundDecoder() for track in tracks[1:]}
        self._layout = layout_of(("NONE",) * len(tracks))
        self._channels: list[Floats] = [np.zeros(0, np.float32) for _ in tracks]
        self._first: Samples | None = None
        self._begins_run = False

    def decode(self, packets: Sequence[Packet]) -> Iterator[Samples]:
        own = [packet for packet in packets if packet.track.index not in self._others]
        others = (
            decoder.decode([packet for packet in packets if packet.track.index == index])
            for index, decoder in self._others.items()
        )
        return self._joined([super().decode(own), *others], is_all=False)

    def flush(self) -> Iterator[Samples]:
        others = (decoder.flush() for decoder in self._others.values())
        return self._joined([super().flush(), *others], is_all=True)

    def _joined(self, decoded: list[Iterator[Samples]], *, is_all: bool) -> Iterator[Samples]:
        for index, track in enumerate(decoded):
            for samples in track:
                if not index:
                    self._first = samples
                    self._begins_run |= samples.begins_run
                self._channels[index] = np.append(self._channels[index], samples.values[:, 0])
        lengths = list(map(len, self._channels))
        count = max(lengths) if is_all else max(min(lengths), max(lengths) - _MOST_APART)
        if self._first is None or not count:
            return
        values = np.zeros((count, len(lengths)), np.float32)
        for column, channel in zip(values.T, self._channels, strict=True):
            column[: len(channel)] = channel[:count]
        self._channels = [channel[count:] for channel in self._channels]
        format_, begins_run = self._first.format._replace(layout=self._layout), self._begins_run
        self._begins_run = False
        yield self._first._replace(format=format_, values=values, begins_run=begins_run)
