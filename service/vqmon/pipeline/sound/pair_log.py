"""What the check of the sound needs to know of each pair of frames."""

import math
from array import array
from collections.abc import Iterator

from vqmon.align.audio.pairs import Paired
from vqmon.detect.observation import Observation
from vqmon.detect.unaligned import is_unlike
from vqmon.model.spec import Spec


def paired(seen: Observation, spec: Spec) -> Paired:
    frame, match, earlier = seen.distorted, seen.reference, seen.earlier_distorted
    if match is None:
        return Paired(frame.time, frame.number, period=seen.period)
    # Other ways of aligning give pairs whether or not the pictures match.
    is_held = seen.held and (spec.align == "content" or not is_unlike(frame, match))
    has_moved = earlier is not None and frame.still_since != earlier.still_since
    return Paired(
        frame.time,
        frame.number,
        match.time - frame.time,
        is_held,
        has_moved and seen.is_telling,
        match is seen.earlier_reference,
        seen.period,
        seen.reference_period,
    )


class PairLog:
    """Keeps a whole film's in a few megabytes."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._rows = spec, array("d")

    def add(self, seen: Observation) -> None:
        self._rows.extend(math.nan if own is None else own for own in paired(seen, self._spec))

    def __iter__(self) -> Iterator[Paired]:
        rows = zip(*[iter(self._rows)] * len(Paired._fields), strict=True)
        for time, number, offset, held, telling, repeat, *periods in rows:
            flags = bool(held), bool(telling), bool(repeat)
            yield Paired(
                time, int(number), None if math.isnan(offset) else offset, *flags, *periods
            )
