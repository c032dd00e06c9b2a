"""Regions that lastingly differ from the reference: a logo, a ticker, subtitles or a clock."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from vqmon.base.region import Region
from vqmon.detect.coverage import Span
from vqmon.detect.sightings import CELL_SIZE, Sighting, spares_centre
from vqmon.media.frame import Place
from vqmon.media.graphics import BADGE_AREA, MOST_SHARE, REGION_SIZE, is_line, place_of
from vqmon.model.records import Event

# A region must differ for this long in all. A shorter fault is a `picture_fault`.
_LASTING_SECONDS = 3.0
# It has been there all along if it was in this share of the pairs. A clip must last this long.
_ALL_ALONG_SHARE, _SHORTEST_CLIP_SECONDS = 0.9, 0.5
# Something must be drawn in it for this share of the time that it has been seen.
_DRAWN_SHARE = 0.3
# On average it fills this share of its box. A thing that moves about fills less.
_LEAST_FILL = 0.2
# A box this wide is a strip, and an edge this near to the picture's is at it.
_FULL_WIDTH, _EDGE_SHARE = 0.85, 0.03
# The next word of a line lies within this, across and down.
_LINE_REACH = 3 * REGION_SIZE[0], 0.03
# Errors of compression beside it come and go within this time.
_MOMENT_SECONDS = 0.6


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
    # For how long it has been seen, the sum of its area over time, and of the area that is drawn.
    seconds: float = 0
    exposure: float = 0
    drawn: float = 0
    # Where it was when it was told, in words.
    place: str | None = None

    @property
    def is_badge(self) -> bool:
        return self.region.area <= BADGE_AREA and not is_line(self.region)

    def is_graphic(self, judged_seconds: float) -> bool:
        """One that has been there all along may be plain, or only the reference's."""
        is_thin = self.is_badge or self.region.width > 2 * self.region.height
        is_meant = is_thin and self.seconds >= _ALL_ALONG_SHARE * judged_seconds
        stays = self.exposure >= _LEAST_FILL * self.seconds * self.region.area
        return stays and (is_meant or self.drawn >= _DRAWN_SHARE * self.exposure)

    def takes(self, box: Region) -> bool:
        """Whether a box is a part of it, or the rest of its line of text."""
        is_wide = self.region.width > 2 * self.region.height and self.region.width < 1
        reach = _LINE_REACH if is_wide else CELL_SIZE
        joined = self.region.joined(box)
        is_compact = joined.area <= min(3 * (self.region.area + box.area), MOST_SHARE)
        is_inside = self.box.joined(box).area <= min(self.box.grown(*REGION_SIZE).area, MOST_SHARE)
        is_inside |= joined == self.region
        is_strip = box.width == 1 or self.region.width == 1
        is_near = self.region.grown(*reach).shared(box).area > 0
        return is_near and (is_inside if is_strip else is_compact) and spares_centre([joined])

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


class Overlays:
    """Its boxes are in fractions of the reference's picture."""

    def __init__(self, patience_seconds: float) -> None:
        """A graphic may be gone for `patience_seconds`, as between two subtitles."""
        self._patience = patience_seconds
        self._told: list[_Graphic] = []
        self._untold: list[_Graphic] = []
        self._events: list[Event] = []
        # Of all the pairs that could have shown one.
        self.judged_seconds = 0.0

    @property
    def boxes(self) -> list[Region]:
        return [own.box for own in self._told]

    def advice(self, time: float) -> str:
        """What to add to the words for a poor score. A graphic may be too new to have been told."""
        likely = [own for own in self._untold if own.is_graphic(self.judged_seconds)]
        shown = [own for own in self._told + likely if own.end > time - _LASTING_SECONDS]
        return advice_to_ignore([own.box for own in shown])

    def see(self, frame: Place, period: float, sightings: Iterable[Sighting]) -> None:
        for outline, has_marks, has_text in sightings:
            box = _to_the_edges(outline)
            near = [own for own in (*self._told, *self._untold) if own.takes(box)]
            if not near:
                self._untold.append(graphic := _Graphic(frame, box))
            else:
                graphic = self._joined(near, box)
            graphic.show(box, frame.time, period)
            graphic.drawn += period * box.area * (has_text or (has_marks and graphic.is_badge))
            is_lasting = graphic.place is None and graphic.seconds >= _LASTING_SECONDS
            if is_lasting and graphic.is_graphic(self.judged_seconds):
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

    def see_end(self) -> None:
        """A clip may be too short for a graphic to last."""
        least = max(_ALL_ALONG_SHARE * self.judged_seconds, _SHORTEST_CLIP_SECONDS)
        for own in list(self._untold):
            if own.seconds >= least and own.is_graphic(self.judged_seconds):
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


def advice_to_ignore(boxes: Sequence[object]) -> str:
    said = " and ".join(map(str, boxes))
    return f"; if a graphic is the cause, give ignore {said}" if boxes else ""


def _holds(region: Region, box: Region) -> bool:
    return region.shared(box).area > box.area / 2


def _to_the_edges(box: Region) -> Region:
    left, top, right, bottom = (0, box.top, 1, box.bottom) if box.width > _FULL_WIDTH else box
    starts = (0 if edge < _EDGE_SHARE else edge for edge in (left, top))
    return Region(*starts, *(1 if edge > 1 - _EDGE_SHARE else edge for edge in (right, bottom)))
