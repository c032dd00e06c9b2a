"""Live ladders for a long time: what their faults are blamed on, and whether memory stays flat."""

import argparse
import contextlib
import random
import statistics
import tempfile
import time
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import machine, print_table
from tests.support import clips, live
from tests.support.channel import RATE, SIZES, Encode, LiveLadder, LiveMpd, encodes, iso
from tests.support.server import Server


class Fault(NamedTuple):
    # For one segment after another.
    script: list
    # What each rung must be told, and the alarms that would be true of it.
    events: list[str]
    alarms: tuple[str, ...] = ()
    rungs: tuple[str, ...] = tuple(SIZES)


_LOST = ["segment_failed", "frames_dropped"]
_OUTAGE = ["signal_lost", "signal_restored"]
_OFF_THE_AIR = ("no_signal",)
FAULTS = {
    "503": Fault([[503, 503]], []),
    "reset": Fault([["reset"]], []),
    "short 206": Fault([["short"]], []),
    "404": Fault([[404] * 9], _LOST),
    "gap": Fault(["gap"], _LOST),
    "late": Fault([[1.1]], ["segment_late"]),
    "restart": Fault(["restart"], ["discontinuity"]),
    "renumbered": Fault(["renumbered"], []),
    "new PIDs": Fault(["new pids"], ["discontinuity"]),
    "new timestamps": Fault(["new clock"], ["discontinuity"]),
    "ad break": Fault(["ad"] * 4, ["discontinuity", "ad_break", "discontinuity"]),
    "ENDLIST": Fault(["ended"] * 5, [*_OUTAGE, "discontinuity"], _OFF_THE_AIR),
    "stray line": Fault(["garbage"], []),
    "half-written": Fault(["half"], []),
    "old edge": Fault(["old edge"] * 8, ["stale_manifest"]),
    "stuck": Fault(["stuck"] * 5, ["stale_manifest", *_OUTAGE], _OFF_THE_AIR),
    "top stuck": Fault(["top stuck"] * 5, ["stale_manifest", *_OUTAGE], _OFF_THE_AIR, ("144p",)),
    "rungs leave": Fault(
        ["low only"] * 10, ["ladder_changed"] * 2, ("ladder_changed",), ("144p", "108p")
    ),
    "host down": Fault(["host a down"] * 5 + [None] * 3 + ["host b down"] * 5, ["failover"] * 2),
}
_OF_DASH = ("503", "reset", "ad break", "old edge", "stuck", "rungs leave", "host down")
# An alarm is a fault's if it began within this of that fault's segments.
_SLACK_SECONDS = 4
# Old copies count as one fault with any that came within 30 s.
_AFTER_OLD_EDGE_SECONDS = 32


def _schedule(names: list[str], seconds: int, luck: random.Random) -> dict[int, str]:
    """Each fault comes as often as the others."""
    thrown, second = {}, 20
    while second < seconds - 30:
        counts = Counter(thrown.values())
        name = luck.choice([n for n in names if counts[n] == min(counts[m] for m in names)])
        thrown[second] = name
        pause = _AFTER_OLD_EDGE_SECONDS if name == "old edge" else luck.randrange(7, 14)
        second += len(FAULTS[name].script) + pause
    return thrown


def _is_true(alarm: dict, thrown: dict[int, str], started: float) -> bool:
    since = datetime.fromisoformat(alarm["since"]).timestamp() - started
    if alarm["kind"] == "unstable":
        # It is true of a rung that has had three outages, and of a ladder whose every rung has.
        recent = [FAULTS[n] for at, n in thrown.items() if 0 < since - at < 120 + _SLACK_SECONDS]
        outages = Counter(rung for f in recent if "signal_lost" in f.events for rung in f.rungs)
        rungs = SIZES if alarm["rendition"] == "main" else [alarm["rendition"]]
        return all(outages[rung] >= 3 for rung in rungs)
    for second, name in thrown.items():
        fault = FAULTS[name]
        if -_SLACK_SECONDS < since - second < len(fault.script) + _SLACK_SECONDS:
            is_shared = name in ("stuck", "rungs leave")
            blamed = ("main",) if is_shared else fault.rungs
            return alarm["kind"] in fault.alarms and alarm["rendition"] in blamed
    return False


