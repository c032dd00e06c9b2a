"""What passes between the service and a worker."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from vqmon.media.access import Access
from vqmon.pipeline.records import EvidenceRecord
from vqmon.pipeline.report import Report
from vqmon.pipeline.spec import Spec

Json = dict[str, Any]


@dataclass(frozen=True)
class Task:
    spec: Spec
    backend: str
    monitor: bool
    access: Access
    uploads: dict[str, Path]
    worst_frames: int


class Batch(NamedTuple):
    """Frame and event records as JSON, and the latest status. Empty, it is a heartbeat."""

    records: list[Json]
    status: Json | None = None
    # Only in a job's last batch.
    report: Report | None = None
    evidence: EvidenceRecord | None = None


class TaskFailedError(Exception):
    """The comparison itself failed, and would again."""


class WorkerLostError(Exception):
    """The worker crashed, hung or had a CUDA fault. A fresh one may do better."""
