"""Checks a spec's sources against what the service may read, and hands it to a worker."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator
from dataclasses import dataclass

from vqmon.api.schemas import Resources, ServiceSpec
from vqmon.api.settings import Settings
from vqmon.api.uploads import PREFIX, Uploads
from vqmon.errors import SourceError, UsageError
from vqmon.media.access import RefusedError
from vqmon.media.source import Source
from vqmon.media.srt import relay_program
from vqmon.pipeline.spec import Spec
from vqmon.workers.task import Batch, Needs, Task, TaskFailedError, Workers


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
        elif not self.settings.access.path(source.source).exists():
            raise SourceError(f"{source.shown}: no such file under the media roots")

    def _check_url(self, source: Source) -> None:
        source.host()
        try:
            self.settings.access.check_url(source)
        except RefusedError:
            raise
        except SourceError:
            pass  # A name that does not resolve now may do so later.

    async def run(self, spec: ServiceSpec, *, monitor: bool, on_cpu: bool) -> AsyncGenerator[Batch]:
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
        )
        async with contextlib.aclosing(self.workers.run(task)) as batches:
            async for batch in batches:
                yield batch

    def _needs(self, asked: Resources, *, monitor: bool) -> Needs:
        settings = self.settings
        cpus = asked.cpus or (settings.ray_monitor_cpus if monitor else settings.ray_job_cpus)
        return Needs(cpus, settings.ray_gpus if asked.gpus is None else asked.gpus, asked.label)


class Faults:
    """The workers that a comparison has lost. The second loss on a GPU moves it to the CPU."""

    def __init__(self) -> None:
        self.count = 0
        self.on_cpu = False
        self.warnings: list[str] = []

    def add(self, cause: str, backend: str) -> None:
        self.count += 1
        self.on_cpu |= self.count >= 2 and backend == "cuda"
        where = "on the cpu back end" if self.on_cpu else "in a fresh worker"
        self.warnings = [*self.warnings[-3:], f"The work went on {where}, after this: {cause}"]