def _row(name: str, thrown: dict[int, str], seconds: int, frames: list, events: list) -> list[str]:
    own = {second: FAULTS[kind] for second, kind in thrown.items() if name in FAULTS[kind].rungs}
    script = {n: what for second, f in own.items() for n, what in enumerate(f.script, second)}
    lost = {n for n, what in script.items() if what in ("gap", "ad", "ended", [404] * 9)}
    # A rung that comes back is joined three segments from its end, as at the start.
    away = {n for n, what in script.items() if what == "low only"}
    due = {n for n in range(RATE * seconds) if n // RATE not in lost | away}
    paired = Counter(f["reference_frame"] for f in frames if f["rendition"] == name)
    stray = sum(count - (n // RATE not in lost) for n, count in paired.items())
    expected = Counter(event for fault in own.values() for event in fault.events)
    told = Counter(
        e["kind"] for e in events if e["rendition"] == name and "duration_seconds" not in e
    )
    del told["alignment_locked"]
    counts = len(due), len(due - set(paired)), stray, expected.total()
    return [name, *map(str, counts), str(dict(expected - told)), str(dict(told - expected))]


def faults(folder: Path, made: dict[str, Encode], seconds: int, seed: int) -> None:
    """An HLS ladder and a DASH ladder at once."""
    luck, runs = random.Random(seed), {}
    of_hls = [name for name in FAULTS if name != "host down"]
    with Server(folder / "faults") as server, contextlib.ExitStack() as stack:
        for name, kind, names in (("HLS", LiveLadder, of_hls), ("DASH", LiveMpd, list(_OF_DASH))):
            thrown = _schedule(names, seconds, luck)
            script = {
                n: what for at, f in thrown.items() for n, what in enumerate(FAULTS[f].script, at)
            }
            ladder = stack.enter_context(kind(made, script, spares=kind is LiveMpd, window=8))
            ladder.keeps_requests = False
            source = {"source": ladder.master, "track": "all"}
            path = server.watch(name, ladder.reference, source, metrics=["psnr"])
            live.wait_for(lambda path=path: server.get(path)["renditions"])
            ladder.start()
            runs[name] = path, thrown, time.time()
        time.sleep(seconds + 5)
        for name, (path, thrown, started) in runs.items():
            frames, events = server.items(f"{path}/frames"), server.items(f"{path}/events")
            alarms = server.get(f"{path}/history", start=iso(started))["alarms"]
            print(f"{name}, {seconds} s with seed {seed}: {dict(Counter(thrown.values()))}\n")
            print_table(
                [
                    "Rung",
                    "Frames due",
                    "Lost",
                    "Doubled or stray",
                    "Events due",
                    "Missing",
                    "Extra",
                ],
                [_row(rung, thrown, seconds, frames, events) for rung in SIZES],
            )
            inexact = sum(f["scores"]["psnr"] < 100 for f in frames if f["rendition"] == "144p")
            wrong = [alarm for alarm in alarms if not _is_true(alarm, thrown, started)]
            print(f"Inexact pairs of the stream copy: {inexact}")
            print(f"Alarms: {dict(Counter((a['kind'], a['rendition']) for a in alarms))}")
            print(f"Those that blame the wrong thing: {wrong}\n")


def memory(folder: Path, made: dict[str, Encode], seconds: int, seed: int) -> None:
    """Three monitors at once. What flaps is away for 5 s in every 15."""
    workers = {}
    away = {n: "host a down" for n in range(2 * seconds) if n % 15 >= 10}
    with Server(folder / "memory") as server, contextlib.ExitStack() as stack:
        for name, script, window in (
            ("A flapping reference", {}, 6),
            ("A flapping playlist", away, 3),
            ("An endless playlist", {}, 2 * seconds),
        ):
            ladder = stack.enter_context(LiveLadder(made, script, window=window))
            ladder.keeps_requests, ladder.hosts, ladder.listed = False, ["a/"], ["144p"]
            before, source = set(server.workers()), {"source": ladder.master, "track": "all"}
            path = server.watch(str(len(workers)), ladder.reference, source, metrics=["psnr"])
            live.wait_for(lambda path=path: server.get(path)["renditions"])
            (workers[name, path],) = set(server.workers()) - before
            ladder.start(
                reference_is_away=lambda second, name=name: "reference" in name and second in away
            )
        started, sizes = time.monotonic(), {key: [] for key in workers}
        while time.monotonic() - started < seconds:
            time.sleep(1)
            for key, worker in workers.items():
                sizes[key].append(worker.memory_info().rss / 1e6)
        rows = []
        for (name, path), own in sizes.items():
            sixths = (own[n * len(own) // 6 : (n + 1) * len(own) // 6] for n in range(6))
            scored = sum(rendition["frames_scored"] for rendition in server.get(path)["renditions"])
            rows.append([name, str(scored), *(f"{statistics.median(part):.1f}" for part in sixths)])
    print(f"The worker's MB, by sixths of {seconds} s:\n")
    print_table(["Monitor", "Frames scored", *"123456"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"faults": (faults, 1200), "memory": (memory, 1800)}
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seconds", type=int)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    print(machine(), "\n")
    with tempfile.TemporaryDirectory() as name:
        made = encodes(Path(name), list(clips.moving_pictures(60 * RATE, 256, 144, speed=1)))
        for part, seconds in map(parts.get, arguments.parts):
            part(Path(name), made, arguments.seconds or seconds, arguments.seed)


if __name__ == "__main__":
    main()
