"""Every page of the built site, as a small phone shows it, with its solutions and everything else unfolded."""

import re
from functools import cache
from html import unescape
from pathlib import Path
from shutil import copytree
from urllib.parse import unquote, urlsplit

import pytest

from book.tools.pages import ROOT, listed
from book.tools.serve import serve

pytestmark = pytest.mark.usefixtures("with_maths")

FAULTS = Path(__file__).with_name("faults.js").read_text("utf-8")


@cache
def anchors(path):
    return {unescape(name) for name in re.findall(r'<[^<>]* id="([^"]*)"', path.read_text("utf-8"))}


def broken_links(page, site, folder):
    """Links to other sites are not followed: the tests use no network."""
    for link in sorted(set(page.eval_on_selector_all("a[href]", "links => links.map(link => link.href)"))):
        if link.startswith(f"{site}/"):
            address = urlsplit(link)
            path = folder / unquote(address.path).lstrip("/")
            if not path.is_file() or (address.fragment and unquote(address.fragment) not in anchors(path)):
                yield f"broken link: {link}"


def faults_of(tab, site, folder, name):
    tab.page.set_viewport_size({"width": 360, "height": 800})
    tab.page.goto(f"{site}/{name}.html")
    return [*tab.page.evaluate(FAULTS), *broken_links(tab.page, site, folder), *tab.faults]


@pytest.mark.parametrize("name", [page.name for page in listed(ROOT)])
def test_a_page_has_no_fault(tab, site, built, name):
    faults = faults_of(tab, site, built, name)
    assert not faults, "\n".join(faults)


PICTURE = "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg' width='9' height='9'/>"
WIDE = "<p style='width: 900px'>Wide</p>"
CUE = "<style>.cued::before { content: 'scroll sideways' }</style>"
SOUND = f"""{CUE}<p id="here">\\(x^2\\) <a href="#here">Here</a> <code>\\frac</code></p>
<img alt="A blank" src="{PICTURE}"><div class="cued" style="overflow: auto">{WIDE}</div>"""


@pytest.fixture(scope="module")
def small_site(built, tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    copytree(built / "_static/mathjax", folder / "mathjax")
    with serve(folder) as address:
        yield folder, address


@pytest.mark.parametrize(
    ("planted", "kind"),
    [
        ("", None),
        ("<script>missing()</script>", "script error"),
        ("<script src='OTHER_HOST/a.js'></script>", "outside request"),
        ("<script src='missing.js'></script>", "missing file"),
        (r"\(\frac{1}\)", "maths error"),
        (r"\(\misspelt\)", "maths error"),
        (r"$R_0$", "raw markup"),
        (r"\alpha", "raw markup"),
        ("{ref}<code>label</code>", "raw markup"),
        ("<a href='missing.html'>Link</a>", "broken link"),
        ("<a href='#missing'>Link</a>", "broken link"),
        ("<img alt='Nothing' src='data:image/png,'>", "broken image"),
        (f'<img src="{PICTURE}">', "no alt text"),
        (f'<img alt="_images/plot.png" src="{PICTURE}">', "no alt text"),
        (f'<img alt="A plot" style="width: 900px; max-width: 100%" src="{PICTURE}">', "tiny figure"),
        (WIDE, "cut off"),
        (f"<div style='overflow: auto'>{WIDE}</div>", "cut off"),
        ("<div style='overflow: auto; height: 50px'><p style='height: 200px'>Tall</p></div>", "cut off"),
        (f"<details><summary>Folded</summary>{WIDE}</details>", "cut off"),
        (f"<div style='overflow: hidden'>{WIDE}</div>", "cut off"),
        (f"<div class='cued' style='overflow: auto'><div style='overflow: hidden'>{WIDE}</div></div>", "cut off"),
        (
            "<div class='cued' style='overflow: auto; display: flex; justify-content: center'><pre>" + "x" * 99,
            "cut off",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_checks_find_a_planted_fault_and_no_other(tab, small_site, tmp_path, planted, kind):
    folder, address = small_site
    other_host = address.replace("127.0.0.1", "localhost")  # the same server, by another name
    body = SOUND + planted.replace("OTHER_HOST", other_host)
    mathjax = "<script defer src='mathjax/tex-chtml.js'></script>"
    if kind not in (None, "maths error", "raw markup"):  # typesetting would be most of the test's time
        mathjax = ""
        body = body.replace(r"\(x^2\)", "")
    name = tmp_path.name  # a new one for each case, or the browser would show the page that it has cached
    (folder / f"{name}.html").write_text(f"<!DOCTYPE html>{mathjax}<article>{body}</article>", "utf-8")
    kinds = {fault.partition(":")[0] for fault in faults_of(tab, address, folder, name)}
    assert kinds == ({kind} if kind else set())
