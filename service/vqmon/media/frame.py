"""The facts of one decoded frame. They outlast its pixels, which `Pixels` owns."""

import functools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vqmon.base.arrays import STEPS_PER_LEVEL, Mask, Thumbnail
from vqmon.base.region import GRID, Region, covered
from vqmon.media.picture import Format
from vqmon.media.registration import FieldOrder
from vqmon.media.shade import Shade
from vqmon.sources.packets import BEGINNING, Bookmark, Connection


class Place(NamedTuple):
    position: int
    time: float


class Backdrop(NamedTuple):
    """All of a picture has stood still for a while, but for a few small boxes."""

    since: Place
    moving: tuple[Region, ...]
    # What moves is no living thing, by its own looks or by how the rest stopped.
    is_frozen: bool


class Veil:
    """Boxes in which only one side has graphics. Frames are compared without them."""

    def __init__(self, boxes: tuple[Region, ...], *, is_lasting: bool) -> None:
        """It `is_lasting` if one of them has differed for some seconds."""
        self.boxes, self.is_lasting, self.regions = boxes, is_lasting, covered(boxes, GRID)
        # The cells of a thumbnail that are left, and the same with all their bits set.
        self.clear: Mask = ~self.regions.repeat(4, 0).repeat(4, 1)
        self.bits: Thumbnail = -self.clear.astype(np.int16)


_START = Place(0, 0.0)


@dataclass(eq=False, kw_only=True)
class FrameInfo:
    # Counts the stream's decoded frames, with no holes.
    position: int
    # Its number in reports, which also counts frames that were skipped undecoded.
    number: int
    # What alignment compares. A rendition's may be redrawn, to lie over the reference's.
    thumbnail: Thumbnail
    # The thumbnail as it was decoded, if it has been redrawn.
    own_thumbnail: Thumbnail | None = None
    format: Format
    # None unless it is flagged or declared as interlaced. It then has a thumbnail of each field,
    # the earlier one first.
    field_order: FieldOrder | None = None
    field_thumbnails: tuple[Thumbnail, ...] = ()
    # The stream asks its decoder to add grain.
    has_grain: bool = False
    # It is dark by its luma alone.
    is_tinted: bool = False

    connection: Connection
    # Its packet's number and size, and the packet from which decoding must start to get it again.
    packet: int = 0
    packet_bytes: int = 0
    keyframe: Bookmark = BEGINNING

    # The container's own timestamp, and the seconds since the frame before, if timestamps can tell.
    stamp: float | None = None
    step: float | None = None
    # What leads from `stamp` to the clock of the sound that its manifest lists apart.
    manifest_shift: float = 0
    # When its packet came, on the comparison's clock.
    arrived: float = 0.0
    # Frames before this one are missing by no fault of the stream: skipped, or a reconnection.
    resumed: bool = False
    # So many frames before this one were not decoded, as only keyframes were to be.
    passed_over: int = 0
    # A live sender's clock began anew here, so the step is a guess.
    restarted: bool = False

    # Packets that were damaged since the frame before.
    errors: int = 0
    # The decoder concealed an error here or since the last keyframe.
    damaged: bool = False
    # The mean of its blocks' quantisers, on H.264's scale, if that was asked for and is known.
    quantiser: float | None = None
    # Its manifest marks it as a part of an ad break.
    in_break: bool = False

    # The rest is filled in as the frame joins its stream's window.
    # Seconds from the first frame; strictly rising.
    time: float = 0.0
    # The position of the latest restart. Time across a restart is a guess.
    clock: int = 0
    # The next frame comes later than usual. Known once that frame is there.
    gap_follows: bool = False
    # The first frame of the run that shows its picture, which may be itself. It is from the
    # stream's analysis.
    still_since: Place = _START
    backdrop: Backdrop | None = None
    # What it shows, in words, if that is colour bars or a flat colour.
    pattern: str | None = None
    # A rendition's, once alignment has come to it.
    veil: Veil | None = None
    # Its distances from earlier frames, by how many frames earlier, as far as they were asked for.
    changes: dict[tuple[int, Veil | None], float] = field(default_factory=dict)

    @property
    def as_decoded(self) -> Thumbnail:
        return self.thumbnail if self.own_thumbnail is None else self.own_thumbnail

    def redraw(self, thumbnail: Thumbnail, fields: tuple[Thumbnail, ...] = ()) -> None:
        self.own_thumbnail, self.thumbnail = self.as_decoded, thumbnail
        self.field_thumbnails = fields
        self.changes.clear()
        vars(self).pop("shade", None)

    @functools.cached_property
    def shade(self) -> Shade:
        return Shade(self.thumbnail, is_tinted=self.is_tinted)

    @property
    def brightness(self) -> float:
        return self.shade.glance.total / (self.thumbnail.size * STEPS_PER_LEVEL)
