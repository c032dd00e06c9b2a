"""The share of a 1080p monitor's CPU time that its checks and its recordings take."""

import contextlib
import threading
import time
from collections import Counter
from pathlib import Path
from typing import Any
from unittest import mock

from benchmarks.material import copied, filtered, master, rendition
from benchmarks.timing import machine, print_table
from tests.support import live
from tests.support.live import Sender, wait_for
from vqmon.align.temporal.veiling import Veiling
from vqmon.detect.analysis import Analysis
from vqmon.detect.checks import StreamChecks
from vqmon.detect.detectors import Detectors
from vqmon.detect.pictures import PictureDetector
from vqmon.media.shade import Shade
from vqmon.model.records import FrameRecord
from vqmon.model.spec import Spec
from vqmon.pipeline.input import stream
from vqmon.pipeline.monitor import stills
from vqmon.pipeline.monitor.monitor import Monitor
from vqmon.pipeline.monitor.stills import Stills
from vqmon.pipeline.monitor.takes import Takes
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.run import run
from vqmon.pipeline.score import scorer

_FIRST_FRAME, _LAST_FRAME = 200, 550
_CHECKS = {
    "Each stream": [(Shade, "__init__"), (stream, "pattern_of"), (Analysis, "see")],
    "Spells": [(StreamChecks, "see")],
    "Events": [(Veiling, "see"), (Detectors, "see")],
    "Regions": [(scorer, "with_differences"), (PictureDetector, "judge")],
}
_RECORDINGS = [(Takes, "see"), (Stills, "make"), (stills, "preview_of"), (Monitor, "_answers")]
_TICKER = "split[a][b];[b]crop=iw:96:0:200,scroll=h=0.004,negate[c];[a][c]overlay=0:H-96"
_FROZEN = "split[a][b];[a][b]freezeframes=first=100:last=999:replace=100"


def _timed(owner: object, name: str, spent: Counter[str], group: str) -> Any:
    work = getattr(owner, name)

    def measured(*arguments: object, **options: object) -> object:
        started, result = time.thread_time(), work(*arguments, **options)
        spent[group] += time.thread_time() - started
        return result

    return mock.patch.object(owner, name, measured)


def _monitors_seconds() -> float:
    senders = (own.ident or 0 for own in threading.enumerate() if "_send" in own.name)
    clocks = map(time.pthread_getcpuclockid, senders)
    return time.process_time() - sum(map(time.clock_gettime, clocks))


def _row(paths: tuple[Path, Path]) -> list[str]:
    x, y = Sender(copied(paths[0], ".ts")), Sender(copied(paths[1], ".ts"), delay=1)
    spent, marks = Counter[str](), []
    with contextlib.ExitStack() as parts:
        for group, timed in (_CHECKS | {"Recordings": _RECORDINGS}).items():
            for owner, name in timed:
                parts.enter_context(_timed(owner, name, spent, group))
        # The frames that are timed last 14 s, so this counts over four times the usual stills.
        parts.enter_context(mock.patch.object(stills, "_PERIOD_SECONDS", 14))
        options = RunOptions("cpu", monitor=True, keeps_media=True)
        records = run(Spec(reference=x.url, distorted=y.url), options)
        next(parts.enter_context(contextlib.closing(records)))
        wait_for(lambda: live.is_listening(x.port) and live.is_listening(y.port))
        with x, y:
            for frame in (_FIRST_FRAME, _LAST_FRAME):
                next(r for r in records if isinstance(r, FrameRecord) and r.frame >= frame)
                marks.append((spent.copy(), _monitors_seconds()))
    used, seconds = marks[1][0] - marks[0][0], marks[1][1] - marks[0][1]
    checks = [used[group] for group in _CHECKS]
    shares = [f"{own / seconds:.2%}" for own in (*checks, sum(checks), used["Recordings"])]
    return [f"{1000 * seconds / (_LAST_FRAME - _FIRST_FRAME):.1f}", *shares]


def main() -> None:
    print(machine(), end="\n\n")
    ticker = filtered("ticker", _TICKER)
    pairs = {
        "No graphics": (master(), rendition()),
        "A ticker on the rendition": (master(), ticker),
        "It is frozen behind the ticker": (master(), filtered("frozen", f"{_FROZEN},{_TICKER}")),
    }
    rows = [[name, *_row(paths)] for name, paths in pairs.items()]
    print_table(["Channel", "ms a pair", *_CHECKS, "All checks", "Recordings"], rows)


if __name__ == "__main__":
    main()
