"""Makes the README's picture from the demo: `python -m docs.make_picture`. It needs Chromium."""

import subprocess
import sys
from pathlib import Path

from tests.support.browser import new_page


def photograph(url: str) -> None:
    with new_page(1320, 480, color_scheme="dark") as page:
        page.goto(url)
        # By their second round, the faults have left their marks in the sparklines.
        for state in ("visible", "hidden", "visible"):
            page.locator(".tile.critical").wait_for(state=state, timeout=60_000)
        page.locator(".tile.warning").wait_for()
        wall = page.locator(".wall").bounding_box()
        assert wall is not None
        area = {"x": 0, "y": 0, "width": 1320, "height": wall["y"] + wall["height"] + 20}
        page.screenshot(path=Path(__file__).with_name("wall.jpg"), clip=area, quality=88)


def main() -> None:
    command = [sys.executable, "-m", "vqmon", "demo", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            photograph(next(line.split()[1] for line in demo.stdout or () if "Page  " in line))
        finally:
            demo.terminate()


if __name__ == "__main__":
    main()
