"""Regions that lastingly differ from the reference: a logo, a ticker, subtitles or a clock."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vqmon.base.arrays import STEPS_PER_LEVEL, Mask
from vqmon.base.region import GRID, Region
from vqmon.detect.coverage import Span
from vqmon.media.difference import Difference
from vqmon.media.frame import Place
from vqmon.media.graphics import CENTRE, MOST_SHARE, boxes_of, place_of
from vqmon.media.thumbnails import THUMBNAIL_SHAPE
from vqmon.model.records import Event

# A region must differ for this long in all. A shorter fault is a `picture_fault`.
LASTING_SECONDS = 3.0
# In a shorter clip, it must differ in this share of it, and for this long.
_CLIP_SHARE, _CLIP_SECONDS = 0.9, 0.5
# On average it fills this share of its box. A thing that moves about fills less.
_LEAST_FILL = 0.2
# It may cover so much of a picture within its centre. More hides the programme.
_MOST_CENTRAL_SHARE = 0.04
# A block of this share whose deviation is under so many levels is no graphic.
_DEAD_AREA, _DEAD_LEVELS = 0.08, 3
# A cell is a part of it from this difference on, in 8-bit levels, and so many times the pair's loss.
_CELL_LEVELS, _CELL_LOSSES = 8, 1.5
# A row or a column of cells is a part of it with this share of the cells that the fullest has.
_LINE_FILL = 0.25
# A box this wide is a ticker's, and an edge this near to the picture's is at it.
_FULL_WIDTH, _EDGE_SHARE = 0.85, 0.03
# A further line of subtitles lies within this share of the picture's height.
_LINE_SHARE = 0.06
# Errors of compression beside it come and go within this time.
_MOMENT_SECONDS = 0.6
_REGION = 1 / GRID[1], 1 / GRID[0]
_CELL = 1 / THUMBNAIL_SHAPE[1], 1 / THUMBNAIL_SHAPE[0]


@dataclass(eq=False)
class _Graphic:
    # The number and the time of its first frame.
    first: Place
    # All that it has covered, and what it has covered for more than a moment.
    region: Region
    steady: Region | None = None
    # What it has covered throughout the present moment, since when, and in the latest frame.
    common: Region | None = None
    common_since: float = 0
    latest: Region | None = None
    end: float = 0
    # For how long it has been seen, and the sum of its area over that time.
    seconds: float = 0
    exposure: float = 0
    # Where it was when it was told, in words.
    place: str | None = None

    @property
    def stays(self) -> bool:
        return self.exposure >= _LEAST_FILL * self.seconds * self.region.area

    def takes(self, box: Region) -> bool:
        """Whether a box is a part of it, or the rest of its line of text."""
        is_line = self.region.width > 2 * self.region.height and self.region.width < 1
        reach = (3 * _REGION[0], _LINE_SHARE / 2) if is_line else _CELL
        joined = self.region.joined(box)
        is_compact = joined.area <= min(3 * (self.region.area + box.area), MOST_SHARE)
        is_inside = joined.area <= self.region.grown(*_REGION).area
        is_strip = box.width == 1 or self.region.width == 1
        is_near = self.region.grown(*reach).shared(box).area > 0
        return is_near and (is_inside if is_strip else is_compact) and _spares_centre([joined])

    @property
    def box(self) -> Region:
        return self.steady or self.region

    def show(self, box: Region, time: float, period: float) -> None:
        """A frame may show it in several boxes."""
        if self.latest and self.end == time + period:
            self.latest, self.exposure = self.latest.joined(box), self.exposure + period * box.area
            return
        if latest := self.latest:
            common = self.common.shared(latest) if self.common else latest
            self.common = common if common.area else latest
        if self.common and time > self.common_since + _MOMENT_SECONDS:
            self.steady = _to_the_edges(self.common.joined(self.steady or self.common))
            self.common = None
        self.common_since = self.common_since if self.common else time
        self.latest, self.end = box, time + period
        self.seconds, self.exposure = self.seconds + period, self.exposure + period * box.area

    def event(self, *, ended: bool) -> Event:
        return Event(
            kind="overlay",
            frame=self.first.position,
            time=round(self.first.time, 6),
            detail=f"a graphic {self.place}; to leave it out, give ignore {self.box}",
            region=str(self.box),
            duration_seconds=round(self.end - self.first.time, 6) if ended else None,
        )


def graphic_boxes(regions: Mask, difference: Difference) -> list[Region] | None:
    """Boxes around wrong regions, if they may be graphics."""
    boxes = boxes_of(regions)
    if not boxes or not _spares_centre(boxes):
        return None
    return None if any(_is_dead(box, difference) for box in boxes) else boxes


def _is_dead(box: Region, difference: Difference) -> bool:
    """A large block with nothing in it. A ticker's band may be empty between two items."""
    if box.area < _DEAD_AREA or (box.width > _FULL_WIDTH and box.height < MOST_SHARE):
        return False
    inside = box.grown(-_REGION[0], -_REGION[1]).cells(THUMBNAIL_SHAPE)
    return bool(difference.distorted.luma[inside].std() < _DEAD_LEVELS * STEPS_PER_LEVEL)


