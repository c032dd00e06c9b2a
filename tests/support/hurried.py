"""A real monitor on real UDP, with a clock that runs several times too fast."""

import contextlib
import itertools
import random
import socket
import threading
from typing import NamedTuple

import av

from tests.support import live
from tests.support.clocks import HurriedClock
from vqmon.model.documents import ServiceSpec
from vqmon.model.records import Status
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.run import run
from vqmon.supervisor.monitors.alarms import AlarmBoard

_DATAGRAM = 7 * 188
_PATIENCE_SECONDS = 15


class Feed(NamedTuple):
    path: object
    delay: float = 0
    # The share of datagrams that is lost at each time in the video.
    loss: object = lambda seconds: 0


class Change(NamedTuple):
    seconds: float
    raised: bool
    kind: str
    rendition: str | None


def _send(feed, port, started, clock, stopped):
    data, luck = feed.path.read_bytes(), random.Random(1)
    with av.open(str(feed.path)) as container:
        starts = [0, *[p.pos for p in container.demux(video=0) if p.size][1:], len(data)]
    with socket.socket(type=socket.SOCK_DGRAM) as out:
        for n, (start, end) in enumerate(itertools.pairwise(starts)):
            if clock.wait(stopped, started + feed.delay + n / live.RATE - clock.now()):
                return
            for at in range(start, end, _DATAGRAM):
                if luck.random() >= feed.loss(n / live.RATE):
                    out.sendto(data[at : min(at + _DATAGRAM, end)], ("127.0.0.1", port))


def watch(
    reference,
    rendition,
    seconds,
    *,
    speed=6,
    clears=False,
    on_status=lambda status: None,
    **options,
):
    """The alarms that are raised and cleared, by the time since the feeds began.

    A busy machine puts the monitor behind the clock. With `clears`, it waits for the last alarm.
    """
    feeds = {live.free_udp_port(): feed for feed in (reference, rendition) if feed}
    urls = [None, *(f"udp://127.0.0.1:{port}" for port in feeds)]
    spec = ServiceSpec(reference=urls[-2], distorted=urls[-1], **options)
    board, changes, stopped = AlarmBoard("m", spec), [], threading.Event()
    clock = HurriedClock(speed)
    how = RunOptions("cpu", monitor=True, keyframes=spec.decode == "keyframes", clock=clock)
    with contextlib.closing(run(spec, how)) as records:
        next(records)
        live.wait_for(lambda: all(map(live.is_listening, feeds)))
        started = clock.now()
        for port, feed in feeds.items():
            threading.Thread(target=_send, args=(feed, port, started, clock, stopped)).start()
        try:
            for status in (record for record in records if isinstance(record, Status)):
                now = clock.now() - started
                if now > seconds + (_PATIENCE_SECONDS if clears and board.alarms else 0):
                    return changes
                on_status(status)
                changes += [
                    Change(now, not alarm.until, alarm.kind, alarm.rendition)
                    for alarm in board.see(status.symptoms, now)
                ]
        finally:
            stopped.set()
