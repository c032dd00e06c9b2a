"""Keeps a monitor's frame numbers and times rising from one worker to the next."""

import math
import time
from collections.abc import Iterable, Sequence
from typing import Any

from vqmon.model.alarms import REFERENCE
from vqmon.model.records import Frame
from vqmon.store.comparisons import Comparison
from vqmon.supervisor.journal.journal import HANDOVER
from vqmon.workers.messages import Result

_COUNTS = ("frame", "reference_frame", "time")
# A crash loses the last records. So that no number is used twice, numbering skips at least this
# many seconds after a restart, at this frame rate or more.
_LEAP_SECONDS, _LEAP_RATE = 1, 30


class Numbering:
    """How far each stream has come is kept in the monitor's checkpoint."""

    def __init__(self, row: Comparison) -> None:
        self._row = row
        # What is added to the present worker's numbers, for each stream.
        self.bases: dict[str, dict[str, float]] = {}

    @property
    def renditions(self) -> list[str]:
        """Those that have ever given a record."""
        return [name for name in self._row.checkpoint if name not in (HANDOVER, REFERENCE)]

    def restart(self, streams: Iterable[str]) -> None:
        """Goes on from where the streams would be by now. `streams` get a base in any case."""
        checkpoint = self._row.checkpoint
        for name in streams:
            checkpoint.setdefault(name, dict.fromkeys(_COUNTS, 0) | {"at": self._row.created_at})
        for name in checkpoint.keys() - {HANDOVER}:
            reached = checkpoint[name]
            pause = max(time.time() - reached["at"], 0) + _LEAP_SECONDS
            self.bases[name] = base = {"time": round(reached["time"] + pause, 3)}
            for count in ("frame", "reference_frame"):
                rate = max(reached[count] / max(reached["time"], 1), _LEAP_RATE)
                base[count] = reached[count] + math.ceil(pause * rate)
            reached |= base | {"at": time.time()}

    def place_before(self, rendition: str, seconds: float) -> dict[str, Any]:
        """About the frame and the time that it had so long ago."""
        reached = self._row.checkpoint.get(rendition, dict.fromkeys(_COUNTS, 0))
        base = self.bases.get(rendition, dict.fromkeys(_COUNTS, 0))
        run = reached["time"] - base["time"]
        share = min(seconds / run, 1) if run > 0 else 0
        frame, time_ = (reached[n] - share * (reached[n] - base[n]) for n in ("frame", "time"))
        return {"frame": round(frame), "time": round(time_, 3)}

    def shift(self, record: Frame | Result, rendition: str) -> None:
        for count, base in self.bases.get(rendition, {}).items():
            if (own := vars(record).get(count)) is not None:
                vars(record)[count] = round(own + base, 6)

    def note(self, records: Sequence[Result]) -> None:
        for name in {record.rendition for record in records}:
            own = [vars(record) for record in records if record.rendition == name]
            reached = self._row.checkpoint.setdefault(name, dict.fromkeys(_COUNTS, 0))
            reached |= {
                n: max(reached[n], *[fields.get(n) or 0 for fields in own]) for n in _COUNTS
            }
            reached["at"] = time.time()
