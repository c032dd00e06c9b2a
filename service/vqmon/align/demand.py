"""What the consumers of a stream need of it."""

from vqmon.align.window import FrameWindow


class Demand:
    """How far back and how far ahead one consumer needs a window's frames. It alone changes it."""

    def __init__(self, window: FrameWindow) -> None:
        self.window = window
        # The oldest position that it may still read, or None if it reads no past frame.
        self.start: int | None = window.start
        self.end = 0
        # Whether a live stream should wait for it, and be decoded no further than it asks.
        self.sets_pace = True

    def want(self, end: int) -> None:
        """Orders the frames before `end`."""
        self.end = max(self.end, end)

    def want_time(self, time: float) -> None:
        """Orders one more frame, unless there is one at or after `time`."""
        if not self.window.has_time(time):
            self.want(self.window.end + 1)


class Demands:
    """Combines the demands on one window."""

    def __init__(self, window: FrameWindow, *, live: bool, keep_seconds: float) -> None:
        self._window, self._live, self._keep_seconds = window, live, keep_seconds
        self._demands: list[Demand] = []

    def add(self) -> Demand:
        self._demands.append(demand := Demand(self._window))
        return demand

    @property
    def end(self) -> int:
        """How far to decode. If no one sets its pace, a live stream is decoded as it comes."""
        end = max([demand.end for demand in self._demands], default=0)
        if self._live and not any(demand.sets_pace for demand in self._demands):
            return max(end, self._window.end + 1)
        return end

    @property
    def start(self) -> int:
        """How far back to keep. If no one says, it is as far as a newcomer could search."""
        window = self._window
        starts = [demand.start for demand in self._demands if demand.start is not None]
        if starts or not window.end:
            return min(starts, default=0)
        return window.position_at(window.time_of(window.end - 1) - self._keep_seconds)
