import os
from pathlib import Path

import pytest
from browser.watching import watched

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


@pytest.fixture
def page(browser, site):
    """A fresh page. A script error, a missing file or a request to another host fails the test."""
    with watched(browser, site) as (fresh, faults):
        yield fresh
    assert not faults


def leave_out_mathjax(tab):
    """Leave the formulas as LaTeX: typesetting is most of the time that a chapter takes to load."""
    tab.route("**/tex-chtml.js*", lambda route: route.fulfill(content_type="text/javascript", body=""))


@pytest.fixture
def without_maths(page):
    leave_out_mathjax(page)


@pytest.fixture(scope="module")
def shared_tab(browser, site):
    """One tab without MathJax, and its list of faults, for all of a file's tests."""
    with watched(browser, site) as (tab, faults):
        leave_out_mathjax(tab)
        yield tab, faults
