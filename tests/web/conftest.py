import pytest

from tests.support.browser import new_page


@pytest.fixture
def page():
    with new_page(1200, 760) as page:
        page.set_default_timeout(60_000)
        page.errors = []
        page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("dialog", lambda dialog: (page.errors.append(dialog.message), dialog.dismiss()))
        yield page
