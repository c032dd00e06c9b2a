"""The one owner of a stream's decoded pictures."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from vqmon.media.frame import FrameInfo
from vqmon.media.picture import Format, Picture
from vqmon.media.redecoding import Redecoder
from vqmon.sources.supply import Supply

_BUDGET_BYTES = 96 << 20
# Alignment reads about 20 frames ahead. With fewer held, every frame would be decoded twice.
_FEWEST_FRAMES, _MOST_FRAMES = 26, 90


class AtHand(NamedTuple):
    """As a future that is done, at a small part of the cost."""

    picture: Picture

    def done(self) -> bool:
        return True

    def result(self) -> Picture:
        return self.picture


# It gives None for a live frame that is gone for good.
Pending = AtHand | Future[Picture | None]


class Pixels:
    """Holds the latest pictures, and decodes any other again on a thread of its own.

    A picture goes when the pipeline has passed it, or when newer ones need the room.
    """

    def __init__(self, supply: Supply) -> None:
        self._supply = supply
        self._held: dict[int, Picture] = {}
        self._redecoder = Redecoder(supply)
        self._thread = ThreadPoolExecutor(1, "decode-again")
        self._last_missed: FrameInfo | None = None
        self._format: Format | None = None
        self._capacity = _FEWEST_FRAMES
        # It stays after the pipeline has passed it, for previews.
        self.newest: Picture | None = None

    def has_room(self, count: int) -> bool:
        """Whether so many more pictures would push none out."""
        return len(self._held) + count <= self._capacity

    def add(self, frame: FrameInfo, picture: Picture) -> None:
        self._held[frame.position] = self.newest = picture
        if frame.format is not self._format:
            size = picture.width * picture.height * picture.format.padded_bits_per_pixel // 8
            self._capacity = min(max(_BUDGET_BYTES // size, _FEWEST_FRAMES), _MOST_FRAMES)
            self._format = frame.format
        while len(self._held) > self._capacity:
            del self._held[next(iter(self._held))]

    def held(self, frame: FrameInfo) -> Picture | None:
        return self._held.get(frame.position)

    def get(self, frame: FrameInfo) -> Pending:
        if frame.position not in self._held:
            self._last_missed = frame
            return self._thread.submit(self._redecoder.picture, frame)
        # Until the next keyframe, a further miss is served best by the decoder that is running.
        if self._last_missed and frame.keyframe.number > self._last_missed.keyframe.number:
            self._last_missed = None
            self._thread.submit(self._redecoder.rest)
        return AtHand(self._held[frame.position])

    def release_before(self, position: int) -> None:
        while self._held and (oldest := next(iter(self._held))) < position:
            del self._held[oldest]

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._redecoder.rest()
        self._supply.close()
