"""What the service asks of a worker."""

import asyncio
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

from vqmon.model.capabilities import Capabilities
from vqmon.model.records import Handover
from vqmon.model.spec import Spec
from vqmon.sources.access import Access
from vqmon.workers.messages import Message

if TYPE_CHECKING:
    from vqmon.pipeline.parts.part import Order

# Jobs yield the processor to monitors.
JOB_NICENESS = 10
# The first start on a GPU compiles the kernels.
START_SECONDS = 300
# For a part's worker. It is ample, as the server's own setting does not reach so far.
PART_HANG_SECONDS = 120


class Needs(NamedTuple):
    """What a task asks of a cluster. The share of a GPU applies only on the CUDA back end."""

    cpus: float
    gpus: float
    label: str | None


class ClipOrder(NamedTuple):
    """By the names of uploads. A side that is not among them has no recording."""

    sides: tuple[str, ...]
    heard: str


@dataclass(frozen=True)
class Task:
    spec: Spec
    backend: str
    monitor: bool
    # None outside the service.
    access: Access | None
    uploads: dict[str, Path]
    worst_frames: int
    needs: Needs
    log_level: int
    handover: Handover
    keyframes: bool = False
    keeps_media: bool = False
    # It makes a clip of its uploads, and compares nothing.
    clip: ClipOrder | None = None
    # It is only these stretches of its spec.
    order: "Order | None" = None

    @property
    def niceness(self) -> int:
        return 0 if self.monitor or self.access is None else JOB_NICENESS


class Workers(Protocol):
    async def start(self) -> Capabilities: ...

    def run(self, task: Task, cancelled: asyncio.Event) -> AsyncGenerator[Message]:
        """Raises TaskFailedError or WorkerLostError. Closing the generator kills the work.

        Once `cancelled` is set, a job ends early, with the report of what it has scored.
        """

    async def close(self) -> None: ...
