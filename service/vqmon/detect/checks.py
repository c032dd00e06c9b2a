"""What one stream of a monitor shows by itself: its pictures, damage and a poor signal."""

import math
from collections import deque
from collections.abc import Iterator

from vqmon.detect.coverage import Span
from vqmon.detect.picture_checks import Excuses, PictureChecks
from vqmon.media.frame import FrameInfo, Veil
from vqmon.model.alarms import Symptom
from vqmon.model.records import Segments
from vqmon.sources.delivery import Delivery

# It is losing video with damage or loss in so many of the last so many seconds.
_LOSS_SECONDS, _LOSS_WINDOW_SECONDS = 3, 30
# It is unstable with so many outages in this time. A longer outage is a plain lack of signal.
_OUTAGES, _OUTAGE_WINDOW_SECONDS, _LONG_OUTAGE_SECONDS = 3, 120, 30
# Delivery is slow with so many of the last so many segments late.
_LATE_SEGMENTS, _SEGMENT_WINDOW = 3, 10
# It is also slow if, over this time, it brings less than this share of real time, and falls short
# by more segments than caches and polling account for.
_PACE_SECONDS, _LEAST_PACE, _UNEVEN_SEGMENTS = (30, 120), 0.8, 4
# Connecting and probing may take this long, and the first keyframe so much longer.
_CONNECTING_SECONDS, _KEYFRAME_SECONDS = 5, 10


class LossCheck:
    def __init__(self, delivery: Delivery) -> None:
        self._delivery, self._next_notice = delivery, 0
        self._losses: deque[Span] = deque()
        self._now = 0.0
        # What an outage cost is not counted, as the outage has an alarm of its own.
        self._counts_from = self._silent_at = -math.inf

    def see(self, frame: FrameInfo) -> None:
        self._now = frame.time
        # The decoder still holds a few frames from before the outage.
        if self._counts_from == math.inf and frame.arrived > self._silent_at:
            self._counts_from = frame.time + 1
        if frame.errors:
            self.add(frame.time, 0)
        for notice in self._delivery.notices_from(self._next_notice):
            if notice.packet > frame.packet:
                break
            self._next_notice = notice.number + 1
            if notice.lost_seconds:
                self.add(frame.time, notice.lost_seconds)
        while self._losses and self._losses[0].end < frame.time - _LOSS_WINDOW_SECONDS:
            self._losses.popleft()

    def add(self, end: float, seconds: float) -> None:
        """Any loss counts for a second at least."""
        if end >= self._counts_from:
            self._losses.append(Span(end - max(seconds, 1), end))

    def see_outage(self, heard: float) -> None:
        """`heard` is when the last packet before it came."""
        self._counts_from, self._silent_at = math.inf, heard

    @property
    def seconds(self) -> int:
        """Of the window's seconds, those with damage or loss."""
        total, reached = 0.0, self._now - _LOSS_WINDOW_SECONDS
        for start, end in sorted(self._losses):
            total, reached = total + max(end - max(start, reached), 0), max(end, reached)
        # One loss may be told twice, a frame or two apart.
        return math.floor(total + 0.25)


