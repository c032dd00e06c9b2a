"""Decodes frames whose pixels were let go."""

from collections.abc import Generator, Iterable

import numpy as np

from vqmon.errors import SourceError
from vqmon.media.decoding import MOST_REORDERED, RunningDecoder
from vqmon.media.frame import FrameInfo
from vqmon.media.picture import Picture, made_planar
from vqmon.media.thumbnails import thumbnail_of
from vqmon.model.source import Source
from vqmon.sources.packets import BEGINNING, Bookmark, Packet
from vqmon.sources.supply import FileSupply, Supply

# Decoding on through this many frames is taken to be quicker than starting at a keyframe.
_NEAR_FRAMES = 30
# Fields are taken from a frame and both its neighbours.
_KEPT_PICTURES = 3


class Redecoder:
    """For one thread at a time. It is quickest when asked for frames in their order."""

    def __init__(self, supply: Supply) -> None:
        self._supply = supply
        self._is_file = isinstance(supply, FileSupply)
        # The running decoder, where it started, and the furthest frame that it was asked for.
        self._pictures: Generator[tuple[int, Picture]] | None = None
        self._start = BEGINNING
        self._reached: FrameInfo | None = None
        # By packet.
        self._recent: dict[int, Picture] = {}

    def picture(self, frame: FrameInfo) -> Picture | None:
        """None if a live frame cannot be had again as it was, which its thumbnail shows."""
        if not self._is_on_the_way(frame):
            self._restart(frame.keyframe)
        picture = self._decode_up_to(frame)
        if picture is None or not _matches(picture, frame):
            if not self._is_file:
                picture = None
            elif self._start.number:
                # Not every frame marked as a keyframe is a clean start. The file's beginning is.
                self._restart(BEGINNING)
                picture = self._decode_up_to(frame)
        if picture is None and not frame.connection.live:
            raise SourceError(
                f"{self._supply.source.shown}: frame {frame.position} is needed again, and is "
                "gone. Give a file that does not change, and not a pipe; or give the offset"
            )
        return picture

    def rest(self) -> None:
        """Frees the decoder's pictures."""
        if self._pictures:
            self._pictures.close()
        self._pictures, self._reached, self._recent = None, None, {}

    def _is_on_the_way(self, frame: FrameInfo) -> bool:
        """Whether the running decoder has the frame, or gets to it sooner than a new one would."""
        reached = self._reached
        if frame.packet in self._recent:
            return True
        if reached is None or reached.connection is not frame.connection:
            return False
        ahead = frame.position - reached.position
        return ahead > 0 and (frame.keyframe == reached.keyframe or ahead < _NEAR_FRAMES)

    def _restart(self, start: Bookmark) -> None:
        self.rest()
        self._start = start
        self._pictures = _decode(self._supply.source, self._supply.again(start))

    def _decode_up_to(self, frame: FrameInfo) -> Picture | None:
        assert self._pictures is not None
        while frame.packet not in self._recent:
            packet, picture = next(self._pictures, (0, None))
            if picture is None or packet > frame.packet + MOST_REORDERED:
                self.rest()
                return None
            self._reached, self._recent[packet] = frame, picture
            if len(self._recent) > _KEPT_PICTURES:
                del self._recent[next(iter(self._recent))]
        return made_planar(self._recent[frame.packet], frame.format)


def _matches(picture: Picture, frame: FrameInfo) -> bool:
    if (picture.width, picture.height) != (frame.format.width, frame.format.height):
        return False
    return np.array_equal(thumbnail_of(picture, frame.format), frame.as_decoded)


def _decode(source: Source, packets: Iterable[Packet | None]) -> Generator[tuple[int, Picture]]:
    """Pictures by their packet's number."""
    running: RunningDecoder | None = None
    for packet in filter(None, packets):
        if running is None or packet.connection is not running.connection:
            if running:
                yield from _pictures(running, None)
            running = RunningDecoder(packet.connection, source)
        yield from _pictures(running, packet)
    if running:
        yield from _pictures(running, None)


def _pictures(running: RunningDecoder, packet: Packet | None) -> list[tuple[int, Picture]]:
    pictures, _ = running.decode(packet)
    return [(picture.pts or 0, picture) for picture in pictures]
