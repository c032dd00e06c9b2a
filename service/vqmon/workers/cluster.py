"""Workers on a Ray cluster: an actor for each task, which Ray places.

The actors belong to the server's process, so Ray ends them when it ends, however it ends.
"""

import asyncio
import contextlib
import functools
import logging
import math
import pickle
import socket
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError

import vqmon
from vqmon.errors import UsageError
from vqmon.model.capabilities import Capabilities
from vqmon.pipeline.installation import capabilities
from vqmon.workers.actor import Actor
from vqmon.workers.messages import (
    Listening,
    Message,
    Place,
    Sent,
    TaskFailedError,
    WorkerLostError,
)
from vqmon.workers.placing import Amounts, request_of, why_waiting
from vqmon.workers.rounds import Rounds, once_set
from vqmon.workers.task import START_SECONDS, Task

_CHUNK_BYTES = 4 << 20
_LOOK_SECONDS = 1.0
_KILL_SECONDS = 3
# Others may hold the GPUs, or their nodes' CPUs. `auto` waits this long, and then takes any CPU.
# With less, work that is only slow to start would lose its GPU.
_GPU_PATIENCE_SECONDS = 20
VISITS_PER_SECOND = 400

# From the nodes' resources to what a task asks for.
_Ask = Callable[[list[Amounts]], Amounts]
_RemoteActor: Any = ray.remote(Actor)


class _Node(NamedTuple):
    name: str
    resources: Amounts


class RayWorkers:
    def __init__(self, address: str | None, backend: str, hang_seconds: float) -> None:
        """Connects. That takes over SIGTERM, so it must come before the server's own handlers.

        An actor is connected already, and gives no address.
        """
        self._backend, self._rounds = backend, Rounds(VISITS_PER_SECOND, hang_seconds)
        self._nodes: dict[str, _Node] = {}
        self._looked_at = -_LOOK_SECONDS
        self._looking = asyncio.Lock()
        # The shares that this server's tasks hold or wait for.
        self._gpus_taken = 0.0
        self._address = address
        if address:
            _connect(address)

    async def start(self) -> Capabilities:
        gpus = sum(node.get("GPU", 0) for node in await self._resources())
        reason = "asked for by name"
        if self._backend == "auto":
            reason = f"the Ray cluster has {gpus:g} GPUs"
        backend = {"auto": "cuda" if gpus else "cpu"}.get(self._backend, self._backend)
        return capabilities("cpu").model_copy(update={"backend": backend, "backend_reason": reason})

    async def run(self, task: Task, cancelled: asyncio.Event) -> AsyncGenerator[Message]:
        node, give_up_at = None, time.monotonic() + _GPU_PATIENCE_SECONDS
        try:
            while node is None:
                nodes = await self._resources()
                ask = functools.partial(_request, task, self._gpus_taken, give_up_at)
                attempt = self._attempt(task, ask(nodes), ask, cancelled)
                async with contextlib.aclosing(attempt) as messages:
                    async for message in messages:
                        node = message.node if isinstance(message, Place) else node
                        yield message
        except RayError as error:
            raise WorkerLostError(_loss(error, node)) from None

    async def close(self) -> None:
        if self._address:
            ray.shutdown()

    async def _attempt(
        self, task: Task, request: Amounts, ask: _Ask, cancelled: asyncio.Event
    ) -> AsyncGenerator[Message]:
        """Ends with no node if the request is outdated before Ray can meet it."""
        async with self._counting(request), _actor_with(request) as (actor, greeting):
            async for why in self._waits(request, ask, greeting):
                yield Place(waiting=why)
            if not greeting.done():
                return
            node = await self._node_of(*greeting.result())
            yield Place(node=node)
            await self._begin(actor, node, task, has_gpu="GPU" in request)
            if task.monitor:
                yield Listening(actor.ask.remote)
            take = functools.partial(_take, actor)
            with once_set(cancelled, actor.cancel.remote):
                async with contextlib.aclosing(self._rounds.messages(take)) as messages:
                    async for message in messages:
                        yield message

    @contextlib.asynccontextmanager
    async def _counting(self, request: Amounts) -> AsyncIterator[None]:
        self._gpus_taken += request.get("GPU", 0)
        try:
            yield
        finally:
            self._gpus_taken -= request.get("GPU", 0)

    async def _waits(
        self, request: Amounts, ask: _Ask, greeting: asyncio.Future[Any]
    ) -> AsyncIterator[str]:
        """Each new reason, until the actor starts or the request would now be another."""
        said = None
        while not (await asyncio.wait([greeting], timeout=_LOOK_SECONDS))[0]:
            nodes = await self._resources()
            if ask(nodes) != request:
                return
            if (why := why_waiting(request, nodes)) != said:
                yield (said := why)

    async def _begin(self, actor: Any, node: str, task: Task, *, has_gpu: bool) -> None:
        for upload, path in task.uploads.items():
            await self._send_upload(actor, node, upload, path)
        if not has_gpu and task.backend != "numpy":
            task = replace(task, backend="cpu")
        await self._rounds.answer(actor.start.remote(task, node), START_SECONDS)

    async def _send_upload(self, actor: Any, node: str, upload: str, path: Path) -> None:
        with path.open("rb") as file:
            while chunk := await asyncio.to_thread(file.read, _CHUNK_BYTES):
                if failure := await self._rounds.answer(actor.receive.remote(upload, chunk)):
                    raise WorkerLostError(f"the Ray node {node} could not keep {upload}: {failure}")

    async def _node_of(self, node_id: str, version: str) -> str:
        if node_id not in self._nodes:
            await self._resources(fresh=True)
        name = self._nodes[node_id].name if node_id in self._nodes else node_id
        if version != vqmon.__version__:
            raise TaskFailedError(
                f"The Ray node {name} has vqmon {version}, and the server {vqmon.__version__}. "
                "Install the same version everywhere"
            )
        return name

    async def _resources(self, *, fresh: bool = False) -> list[Amounts]:
        """Those of each living node, busy or not."""
        async with self._looking:
            if fresh or time.monotonic() - self._looked_at >= _LOOK_SECONDS:
                self._nodes = {
                    node["NodeID"]: _Node(node["NodeName"], node["Resources"])
                    for node in await asyncio.to_thread(ray.nodes)
                    if node["Alive"]
                }
                self._looked_at = time.monotonic()
        return [node.resources for node in self._nodes.values()]


