"""Collects what the check of a stream's sound needs, as its frames come."""

from typing import NamedTuple, Protocol

from vqmon.sources.delivery import Delivery
from vqmon.sources.packets import Connection
from vqmon.sources.sounds import ListedSound
from vqmon.sources.subscriptions import Subscription
from vqmon.sources.tracks import sound_tracks

# A master's sound is uncompressed, and this holds half a minute of 16 such channels.
_MOST_BYTES = 96 << 20
# A longer step between frames, and so many times the usual one, is a hole in the stream.
_HOLE_SECONDS, _HOLE_RATIO = 0.5, 4
# Tracks are interleaved, so a hole in the sound begins and ends up to this far from the video's.
_INTERLEAVING_SECONDS = 1.5


class Stamped(NamedTuple):
    time: float
    stamp: float
    manifest_shift: float
    arrived: float


class Timed(Protocol):
    """What a tap reads of a frame."""

    time: float
    number: int
    stamp: float | None
    manifest_shift: float
    connection: Connection
    arrived: float
    restarted: bool
    resumed: bool


class News(NamedTuple):
    """Of a stream's frames, since the last."""

    stamped: list[Stamped]
    holes: list[tuple[float, float]]
    # Of the latest frame.
    connection: Connection
    time: float
    end: float
    arrived: float
    sounds: tuple[ListedSound, ...]
    promises_sound: bool
    # The earliest time that a pair may still have.
    kept_from: float
    # No frame will follow, and whether that is because its source has ended as it should.
    is_over: bool
    is_whole: bool


class Tap:
    def __init__(self, delivery: Delivery, keep_seconds: float) -> None:
        # Which track is read may depend on the reference, so the choice is made later.
        self.subscription = Subscription(
            sound_tracks,
            keep_seconds=keep_seconds,
            most_bytes=_MOST_BYTES,
        )
        self._delivery = delivery
        self._stamped: list[Stamped] = []
        self._holes: list[tuple[float, float]] = []
        self._latest: Timed | None = None
        # The time of the latest frame in the last news.
        self.told = 0.0

    @property
    def has_sound(self) -> bool:
        """Or should have."""
        latest, delivery = self._latest, self._delivery
        has_track = self.subscription.tracks or (latest and latest.connection.has_unknown_sound)
        return bool(has_track or delivery.sounds or delivery.promises_sound)

    @property
    def has_choice(self) -> bool:
        return max(len(self.subscription.tracks), len(self._delivery.sounds)) > 1

    def see(self, frame: Timed, period: float) -> None:
        before, self._latest = self._latest, frame
        if frame.stamp is not None:
            self._stamped.append(
                Stamped(frame.time, frame.stamp, frame.manifest_shift, frame.arrived)
            )
        if before is None:
            return
        # Where vqmon itself has skipped frames, their sound has still come.
        lacking = frame.time - before.time - (frame.number - before.number - 1) * period
        is_anew = frame.restarted or (frame.resumed and frame.connection is not before.connection)
        if is_anew or lacking > max(_HOLE_SECONDS, _HOLE_RATIO * period):
            self._holes.append(
                (before.time - _INTERLEAVING_SECONDS, frame.time + _INTERLEAVING_SECONDS)
            )

    def news(self, end: float, kept_from: float, *, is_over: bool, is_whole: bool) -> News | None:
        """None before the first frame."""
        if (latest := self._latest) is None:
            return None
        stamped, holes, self._stamped, self._holes = self._stamped, self._holes, [], []
        self.told = latest.time
        return News(
            stamped,
            holes,
            latest.connection,
            latest.time,
            end,
            latest.arrived,
            self._delivery.sounds,
            self._delivery.promises_sound,
            kept_from,
            is_over,
            is_whole,
        )
