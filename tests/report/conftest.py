import shutil

import pytest
from playwright.sync_api import sync_playwright
from support import need


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    need(program, "chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a report. The test fails if the page complains, opens a dialog or asks for anything."""
    page, complaints, requested, opened = browser.new_page(offline=True), [], [], []
    for event in ("console", "pageerror"):
        page.on(event, lambda complaint: complaints.append(str(complaint)))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requested.append(request.url))

    def open_report(path):
        opened.append(path.as_uri())
        page.goto(opened[-1])
        return page

    yield open_report
    page.close()
    assert not complaints
    assert requested == opened
