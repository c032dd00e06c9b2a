"""Serves the application until SIGTERM or Ctrl-C."""

import asyncio
import contextlib
import gc
import logging
import resource
import signal
import socket
import ssl
import sys
from collections.abc import Awaitable, Callable, Iterator

import uvicorn

from vqmon.api.app import create_app
from vqmon.base import logs
from vqmon.errors import UsageError, VqmonError
from vqmon.supervisor.refusals import RefusalError
from vqmon.supervisor.service import Service, running
from vqmon.supervisor.settings import Settings
from vqmon.workers.local import LocalWorkers
from vqmon.workers.task import Workers

# Runs beside the server, given the service and its address. The server ends when it does.
Companion = Callable[[Service, str], Awaitable[None]]

_log = logging.getLogger(__name__)
_GRACE_SECONDS = 2


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn would raise the signal again, before the workers and the store are closed."""
        yield


def workers_of(settings: Settings) -> Workers:
    if settings.ray is None:
        return LocalWorkers(settings.backend, settings.hang_seconds)
    try:
        from vqmon.workers.cluster import RayWorkers
    except ModuleNotFoundError:
        raise UsageError('--ray needs Ray: pip install ".[cluster]"') from None
    return RayWorkers(settings.ray, settings.backend, settings.hang_seconds)


def serve(
    settings: Settings,
    companion: Companion | None = None,
    read_settings: Callable[[], Settings] | None = None,
) -> None:
    """`read_settings` reads the config file again."""
    logs.configure(settings.log_level)
    # Switch threads more often, or a busy event loop would starve the store's thread of the GIL.
    sys.setswitchinterval(0.0002)
    # Each feed and each worker takes a descriptor, and the usual limit is 1024.
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 65_536), most))
    with _listen(settings) as listener, contextlib.suppress(asyncio.CancelledError):
        asyncio.run(_serve(settings, listener, workers_of(settings), companion, read_settings))


def _listen(settings: Settings) -> socket.socket:
    if settings.tls_cert:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(
                settings.tls_cert, settings.tls_key
            )
        except OSError as error:
            raise UsageError(
                f"{settings.tls_cert} and {settings.tls_key}: {error.strerror}"
            ) from None
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        raise UsageError(
            f"Cannot listen: {error.strerror}. Choose another --host or --port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _on_signals(action: Callable[[], object]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, action)


async def _keep_reloading(service: Service, hung_up: asyncio.Event) -> None:
    while await hung_up.wait():
        hung_up.clear()
        try:
            await service.reload()
        except (VqmonError, RefusalError) as error:
            _log.error(
                "The config file was not taken, and nothing has changed",
                extra={"cause": str(error)},
            )
        except Exception:
            _log.exception("The config file could not be read again")


async def _serve(
    settings: Settings,
    listener: socket.socket,
    workers: Workers,
    companion: Companion | None,
    read_settings: Callable[[], Settings] | None,
) -> None:
    stop, starting = asyncio.Event(), asyncio.current_task()
    assert starting is not None
    _on_signals(starting.cancel)
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, (hung_up := asyncio.Event()).set)
    async with running(settings, workers) as service:
        service.read_settings = read_settings
        _on_signals(stop.set)
        server = _Server(
            uvicorn.Config(
                create_app(service),
                lifespan="off",
                log_config=None,
                access_log=False,
                server_header=False,
                ws="websockets-sansio",
                ws_max_size=4096,
                ws_per_message_deflate=False,
                timeout_graceful_shutdown=_GRACE_SECONDS,
                ssl_certfile=settings.tls_cert,
                ssl_keyfile=settings.tls_key,
            )
        )
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        url = f"{'https' if settings.tls_cert else 'http'}://{host}:{listener.getsockname()[1]}"
        _log.info("Serving", extra={"url": url})
        # Records come by the thousand and make no cycles, so collections can be small and rare.
        gc.freeze()
        gc.set_threshold(20_000)
        serving = asyncio.create_task(server.serve([listener]))
        others = [
            asyncio.ensure_future(wait)
            for wait in (
                stop.wait(),
                _keep_reloading(service, hung_up),
                *([companion(service, url)] if companion else []),
            )
        ]
        done, _ = await asyncio.wait([serving, *others], return_when=asyncio.FIRST_COMPLETED)
        server.should_exit = True
        for task in others:
            task.cancel()
        await asyncio.wait([serving, *others])
        for task in done:
            task.result()
    _log.info("Stopped")