def _spares_centre(boxes: Iterable[Region]) -> bool:
    return sum(box.shared(CENTRE).area for box in boxes) <= _MOST_CENTRAL_SHARE


def outline(box: Region, difference: Difference, loss: float) -> Region:
    """The box of what differs in those regions and beside them, to within a cell of a thumbnail."""
    x, y, around = difference.reference, difference.distorted, box.grown(*_REGION)
    rows, columns = around.cells(THUMBNAIL_SHAPE)
    halves = slice(None), *around.cells(x.chroma.shape)
    colour = np.abs(y.chroma[halves] - x.chroma[halves]).max(axis=0).repeat(2, 0).repeat(2, 1)
    errors = np.maximum(np.abs(y.luma[rows, columns] - x.luma[rows, columns]), colour // 2)
    cells = errors > (_CELL_LEVELS + _CELL_LOSSES * loss) * STEPS_PER_LEVEL
    if not cells.any():
        return box
    down, across = (counts >= _LINE_FILL * counts.max() for counts in (cells.sum(1), cells.sum(0)))
    return Region.around(down[:, None] & across).placed(around).grown(*_CELL)


class Overlays:
    """Its boxes are in fractions of the reference's picture."""

    def __init__(self, patience_seconds: float) -> None:
        """A graphic may be gone for `patience_seconds`, as between two subtitles."""
        self._patience = patience_seconds
        self._told: list[_Graphic] = []
        self._untold: list[_Graphic] = []
        self._events: list[Event] = []

    @property
    def boxes(self) -> list[Region]:
        return [own.box for own in self._told]

    def advice(self, time: float) -> str:
        """What to add to the words for a poor score. A graphic may be too new to have been told."""
        shown = [own for own in (*self._told, *self._untold) if own.end > time - LASTING_SECONDS]
        boxes = " and ".join(str(own.box) for own in shown)
        return f"; if a graphic is the cause, give ignore {boxes}" if shown else ""

    def see(self, frame: Place, period: float, boxes: Iterable[Region]) -> None:
        """Where a pair is wrong."""
        for box in map(_to_the_edges, boxes):
            near = [own for own in (*self._told, *self._untold) if own.takes(box)]
            if not near:
                self._untold.append(graphic := _Graphic(frame, box))
            else:
                graphic = self._joined(near, box)
            graphic.show(box, frame.time, period)
            if graphic.place is None and graphic.seconds >= LASTING_SECONDS and graphic.stays:
                self._tell(graphic)

    def excuse(self, span: Span) -> None:
        """Another event accounts for the pictures of this time."""
        self._untold = [own for own in self._untold if not span.start <= own.first.time <= span.end]

    def explains(self, box: Region, time: float) -> bool:
        return any(own.first.time <= time and _holds(own.region, box) for own in self._told)

    def may_explain(self, box: Region) -> bool:
        return any(_holds(own.region, box) for own in self._untold)

    def events(self, time: float, wait_seconds: float) -> list[Event]:
        """Gives up on graphics that have not lasted after `wait_seconds`."""
        self._untold = [own for own in self._untold if own.first.time > time - wait_seconds]
        if over := [own for own in self._told if own.end < time - self._patience]:
            self._end(over)
        events, self._events = self._events, []
        return events

    def see_end(self, judged_seconds: float) -> None:
        """The clip is over, after so many seconds."""
        for own in list(self._untold):
            if own.seconds >= max(_CLIP_SHARE * judged_seconds, _CLIP_SECONDS) and own.stays:
                self._tell(own)
        self._untold.clear()

    def close(self) -> list[Event]:
        self._end(list(self._told))
        return self.events(0, 0)

    def _joined(self, near: list[_Graphic], box: Region) -> _Graphic:
        graphic, *others = near
        graphic.region = _to_the_edges(graphic.region.joined(box))
        for other in others:
            if other.place is None and graphic.takes(other.region):
                self._untold.remove(other)
                graphic.region = _to_the_edges(graphic.region.joined(other.region))
                if graphic.place is None:
                    graphic.first = min(graphic.first, other.first)
        return graphic

    def _tell(self, graphic: _Graphic) -> None:
        graphic.place = place = place_of(graphic.region)
        # Two events of one frame must not read alike, or they pass for one.
        twins = [
            own for own in self._told if own.first == graphic.first and place in str(own.place)
        ]
        graphic.place += f", number {len(twins) + 1}" if twins else ""
        self._untold.remove(graphic)
        self._told.append(graphic)
        self._events.append(graphic.event(ended=False))

    def _end(self, over: list[_Graphic]) -> None:
        self._told = [own for own in self._told if own not in over]
        self._events += [own.event(ended=True) for own in over]


def _holds(region: Region, box: Region) -> bool:
    return region.shared(box).area > box.area / 2


def _to_the_edges(box: Region) -> Region:
    left, top, right, bottom = (0, box.top, 1, box.bottom) if box.width > _FULL_WIDTH else box
    starts = (0 if edge < _EDGE_SHARE else edge for edge in (left, top))
    return Region(*starts, *(1 if edge > 1 - _EDGE_SHARE else edge for edge in (right, bottom)))
