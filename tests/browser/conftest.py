import os
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from book.tools.browser import chromium
from book.tools.pages import ROOT
from book.tools.serve import serve


@pytest.fixture(scope="session")
def built():
    """The built site's folder."""
    folder = Path(os.environ.get("HIVMODELS_SITE") or ROOT / "_build/html").resolve()
    if not (folder / "index.html").is_file():
        pytest.fail(f"There is no site in {folder}. Run `make book` first.", pytrace=False)
    return folder


@pytest.fixture(scope="session")
def site(built):
    """The built site's address, with no trailing slash."""
    with serve(built) as address:
        yield address


# Not for the session: Playwright holds the thread's event loop, which the notebook tests need.
@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


class Tab:
    """A browser tab that notes what goes wrong in it."""

    def __init__(self, browser):
        self.faults = []
        self.page = browser.new_page()
        self.page.set_default_timeout(120_000)  # other tests share the cores
        self.page.on("pageerror", lambda error: self.faults.append(f"script error: {error}"))
        self.page.on("request", self.check_request)
        self.page.on("response", self.check_response)
        # Playwright's own way to block a file, `route`, would switch the browser's cache off.
        self.devtools = self.page.context.new_cdp_session(self.page)
        self.devtools.send("Network.enable")

    def check_request(self, request):
        """The browser can look up no host, so such a request is noted and never leaves this machine."""
        address = urlsplit(request.url)
        if address.scheme in ("http", "https") and address.hostname != "127.0.0.1":
            self.faults.append(f"outside request: {request.url}")

    def check_response(self, response):
        if response.status >= 400 and not response.url.endswith("/favicon.ico"):
            self.faults.append(f"missing file: {response.url}")

    def load_mathjax(self, is_wanted):
        self.devtools.send("Network.setBlockedURLs", {"urls": [] if is_wanted else ["*/tex-chtml.js*"]})


@pytest.fixture(scope="module")
def shared_tab(browser):
    """One tab for all of a file's tests, so that the site's scripts are fetched and compiled once."""
    return Tab(browser)


@pytest.fixture
def tab(shared_tab):
    """The tab, as wide as a desk's screen, and with no faults yet. Formulas stay LaTeX, as typesetting is slow."""
    shared_tab.faults.clear()
    shared_tab.page.set_viewport_size({"width": 1280, "height": 900})
    shared_tab.load_mathjax(False)
    return shared_tab


@pytest.fixture
def page(tab):
    """The tab's page. A script error, a missing file or a request to another host fails the test."""
    yield tab.page
    assert not tab.faults


@pytest.fixture
def with_maths(tab):
    tab.load_mathjax(True)
