"""The PDF of the built site, and of a small site with awkward content."""

import os
import re
import shutil
import unicodedata
from pathlib import Path

import pytest
from bs4 import BeautifulSoup
from pypdf import PdfReader

from book.tools import browser
from book.tools.__main__ import main
from book.tools.errors import BookError
from book.tools.manuscript import read_chapters
from book.tools.pages import ROOT, listed
from book.tools.pdf import pdf

SITE = Path(os.environ.get("HIVMODELS_SITE") or ROOT / "_build/html")


def squeezed(text):
    """Without spaces or ligatures, which extraction does not keep."""
    return re.sub(r"\s", "", unicodedata.normalize("NFKC", text))


def texts(reader):
    return [squeezed(page.extract_text()) for page in reader.pages]


def bookmarks(items):
    for item in items:
        yield from bookmarks(item) if isinstance(item, list) else [item]


# One test, because parallel workers would each print the book.
@pytest.mark.extended
def test_the_whole_book(tmp_path):
    assert main(["pdf", "--site", str(SITE), "--out", str(tmp_path / "book.pdf")]) == 0
    reader = PdfReader(tmp_path / "book.pdf")
    pages = texts(reader)
    assert pages[0].startswith(squeezed(reader.metadata.title))

    chapters = [item for item in reader.outline if not isinstance(item, list)][1:]
    assert len(chapters) == len(listed(ROOT)) + 1  # and the references
    starts = [reader.get_destination_page_number(chapter) for chapter in chapters]
    assert starts == sorted(set(starts))
    for chapter, start, end in zip(chapters, starts, [*starts[1:], len(pages)], strict=True):
        for index in range(start + 1, end):
            assert pages[index].startswith(f"{squeezed(chapter.title)}{index + 1}"), "running head and page number"

    contents = "".join(pages[1 : starts[0]])
    for item in list(bookmarks(reader.outline))[1:]:
        index, title = reader.get_destination_page_number(item), squeezed(item.title)
        if title.isascii():  # mathematics does not extract as it is written
            assert title.lstrip("0123456789") in pages[index]
            assert f"{title}{index + 1}" in contents

    links = [note.get_object() for page in reader.pages for note in page.annotations or []]
    inward = {link["/Dest"] for link in links if "/Dest" in link}
    assert len(inward) > len(chapters) and inward <= reader.named_destinations.keys()
    assert not [link for link in links if "127.0.0.1" in link.get("/A", {}).get("/URI", "")]

    whole = "".join(pages)
    web = BeautifulSoup(
        "".join((SITE / f"{page.name}.html").read_text("utf-8") for page in listed(ROOT)), "html.parser"
    )
    assert whole.count("Strength:") >= sum("Strength:" in row.text for row in web.select(".claim-evidence")) > 0
    assert whole.count("SolutiontoExercise") == len(web.select("div.solution")) > 0
    assert sum(len(page["/Resources"].get("/XObject", {})) for page in reader.pages) >= len(web.select("article img"))
    assert "Showcodecell" not in whole and "\\frac" not in whole.replace('"\\frac', "")


@pytest.fixture
def small(tmp_path):
    """Writes a site of a front page and one chapter."""
    shutil.copytree(SITE / "_static/mathjax", tmp_path / "site/_static/mathjax")
    (tmp_path / "site/book").mkdir()

    def write(chapter, front=""):
        sidebar = '<nav class="bd-docs-nav"><a class="internal" href="one.html">One</a></nav>'
        for name, body in (("index", front), ("one", chapter)):
            text = f'{sidebar}<article class="bd-article"><h1>{name}</h1>{body}</article>'
            (tmp_path / f"site/book/{name}.html").write_text(text, "utf-8")
        return tmp_path / "site"

    return write


@pytest.mark.extended
def test_rows_stay_whole_folded_code_goes_and_a_link_names_its_page(small, tmp_path):
    rows = "".join(f"<tr><td>start{n}:{'<br>line' * 8}<br>end{n}:</td></tr>" for n in range(12))
    site = small(
        '<details class="hide"><summary>Show</summary>secret</details><details><summary>Claim</summary>why</details>'
        f'<table><thead><tr><th>Header</th></tr></thead>{rows}</table><p id="same">target</p>',
        front='<p id="same"><a href="one.html#same">See</a></p>',
    )
    pdf(site, tmp_path / "small.pdf")
    pages = texts(PdfReader(tmp_path / "small.pdf"))

    def page_of(text):
        (number,) = [number for number, page in enumerate(pages, 1) if text in page]
        return number

    assert page_of("start0:") < page_of("start11:") and "Header" in pages[page_of("start11:") - 1]
    assert all(page_of(f"start{n}:") == page_of(f"end{n}:") for n in range(12))
    assert page_of("why") == 4 and "secret" not in "".join(pages)
    assert page_of(f"See(p.{page_of('target')})") == 3


@pytest.mark.extended
def test_a_wide_equation_shrinks_and_a_hopeless_one_is_refused(small, tmp_path):
    def equation(terms):
        return small(rf'<div class="math">\[{"x + " * terms}\text{{last}}\]</div>')

    pdf(equation(24), tmp_path / "wide.pdf")
    assert "last" in texts(PdfReader(tmp_path / "wide.pdf"))[-1]
    with pytest.raises(BookError, match=r"too wide.*\none: x"):
        pdf(equation(80), tmp_path / "wider.pdf")
    assert not (tmp_path / "wider.pdf").exists()


def test_a_broken_link_is_refused(small):
    with pytest.raises(BookError, match=r"one\.html links to index\.html#nowhere"):
        read_chapters(small('<a href="index.html#nowhere">See</a>'))


def test_a_folder_that_is_no_site_is_refused(tmp_path, capsys):
    assert main(["pdf", "--site", str(tmp_path)]) == 2
    assert "make book" in capsys.readouterr().err


def test_the_browser_is_found_or_the_message_says_how_to_get_one(tmp_path, monkeypatch, capsys):
    def program(name):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o755)
        return str(path)

    for variable in (browser.VARIABLE, "PROGRAMFILES(X86)", "LOCALAPPDATA"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("PROGRAMFILES", str(tmp_path))
    monkeypatch.setattr(browser, "MACOS", ())
    assert main(["browser"]) == 2
    assert "apt-get install chromium" in capsys.readouterr().err

    installed = program("Google/Chrome/Application/chrome.exe")
    assert browser.find_chromium() == installed
    monkeypatch.setenv(browser.VARIABLE, chosen := program("mine.exe"))
    assert browser.find_chromium() == chosen
    monkeypatch.setenv(browser.VARIABLE, "misspelt")
    assert main(["browser"]) == 2
    assert "'misspelt'" in capsys.readouterr().err
