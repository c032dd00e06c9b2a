"""Chromium, for the tests, the benchmarks and the README's picture."""

import contextlib

from tests.support import clips, needs
from tests.support.live import RATE

MARKUP = "<img src=x onerror=alert(1)>"
# No name resolves, so the browser can reach nothing but loopback.
_OFFLINE = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


@contextlib.contextmanager
def new_page(width, height, **options):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=needs.program("chromium"), args=[_OFFLINE]
        )
        with contextlib.closing(browser):
            yield browser.new_page(viewport={"width": width, "height": height}, **options)


def photograph(page, name):
    path = needs.ROOT / "build" / "screenshots" / f"{name}.png"
    page.screenshot(path=path, full_page=not page.get_by_role("dialog").count())


def brightness(image):
    return image.evaluate(
        """image => {
          const context = new OffscreenCanvas(1, 1).getContext("2d");
          context.drawImage(image, 0, 0, 1, 1);
          return context.getImageData(0, 0, 1, 1).data[1];
        }"""
    )


def in_black(pictures, second):
    """From then on. A frame's chroma follows its luma, which would leave black a dark green."""
    black = clips.filtered([clips.as_frame(pictures[0])], "lutyuv=y=16:u=128:v=128")
    return [*pictures[: second * RATE], *black * (len(pictures) - second * RATE)]