class SignalCheck:
    def __init__(self) -> None:
        self._started: float | None = None
        # Since when packets have come, or a frame has been wanted, and no frame has come.
        self._blind_since: float | None = None
        self._was_silent = True
        self._outages: deque[float] = deque()
        self._counts = Segments()
        self._late: deque[bool] = deque(maxlen=_SEGMENT_WINDOW)

    def excuse(self) -> None:
        """Its silence so far is no outage, and it is waited for as at the start."""
        self._started, self._was_silent = None, True
        self._outages.clear()

    def see_frame(self) -> None:
        self._blind_since = None

    def symptoms(
        self, name: str, now: float, *, heard: float | None, silent: bool, starved: bool
    ) -> Iterator[Symptom]:
        """It was last `heard` from at that time. It is `starved` while a frame is waited for."""
        self._started = self._started or now
        self._blind_since = (self._blind_since or now) if starved and not silent else None
        outages = self._outages
        if silent and not self._was_silent:
            outages.append(now)
        self._was_silent = silent
        while outages and outages[0] < now - _OUTAGE_WINDOW_SECONDS:
            outages.popleft()
        is_unstable = len(outages) >= _OUTAGES
        if heard is None:
            waited, said = now - self._started - _CONNECTING_SECONDS, "no video has come"
            yield Symptom("no_signal", name, waited, said, grace_seconds=_CONNECTING_SECONDS)
        elif silent and (not is_unstable or now - heard > _LONG_OUTAGE_SECONDS):
            yield Symptom("no_signal", name, now - heard, "the video has stopped")
        elif self._blind_since and now - self._blind_since > _KEYFRAME_SECONDS:
            said = "packets come, but no picture can be decoded"
            waited = now - self._blind_since - _KEYFRAME_SECONDS
            yield Symptom("no_signal", name, waited, said, grace_seconds=_KEYFRAME_SECONDS)
        elif len(outages) >= _OUTAGES - 1:
            said = f"the signal was lost {len(outages)} times in {_OUTAGE_WINDOW_SECONDS} s"
            yield Symptom("unstable", name, 0 if is_unstable else None, said)

    def see_segments(self, name: str, counts: Segments) -> Iterator[Symptom]:
        before, self._counts = self._counts, counts.model_copy()
        self._late += [False] * (counts.ok - before.ok) + [True] * (counts.late - before.late)
        if late := sum(self._late):
            said = f"{late} of the last {len(self._late)} segments took longer than they last"
            yield Symptom("slow_delivery", name, 0 if late >= _LATE_SEGMENTS else None, said)


class PaceCheck:
    """A packager that makes its segments too slowly starves players, though each comes fast."""

    def __init__(self) -> None:
        # When segments came, and the counts after them.
        self._arrivals: deque[tuple[float, Segments]] = deque()

    def start_anew(self) -> None:
        self._arrivals.clear()

    def symptoms(self, name: str, now: float, counts: Segments) -> Iterator[Symptom]:
        arrivals = self._arrivals
        if arrivals and counts.failed != arrivals[-1][1].failed:
            self.start_anew()
        if not arrivals or counts.media_seconds != arrivals[-1][1].media_seconds:
            arrivals.append((now, counts.model_copy()))
        while arrivals[-1][0] - arrivals[0][0] > _PACE_SECONDS[1]:
            arrivals.popleft()
        (start, before), (end, after) = arrivals[0], arrivals[-1]
        seconds, video = end - start, after.media_seconds - before.media_seconds
        each = video / max(after.ok + after.late - before.ok - before.late, 1)
        if seconds > _PACE_SECONDS[0] and video < min(
            _LEAST_PACE * seconds, seconds - _UNEVEN_SEGMENTS * each
        ):
            said = f"only {video:.0f} s of video came in the last {seconds:.0f} s"
            yield Symptom("slow_delivery", name, 0, said)


class StreamChecks:
    def __init__(self, keep_seconds: float, delivery: Delivery, *, is_reference: bool) -> None:
        self._delivery = delivery
        self.pictures = PictureChecks(keep_seconds)
        self.excuses = Excuses(keep_seconds) if is_reference else None
        self.losses = LossCheck(delivery)
        self._signal, self._pace = SignalCheck(), PaceCheck()

    def see(self, frame: FrameInfo, veil: Veil | None) -> None:
        self.pictures.see(frame)
        if self.excuses:
            self.excuses.see(frame, veil)
        self.losses.see(frame)
        self._signal.see_frame()

    def see_absence(self, heard: float) -> None:
        """Its manifest does not list it, so no video is due."""
        self._signal.excuse()
        self._pace.start_anew()
        self.losses.see_outage(heard)

    def delivery_symptoms(
        self, name: str, now: float, *, heard: float | None, silent: bool, starved: bool
    ) -> Iterator[Symptom]:
        yield from self._signal.symptoms(name, now, heard=heard, silent=silent, starved=starved)
        if heard is None or (silent and now - heard > _LONG_OUTAGE_SECONDS):
            return
        if self._delivery.segments:
            yield from self._signal.see_segments(name, self._delivery.segments)
            yield from self._pace.symptoms(name, now, self._delivery.segments)
        if silent:
            self._pace.start_anew()
            self.losses.see_outage(heard)
        elif lost := self.losses.seconds:
            said = f"damage or loss in {lost} of the last {_LOSS_WINDOW_SECONDS} s"
            yield Symptom("losing_video", name, 0 if lost >= _LOSS_SECONDS else None, said)
