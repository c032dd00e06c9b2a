"""Tells where a file can be entered, and which frame that is, from its packets alone."""

import bisect
import contextlib
import itertools
import math
from array import array
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from vqmon.media.decoding import LONGEST_GAP_SECONDS, Decoder
from vqmon.model.source import Source
from vqmon.sources.packets import BEGINNING, Bookmark, Connection, Packet
from vqmon.sources.reader import Reader
from vqmon.sources.subscriptions import Subscriptions

# So many frames are decoded, to see that each packet is one.
_SAMPLE_FRAMES = 6
# Sound is read from this much earlier: it may be out of sync, and muxed ahead of its video.
_SOUND_LEAD_SECONDS = 7
# Timestamps are rounded, and a frame on a point must not fall on the wrong side of it.
ROUNDING_SECONDS = 0.001


class Reading(NamedTuple):
    """How an index gets at its file."""

    open: Callable[[], Reader]
    # It is called often while packets are counted, which may take minutes.
    on_work: Callable[[], None]


class Mark(NamedTuple):
    """A frame's number and time, and the bytes of video before it."""

    number: int
    time: float
    # None where the frames before it were reckoned, and not counted.
    size: int | None

    def since(self, zero: "Mark") -> "Mark":
        size = None if self.size is None or zero.size is None else self.size - zero.size
        return Mark(self.number - zero.number, self.time - zero.time, size)


_START = Mark(0, 0.0, 0)


class Origin(NamedTuple):
    """Where a file is entered. Its first frame is that of the packet `keyframe`."""

    entrance: Bookmark
    keyframe: int
    # From the source's in point, and that point's own time in the file.
    mark: Mark
    in_time: float


class Length(NamedTuple):
    """Of a source, between its in and out points."""

    end: Mark
    # Why it ends abnormally, if it does.
    failure: str | None


class _Landmark(NamedTuple):
    """A keyframe, and the frames that are shown from it up to the next."""

    entrance: Bookmark
    keyframe: int
    mark: Mark
    # For each of those frames, when it ends, and the bytes up to its end.
    ends: "array[float]"
    sizes: "array[int]"

    def mark_at(self, time: float) -> Mark:
        """Of the first frame at or after a time, or of the end."""
        number, start, size = self.mark
        if start >= time:
            return self.mark
        last = min(bisect.bisect_left(self.ends, time), len(self.ends) - 1)
        return Mark(
            number + last + 1, self.ends[last], None if size is None else size + self.sizes[last]
        )


class _Entry(NamedTuple):
    # Its timestamp, or its number if it has none.
    order: int
    bookmark: Bookmark
    is_keyframe: bool


