"""The parts of a running service, started and stopped in order."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass

from vqmon.errors import UsageError
from vqmon.model.capabilities import Capabilities
from vqmon.model.documents import Monitor
from vqmon.model.operations import Reloaded
from vqmon.store.database import Database
from vqmon.supervisor.jobs.queue import Jobs
from vqmon.supervisor.journal.recorder import Recorder
from vqmon.supervisor.launcher import Launcher, uploads_of
from vqmon.supervisor.monitors.fleet import Monitors
from vqmon.supervisor.monitors.log import Log
from vqmon.supervisor.monitors.replays import Replays
from vqmon.supervisor.monitors.run import MonitorRun
from vqmon.supervisor.refusals import ConflictError
from vqmon.supervisor.settings import Settings
from vqmon.supervisor.sweeper import Sweeper
from vqmon.supervisor.uploads import Uploads
from vqmon.supervisor.webhooks.courier import Courier
from vqmon.workers.task import Workers

_log = logging.getLogger(__name__)
_LAST_FLUSH_SECONDS = 3


@dataclass
class Service:
    settings: Settings
    capabilities: Capabilities
    database: Database
    recorder: Recorder
    uploads: Uploads
    jobs: Jobs
    monitors: Monitors
    replays: Replays
    courier: Courier
    # Gives the settings as they would be now, if there is a config file.
    read_settings: Callable[[], Settings] | None = None
    feed_clients: int = 0

    def __post_init__(self) -> None:
        self.sweeper = Sweeper(
            self.database, self.uploads, self.settings, self.uploads_in_use, self.jobs.live_ids
        )
        self.log = Log(self.database, self.recorder, self.monitors.runs)

    async def reload(self) -> Reloaded:
        if self.read_settings is None:
            raise ConflictError("The server has no config file. Start it with --config")
        new = await asyncio.to_thread(self.read_settings)
        # A file that was cut short as it was written must not stop every monitor.
        if "monitors" not in new.model_fields_set and self.monitors.declares_any:
            raise UsageError("The file has no monitors. To stop them all, leave a line [monitors]")
        done = await self.monitors.reload(new.monitors)
        for name in (*done.added, *done.restarted):
            self.courier.welcome(new.monitors[name])
        fixed = [
            name for name in Settings.model_fields if name not in ("monitors", "monitor_defaults")
        ]
        done.needs_restart = [n for n in fixed if getattr(new, n) != getattr(self.settings, n)]
        _log.info("The config file was read again", extra=done.model_dump(exclude={"kept"}))
        return done

    def describe(self, run: MonitorRun) -> Monitor:
        hook = run.journal.spec.hook
        return run.describe(self.courier.error_of(hook.url) if hook else None)

    def uploads_in_use(self) -> set[str]:
        journals = [
            *self.jobs.journals.values(),
            *(run.journal for run in self.monitors.runs.values()),
        ]
        return {source for journal in journals for source in uploads_of(journal.spec)}


@contextlib.asynccontextmanager
async def running(settings: Settings, workers: Workers) -> AsyncIterator[Service]:
    async with contextlib.AsyncExitStack() as stack:
        url = settings.database_url and settings.database_url.get_secret_value()
        database = stack.enter_context(contextlib.closing(Database(settings.data_dir, url or None)))
        stack.push_async_callback(workers.close)
        capabilities = await workers.start()
        backend = capabilities.backend
        _log.info(
            "The back end is chosen",
            extra={"backend": backend, "reason": capabilities.backend_reason},
        )

        recorder, uploads = Recorder(database), Uploads(settings.data_dir / "uploads")
        launcher = Launcher(settings, workers, uploads)
        jobs = Jobs(database, recorder, launcher, backend)
        replays = Replays(database, launcher)
        monitors = Monitors(database, recorder, launcher, replays, backend)
        courier = Courier(database, settings)
        service = Service(
            settings, capabilities, database, recorder, uploads, jobs, monitors, replays, courier
        )
        stack.push_async_callback(_flush_at_the_end, recorder)
        stack.push_async_callback(replays.stop)
        for part in (monitors, jobs):
            stack.push_async_callback(part.stop)
            await part.resume()
        for chore in (
            monitors.keep_checking,
            monitors.keep_declaring,
            recorder.keep_flushing,
            replays.keep_storing,
            courier.keep_delivering,
            service.sweeper.keep_sweeping,
        ):
            stack.callback(asyncio.create_task(_keep_doing(chore)).cancel)
        yield service


async def _keep_doing(chore: Callable[[], Awaitable[None]]) -> None:
    while True:
        try:
            await chore()
        except Exception:
            _log.exception("A background task failed, and starts again")
            await asyncio.sleep(1)


async def _flush_at_the_end(recorder: Recorder) -> None:
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(recorder.flush(), _LAST_FLUSH_SECONDS)
