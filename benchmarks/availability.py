"""How long a server takes to account for a month of many monitors."""

import argparse
import contextlib
import tempfile
import time
from pathlib import Path

from benchmarks.timing import machine, percentile, print_table
from tests.support.server import Server
from tests.support.stores import Store, dated, past_of
from vqmon.store.database import Database

_DAYS, _ROUNDS = 30, 7


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--monitors", type=int, default=200)
    parser.add_argument("--alarms", type=int, default=20, help="for each monitor and day")
    options, end = parser.parse_args(), time.time()
    start = end - _DAYS * 86_400
    sizes = {"alarms": options.alarms * _DAYS, "silences": _DAYS, "restarts": _DAYS}
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.closing(Database(Path(folder) / "data", None)) as database:
            store = Store(database)
            for name in (f"m{n}" for n in range(options.monitors)):
                past = past_of(name, start, end, longest=600, **sizes)
                # With no standing alarm and no entry in a config file, it gets no worker.
                del past.alarms[0]
                store.write(past.put, store.add("monitor", name, from_config=True))
        with Server(Path(folder), retention_days=_DAYS + 1) as server:
            seconds = []
            for _ in range(_ROUNDS):
                before = time.perf_counter()
                rows = server.get("/v1/availability", start=dated(start).isoformat())["items"]
                seconds.append(time.perf_counter() - before)
    print(machine(), end="\n\n")
    print_table(
        ["Monitors", "Alarms", "Median, s", "Slowest, s"],
        [
            [
                str(len(rows)),
                str(len(rows) * sizes["alarms"]),
                *(f"{own:.2f}" for own in (percentile(seconds, 50), max(seconds))),
            ]
        ],
    )


if __name__ == "__main__":
    main()
