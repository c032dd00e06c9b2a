"""Decodes only a live stream's keyframes while they look right, and all its frames while not."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from vqmon.base.region import GRID
from vqmon.detect.stillness import small_motion
from vqmon.media.decoding import Decoded, Decoder
from vqmon.media.frame import FrameInfo
from vqmon.media.patterns import pattern_of
from vqmon.media.picture import is_intra
from vqmon.sources.packets import Packet

# Every frame is decoded until nothing has looked wrong for this long.
_CALM_SECONDS = 8
# Sound is judged beside the frames, and needs one this often. It admits x264's default.
_LONGEST_GOP_SECONDS = 10.5
# Two keyframes of a still differ by more than two of its frames do.
_LENIENCY = 2
# A longer step between packets, in usual ones, has lost a frame. Soft telecine's are 1.5 times.
_GAP_STEPS = 1.75
# A decoder holds so many frames back at most. With fewer out, each packet is only a field.
_HELD_FRAMES = 24
_NOTHING = np.zeros(GRID, bool)


class Keyframes:
    """It keeps the packets since the last keyframe, so a fault is seen from where it began."""

    def __init__(self, decoder: Decoder, hide_ignored: Callable[[FrameInfo], None]) -> None:
        self._decoder, self._hide_ignored = decoder, hide_ignored
        # Any thread may set it, to have all frames decoded.
        self.is_in_doubt = False
        # From the last keyframe on. None while all frames are decoded.
        self._held: list[Packet] | None = None
        # The keyframe's packet that is being decoded alone, and whether it has looked right.
        self._probe: Packet | None = None
        self._is_right = False
        self._last: FrameInfo | None = None
        self._last_keyframe: FrameInfo | None = None
        # The next frame goes on from a keyframe that was decoded alone.
        self._follows_on = False
        # When something last looked wrong, and by how many the packets since outnumber the frames.
        self._wrong_at, self._surplus = math.inf, 0

    @property
    def is_sparse(self) -> bool:
        return self._held is not None

    def frames(self, packets: Iterable[Packet | None]) -> Iterator[Decoded]:
        for decoded in self._decoder.frames(self._chosen(packets)):
            frame, last, probe = decoded.frame, self._last, self._probe
            is_wrong = self._looks_wrong(decoded)
            if probe and frame.packet == probe.number:
                if is_wrong or last is None:
                    self._decoder.take_back()
                    continue
                self._is_right, frame.resumed = True, False
                passed = len(self._held) - 1 if self._held else 0
                frame.passed_over = min(passed, frame.number - last.number - 1)
            elif self._follows_on and last:
                frame.number, self._follows_on = last.number + 1, False
                frame.resumed &= frame.connection is not last.connection
            self._surplus -= 1
            if is_wrong or self._wrong_at == math.inf:
                self._wrong_at, self._surplus = frame.arrived, 0
            if frame.packet == frame.keyframe.number:
                self._last_keyframe = frame
            self._last = frame
            yield decoded

    def _chosen(self, packets: Iterable[Packet | None]) -> Iterator[Packet | None]:
        for packet in packets:
            held = self._held
            if held and (packet is None or self.is_in_doubt or _is_amiss(packet, held)):
                yield from self._catch_up(held)
                held = None
            if packet and packet.data.is_keyframe and (held or self._is_calm(packet)):
                self._probe, self._is_right = packet, False
                # None has the decoder give up the frames that it holds.
                yield from (None, packet, None)
                self._probe = None
                if self._is_right:
                    self._held = [packet]
                    continue
                yield from self._catch_up(held or [])
                yield packet
            elif held and packet:
                held.append(packet)
            else:
                self._surplus += 1
                yield packet

    def _catch_up(self, held: list[Packet]) -> Iterator[Packet]:
        """Their keyframe has been given, and frames that are shown before it cannot be decoded."""
        self._held, self._follows_on, self._surplus = None, True, 0
        self._wrong_at = held[-1].arrived if held else math.inf
        for own in held:
            is_past = own is held[0] or (own.ticks or math.inf) < (held[0].ticks or 0)
            yield own._replace(is_hidden=True) if is_past else own

    def _is_calm(self, packet: Packet) -> bool:
        keyframe, is_whole = self._last_keyframe, self._surplus <= _HELD_FRAMES
        if keyframe is None or keyframe.connection is not packet.connection or self.is_in_doubt:
            return False
        is_near = packet.arrived - keyframe.arrived < _LONGEST_GOP_SECONDS
        return is_whole and is_near and packet.arrived > self._wrong_at + _CALM_SECONDS

    def _looks_wrong(self, decoded: Decoded) -> bool:
        frame, picture = decoded
        self._hide_ignored(frame)
        if frame.errors or frame.damaged or frame.restarted or frame.shade.is_dark:
            return True
        if frame.packet != frame.keyframe.number:
            return False
        before = self._last_keyframe
        is_still = before and small_motion(frame, before, _NOTHING, _LENIENCY)
        # With intra refresh, no frame can be decoded alone.
        return bool(is_still or pattern_of(frame, picture)) or not is_intra(picture)


def _is_amiss(packet: Packet, held: list[Packet]) -> bool:
    last = held[-1]
    if packet.data.is_corrupt or packet.connection is not last.connection:
        return True
    if packet.number != last.number + 1:
        # vqmon itself has skipped some, and must not take on more work for that.
        return False
    stamps = [own.data.dts for own in (*held[-3:], packet)]
    steps = [b - a for a, b in itertools.pairwise(stamps) if a is not None and b is not None]
    has_gap = len(steps) > 1 and max(steps) > _GAP_STEPS * min(steps)
    return has_gap or packet.arrived - held[0].arrived > _LONGEST_GOP_SECONDS
