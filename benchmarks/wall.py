"""The wall in Chromium, with many simulated monitors: how long its frames take."""

import argparse
import itertools
import os
import tempfile
from pathlib import Path

from benchmarks.fleet import Simulated
from benchmarks.timing import WORK, machine, percentile, print_table
from tests.support import needs
from tests.support.browser import new_page
from tests.support.live import wait_for

_FRAME_TIMES = """seconds => new Promise(done => {
  const times = [];
  requestAnimationFrame(function next(now) {
    times.push(now);
    now - times[0] < 1000 * seconds ? requestAnimationFrame(next) : done(times);
  });
})"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--monitors", type=int, default=200)
    count = parser.parse_args().monitors
    os.environ["PYTHONPATH"] = str(needs.ROOT)
    with (
        tempfile.TemporaryDirectory() as folder,
        Simulated(Path(folder)) as server,
        new_page(1920, 1080, color_scheme="dark") as page,
    ):
        for n in range(count):
            server.watch(f"channel-{n:03}", None, f"tcp://127.0.0.1:9/{n}")
        page.goto(server.url)
        wait_for(lambda: page.locator(".tile.ok").count() == count)
        times = page.evaluate(_FRAME_TIMES, 15)
        page.screenshot(path=WORK / "wall.png")
    steps = [after - before for before, after in itertools.pairwise(times)]
    print(f"{machine()}, with the server on the same cores\n")
    print_table(
        [f"{count} monitors", "Median", "p95", "p99"],
        [["ms a frame", *(f"{percentile(steps, p):.0f}" for p in (50, 95, 99))]],
    )


if __name__ == "__main__":
    main()
