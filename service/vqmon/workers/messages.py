"""What the service hears of a task while it runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vqmon.model.records import Ask, EventRecord, FrameRecord, Media, Status
from vqmon.model.report import Report
from vqmon.model.sound import AudioRecord

if TYPE_CHECKING:
    from vqmon.pipeline.parts.part import Delivery

# The records that go to the feeds and the store.
Result = FrameRecord | EventRecord | AudioRecord


@dataclass(frozen=True)
class Place:
    """The cluster's node on which a task has started, or why it has not started.

    It is a task's first message, and comes again each time that it changes.
    """

    node: str | None = None
    waiting: str | None = None


@dataclass(frozen=True)
class Listening:
    """A monitor has started, and takes requests."""

    ask: Callable[[Ask], object]


@dataclass(frozen=True)
class Results:
    """Records in their order, and the latest status if there is a new one."""

    records: tuple[Result, ...]
    status: Status | None = None


@dataclass(frozen=True)
class LogLine:
    """A worker logs through the service, which knows the job or monitor that it works for."""

    level: int
    message: str
    traceback: str | None


@dataclass(frozen=True)
class Finished:
    """A job's last message."""

    report: Report


@dataclass(frozen=True)
class Delivered:
    """The last message of a task that has an order."""

    delivery: "Delivery"


@dataclass(frozen=True)
class Clip:
    """The last message of a task that makes one."""

    mp4: bytes


@dataclass(frozen=True)
class Heartbeat:
    """The worker has nothing to send, but is busy and has not hung."""


class TaskFailedError(Exception):
    """The comparison itself failed, and would again."""


class WorkerLostError(Exception):
    """The worker crashed, hung or had a CUDA fault. A fresh one may do better."""


class InternalError(WorkerLostError):
    """A fault in vqmon's own code, which says nothing about the GPU."""


_Output = Results | Media | LogLine | Finished | Delivered | Clip
# What a worker's process sends. `Rounds` takes the heartbeats, and raises the errors.
Sent = _Output | Heartbeat | TaskFailedError | WorkerLostError
# What `Workers.run` yields.
Message = _Output | Place | Listening
