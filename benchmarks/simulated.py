"""`vqmon serve`, with workers that decode nothing and send what real monitors' workers would.

The records are made in another process, and reach the server as real ones do: over a socket for
each monitor, or with --ray by calls to an actor.
"""

import asyncio
import functools
import itertools
import multiprocessing
import os
import pickle
import random
import socket
import sys
import time
from collections.abc import AsyncGenerator
from datetime import UTC, datetime

from vqmon.api import server
from vqmon.base.system import die_with_parent
from vqmon.cli.app import main
from vqmon.model.capabilities import Capabilities
from vqmon.model.records import FrameRecord, ReferenceStatus, RenditionStatus, Status
from vqmon.pipeline.installation import capabilities
from vqmon.supervisor.settings import Settings
from vqmon.workers import local
from vqmon.workers.channel import Inbox, framed
from vqmon.workers.messages import Message, Results, Sent
from vqmon.workers.rounds import Rounds
from vqmon.workers.task import Task, Workers

RATE = 30
TICK_SECONDS = 0.1
_STREAM = {"codec": "h264", "width": 1920, "height": 1080, "frame_rate": RATE, "up": True}
_STARTED = time.time()


def results_at(tick: int) -> Results:
    """A tenth of a second of frames, and four times a second a status."""
    first, end = (round(RATE * TICK_SECONDS * n) for n in (tick, tick + 1))
    frames = [
        FrameRecord(
            rendition="main",
            frame=n,
            reference_frame=n + 41,
            time=round(n / RATE, 6),
            scores={"fast_ms_ssim": random.uniform(0.95, 0.99)},
            at=datetime.fromtimestamp(round(_STARTED + n / RATE - random.random() / 99, 3), UTC),
        )
        for n in range(first, end)
    ]
    if tick % 5 not in (0, 2):
        return Results(tuple(frames))
    received = _STREAM | {"source": "udp://127.0.0.1:9", "received_frames": end}
    status = Status(
        state="scoring",
        live=True,
        backend="cpu",
        warnings=[],
        progress=None,
        stage_seconds=dict.fromkeys(("decode", "align", "normalise", "score"), end / 200),
        reference=ReferenceStatus(**received),
        renditions=[RenditionStatus(**received, name="main", aligned=True, delay_seconds=1.4)],
    )
    return Results(tuple(frames), status)


def ticks_ended() -> int:
    return int((time.time() - _STARTED) / TICK_SECONDS)


async def _feed(address: str) -> None:
    """In ten groups, which take turns, as real workers are not in step."""
    groups: list[list[asyncio.StreamWriter]] = [[] for _ in range(10)]
    turns = itertools.cycle(groups)
    async with await asyncio.start_unix_server(
        lambda _, to: next(turns).append(to), address, backlog=4096
    ):
        for tick in itertools.count(ticks_ended()):
            data = framed(results_at(tick))
            for turn, group in enumerate(groups):
                await asyncio.sleep(_STARTED + (tick + 1 + turn / 10) * TICK_SECONDS - time.time())
                for writer in group:
                    writer.write(data)


def _run_feeder(address: str) -> None:
    die_with_parent()
    asyncio.run(_feed(address))


class OverSockets:
    def __init__(self) -> None:
        self._address = f"\0vqmon-simulated-{os.getpid()}"
        self._rounds = Rounds(local.VISITS_PER_SECOND, 30)
        forking = multiprocessing.get_context("fork")
        forking.Process(target=_run_feeder, args=[self._address], daemon=True).start()

    async def start(self) -> Capabilities:
        return capabilities("cpu")

    async def run(self, task: Task, cancelled: asyncio.Event) -> AsyncGenerator[Message]:
        with socket.socket(socket.AF_UNIX) as channel:
            channel.connect(self._address)
            async for message in self._rounds.messages(Inbox(channel).take):
                yield message

    async def close(self) -> None:
        pass


class Stand:
    """One actor that stands for every monitor's."""

    def __init__(self) -> None:
        self._results: dict[int, Results] = {}
        self._taken: dict[int, int] = {}

    def take(self, monitor: int) -> bytes:
        end = ticks_ended()
        first, self._taken[monitor] = self._taken.get(monitor, end), end
        self._results |= {n: results_at(n) for n in range(first, end) if n not in self._results}
        return pickle.dumps([self._results[tick] for tick in range(first, end)])


def over_ray(settings: Settings) -> Workers:
    import ray

    from vqmon.workers import cluster

    async def take(monitor: int) -> list[Sent]:
        return pickle.loads(await stand.take.remote(monitor))

    class OverRay(cluster.RayWorkers):
        def run(self, task: Task, cancelled: asyncio.Event) -> AsyncGenerator[Message]:
            return self._rounds.messages(functools.partial(take, next(numbers)))

    workers = OverRay(str(settings.ray), "cpu", 30)
    stand, numbers = ray.remote(Stand).remote(), itertools.count()
    return workers


if __name__ == "__main__":
    server.workers_of = over_ray if "--ray" in sys.argv else lambda _: OverSockets()
    main()
