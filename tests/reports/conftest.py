"""The report in headless Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("XVA_TEST_CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)
    with sync_playwright() as playwright:
        program = program or shutil.which(playwright.chromium.executable_path)
        if program is None:
            pytest.fail(
                "The report's tests need Chromium. Install it (apt-get install chromium), "
                "or set XVA_TEST_CHROMIUM to the program.",
                pytrace=False,
            )
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture(scope="module")
def tab(browser):
    """Opening a tab takes longer than loading a report, so the tests share one."""
    return browser.new_context(offline=True).new_page()


@pytest.fixture
def visit(tab):
    """Open a file. The test fails if the page logs anything, throws, opens a dialog, or asks for another resource."""
    opened, requested, faults = [], [], []
    listeners = {
        "console": lambda message: faults.append(message.text),
        "pageerror": lambda error: faults.append(error),
        "dialog": lambda dialog: (faults.append(dialog.message), dialog.dismiss()),
        "request": lambda request: requested.append(request.url),
    }

    def open_page(path):
        opened.append(path.as_uri())
        tab.goto(opened[-1])
        return tab

    tab.set_viewport_size({"width": 1400, "height": 900})
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield open_page
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert (faults, requested) == ([], opened)


def rows(page, selector):
    """The text of each cell of each row in the tables under a selector."""
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    return page.eval_on_selector_all(f"{selector} tbody tr", script)


def number(text):
    return float(text.replace(",", "").replace("−", "-").lstrip("±") or "nan")
