"""Fits the worst frames' pictures into the room that a report's file has for them."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from vqmon.media.shrinking import Still
from vqmon.model.records import EvidenceRecord

# A longer side in pixels, and a JPEG quantiser. The first that fits is taken. Size is given up
# before fidelity, as coarser JPEG adds artefacts that could be taken for the rendition's.
_STEPS = ((3840, 3), (1920, 3), (1920, 5), (1280, 4), (960, 4), (640, 4), (480, 5), (320, 5))
# Encoding again saves no more than this factor at one size, so larger sizes are not tried.
_MOST_GAIN = 4
# The heat map's windows overlap by half, so it loses little at half its size.
_HEAT_SCALE = 0.5
# Enough for three pictures of fine texture at the last step, and the frame's facts.
_LEAST_BYTES = 45_000
_FACTS_BYTES = 1500


class Fitted(NamedTuple):
    item: EvidenceRecord
    data: dict[str, bytes]
    is_reduced: bool


def fitted(evidence: Sequence[EvidenceRecord], room_bytes: int) -> list[Fitted]:
    """Each rendition's come worst first. If not all can fit, the least bad are left out."""
    if sum(_size(item.data) for item in evidence) <= room_bytes:
        return [Fitted(item, item.data, False) for item in evidence]
    seen: Counter[str] = Counter()
    ranked = []
    for item in evidence:
        ranked.append((seen[item.rendition], item))
        seen[item.rendition] += 1
    ranked.sort(key=lambda pair: pair[0])
    chosen = [item for _, item in ranked[: max(room_bytes // _LEAST_BYTES, 0)]]
    found: list[Fitted] = []
    # The worst frames come last, and get the room that the others have left.
    for left in range(len(chosen), 0, -1):
        if own := _within(chosen[left - 1], room_bytes // left):
            found.append(own)
            room_bytes -= _size(own.data)
    return found[::-1]


def _within(item: EvidenceRecord, room_bytes: int) -> Fitted | None:
    if _size(item.data) <= room_bytes:
        return Fitted(item, item.data, False)
    stills = {name: Still(data) for name, data in item.data.items()}
    longest = max(still.longer_side for still in stills.values())
    for scale, quantiser in dict.fromkeys((min(side / longest, 1), q) for side, q in _STEPS):
        if scale**2 * _size(item.data) > _MOST_GAIN * room_bytes:
            continue
        data = {
            name: still.encoded(scale * (_HEAT_SCALE if name == "heat" else 1), quantiser)
            for name, still in stills.items()
        }
        if _size(data) <= room_bytes:
            return Fitted(item, data, True)
    return None


def _size(pictures: dict[str, bytes]) -> int:
    return _FACTS_BYTES + sum(map(len, pictures.values()))