def _request(task: Task, gpus_taken: float, give_up_at: float, nodes: list[Amounts]) -> Amounts:
    taken = gpus_taken if time.monotonic() < give_up_at else math.inf
    return request_of(task.needs, task.backend, nodes, taken)


@contextlib.asynccontextmanager
async def _actor_with(request: Amounts) -> AsyncIterator[tuple[Any, asyncio.Future[Any]]]:
    """An actor, and its greeting, which comes once Ray has found it a place."""
    labels = dict(request)
    actor = _RemoteActor.options(
        num_cpus=labels.pop("CPU"),
        num_gpus=labels.pop("GPU", 0),
        resources=labels,
        scheduling_strategy="SPREAD",
        enable_task_events=False,
    ).remote()
    greeting = asyncio.ensure_future(actor.greet.remote())
    try:
        yield actor, greeting
    finally:
        greeting.cancel()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(asyncio.to_thread(ray.kill, actor), _KILL_SECONDS)


async def _take(actor: Any) -> list[Sent]:
    messages: list[Sent] = pickle.loads(await actor.take.remote())
    return messages


def _connect(address: str) -> None:
    # Ray's lines join the server's own, as JSON.
    log = logging.getLogger("ray")
    log.handlers, log.propagate = [], True
    log.setLevel(logging.WARNING)
    try:
        if address != "auto":
            # Ray itself would go on trying for minutes.
            host, _, port = address.rpartition(":")
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        ray.init(address, configure_logging=False, log_to_driver=False)
    except (OSError, RuntimeError, ValueError, RayError) as error:
        cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
        raise UsageError(
            f"Cannot join the Ray cluster at {address}: {cause.rstrip('.')}. Give its head's "
            "address, and first make this machine a node: ray start --address=HEAD --num-cpus=0"
        ) from None


def _loss(error: RayError, node: str | None) -> str:
    """Ray's own text runs to pages, and may quote a spec with its passwords."""
    if node is None:
        return "Ray could not start a worker. Check that every node has vqmon, and see Ray's logs"
    return f"the worker on the Ray node {node} was lost ({type(error).__name__})"