class Index:
    """It keeps what it has read, and can be pickled."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self._source = source
        # The first frame's packet. None if packets do not tell frames.
        self._first: Bookmark | None = None
        # From the file's start, with none left out.
        self._landmarks: list[_Landmark] = []
        self._is_complete = False
        self._failure: str | None = None
        with contextlib.closing(reading.open()) as reader:
            self._first, self._has_sound = _opening(source, reader)

    @property
    def is_usable(self) -> bool:
        return self._first is not None

    def origin(self, time: float, reading: Reading) -> Origin | None:
        """The last keyframe up to that time. None if the start will do."""
        if time <= 0 or not self.is_usable:
            return None
        zero, out = self._in_point(reading), (self._source.out_seconds or math.inf)
        time = min(zero.time + time, out - 2 * ROUNDING_SECONDS)
        lead = _SOUND_LEAD_SECONDS * self._has_sound
        own = _last_up_to(time, landmarks := self._around(time - lead, time, reading))
        if own is None or own.mark.number <= zero.number:
            return None
        earlier = _last_up_to(own.mark.time - lead, landmarks) or landmarks[0]
        return Origin(earlier.entrance, own.keyframe, own.mark.since(zero), zero.time)

    def length(self, reading: Reading) -> Length | None:
        """None if its packets do not tell."""
        out = (self._source.out_seconds or math.inf) - ROUNDING_SECONDS
        last = _last_up_to(out, self._around(out, out, reading)) if self.is_usable else None
        if last is None or not self.is_usable:
            return None
        end = last.mark_at(out)
        return Length(end.since(self._in_point(reading)), self._failure if end.time < out else None)

    def _in_point(self, reading: Reading) -> Mark:
        if not self._source.in_seconds:
            return _START
        time = self._source.in_seconds - ROUNDING_SECONDS
        own = _last_up_to(time, self._around(time, time, reading))
        return own.mark_at(time) if own else _START

    def _around(self, start: float, end: float, reading: Reading) -> list[_Landmark]:
        """At least those from the last before `start` to the last before `end`."""
        known, first = self._landmarks, self._first
        assert first is not None
        if self._is_complete or (known and known[-1].mark.time > end):
            return known
        if len(known) < 2 and (near := self._by_shortcut(start, end, first, reading)):
            return near
        last = known.pop() if known[1:] else None
        with contextlib.closing(reading.open()) as reader:
            reader.enter_at(last.entrance if last else BEGINNING)
            anchor = (last.keyframe, last.mark) if last else (first.number, _START)
            self._landmarks = known = (known if last else []) + self._read(
                reader, reading, *anchor, end
            )
        self._is_complete = not known or known[-1].mark.time <= end
        return known

    def _by_shortcut(
        self, start: float, end: float, first: Bookmark, reading: Reading
    ) -> list[_Landmark]:
        with contextlib.closing(reading.open()) as reader:
            if first.ticks is None or (shortcut := reader.shortcut(start, first)) is None:
                return []
            reader.enter_at(shortcut.entrance)
            near = self._read(reader, reading, None, Mark(shortcut.frames, 0, shortcut.size), end)
        return near if near and near[0].mark.time <= end else []

    def _read(
        self, reader: Reader, reading: Reading, anchor: int | None, mark: Mark, end: float
    ) -> list[_Landmark]:
        """Up to the first beyond `end`. The `mark` is that of the packet `anchor`.

        With no anchor, it is that of the earliest frame, whose timestamp gives its time.
        """
        landmarks: list[_Landmark] = []
        walk: _Walk | None = None
        with contextlib.closing(reader.packets(Subscriptions())) as packets:
            for connection, group in _groups(packets):
                reading.on_work()
                if walk is None:
                    numbers = [own.bookmark.number for own in group]
                    if anchor is None and self._first and self._first.ticks is not None:
                        time = (group[0].order - self._first.ticks) * connection.tick
                        mark = mark._replace(time=time)
                    elif anchor in numbers:
                        group = group[numbers.index(anchor) :]
                    else:
                        continue
                    walk = _Walk(mark, reader.entrance_of)
                if not walk.add(group, connection, landmarks):
                    self._first = None
                    return []
                if landmarks and landmarks[-1].mark.time > end:
                    return landmarks
            if walk:
                walk.finish(landmarks)
                self._failure = connection.failure
        return landmarks


class _Walk:
    """Gives frames their numbers and times, as a decoder and its stream would."""

    def __init__(self, mark: Mark, entrance_of: Callable[[Bookmark], Bookmark]) -> None:
        self._number, self._time, self._size = mark
        self._entrance_of = entrance_of
        self._last: _Entry | None = None
        self._period = 0.0

    def add(self, group: list[_Entry], connection: Connection, landmarks: list[_Landmark]) -> bool:
        """Whether the order of its frames can be told."""
        longest = LONGEST_GAP_SECONDS if connection.may_jump else math.inf
        self._period = self._period or 1 / (connection.frame_rate or 25)
        for entry in group:
            last, self._last = self._last, entry
            if last:
                step = (entry.order - last.order) * connection.tick
                is_timed = entry.bookmark.ticks is not None
                if is_timed != (last.bookmark.ticks is not None):
                    return False
                if is_timed and step > longest and entry is not group[0]:
                    return False
                self._end_frame(last, step if is_timed and 0 < step <= longest else 0, landmarks)
            if entry.is_keyframe or not (last or landmarks):
                mark, bookmark = Mark(self._number, self._time, self._size), entry.bookmark
                entrance = self._entrance_of(bookmark) if self._number else BEGINNING
                landmarks.append(_Landmark(entrance, bookmark.number, mark, array("d"), array("q")))
        return True

    def finish(self, landmarks: list[_Landmark]) -> None:
        if self._last:
            self._end_frame(self._last, 0, landmarks)

    def _end_frame(self, entry: _Entry, seconds: float, landmarks: list[_Landmark]) -> None:
        own, size = landmarks[-1], entry.bookmark.size
        if 0 < seconds < 1.5 * self._period:
            # As a stream's usual period does, it evens coarse timestamps out.
            self._period += (seconds - self._period) / 48
        self._number, self._time = self._number + 1, self._time + (seconds or self._period)
        self._size = None if self._size is None else self._size + size
        own.ends.append(self._time)
        own.sizes.append(size + (own.sizes[-1] if own.sizes else 0))


def _groups(packets: Iterable[Packet]) -> Iterator[tuple[Connection, list[_Entry]]]:
    """From one keyframe's packet to the next: those that are shown, in the order of that."""
    group: list[_Entry] = []
    for packet in packets:
        data = packet.data
        if data.is_keyframe and group:
            yield packet.connection, sorted(group)
            group = []
        if not (data.is_discard or packet.is_hidden):
            order = packet.number if packet.ticks is None else packet.ticks
            group.append(_Entry(order, packet.bookmark, data.is_keyframe))
    if group:
        yield packet.connection, sorted(group)


def _last_up_to(time: float, landmarks: list[_Landmark]) -> _Landmark | None:
    count = bisect.bisect_right(landmarks, time, key=lambda own: own.mark.time)
    return landmarks[count - 1] if count else None


def _opening(source: Source, reader: Reader) -> tuple[Bookmark | None, bool]:
    """The first frame's packet, if the first packets tell their frames. And if it has sound."""
    shown: dict[int, _Entry] = {}

    def noted(packets: Iterable[Packet]) -> Iterator[Packet]:
        for packet in packets:
            if not (packet.data.is_discard or packet.is_hidden):
                order = packet.number if packet.ticks is None else packet.ticks
                shown[packet.number] = _Entry(order, packet.bookmark, False)
            yield packet

    with contextlib.closing(reader.packets(Subscriptions())) as packets:
        decoded = itertools.islice(Decoder(source).frames(noted(packets)), _SAMPLE_FRAMES)
        frames = [own.frame for own in decoded]
    if not frames:
        return None, False
    first, connection = shown[frames[0].packet], frames[0].connection
    due = sorted(own for own in shown.values() if own.order >= first.order)
    numbers = [own.bookmark.number for own in due[: len(frames)]]
    # With no timestamps in the order of showing, B-frames would go unseen.
    is_blind = connection.unordered or first.bookmark.ticks is None
    tells = numbers == [own.packet for own in frames] and not (is_blind and connection.reorders)
    return first.bookmark if tells else None, len(connection.tracks) > 1
