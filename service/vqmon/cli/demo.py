"""`vqmon demo`: the real service, watching generated streams over loopback."""

import asyncio
import functools
import json
import math
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from vqmon.api import server
from vqmon.errors import SourceError
from vqmon.model.documents import ServiceSpec
from vqmon.supervisor.monitors.run import MonitorRun
from vqmon.supervisor.service import Service
from vqmon.supervisor.settings import load_settings

_WELCOME = """vqmon is watching four generated channels. Open the page to see them.
Every 40 s, one rung of hls-ladder goes black and the other falls silent,
and the encodes of demo starve, freeze and lose frames.

  Page        {url}/
  API         {url}/docs
  Prometheus  {url}/metrics
  Feed        {feed}/v1/monitors/demo/feed

Press Ctrl-C to stop.
"""
_COMPARED = {
    "metrics": ["fast_ms_ssim", "psnr"],
    "alerts": [{"metric": "fast_ms_ssim", "threshold": 0.9, "hysteresis": 0.02}],
}
_ALONE = {"metrics": ["qp"], "alerts": [{"metric": "qp", "threshold": 40}]}


def main(port: int | None, seconds: float | None) -> None:
    with tempfile.TemporaryDirectory(prefix="vqmon-demo-") as place:
        folder = Path(place)
        (folder / "origin").mkdir()
        flags = {"host": "127.0.0.1", "data_dir": folder / "data", "log_level": "warning"}
        settings = load_settings(None, flags | {"port": _usual_port() if port is None else port})
        command = [sys.executable, "-P", "-m", "vqmon.demo.sender", str(folder / "origin")]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, process_group=0
        ) as sender:
            try:
                show = functools.partial(_show, sender=sender, seconds=seconds or math.inf)
                server.serve(settings, show)
            finally:
                sender.kill()


def _usual_port() -> int:
    try:
        socket.create_server(("127.0.0.1", 8000)).close()
    except OSError:
        return 0
    return 8000


async def _show(
    service: Service, url: str, *, sender: "subprocess.Popen[bytes]", seconds: float
) -> None:
    print(_WELCOME.format(url=url, feed=url.replace("http", "ws", 1)), flush=True)
    runs = await _start(service, sender)
    scored, shown, standing = 0.0, None, dict[str, str]()
    while scored < seconds:
        await asyncio.sleep(1)
        if sender.poll() is not None:
            raise SourceError("The demo's sender stopped")
        scores, state = runs[0].gauges.scores, runs[0].journal.row.state
        line = "   ".join(
            f"{name}: fast_ms_ssim {of['fast_ms_ssim']:.4f}, psnr {of['psnr']:.1f} dB"
            for name, of in sorted(scores.items(), reverse=True)
        )
        if scores or shown != state:
            _say(line or state)
        scored, shown = scored + bool(scores), state
        before, standing = standing, _alarms(runs)
        for id_ in standing.keys() ^ before.keys():
            _say(f"* {standing[id_]}" if id_ in standing else f"* {before[id_]} has cleared")


async def _start(service: Service, sender: "subprocess.Popen[bytes]") -> list[MonitorRun]:
    assert sender.stdout is not None
    assert sender.stdin is not None
    if not (line := await asyncio.to_thread(sender.stdout.readline)):
        raise SourceError("The demo's sender did not start")
    sources: dict[str, dict[str, Any]] = json.loads(line)
    runs = []
    for name, own in sources.items():
        spec = ServiceSpec.model_validate(own | (_COMPARED if own["reference"] else _ALONE))
        runs.append((await service.monitors.put(name, spec))[0])
    sender.stdin.close()
    return runs


def _alarms(runs: list[MonitorRun]) -> dict[str, str]:
    return {
        alarm.id: f"{alarm.monitor}: {alarm.kind} in {alarm.rendition or 'the monitor'}"
        for run in runs
        for alarm in run.board.alarms
    }


def _say(text: str) -> None:
    print(f"{time.strftime('%X')}  {text}", flush=True)
