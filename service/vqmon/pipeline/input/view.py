"""What a stream's thumbnails show: the part that lies over the reference, less what is ignored."""

from vqmon.align.window import FrameWindow
from vqmon.base.region import Region
from vqmon.media.cutout import mirror_of
from vqmon.media.frame import FrameInfo
from vqmon.media.picture import Box, Format
from vqmon.media.pixels import Pixels
from vqmon.media.thumbnails import THUMBNAIL_SHAPE, resampled, thumbnail_of


class View:
    def __init__(self, window: FrameWindow, pixels: Pixels, ignored: tuple[Region, ...]) -> None:
        self._window, self._pixels = window, pixels
        # The part, and the size of the picture that it was given in.
        self._part: tuple[Box, tuple[int, int]] | None = None
        self._mirror = mirror_of(ignored, THUMBNAIL_SHAPE) if ignored else None

    def box_in(self, format_: Format) -> Box | None:
        """None for the whole picture."""
        if self._part is None:
            return None
        (width, height, left, top), size = self._part
        across, down = (new / old for new, old in zip(format_.visible_size, size, strict=True))
        return round(width * across), round(height * down), round(left * across), round(top * down)

    def move(self, box: Box | None, format_: Format, since: int) -> None:
        """From the position `since` on, thumbnails show this part of a picture in this format."""
        self._part = box and (box, format_.visible_size)
        for frame in self._window.between(since, self._window.end):
            self._redraw(frame)

    def draw(self, frame: FrameInfo) -> None:
        """For each new frame."""
        if self._part:
            self._redraw(frame)
        else:
            self.hide_ignored(frame)

    def hide_ignored(self, frame: FrameInfo) -> None:
        if mirror := self._mirror:
            fields = tuple(map(mirror.filled, frame.field_thumbnails))
            frame.redraw(mirror.filled(frame.thumbnail), fields)

    def _redraw(self, frame: FrameInfo) -> None:
        box, picture = self.box_in(frame.format), self._pixels.held(frame)
        if box is None:
            frame.redraw(frame.as_decoded)
        elif picture:
            frame.redraw(thumbnail_of(picture, frame.format, box))
        else:
            frame.redraw(resampled(frame.as_decoded, frame.format.visible_size, box))
        self.hide_ignored(frame)
