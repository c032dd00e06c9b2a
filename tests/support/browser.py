"""Chromium, for the tests, the benchmarks and the README's picture."""

import contextlib

from tests.support import needs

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
