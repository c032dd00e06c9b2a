"""Checks a spec's sources against what the service may read, and hands it to a worker."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncGenerator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from vqmon.errors import SourceError, UsageError
from vqmon.model.documents import Resources, ServiceSpec
from vqmon.model.records import Handover
from vqmon.model.source import Source
from vqmon.model.spec import Spec
from vqmon.sources.access import RefusedError
from vqmon.sources.images import first_file
from vqmon.sources.srt import relay_program
from vqmon.supervisor.journal.journal import Journal
from vqmon.supervisor.settings import Settings
from vqmon.supervisor.uploads import PREFIX, Uploads
from vqmon.workers.messages import (
    Clip,
    InternalError,
    LogLine,
    Message,
    TaskFailedError,
    WorkerLostError,
)
from vqmon.workers.task import ClipOrder, Needs, Task, Workers

_log = logging.getLogger(__name__)


def uploads_of(spec: Spec) -> list[str]:
    return [source.source for source in spec.sources if source.source.startswith(PREFIX)]


@dataclass
class Launcher:
    settings: Settings
    workers: Workers
    uploads: Uploads

    async def check(self, spec: ServiceSpec) -> None:
        """Refuses at once what a worker would refuse later. The worker checks again."""
        if spec.resources and not self.settings.ray:
            raise UsageError(
                "resources: these are for a cluster. Leave them out, or serve with --ray"
            )
        for source in spec.sources:
            await asyncio.to_thread(self._check_source, source)
        if spec.hook:
            await asyncio.to_thread(self._check_url, Source(spec.hook.url))

    def _check_source(self, source: Source) -> None:
        if source.source.startswith(PREFIX):
            self.uploads.path(source.source)
        elif source.scheme:
            self._check_url(source)
            if source.scheme == "srt":
                relay_program(source)
        elif not first_file(self.settings.access.path(source.source)).exists():
            raise SourceError(f"{source.shown}: no such file under the media roots")

    def _check_url(self, source: Source) -> None:
        source.host()
        try:
            self.settings.access.check_url(source)
        except RefusedError:
            raise
        except SourceError:
            pass  # A name that does not resolve now may do so later.

    async def run(
        self, journal: Journal, *, on_cpu: bool, cancelled: asyncio.Event | None = None
    ) -> AsyncGenerator[Message]:
        """The task's messages, but for its log lines, which go to the server's log."""
        spec, monitor = journal.spec, journal.row.kind == "monitor"
        try:
            uploads = {source: self.uploads.path(source) for source in uploads_of(spec)}
        except SourceError as error:
            raise TaskFailedError(str(error)) from None
        plain = Spec.model_validate(spec.model_dump(include=set(Spec.model_fields)))
        backend = "cpu" if on_cpu else self.settings.backend
        task = Task(
            plain,
            backend,
            monitor,
            self.settings.access,
            uploads,
            0 if monitor else spec.worst_frames,
            self._needs(spec.resources or Resources(), monitor=monitor),
            _log.getEffectiveLevel(),
            journal.handover,
            keyframes=spec.decode == "keyframes",
            keeps_media=monitor and self.keeps_media(spec),
        )
        run = self._messages(task, {journal.row.kind: journal.row.name}, cancelled)
        async with contextlib.aclosing(run) as messages:
            async for message in messages:
                yield message

    def keeps_media(self, spec: ServiceSpec) -> bool:
        return self.settings.recordings and spec.recordings

    async def make_clip(self, files: Mapping[str, Path], sides: Sequence[str], heard: str) -> bytes:
        """`files` has the recordings of the sides that have one."""
        task = Task(
            Spec(reference=None, distorted=PREFIX),
            "cpu",
            False,
            self.settings.access,
            {PREFIX + stream: path for stream, path in files.items()},
            0,
            Needs(1, 0, None),
            _log.getEffectiveLevel(),
            Handover(),
            clip=ClipOrder(tuple(PREFIX + side for side in sides), PREFIX + heard),
        )
        async with contextlib.aclosing(self._messages(task, {}, None)) as messages:
            (clip,) = [message async for message in messages if isinstance(message, Clip)]
        return clip.mp4

    async def _messages(
        self, task: Task, about: dict[str, str], cancelled: asyncio.Event | None
    ) -> AsyncGenerator[Message]:
        run = self.workers.run(task, cancelled or asyncio.Event())
        async with contextlib.aclosing(run) as messages:
            async for message in messages:
                match message:
                    case LogLine(level, text, traceback):
                        _log.log(level, "%s", text, extra=about | {"traceback": traceback})
                    case _:
                        yield message

    def _needs(self, asked: Resources, *, monitor: bool) -> Needs:
        settings = self.settings
        cpus = asked.cpus or (settings.ray_monitor_cpus if monitor else settings.ray_job_cpus)
        return Needs(cpus, settings.ray_gpus if asked.gpus is None else asked.gpus, asked.label)


class Faults:
    """The workers that a comparison has lost. The second loss on a GPU moves it to the CPU."""

    def __init__(self) -> None:
        self.count = self._of_the_gpu = 0
        self.on_cpu = False
        self.warnings: list[str] = []

    def forgive(self) -> None:
        self.count = self._of_the_gpu = 0

    def add(self, cause: WorkerLostError, backend: str) -> None:
        self.count += 1
        self._of_the_gpu += backend == "cuda" and not isinstance(cause, InternalError)
        self.on_cpu |= self._of_the_gpu >= 2
        where = "on the cpu back end" if self.on_cpu else "in a fresh worker"
        self.warnings = [*self.warnings[-3:], f"The work went on {where}, after this: {cause}"]
