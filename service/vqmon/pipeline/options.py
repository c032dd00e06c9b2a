"""How a comparison runs, as opposed to what it compares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from queue import SimpleQueue
from typing import Literal

from vqmon.base.clock import Clock
from vqmon.detect.coverage import Span
from vqmon.model.records import Ask, Handover
from vqmon.pipeline.entry import Entry
from vqmon.sources.access import Access


@dataclass
class Stop:
    """Has a comparison end early, with all its records. It may be set from a signal handler."""

    # To be interrupted is a normal end for a live source. To be cancelled is not.
    reason: Literal["interrupted", "cancelled"] | None = None


@dataclass(frozen=True)
class RunOptions:
    """Where and how a comparison runs."""

    backend: str = "auto"
    # A monitor reconnects, and never ends.
    monitor: bool = False
    # A monitor with no reference decodes only these, while nothing looks wrong.
    keyframes: bool = False
    # What a service's sources may reach, and where its uploads lie.
    access: Access | None = None
    uploads: Mapping[str, Path] = field(default_factory=dict)
    # A worker lets a CUDA fault end it, so that a fresh one can try the GPU again.
    survive_faults: bool = True
    # How many of each rendition's worst frames to give pictures of, at the end.
    worst_frames: int = 0
    # From a monitor's last worker.
    handover: Handover = field(default_factory=Handover)
    # With none, files are read from their starts.
    entry: Entry | None = None
    # For a stretch that will be joined with others: the time that its books are to hold.
    owned: Span | None = None
    # Called during long work that gives no records, and may take little CPU time.
    on_work: Callable[[], None] = lambda: None
    clock: Clock = field(default_factory=Clock)
    stop: Stop = field(default_factory=Stop)
    # A monitor gives the pictures of its quality events, stills, and recordings of its alarms.
    keeps_media: bool = False
    # Any thread may put what it asks of a monitor here.
    requests: SimpleQueue[Ask] = field(default_factory=SimpleQueue)
